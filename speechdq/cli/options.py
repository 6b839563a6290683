"""Options that several commands share, and the groups that ``--help`` shows them in."""

from pathlib import Path
from typing import Annotated, Any

from typer import Option
from typer.core import TyperCommand

GRID = "How it was quantized (detected unless given)"
STORAGE = "How it is stored"
OUTPUT = "The output"
METHOD = "Tuning the method"
RUNNING = "Running"
GROUPS = (OUTPUT, GRID, STORAGE, METHOD, RUNNING)


def option(text: str, *names: str, metavar: str | None = None, group: str | None = None) -> Any:
    return Option(*names, metavar=metavar, help=text, rich_help_panel=group, show_default=False)


class GroupedCommand(TyperCommand):
    """Plain help in sections. typer has them only in boxes, which are slow to load and wrap badly in a pipe."""

    def format_options(self, ctx: Any, formatter: Any) -> None:
        sections: dict[str, list[tuple[str, str]]] = {title: [] for title in ("Arguments", "Options", *GROUPS)}
        for parameter in self.get_params(ctx):
            if record := parameter.get_help_record(ctx):
                group = getattr(parameter, "rich_help_panel", None)
                sections[group or f"{parameter.param_type_name.title()}s"].append(record)
        for title, records in sections.items():
            if records:
                with formatter.section(title):
                    formatter.write_dl(records)


Json = Annotated[bool, option("Print the result as JSON.", "--json")]
Declip = Annotated[
    bool | None,
    option("Repair clipped peaks, also doubtful ones.  [default: where surely found]", "--declip/--no-declip"),
]
Dehiss = Annotated[bool, option("Remove the steady hiss that few bits leave after MP3 or downsampling.", "--dehiss")]
DehissLevel = Annotated[
    float | None, option("That hiss's power in dB, such as -53 for 8 bits.  [default: estimated]", metavar="DB")
]
Strength = Annotated[
    float, option("From 0 for the plain decoding to 1 for all of the change.  [default: 1]", metavar="S")
]
Jobs = Annotated[int | None, option("Cores to use.  [default: all]", "--jobs", "-j", metavar="N", group=RUNNING)]
Scheduler = Annotated[
    str | None, option("Run on this Dask cluster, whose workers see the same files.", metavar="ADDRESS", group=RUNNING)
]
Model = Annotated[
    Path | None, option("A model from `speechdq train`, for the learned method.", metavar="FILE", group=METHOD)
]

Rule = Annotated[str | None, option("How uniform levels were reached: round or floor.", metavar="R", group=GRID)]
Dither = Annotated[bool | None, option("Whether triangular dither was added.", "--dither/--no-dither", group=GRID)]
SourceRate = Annotated[
    float | None, option("The rate at which it was quantized, if it was upsampled since.", metavar="HZ", group=GRID)
]

Encoding = Annotated[
    str | None,
    option(
        "For input with no header: alaw, mulaw, u8, s8, s16, s24, s32, f32, f64, vox, ima, g726, or g726-16, -24, -32 "
        "or -40. Standard input is then restored live.",
        metavar="E",
        group=STORAGE,
    ),
]
Rate = Annotated[int | None, option("For input with no header.  [default: 8000]", metavar="HZ", group=STORAGE)]
Channels = Annotated[int, option("For input with no header.  [default: 1]", metavar="N", group=STORAGE)]
ReadAs = Annotated[
    str | None,
    option("Read the samples as u8, s8, alaw, mulaw or s16, whatever the header says.", metavar="E", group=STORAGE),
]
Insist = Annotated[
    bool, option("Read the bytes as they are said to be, even if they make no sense so.", "--insist", group=STORAGE)
]
Dialect = Annotated[
    str | None,
    option(
        "Whose arithmetic made the ADPCM: sox, ffmpeg, libsndfile or standard.  [default: detected]",
        metavar="D",
        group=STORAGE,
    ),
]


def listed(text: str) -> list[str]:
    return list(dict.fromkeys(text.replace(",", " ").split()))
