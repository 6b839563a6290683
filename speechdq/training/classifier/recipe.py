"""Fit the classifier of rounding, and write its weights."""

import argparse
from pathlib import Path
from typing import NamedTuple

import numpy as np

from speechdq._support.files import atomic_write
from speechdq._support.parallel import run_tasks
from speechdq._support.validation import as_jobs
from speechdq.detection.classifier.network import WEIGHTS_PATH
from speechdq.training.classifier.examples import Example, draw
from speechdq.training.classifier.material import read_material

_SOUNDS_PER_TASK = 100


class _Task(NamedTuple):
    speech: Path
    sounds: Path
    number: int


def examples_of(task: _Task) -> tuple[int, list[Example]]:
    rng = np.random.default_rng(task.number)
    material = read_material(task.speech, task.sounds)
    return task.number, [example for _ in range(_SOUNDS_PER_TASK) for example in draw(material, rng)]


def main(arguments: list[str] | None = None) -> None:
    from speechdq.training.classifier.fitting import fitted

    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.ArgumentDefaultsHelpFormatter)
    parser.add_argument("speech", type=Path, help="a folder tree of clean speech")
    parser.add_argument("sounds", type=Path, help="a folder tree of music and effects")
    parser.add_argument("-o", "--output", type=Path, default=WEIGHTS_PATH, help="where the weights go")
    parser.add_argument("--count", type=int, default=68_000, help="how many sounds to draw")
    parser.add_argument("--steps", type=int, default=30_000, help="how many steps each network takes")
    parser.add_argument("--jobs", type=int, help="processes that draw the sounds")
    given = parser.parse_args(arguments)
    tasks = [_Task(given.speech, given.sounds, number) for number in range(-(-given.count // _SOUNDS_PER_TASK))]
    drawn = dict(run_tasks(examples_of, tasks, jobs=as_jobs(given.jobs)))
    examples = [example for number in sorted(drawn) for example in drawn[number]]
    with atomic_write(given.output) as stream:
        np.savez(stream, **fitted(examples, steps=given.steps)._asdict())
    print(f"{len(examples)} examples -> {given.output}")
