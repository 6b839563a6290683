"""speechdq decode"""

from __future__ import annotations

import sys
from collections import Counter
from contextlib import nullcontext
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument

from speechdq.cli import console, options
from speechdq.cli.options import GRID, METHOD, OUTPUT, option
from speechdq.cli.reporting import show, sum_up
from speechdq.errors import AudioError, ParameterError
from speechdq.messages import Message

if TYPE_CHECKING:
    from speechdq.jobs.job import Job, Report

_FRAMED = "for map, cp and houdini"


def decode(
    inputs: Annotated[list[Path], Argument(metavar="IN...", help="Files, folders, or - for standard input.")],
    output: Annotated[
        str | None,
        option(
            "A file in any of the formats, a folder, or - for standard output.  [default: IN.dq.wav]",
            "--output",
            "-o",
            metavar="PATH",
        ),
    ] = None,
    bits: Annotated[
        int | None,
        option(
            "Bits per sample. A clean recording is first quantized to them, and scored.  [default: detected]",
            metavar="N",
        ),
    ] = None,
    declip: options.Declip = None,
    format: Annotated[
        str | None,
        option(
            "wav, flac, aiff, au, raw, mp3, ogg, opus or m4a; or mp4, mkv, mov or avi, which keep the picture.  "
            "[default: wav]",
            metavar="F",
            group=OUTPUT,
        ),
    ] = None,
    output_rate: Annotated[int | None, option("Resample to this, after restoring.", metavar="HZ", group=OUTPUT)] = None,
    output_bits: Annotated[
        int | None, option("16, 24, or 32 for float.  [default: 16, or 24 if needed]", metavar="N", group=OUTPUT)
    ] = None,
    loudness: Annotated[
        float | None, option("Bring it to this loudness, such as -16 for a podcast.", metavar="LUFS", group=OUTPUT)
    ] = None,
    drop_in: Annotated[
        bool,
        option(
            "Make a folder that can replace the input: the same names, containers and levels, and all else copied.",
            "--drop-in",
            group=OUTPUT,
        ),
    ] = False,
    keep_level: Annotated[
        bool,
        option("Write repaired peaks as float, and do not lower the file to hold them.", "--keep-level", group=OUTPUT),
    ] = False,
    dehiss: options.Dehiss = False,
    dehiss_level: options.DehissLevel = None,
    strength: options.Strength = 1.0,
    method: Annotated[
        str,
        option(
            "learned (the default), map (untrained), cp (the thesis's baseline) or houdini (exact l1).", metavar="M"
        ),
    ] = "learned",
    overwrite: Annotated[bool, option("Replace outputs that exist; otherwise they are kept.", "--overwrite")] = False,
    reference: Annotated[Path | None, option("Score against this original, before and after.", metavar="CLEAN")] = None,
    plot: Annotated[Path | None, option("Draw waveform and spectrogram, before and after.", metavar="PNG")] = None,
    as_json: options.Json = False,
    law: Annotated[
        str | None, option("uniform, alaw, mulaw, g711-alaw or g711-mulaw.", metavar="L", group=GRID)
    ] = None,
    rule: options.Rule = None,
    dither: options.Dither = None,
    source_rate: options.SourceRate = None,
    encoding: options.Encoding = None,
    rate: options.Rate = None,
    channels: options.Channels = 1,
    read_as: options.ReadAs = None,
    insist: options.Insist = False,
    dialect: options.Dialect = None,
    raw_output: Annotated[
        bool, option("Write 16-bit little-endian samples with no header.", "--raw-output", group=OUTPUT)
    ] = False,
    model: options.Model = None,
    frame: Annotated[int | None, option(f"Frame length at 16 kHz, {_FRAMED}.", metavar="N", group=METHOD)] = None,
    hop: Annotated[int | None, option(f"Frame shift at 16 kHz, {_FRAMED}.", metavar="N", group=METHOD)] = None,
    window: Annotated[str | None, option(f"rectangular or hann, {_FRAMED}.", metavar="W", group=METHOD)] = None,
    iterations: Annotated[
        int | None, option("The iterations of cp, or the most for map.", metavar="N", group=METHOD)
    ] = None,
    houdini_start: Annotated[
        str | None,
        option(
            "For houdini: warm, or zero for the thesis's whole path.  [default: warm]",
            "--start",
            metavar="S",
            group=METHOD,
        ),
    ] = None,
    jobs: options.Jobs = None,
    scheduler: options.Scheduler = None,
) -> int:
    """Restore audio that is coarsely quantized, or clipped."""
    from speechdq._support.files import STANDARD_STREAM, with_patterns_expanded
    from speechdq.decoding.options import FileOptions
    from speechdq.jobs.drop_in import mirrored_folders
    from speechdq.jobs.job import Job, Report, make_jobs

    chosen = FileOptions(
        bits=bits,
        law=law,
        rule=rule,
        dither=dither,
        source_rate=source_rate,
        declip=declip,
        dehiss=dehiss,
        dehiss_level=dehiss_level,
        strength=strength,
        method=method,
        model=model,
        frame=frame,
        hop=hop,
        window=window,
        iterations=iterations,
        houdini_start=houdini_start,
        encoding=encoding,
        rate=rate,
        channels=channels,
        read_as=read_as,
        insist=insist,
        dialect=dialect,
        jobs=jobs,
        format=format,
        output_rate=output_rate,
        output_bits=output_bits,
        loudness=loudness,
        drop_in=drop_in,
        keep_level=keep_level,
        raw_output=raw_output,
        overwrite=overwrite,
        reference=reference,
        plot=plot,
    )
    inputs = with_patterns_expanded(inputs)
    try:
        work = make_jobs(inputs, output, chosen)
    except AudioError as error:
        if as_json:
            failures = [Report(Job(path, Path(output or path), chosen), "failed", error) for path in inputs]
            console.print_json([_as_json(report) for report in failures])
        raise
    # The audio may be on standard output.
    stream = sys.stderr if work[0].output == STANDARD_STREAM else sys.stdout
    if scheduler and STANDARD_STREAM in (work[0].input, work[0].output):
        raise ParameterError("a cluster cannot reach a pipe: leave --scheduler out")
    with mirrored_folders(inputs, Path(output), overwrite=overwrite) if drop_in and output else nullcontext():
        if len(work) > 1 or scheduler:
            reports = _run_batch(work, scheduler, quiet=as_json)
        else:
            reports = [_run_one(work[0])]
            show(reports[0], None if as_json else stream)
    if as_json:
        console.print_json([_as_json(report) for report in reports], stream)
    if reports[0].was_stopped:
        raise KeyboardInterrupt
    return console.exit_code(sum(report.status == "failed" for report in reports), len(reports))


