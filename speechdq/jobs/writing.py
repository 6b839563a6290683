"""Carrying a plan out into an output, while a ``Watch`` scores and draws it."""

import time
import warnings
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from speechdq._support.jit import compiling_seconds
from speechdq.audio.output_containers import Container
from speechdq.decoding.finishing.delivery import Delivery
from speechdq.decoding.mixing import Mixer
from speechdq.decoding.options import Options
from speechdq.decoding.pipeline import Progress, mixer_for, restored
from speechdq.decoding.plan import Plan
from speechdq.decoding.store import store_blocks, stored_blocks
from speechdq.jobs.job import CALLERS_STACK_LEVEL, Job, Report
from speechdq.jobs.watching import Watch


def write_output(job: Job, plan: Plan, container: Container, watch: Watch, progress: Progress | None) -> Report:
    options = job.options
    watch.begin(plan, options.chosen_method)
    delivery = Delivery(plan, options, job.output, container)
    for notice in plan.notices():
        warnings.warn(notice, stacklevel=CALLERS_STACK_LEVEL)
    watching_seconds = 0.0

    def watched(blocks: Iterator[np.ndarray]) -> Iterator[np.ndarray]:
        nonlocal watching_seconds
        for block in blocks:
            yield block
            began = time.perf_counter()
            watch.see(block)
            watching_seconds += time.perf_counter() - began

    began = time.perf_counter() - compiling_seconds()
    if job.store:
        mixer = Mixer(options.strength, plain=plan.source.blocks())
        blocks: Iterator[np.ndarray] = map(mixer, _by_way_of(job.store, plan, options, progress))
    else:
        mixer = mixer_for(plan, options.strength)
        blocks = restored(plan, options, mixer=mixer, unit=delivery.unit, progress=progress)
    delivery.write(watched(blocks))
    report = Report(job, is_written=True, gain=delivery.gain, change_db=mixer.change_db)
    report.work_seconds = time.perf_counter() - compiling_seconds() - began - watching_seconds
    report.before, report.after = watch.finish(restored_by=options.chosen_method.name)
    report.describe_input(plan)
    if report.change_db is None and not report.simulated:
        report.status = "unchanged" if delivery.gain == 1 else "levelled"
    return report


def _by_way_of(store: Path, plan: Plan, options: Options, progress: Progress | None) -> Iterator[np.ndarray]:
    """At full strength. Only the first call with this store restores anything."""
    if not store.exists():
        store_blocks(store, restored(plan, replace(options, strength=1.0), progress=progress))
    yield from stored_blocks(store, plan.source.channels)
