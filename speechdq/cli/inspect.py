"""speechdq inspect"""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument

from speechdq.cli import console, options
from speechdq.errors import NoGridError, SpeechdqError, as_error

if TYPE_CHECKING:
    from speechdq.audio.source import Source
    from speechdq.decoding.options import Options


def inspect(
    inputs: Annotated[list[Path], Argument(metavar="IN...", help="Files, folders, or - for standard input.")],
    as_json: options.Json = False,
    source_rate: options.SourceRate = None,
    encoding: options.Encoding = None,
    rate: options.Rate = None,
    channels: options.Channels = 1,
    read_as: options.ReadAs = None,
    insist: options.Insist = False,
) -> int:
    """Show how audio was quantized, what was done to it since, and how sure that is."""
    from speechdq._support.files import files_under, with_patterns_expanded
    from speechdq.audio.formats import AUDIO_SUFFIXES
    from speechdq.audio.reading import open_source
    from speechdq.decoding.options import Options
    from speechdq.jobs.outputs import say_left_out

    chosen = Options(
        source_rate=source_rate, encoding=encoding, rate=rate, channels=channels, read_as=read_as, insist=insist
    )
    results: list[dict[str, Any]] = []
    passed_over: list[Path] = []

    def fail(path: Path, error: Exception) -> None:
        message = console.with_flags(as_error(error, path).message)
        console.complain(message)
        results.append({"input": str(path), "error": message})

    for given in with_patterns_expanded(inputs):
        try:
            paths = files_under(given, AUDIO_SUFFIXES, passed_over) if given.is_dir() else [given]
        except SpeechdqError as error:
            fail(given, error)
            continue
        for path in paths:
            try:
                with open_source(path, chosen.read_options) as source:
                    facts, lines = _describe(source, chosen)
            except Exception as error:
                fail(path, error)
                continue
            results.append({"input": str(path), "error": None, **facts})
            if not as_json:
                for line in (f"{path}: {source}", *lines):
                    print(console.one_line(line))
    say_left_out(passed_over)
    if as_json:
        console.print_json(results)
    return console.exit_code(sum(bool(result["error"]) for result in results), len(results))


def _describe(source: Source, chosen: Options) -> tuple[dict[str, Any], list[str]]:
    """As JSON, and as lines of text."""
    from speechdq.decoding.plan import plan_for

    plan = plan_for(source, chosen)
    detections = plan.detections
    found = [detection.as_json() for detection in detections]
    has_coding = any(detection.has_coding for detection in detections)
    no_grid = None if has_coding else "it was only too loud, which decode repairs"
    hiss_db = None
    lines = []
    if isinstance(plan.refusal, NoGridError):
        no_grid = console.with_flags(plan.refusal.message)
        hiss_db = plan.refusal.hiss_db
        lines.append(f"  {no_grid}")
    else:
        for number, detection in enumerate(plan.unless_refused().detections, 1):
            lines.append(f"  channel {number}: {detection}")
            lines += [f"    {remark}" for remark in detection.remarks]
    facts = {
        "container": source.container,
        "encoding": source.encoding,
        "sample_rate": source.rate,
        "channels": source.channels,
        "seconds": source.seconds,
        "found": found,
        "grids": found if has_coding else [],
        "no_grid": no_grid,
        "clipped": sum(detection.clipped for detection in detections) / source.channels,
        "hiss_db": hiss_db,
    }
    return facts, lines
