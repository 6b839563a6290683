"""The training run: seeded, resumable, and bounded by time or by steps."""

import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from dataclasses import asdict
from pathlib import Path
from typing import Any

import torch
from threadpoolctl import threadpool_limits

from speechdq._support.files import check_writable
from speechdq.errors import ModelError
from speechdq.methods.learned.design import SIZES, Design
from speechdq.methods.learned.model import GENERAL, Model
from speechdq.training.checkpoint import Recipe, Run, Status
from speechdq.training.collapse import MOST_COLLAPSES_IN_A_ROW, Fallback
from speechdq.training.corpus import Corpus
from speechdq.training.devices import CPU, Device
from speechdq.training.feed import BATCHES_PER_STEP, BatchDataset, Feed, ProcessFeed, ThreadFeed
from speechdq.training.network import Network
from speechdq.training.process import interruptions_held, tune_process, tune_thread
from speechdq.training.step import take_step, validate, validation_batches
from speechdq.training.tasks import TASKS

# Fine-tuning takes smaller steps, so as to keep what the model already knows.
_PEAK_LEARNING_RATE = 1.3e-3
_FINE_TUNING_LEARNING_RATE = 2e-4
# The learning rate rises over these steps, while the optimizer's statistics form.
_WARM_UP_STEPS = 40
# It falls to zero over this last share of the budget.
_DECAYING_SHARE = 0.85
# More examples make a step steadier, and leave time for fewer steps. A GPU takes little longer for many than for few.
_BATCH_ON_CPU = 14
_BATCH_ON_GPU = 64
# The most work that a crash can lose. Each checkpoint costs a validation.
_CHECKPOINT_SECONDS = 240


def checkpoint_path(output: Path) -> Path:
    """Where the run that writes the model ``output`` keeps its state."""
    return output.with_name(output.name + ".checkpoint")


def train(
    folder: Path,
    output: Path,
    *,
    minutes: float,
    task: str = GENERAL,
    steps: int | None = None,
    seed: int = 0,
    start: Model | Design = SIZES["small"],
    batch: int | None = None,
    device: Device = CPU,
    peak_rate: float | None = None,
    sounds: Path | None = None,
    jobs: int = 2,
    report: Callable[[Status], None] = lambda status: None,
) -> Status:
    """Fit a model to clean speech, continuing from a checkpoint if there is one.

    Args:
        folder: a folder tree of clean speech, at any rates.
        output: the model file to write. Until then, a checkpoint is kept beside it.
        minutes: the time budget, over all resumed runs. The learning rate reaches zero with it.
        task: which damage the examples have; one of ``TASKS``.
        steps: a budget in steps instead, which makes the result independent of the machine's speed.
        seed: fixes the starting weights and the examples.
        start: a model to fine-tune, or a design to start from random weights.
        batch: how many examples each step takes; by default, more on a GPU.
        device: where the network runs. A run may be resumed on another, with the same ``batch``.
        peak_rate: the highest learning rate; by default, a lower one for fine-tuning.
        sounds: a folder tree of recordings that are not speech, which the model should not harm.
        jobs: how many cores to use. More than two help only to draw examples for a GPU.
        report: called with the status before each step.

    Returns:
        The final status, with the finished model's figures on held-out speech.

    Raises:
        AudioError: if a folder holds fewer than two usable recordings.
        OutputError: if ``output`` cannot be written.
        ModelError: if there is a checkpoint that is damaged, or is from a run with other data or settings; or if
            the run keeps collapsing.
        KeyboardInterrupt: on Ctrl-C or termination, once the checkpoint is saved.
    """
    check_writable(output)
    speech, held_out_speech = Corpus.read(folder).split()
    others = None if sounds is None else Corpus.read(sounds)
    usual_batch = _BATCH_ON_GPU if device.is_gpu else _BATCH_ON_CPU
    material = BatchDataset(TASKS[task], speech, others, seed, batch or usual_batch)

    tune_process()
    torch.manual_seed(seed)
    checkpoint = checkpoint_path(output)
    run = _open_run(checkpoint, _recipe(material, start, peak_rate), start, device)
    status = run.status
    held_out = validation_batches(material.task, held_out_speech)
    usual_peak_rate = _FINE_TUNING_LEARNING_RATE if isinstance(start, Model) else _PEAK_LEARNING_RATE
    peak_learning_rate = peak_rate or usual_peak_rate

    def share_done() -> float:
        if steps:
            return status.step / steps
        return status.seconds / (60 * minutes)

    # A GPU takes its batches in turn, which also halves the memory that it needs.
    threads = 1 if device.is_gpu else min(jobs, BATCHES_PER_STEP)
    pool = ThreadPoolExecutor(threads, initializer=tune_thread)
    feed = _open_feed(material, run, pool, jobs)
    with threadpool_limits(1), closing(feed), pool, interruptions_held() as interruptions:
        is_resumed = status.step > 0
        if is_resumed:
            # The stored figures may be from a release with another loss.
            validate(run, held_out, pool)
        fallback = Fallback(run)
        began = time.monotonic() - status.seconds
        saved_at = status.seconds
        while share_done() < 1:
            status.done = share_done()
            report(status)
            take_step(run, feed, _ramp(status) * peak_learning_rate, pool)
            status.step += 1
            status.seconds = time.monotonic() - began

            is_interrupted = bool(interruptions)
            is_save_due = status.seconds - saved_at > _CHECKPOINT_SECONDS
            # A finished run is saved too, so that it is not lost if writing the model fails.
            is_finished = share_done() >= 1
            if is_interrupted or is_save_due or is_finished:
                validate(run, held_out, pool)
                fallback.keep_or_undo(run)
                run.save(checkpoint)
                saved_at = status.seconds
            if is_interrupted:
                raise KeyboardInterrupt
            if fallback.is_hopeless:
                raise ModelError(
                    f"training collapsed {MOST_COLLAPSES_IN_A_ROW} times in a row after step {status.step}: "
                    f"delete {checkpoint}, and start afresh with another seed"
                )

    status.done = 1.0
    record = run.recipe | asdict(status) | {"peak_rate": peak_learning_rate, "earlier_runs": _runs_behind(start)}
    model = run.network.export(training=record)
    model.save(output)
    checkpoint.unlink()
    return status


