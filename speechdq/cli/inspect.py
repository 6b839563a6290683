"""speechdq inspect"""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument

from speechdq.cli import console, options
from speechdq.errors import NoGridError, SpeechdqError

if TYPE_CHECKING:
    from speechdq.audio.reading import Source
    from speechdq.quantization.detection import Detection


def inspect(
    inputs: Annotated[list[Path], Argument(metavar="IN...", help="Files, folders, or - for standard input.")],
    encoding: options.Encoding = None,
    rate: options.Rate = None,
    channels: options.Channels = 1,
    as_json: options.Json = False,
) -> int:
    """Show how audio was quantized, and how sure that is."""
    from speechdq.audio.formats import AUDIO_SUFFIXES
    from speechdq.audio.reading import Headerless, open_source
    from speechdq.files import files_under

    headerless, results = Headerless(encoding, rate, channels), []
    for path in (
        path for given in inputs for path in (files_under(given, AUDIO_SUFFIXES) if given.is_dir() else [given])
    ):
        try:
            with open_source(path, headerless) as source:
                results.append({"input": str(path), "error": None, **_describe(source)})
        except SpeechdqError as error:
            console.complain(str(error))
            results.append({"input": str(path), "error": str(error)})
        if not (as_json or results[-1]["error"]):
            _show(results[-1])
    if as_json:
        console.print_json(results)
    return console.exit_code(sum(bool(result["error"]) for result in results), len(results))


def _describe(source: Source) -> dict[str, Any]:
    from speechdq.decoding.recordings import plan_for
    from speechdq.quantization.detection import Hints

    try:
        grids, why_none = [_grid(detection) for detection in plan_for(source, Hints()).detections], None
    except NoGridError as error:
        grids, why_none = [], str(error).removeprefix(f"{source.name}: ")
    facts = {"container": source.container, "encoding": source.encoding, "sample_rate": source.rate}
    return {
        **facts,
        "channels": source.channels,
        "seconds": source.frames / source.rate,
        "grids": grids,
        "no_grid": why_none,
    }


def _grid(detection: Detection) -> dict[str, Any]:
    quantizer = detection.quantizer
    grid = {name: getattr(quantizer, name, None) for name in ("law", "bits", "rule", "finest_step")}
    found = {"confidence": detection.confidence, "levels_used": detection.levels_used, "remarks": detection.remarks}
    return {"description": str(quantizer or "no grid"), **grid, "dither": bool(quantizer and quantizer.dither), **found}


def _show(result: dict[str, Any]) -> None:
    print(console.one_line("{input}: {container} {encoding}, {sample_rate} Hz, {seconds:.2f} s".format_map(result)))
    for number, grid in enumerate(result["grids"], 1):
        print("  channel {}: {description}; {levels_used} levels used; confidence {confidence}".format(number, **grid))
        for remark in grid["remarks"]:
            print(f"    {remark}")
    if result["no_grid"]:
        print(f"  {result['no_grid']}")
