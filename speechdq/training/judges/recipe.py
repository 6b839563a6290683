"""Fit a judge, and write its weights into the package."""

import argparse
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np

from speechdq._support.parallel import run_tasks
from speechdq._support.validation import as_jobs
from speechdq.detection.judges.network import path_of
from speechdq.training.judges import crests, rounding
from speechdq.training.judges.examples import Example, Material, read_material

_SOUNDS_PER_TASK = 100


class _Recipe(NamedTuple):
    draw: Callable[[Material, np.random.Generator], Iterator[Example]]
    hidden_units: int
    steps: int


# A sound gives several examples of rounding, and seldom one of crests. More examples bear a larger network.
_RECIPES = {
    "rounding": _Recipe(rounding.draw, hidden_units=64, steps=16_000),
    "crests": _Recipe(crests.draw, hidden_units=32, steps=6000),
}


class _Task(NamedTuple):
    judge: str
    speech: Path
    sounds: Path
    number: int


def examples_of(task: _Task) -> tuple[int, list[Example]]:
    rng = np.random.default_rng(task.number)
    material = read_material(task.speech, task.sounds)
    draw = _RECIPES[task.judge].draw
    return task.number, [example for _ in range(_SOUNDS_PER_TASK) for example in draw(material, rng)]


def main() -> None:
    from speechdq.training.judges.fitting import fitted

    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("judge", choices=_RECIPES)
    parser.add_argument("speech", type=Path, help="a folder tree of clean speech")
    parser.add_argument("sounds", type=Path, help="a folder tree of music and effects")
    parser.add_argument("--count", type=int, default=20_000, help="how many sounds to draw")
    given = parser.parse_args()
    tasks = [
        _Task(given.judge, given.speech, given.sounds, number) for number in range(given.count // _SOUNDS_PER_TASK)
    ]
    drawn = dict(run_tasks(examples_of, tasks, jobs=as_jobs(None)))
    examples = [example for number in sorted(drawn) for example in drawn[number]]
    recipe = _RECIPES[given.judge]
    judge = fitted(examples, hidden_units=recipe.hidden_units, steps=recipe.steps)
    np.savez(path_of(given.judge), **judge._asdict())
    print(f"{len(examples)} examples -> {path_of(given.judge)}")
