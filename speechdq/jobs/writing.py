"""Restoring an input that has been examined into its output, while a ``Watch`` scores and draws it."""

import time
import warnings
from collections.abc import Iterator

import numpy as np

from speechdq.audio.output_containers import Container
from speechdq.decoding.finishing.delivery import Delivery
from speechdq.decoding.restoring import Progress, Restoration
from speechdq.detection.explanations.base import Explanation
from speechdq.jobs.changes import ChangeWatch
from speechdq.jobs.job import CALLERS_STACK_LEVEL, Job, Report
from speechdq.jobs.watching import Watch


def write_output(
    job: Job,
    restoration: Restoration,
    explanation: Explanation,
    container: Container,
    watch: Watch,
    progress: Progress | None,
) -> Report:
    watch.begin(explanation)
    delivery = Delivery(explanation, job.options, job.output, container)
    for notice in explanation.notices():
        warnings.warn(notice, stacklevel=CALLERS_STACK_LEVEL)
    changes = ChangeWatch(explanation)
    watching_seconds = 0.0

    def watched(blocks: Iterator[np.ndarray]) -> Iterator[np.ndarray]:
        nonlocal watching_seconds
        for block in blocks:
            yield block
            began = time.perf_counter()
            watch.see(block)
            changes.see(block)
            watching_seconds += time.perf_counter() - began

    began = time.perf_counter()
    if job.store:
        blocks = restoration.blocks_by_way_of(job.store, explanation, progress)
    else:
        blocks = restoration.blocks(explanation, unit=delivery.unit, progress=progress)
    delivery.write(watched(blocks))
    report = Report(job, is_written=True, gain=delivery.gain, was_stopped=restoration.was_stopped)
    report.work_seconds = time.perf_counter() - began - watching_seconds
    if not changes.has_seen_any:
        report.status = "unchanged" if delivery.gain == 1 else "levelled"
    report.before, report.after = watch.finish(restored_by=job.options.chosen_method.name)
    report.describe_input(explanation)
    return report
