"""One cell of a sweep: a clean file, quantized one way, restored one way, and scored."""

import time
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from speechdq.audio.reading import read_audio
from speechdq.decoding.arrays import dequantize
from speechdq.errors import AudioError, ParameterError, SpeechdqWarning
from speechdq.evaluation.scores import METRICS, score
from speechdq.evaluation.table import Row
from speechdq.methods.base import Method
from speechdq.methods.registry import named_method
from speechdq.quantization.cells import Cells
from speechdq.quantization.laws import mid_riser
from speechdq.quantization.quantizer import Quantizer

Restorer = Method | Callable[[Cells, int], np.ndarray]


def quantized(cells: Cells, sample_rate: int) -> np.ndarray:
    """The baseline of every sweep: the levels as they are."""
    return cells.level


def restorers_named(names: list[str], *, model: Path | None) -> dict[str, Restorer]:
    """The baseline and these methods; ``model`` goes to the learned one."""
    if model and "learned" not in names:
        raise ParameterError("a model is for the learned method: list that method, or leave the model out")
    methods = {
        name: named_method(name, model=model if name == "learned" else None) for name in names if name != "quantized"
    }
    return {"quantized": quantized, **methods}


@dataclass(frozen=True)
class Trial:
    """``row`` holds the columns that are known beforehand."""

    row: Row
    path: Path
    restorer: Restorer
    metrics: tuple[str, ...]
    normalize: bool
    most_seconds: float


def read_clean(path: Path, *, normalize: bool = True, most_seconds: float = np.inf) -> tuple[np.ndarray, int]:
    """A recording as the papers prepare it: mono, and scaled to just under full scale."""
    audio, rate = read_audio(path, most_seconds=most_seconds)
    mono = audio.reshape(len(audio), -1).mean(axis=1)
    return mono / (np.abs(mono).max() + 1e-10) if normalize else mono, rate


def restore_with(restorer: Restorer, levels: np.ndarray, quantizer: Quantizer, rate: int) -> np.ndarray:
    if isinstance(restorer, Method):
        return dequantize(levels, rate, method=restorer, quantizer=quantizer, jobs=1)
    return restorer(quantizer.cells(levels), rate)


def run_trial(trial: Trial) -> Row:
    row = {**dict.fromkeys((*METRICS, "audio_seconds", "decode_seconds")), **trial.row}
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", SpeechdqWarning)
        try:
            clean, rate = read_clean(trial.path, normalize=trial.normalize, most_seconds=trial.most_seconds)
            quantizer = mid_riser(row["bits"], row["law"])
            levels, began = quantizer.quantize(clean), time.perf_counter()
            restored = restore_with(trial.restorer, levels, quantizer, rate)
            row |= {"audio_seconds": len(clean) / rate, "decode_seconds": time.perf_counter() - began}
            scores = score(clean, restored, rate, metrics=trial.metrics)
            row |= {metric: getattr(scores, metric) for metric in trial.metrics}
            problems = [f"{metric}: {reason}" for metric, reason in scores.unscorable.items()]
        except AudioError as error:
            problems = [str(error).replace(str(trial.path), row["file"])]
    problems += dict.fromkeys(str(warning.message) for warning in caught if warning.category is SpeechdqWarning)
    return {**row, "problem": "; ".join(problems)}
