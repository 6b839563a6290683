"""One row of a sweep: a clean file, quantized one way, restored one way, and scored."""

import math
import time
import warnings
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from speechdq.audio.reading import read_audio
from speechdq.audio.source import ArraySource
from speechdq.decoding.options import Options
from speechdq.decoding.own_cells import restore_cells
from speechdq.decoding.pipeline import gathered, restored
from speechdq.decoding.plan import plan_for
from speechdq.errors import AudioError, ParameterError, SpeechdqWarning
from speechdq.evaluation.scores import METRICS, score
from speechdq.evaluation.sweep.conditions import OVERLOADS, SATURATED, OwnCondition, cells_in
from speechdq.evaluation.sweep.imported import ImportedRestorer
from speechdq.evaluation.sweep.problems import Problems
from speechdq.evaluation.sweep.table import Row
from speechdq.methods.base import Method
from speechdq.methods.registry import named_method
from speechdq.quantization.cells import Cells

Restorer = Method | Callable[[Cells, int], np.ndarray]
Metric = Callable[[np.ndarray, np.ndarray], float]


def quantized(cells: Cells, sample_rate: int) -> np.ndarray:
    """The baseline of every sweep: the levels as they are."""
    return cells.level


def restorers_named(names: list[str], *, model: Path | None) -> dict[str, Restorer]:
    """The baseline and these methods; ``model`` goes to the learned one."""
    if model and "learned" not in names:
        raise ParameterError("a model is for the learned method: list that method, or leave the model out")
    restorers: dict[str, Restorer] = {"quantized": quantized}
    for name in names:
        if ":" in name:
            restorers[name] = ImportedRestorer(name)
        elif name != "quantized":
            restorers[name] = named_method(name, model=model if name == "learned" else None)
    return restorers


def as_run(restorer: Restorer, law: str) -> Restorer:
    """The one whose settings make the rows of this law."""
    return restorer.for_overload() if isinstance(restorer, Method) and law in OVERLOADS else restorer


@dataclass(frozen=True)
class Trial:
    """``row`` holds the columns that are known beforehand. ``metrics`` has the function of each that is the user's."""

    row: Row
    path: Path
    condition: OwnCondition
    restorer: Restorer
    metrics: Mapping[str, Metric | None]
    normalize: bool
    most_seconds: float


def as_clean(audio: np.ndarray, *, normalize: bool = True) -> np.ndarray:
    """A recording as the papers prepare it: mono, and scaled to just under full scale."""
    mono = audio.reshape(len(audio), -1).mean(axis=1)
    return mono / (np.abs(mono).max() + 1e-10) if normalize else mono


def read_clean(path: Path, *, normalize: bool = True, most_seconds: float = np.inf) -> tuple[np.ndarray, int]:
    try:
        audio, rate = read_audio(path, most_seconds=most_seconds)
    except ParameterError:
        raise AudioError(f"{path} has no header, and a sweep takes no encoding: convert it") from None
    return as_clean(audio, normalize=normalize), rate


def restore_with(restorer: Restorer, cells: Cells, rate: int) -> np.ndarray:
    return restore_cells(cells, rate, restorer) if isinstance(restorer, Method) else restorer(cells, rate)


def _restore_blindly(restorer: Restorer, cells: Cells, rate: int) -> np.ndarray:
    """Under a soft curve every cell is open, so our methods go through detection, which estimates the curve."""
    if not isinstance(restorer, Method):
        return restorer(cells, rate)
    options = Options(method=restorer, declip=True, jobs=1)
    return gathered(restored(plan_for(ArraySource(cells.level[:, None], rate), options), options), cells.level.shape)


def _scores(
    metrics: Mapping[str, Metric | None], clean: np.ndarray, output: np.ndarray, rate: int, problems: Problems
) -> Row:
    built_in = [name for name, function in metrics.items() if function is None]
    scores = score(clean, output, rate, metrics=built_in)
    problems.unscorable.update(scores.unscorable)
    row = {name: getattr(scores, name) for name in built_in}
    for name, function in metrics.items():
        if function is None:
            continue
        value = float(function(clean.copy(), np.array(output)))
        if math.isnan(value):
            problems.unscorable[name] = "it is not a number"
        else:
            row[name] = value
    return row


def run_trial(trial: Trial) -> Row:
    row = dict.fromkeys((*METRICS, *trial.metrics, "audio_seconds", "decode_seconds")) | trial.row
    problems = Problems()
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", SpeechdqWarning)
        try:
            clean, rate = read_clean(trial.path, normalize=trial.normalize, most_seconds=trial.most_seconds)
            cells = cells_in(trial.condition, clean)
            began = time.perf_counter()
            restore = _restore_blindly if trial.row["law"] == SATURATED else restore_with
            output = restore(trial.restorer, cells, rate)
            row["decode_seconds"] = time.perf_counter() - began
            row["audio_seconds"] = len(clean) / rate
            row |= _scores(trial.metrics, clean, output, rate, problems)
        except AudioError as error:
            problems.remarks.append(str(error).replace(str(trial.path), trial.row["file"]))
    notices = [str(warning.message) for warning in caught if warning.category is SpeechdqWarning]
    problems.remarks.extend(dict.fromkeys(notices))
    return row | {"problem": str(problems)}
