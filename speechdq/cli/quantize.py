"""speechdq quantize"""

import sys
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from speechdq.cli import console, options


def quantize(
    source: Annotated[Path, Argument(metavar="IN", help="A recording, or - for standard input.")],
    output: Annotated[Path, Option("--output", "-o", metavar="OUT", help="A file, or - for standard output.")],
    bits: options.Bits,
    law: options.Law = "uniform",
    normalize: Annotated[bool, Option("--normalize", help="Scale to full scale first, as the papers do.")] = False,
) -> None:
    """Quantize a recording coarsely, and store its levels as PCM."""
    from speechdq.audio.reading import STANDARD_STREAM, open_source
    from speechdq.decoding.recordings import check_output, quantize_recording
    from speechdq.quantization.laws import mid_riser

    quantizer = mid_riser(bits, law)
    check_output(output, [source])
    with open_source(source) as recording:
        gain = quantize_recording(recording, output, quantizer, normalize=normalize)
    scaled = f"scaled by {gain:.6g}, " if normalize else ""
    print(
        console.one_line(f"{source}: {scaled}{quantizer} -> {output}"),
        file=sys.stderr if output == STANDARD_STREAM else sys.stdout,
    )
