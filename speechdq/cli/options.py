"""Options that several commands share."""

from pathlib import Path
from typing import Annotated

from typer import Option

Json = Annotated[bool, Option("--json", help="Print the result as JSON.")]
Jobs = Annotated[int | None, Option("--jobs", "-j", metavar="N", help="Cores to use.  [default: all]")]
Scheduler = Annotated[
    str | None, Option(metavar="ADDRESS", help="Run on this Dask cluster, whose workers see the same files.")
]
Model = Annotated[Path | None, Option(metavar="FILE", help="A model from `speechdq train`, for the learned method.")]
Bits = Annotated[int, Option(metavar="N", help="Bits per sample, 1 to 16.")]
Law = Annotated[str, Option(metavar="L", help="uniform, alaw or mulaw.")]
Methods = Annotated[
    str, Option("--methods", "--method", metavar="LIST", help="Any of learned, map, cp and houdini, with commas.")
]
Encoding = Annotated[
    str | None, Option(metavar="E", help="For input with no header: alaw, mulaw, u8, s8, s16, s24, s32, f32 or f64.")
]
Rate = Annotated[int | None, Option(metavar="HZ", help="For input with no header.  [default: 8000]")]
Channels = Annotated[int, Option(metavar="N", help="For input with no header.")]


def listed(text: str) -> list[str]:
    return list(dict.fromkeys(text.replace(",", " ").split()))
