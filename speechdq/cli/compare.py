"""speechdq compare"""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from speechdq.cli import console, options


def compare(
    clean: Annotated[Path, Argument(metavar="CLEAN", help="A clean recording.")],
    output: Annotated[Path, Option("--output", "-o", metavar="HTML", help="The page to write.")] = Path("report.html"),
    bits: options.Bits = 4,
    law: options.Law = "uniform",
    methods: options.Methods = "cp,houdini,map,learned",
    model: options.Model = None,
    seconds: Annotated[float, Option(metavar="S", help="Use at most this much of the recording.")] = 15,
) -> None:
    """Write a web page with players, spectrograms and scores for each method."""
    from speechdq.decoding.recordings import check_other_output
    from speechdq.evaluation.report import comparison_page
    from speechdq.evaluation.trial import read_clean, restorers_named
    from speechdq.files import write_text
    from speechdq.quantization.laws import mid_riser
    from speechdq.validation import check_number

    check_number("seconds", seconds, 0.01, 300)
    quantizer, restorers = mid_riser(bits, law), restorers_named(options.listed(methods), model=model)
    check_other_output(output, [clean])
    signal, rate = read_clean(clean, most_seconds=seconds)
    if len(signal) == round(seconds * rate):
        console.notify(f"using the first {seconds:g} s of {clean}: raise --seconds for more")
    with console.progress_bar("comparing") as bar:
        page, scores = comparison_page(clean.name, signal, rate, quantizer, restorers, bar.reach)
    write_text(output, page)
    console.print_scores(scores)
    print(console.one_line(f"{clean}: {quantizer} -> {output}"))