def _as_json(report: Report) -> dict[str, object]:
    return report.as_json() | {"error": report.error and console.with_flags(report.error.message)}


def _run_one(job: Job) -> Report:
    from speechdq.jobs.running import run_safely

    with console.progress_bar(str(job.input)) as bar:
        return run_safely(job, bar.advance)


def _run_batch(work: list[Job], scheduler: str | None, *, quiet: bool) -> list[Report]:
    """Notices that many files may share are only counted, at the end."""
    from speechdq._support.parallel import run_tasks
    from speechdq.jobs.running import run_quietly

    # Files go to processes. Cores that are left over become threads.
    cores = work[0].options.threads
    threads = 1 if scheduler else max(1, cores // len(work))
    shared = replace(work[0].options, jobs=threads)
    work = [replace(job, options=shared) for job in work]
    if scheduler:
        work = [job.absolute() for job in work]

    reports = {}
    notice_kinds: Counter[Message] = Counter()
    with console.progress_bar(f"{len(work)} files") as bar:
        for report in run_tasks(run_quietly, work, jobs=cores, scheduler=scheduler):
            reports[report.job.output] = report
            kinds = set()
            for notice in report.notices:
                if notice.kind:
                    kinds.add(notice.kind)
                else:
                    console.notify(notice.message)
            notice_kinds.update(kinds)
            show(report, None if quiet else sys.stdout)
            bar.reach(len(reports), len(work))
    sum_up(list(reports.values()), notice_kinds)
    return [reports[job.output] for job in work]
