"""speechdq train"""

from __future__ import annotations

import sys
from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from speechdq.cli import console, options
from speechdq.errors import MissingExtraError, OutputError, ParameterError

if TYPE_CHECKING:
    from speechdq.training.checkpoint import Status


def train(
    folder: Annotated[Path, Argument(metavar="DIR", help="A folder tree of clean speech.")],
    output: Annotated[
        Path,
        Option(
            "--output",
            "-o",
            metavar="MODEL",
            help="The model to write. An interrupted run resumes from MODEL.checkpoint.",
        ),
    ],
    sounds: Annotated[
        Path | None, Option(metavar="DIR", help="A folder tree of other sounds, such as music and effects.")
    ] = None,
    task: Annotated[
        str, Option(metavar="NAME", help="What to repair: general, or only the overload of full-resolution audio.")
    ] = "general",
    minutes: Annotated[float, Option(metavar="M", help="The time budget, over all resumed runs.")] = 120,
    steps: Annotated[
        int | None, Option(metavar="N", help="A budget in steps instead, for a repeatable result.")
    ] = None,
    seed: Annotated[int, Option(metavar="N", help="Seeds the weights and the examples.")] = 0,
    fine_tune: Annotated[bool, Option("--fine-tune", help="Start from the shipped model for the task.")] = False,
    model: Annotated[Path | None, Option(metavar="FILE", help="Start from this model.")] = None,
    peak_rate: Annotated[
        float | None, Option(metavar="R", help="The highest learning rate.  [default: 0.0013; 0.0002 from a model]")
    ] = None,
    size: Annotated[
        str | None, Option(metavar="NAME", help="Of a new model: small, or large, which wants a GPU.  [default: small]")
    ] = None,
    batch: Annotated[int | None, Option(metavar="N", help="Examples in each step.  [default: 14; 64 on a GPU]")] = None,
    device: Annotated[str, Option(metavar="NAME", help="Where to train: cpu, or a GPU, such as cuda.")] = "cpu",
    overwrite: Annotated[bool, Option("--overwrite", help="Replace MODEL if it exists.")] = False,
    jobs: options.Jobs = None,
) -> None:
    """Train the learned prior on your own speech, or fine-tune it."""
    from speechdq._support.validation import as_jobs, check_choice, check_integer, check_number
    from speechdq.methods.learned.design import SIZES, Design
    from speechdq.methods.learned.model import SHIPPED_PATHS, Model, shipped_model

    check_choice("task", task, SHIPPED_PATHS)
    check_number("minutes", minutes, 1e-3, 1e6)
    if steps is not None:
        check_integer("steps", steps, 1, 10**9)
    if peak_rate is not None:
        check_number("the peak rate", peak_rate, 1e-7, 0.1)
    if batch is not None:
        # A step has two halves, and each needs an example.
        check_integer("the batch", batch, 2, 4096)
    if size is not None:
        check_choice("size", size, SIZES)
        if model or fine_tune:
            raise ParameterError("a model that is trained further keeps its size: leave out --size, or start afresh")
    check_integer("seed", seed, 0, 2**32 - 1)
    if output.is_file() and not overwrite:
        raise OutputError(f"{output} exists: use --overwrite to replace it, or name another output")
    if find_spec("torch") is None:
        raise MissingExtraError("training", "train")
    from speechdq.training import devices, trainer

    start: Model | Design = SIZES[size or "small"]
    if model:
        start = Model.load(model)
    elif fine_tune:
        start = shipped_model(task)
    last_shown = None
    with console.progress_bar("training") as bar:

        def report(status: Status) -> None:
            nonlocal last_shown
            bar.reach(status.done)
            if status.validation_loss != last_shown:
                last_shown = status.validation_loss
                print(f"{status.done:4.0%}  {_describe(status)}", file=sys.stderr)

        status = trainer.train(
            folder,
            output,
            minutes=minutes,
            task=task,
            steps=steps,
            seed=seed,
            start=start,
            batch=batch,
            device=devices.device_named(device),
            peak_rate=peak_rate,
            sounds=sounds,
            jobs=as_jobs(jobs),
            report=report,
        )
    print(console.one_line(f"{_describe(status)} -> {output}"))


def _describe(status: Status) -> str:
    return (
        f"step {status.step}, {status.seconds / 60:.1f} min: on held-out speech, "
        f"loss {status.validation_loss:.3f} and {status.validation_gain_db:.2f} dB gained"
    )
