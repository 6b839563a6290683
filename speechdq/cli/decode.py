"""speechdq decode"""

from __future__ import annotations

import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, TextIO

from typer import Argument, Option

from speechdq.cli import console, options
from speechdq.errors import ParameterError

if TYPE_CHECKING:
    from speechdq.evaluation.decoding_job import Job, Report


def decode(
    inputs: Annotated[list[Path], Argument(metavar="IN...", help="Files, folders, or - for standard input.")],
    output: Annotated[
        str | None,
        Option(
            "--output", "-o", metavar="PATH", help="A file, a folder, or - for standard output.  [default: IN.dq.wav]"
        ),
    ] = None,
    bits: Annotated[
        int | None,
        Option(
            metavar="N",
            help="Bits per sample. A clean recording is first quantized to them, and scored.  [default: detected]",
        ),
    ] = None,
    law: Annotated[
        str | None, Option(metavar="L", help="uniform, alaw, mulaw, g711-alaw or g711-mulaw.  [default: detected]")
    ] = None,
    rule: Annotated[
        str | None, Option(metavar="R", help="How a uniform grid was reached: round or floor.  [default: detected]")
    ] = None,
    dither: Annotated[
        bool | None,
        Option(
            "--dither/--no-dither", help="Whether triangular dither was added.  [default: detected]", show_default=False
        ),
    ] = None,
    method: Annotated[
        str,
        Option(
            metavar="M",
            help="learned (sounds best), map (untrained), cp (the thesis's baseline) or houdini (exact l1).",
        ),
    ] = "learned",
    model: options.Model = None,
    frame: Annotated[int | None, Option(metavar="N", help="Frame length at 16 kHz, for map, cp and houdini.")] = None,
    hop: Annotated[int | None, Option(metavar="N", help="Frame shift at 16 kHz, for map, cp and houdini.")] = None,
    window: Annotated[
        str | None, Option(metavar="W", help="Overlap-add for map, cp and houdini: rectangular or hann.")
    ] = None,
    iterations: Annotated[int | None, Option(metavar="N", help="The iterations of cp, or the most for map.")] = None,
    reference: Annotated[
        Path | None, Option(metavar="CLEAN", help="Score against this original, before and after.")
    ] = None,
    plot: Annotated[Path | None, Option(metavar="PNG", help="Draw waveform and spectrogram, before and after.")] = None,
    encoding: options.Encoding = None,
    rate: options.Rate = None,
    channels: options.Channels = 1,
    raw_output: Annotated[
        bool, Option("--raw-output", help="Write 16-bit little-endian samples with no header.")
    ] = False,
    overwrite: Annotated[
        bool, Option("--overwrite", help="Replace outputs that exist; otherwise they are kept.")
    ] = False,
    jobs: options.Jobs = None,
    scheduler: options.Scheduler = None,
    as_json: options.Json = False,
) -> int:
    """Restore quantized audio."""
    from speechdq.audio.reading import STANDARD_STREAM, Headerless
    from speechdq.decoding.batch import assign_outputs
    from speechdq.evaluation.decoding_job import Job, run
    from speechdq.methods.registry import named_method
    from speechdq.quantization.detection import Hints
    from speechdq.validation import as_jobs

    hints, headerless = Hints(bits=bits, law=law, rule=rule, dither=dither), Headerless(encoding, rate, channels)
    chosen, cores = (
        named_method(method, model=model, frame=frame, hop=hop, window=window, iterations=iterations),
        as_jobs(jobs),
    )
    pairs = assign_outputs(inputs, output, ".raw" if raw_output else ".wav")
    if len(pairs) > 1 and (reference or plot):
        raise ParameterError("--reference and --plot go with one input: decode that file by itself")
    if scheduler:
        if STANDARD_STREAM in pairs[0]:
            raise ParameterError("a cluster cannot reach a pipe: leave --scheduler out")
        pairs = [(source.absolute(), target.absolute()) for source, target in pairs]
        reference, plot = (path and path.absolute() for path in (reference, plot))
    into_folder = output is not None and pairs[0][1].absolute() != Path(output).absolute()
    threads = 1 if scheduler else max(1, cores // len(pairs))
    work = [
        Job(*pair, chosen, hints, headerless, overwrite, raw_output, into_folder, reference, plot, threads)
        for pair in pairs
    ]
    # The audio may be on standard output.
    stream = sys.stderr if pairs[0][1] == STANDARD_STREAM else sys.stdout

    if len(work) > 1 or scheduler:
        reports = _run_batch(work, cores, scheduler, None if as_json else stream)
    else:
        with console.progress_bar(str(pairs[0][0])) as bar:
            reports = [run(work[0], bar.advance)]
        _show(reports[0], method, None if as_json else stream)
    if as_json:
        console.print_json([_as_json(report, method) for report in reports], stream)
    return console.exit_code(sum(report.status == "failed" for report in reports), len(reports))


def _run_batch(work: list[Job], cores: int, scheduler: str | None, stream: TextIO | None) -> list[Report]:
    from speechdq.evaluation.decoding_job import run_quietly
    from speechdq.parallel import run_tasks

    reports = {}
    with console.progress_bar(f"{len(work)} files") as bar:
        for report in run_tasks(run_quietly, work, jobs=cores, scheduler=scheduler):
            reports[report.output] = report
            _show(report, work[0].method.name, stream and sys.stdout)
            bar.reach(len(reports), len(work))
    statuses = [report.status for report in reports.values()]
    console.notify(", ".join(f"{statuses.count(status)} {status}" for status in ("restored", "kept", "failed")))
    return [reports[job.output] for job in work]


def _show(report: Report, method: str, stream: TextIO | None) -> None:
    for notice in report.notices:
        console.notify(notice)
    if report.error:
        console.complain(report.error)
    elif report.status == "kept":
        console.notify(f"{report.output} exists and is kept: use --overwrite to replace it")
    elif stream:
        grids, speed = " / ".join(dict.fromkeys(report.grids)), report.audio_seconds / report.work_seconds
        pace = f"{speed:.2g}" if speed < 10 else f"{speed:.0f}"
        summary = f"{report.input}: {grids}, restored by {method} at {pace}x real time -> {report.output}"
        print(console.one_line(summary), file=stream)
        if report.before and report.after:
            console.print_scores({"before": report.before, "after": report.after}, stream)


def _as_json(report: Report, method: str) -> dict[str, Any]:
    plain = ("input", "output", "status", "error", "grids", "simulated", "audio_seconds", "work_seconds")
    scores = {"before": console.scores_as_json(report.before), "after": console.scores_as_json(report.after)}
    return {**{name: getattr(report, name) for name in plain}, "method": method, **scores}
