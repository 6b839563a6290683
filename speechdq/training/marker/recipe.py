"""Fit the marker of overload, and write its weights."""

import argparse
from pathlib import Path
from typing import NamedTuple

import numpy as np

from speechdq._support.files import atomic_write
from speechdq._support.parallel import run_tasks
from speechdq._support.validation import as_jobs
from speechdq.detection.overload.marker import WEIGHTS_PATH
from speechdq.training.classifier.material import read_material
from speechdq.training.marker.examples import Example, draw_example

_EXAMPLES_PER_TASK = 100
_HELD_OUT_SHARE = 0.02
_HELD_OUT_CROPS = 1000
_STEPS_PER_REPORT = 1000


class _Task(NamedTuple):
    speech: Path
    sounds: Path
    seed: int
    number: int


def examples_of(task: _Task) -> tuple[int, list[Example]]:
    rng = np.random.default_rng([task.seed, task.number])
    material = read_material(task.speech, task.sounds)
    return task.number, [draw_example(material, rng) for _ in range(_EXAMPLES_PER_TASK)]


def main(arguments: list[str] | None = None) -> None:
    import torch

    from speechdq.training.marker import fitting
    from speechdq.training.process import tune_process, tune_thread

    given = _parser().parse_args(arguments)
    task_count = -(-given.count // _EXAMPLES_PER_TASK)
    tasks = [_Task(given.speech, given.sounds, given.seed, number) for number in range(task_count)]
    drawn = dict(run_tasks(examples_of, tasks, jobs=as_jobs(given.jobs)))
    examples = [example for number in sorted(drawn) for example in drawn[number]]
    first_trained = max(1, round(_HELD_OUT_SHARE * len(examples)))

    tune_process()
    tune_thread()
    torch.manual_seed(given.seed)
    rng = np.random.default_rng(given.seed)
    held_out = fitting.draw_batch(examples[:first_trained], min(_HELD_OUT_CROPS, 10 * first_trained), rng)
    model = fitting.Network(np.load(given.start) if given.start else None)

    def report_and_save(step: int) -> None:
        if step % _STEPS_PER_REPORT and step < given.steps:
            return
        with torch.no_grad():
            of_samples, of_frames = fitting.losses_of(model, held_out).tolist()
        print(f"step {step}: held-out loss {of_samples:.4f} for samples, {of_frames:.4f} for frames", flush=True)
        with atomic_write(given.output) as stream:
            np.savez(stream, allow_pickle=False, **model.exported())

    trained = examples[first_trained:]
    fitting.fit(model, trained, rng, steps=given.steps, peak_rate=given.peak_rate, after_step=report_and_save)


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.ArgumentDefaultsHelpFormatter)
    parser.add_argument("speech", type=Path, help="a folder tree of clean speech")
    parser.add_argument("sounds", type=Path, help="a folder tree of music and effects")
    parser.add_argument("-o", "--output", type=Path, default=WEIGHTS_PATH, help="where the weights go")
    parser.add_argument("--start", type=Path, help="weights to go on from")
    parser.add_argument("--count", type=int, default=50_000, help="how many examples to draw; 1,000 take 60 MB")
    parser.add_argument("--steps", type=int, default=12_000, help="how many steps to take")
    parser.add_argument("--peak-rate", type=float, default=1.5e-3, help="the highest learning rate")
    parser.add_argument("--seed", type=int, default=0, help="a further run needs another, for new examples")
    parser.add_argument("--jobs", type=int, help="processes that draw the examples")
    return parser
