"""Decoding one file from start to finish, with its scores and its plot. It can run in another process."""

import time
import warnings
from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from speechdq.audio.reading import STANDARD_STREAM, Headerless, Source, open_source
from speechdq.decoding import recordings
from speechdq.errors import ParameterError, SpeechdqError
from speechdq.evaluation.scores import Scorer, Scores, scorer_for
from speechdq.files import make_folder
from speechdq.methods.base import Method
from speechdq.quantization.cells import Cells
from speechdq.quantization.detection import Hints

_PLOTTED_SECONDS = 10


@dataclass(frozen=True)
class Job:
    input: Path
    output: Path
    method: Method
    hints: Hints
    headerless: Headerless
    overwrite: bool = False
    raw_output: bool = False
    create_folder: bool = False
    reference: Path | None = None
    plot: Path | None = None
    threads: int = 1


@dataclass
class Report:
    """``status`` is ``restored``, ``kept`` (the output existed) or ``failed``."""

    input: Path
    output: Path
    status: str = "restored"
    error: str | None = None
    grids: list[str] = field(default_factory=list)
    simulated: bool = False
    audio_seconds: float = 0.0
    work_seconds: float = 0.0
    before: Scores | None = None
    after: Scores | None = None
    notices: list[str] = field(default_factory=list)


def run_quietly(job: Job) -> Report:
    """As ``run``, but errors and warnings come back in the report, so that one bad file stops nothing."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            report = run(job)
        except (SpeechdqError, OSError, MemoryError) as error:
            report = Report(job.input, job.output, "failed", str(error) or "out of memory: use fewer jobs")
    report.notices = [*dict.fromkeys(str(warning.message) for warning in caught), *report.notices]
    return report


def run(job: Job, progress: Callable[[float], None] = lambda share: None) -> Report:
    report, inputs = Report(job.input, job.output), [job.input, *filter(None, [job.reference])]
    if job.create_folder:
        make_folder(job.output.parent)
    recordings.check_output(job.output, inputs, headerless=job.raw_output)
    if job.plot:
        from speechdq.evaluation.plots import check_picture

        check_picture(job.plot, inputs)
    if job.input == STANDARD_STREAM and job.headerless.encoding:
        return _run_live(job, report)
    with ExitStack() as stack:
        source = stack.enter_context(open_source(job.input, job.headerless))
        if _is_kept(job, report):
            return report
        plan = recordings.plan_for(source, job.hints)
        _describe(plan, source, report)
        before, after = _scorers(job, source, plan, stack)
        opening: list[np.ndarray] = []
        began = time.perf_counter()
        for block in recordings.restore(
            source, plan, job.output, job.method, jobs=job.threads, headerless=job.raw_output, progress=progress
        ):
            report.work_seconds += time.perf_counter() - began
            if after:
                after.add(block)
            if job.plot and sum(map(len, opening)) < _PLOTTED_SECONDS * source.rate:
                opening.append(block)
            began = time.perf_counter()
        report.before, report.after = before, after.result() if after else None
        if job.plot:
            _plot(job, job.plot, source, plan, np.concatenate(opening)[: _PLOTTED_SECONDS * source.rate])
    return report


def _is_kept(job: Job, report: Report) -> bool:
    if job.output != STANDARD_STREAM and job.output.exists() and not job.overwrite:
        report.status = "kept"
    return report.status == "kept"


def _describe(plan: recordings.Plan, source: Source, report: Report) -> None:
    report.grids = [str(detection.quantizer or "no grid") for detection in plan.detections]
    report.simulated, report.audio_seconds = plan.simulated is not None, source.frames / source.rate
    if plan.simulated:
        source.warn(
            f"is not coarsely quantized, so it is first quantized to {plan.simulated}, then restored and scored"
        )
    for number, detection in enumerate(plan.detections, 1):
        channel = f", channel {number}" if source.channels > 1 else ""
        report.notices += [f"{source.name}{channel}: {remark}" for remark in detection.remarks]


def _scorers(job: Job, source: Source, plan: recordings.Plan, stack: ExitStack) -> tuple[Scores | None, Scorer | None]:
    """The scores before, and a scorer for after, if there is a clean signal."""
    if job.reference is None and plan.simulated is None:
        return None, None
    clean = stack.enter_context(open_source(job.reference)) if job.reference else source
    before = scorer_for(clean, source)
    for block in plan.quantized_blocks(source, 2**16):
        before.add(block)
    return before.result(), scorer_for(clean, source)


def _plot(job: Job, path: Path, source: Source, plan: recordings.Plan, restored: np.ndarray) -> None:
    from speechdq.evaluation import plots

    channel = next((number for number, found in enumerate(plan.detections) if found.quantizer), 0)
    quantizer, levels = (
        plan.detections[channel].quantizer,
        next(plan.quantized_blocks(source, len(restored)))[:, channel],
    )
    cells = quantizer.cells(levels) if quantizer else Cells(levels, levels, levels)
    clean = next(source.blocks(len(restored)))[:, channel] if plan.simulated else None
    if job.reference:
        with open_source(job.reference) as reference:
            clean = next(reference.blocks(len(restored)))[:, channel]
        clean = np.pad(clean, (0, len(restored) - len(clean)))
    title = f"{job.input.name}: {quantizer or 'no grid'}, restored by {job.method.name}"
    if len(restored) < source.frames:
        title += f" (first {_PLOTTED_SECONDS} s)"
    plots.save(plots.before_and_after(cells, restored[:, channel], clean, source.rate, title), path)


def _run_live(job: Job, report: Report) -> Report:
    if job.reference or job.plot:
        raise ParameterError("a live stream is neither scored nor plotted: save it to a file first")
    described = job.headerless.describe(job.input)
    if described and not _is_kept(job, report):
        layout, rate = described
        began = time.perf_counter()
        frames, hints = recordings.restore_live(
            layout, rate, job.output, job.method, job.hints, headerless=job.raw_output
        )
        report.grids = [str(hints.table())] * layout.channels
        report.audio_seconds, report.work_seconds = frames / rate, time.perf_counter() - began
    return report