def _runs_behind(start: Model | Design) -> list[dict[str, Any]]:
    """The record of each run that led to the start, from the first on."""
    if isinstance(start, Design):
        return []
    latest = dict(start.training)
    return [*latest.pop("earlier_runs", []), latest]


def _recipe(material: BatchDataset, start: Model | Design, peak_rate: float | None) -> Recipe:
    """Enough about a run's data and settings to tell its checkpoint from another run's."""
    recipe: Recipe = {
        "seed": material.seed,
        "fine_tuned": isinstance(start, Model),
        "speakers": len(material.speech.speakers),
        "speech_seconds": round(material.speech.seconds.sum()),
    }
    if material.task.name != GENERAL:
        recipe["task"] = material.task.name
    if material.others is not None:
        recipe["sound_seconds"] = round(material.others.seconds.sum())
    if peak_rate:
        recipe["peak_rate"] = peak_rate
    if material.examples_per_step != _BATCH_ON_CPU:
        recipe["batch"] = material.examples_per_step
    if isinstance(start, Design) and start != SIZES["small"]:
        recipe["trunk"] = start.trunk
    return recipe


def _open_run(checkpoint: Path, recipe: Recipe, start: Model | Design, device: Device) -> Run:
    if checkpoint.exists():
        return Run.load(checkpoint, recipe, start, device)
    return Run.of(recipe, Network.of(start) if isinstance(start, Model) else Network(start), device)


def _open_feed(material: BatchDataset, run: Run, pool: ThreadPoolExecutor, jobs: int) -> Feed:
    if run.device.is_gpu:
        return ProcessFeed(material, run.status.attempt, jobs)
    return ThreadFeed(material, run.status.attempt, pool)


def _ramp(status: Status) -> float:
    """The learning rate as a share of its peak: it rises, holds, and falls to zero."""
    rising = (status.step + 1) / _WARM_UP_STEPS
    falling = (1 - status.done) / _DECAYING_SHARE
    return min(1, rising, falling)
