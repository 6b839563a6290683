"""Restore coarsely quantized speech."""

from importlib import import_module
from typing import TYPE_CHECKING

from speechdq.errors import AudioError, NoGridError, ParameterError, SpeechdqError, SpeechdqWarning

if TYPE_CHECKING:
    from speechdq import methods, solvers
    from speechdq.decoding.arrays import dequantize, inspect, quantize
    from speechdq.decoding.stream import StreamDecoder
    from speechdq.evaluation.scores import score
    from speechdq.evaluation.sweep import evaluate
    from speechdq.quantization.cells import Cells
    from speechdq.quantization.laws import mid_riser

__version__ = "0.1.0"
__all__ = [
    "AudioError",
    "Cells",
    "NoGridError",
    "ParameterError",
    "SpeechdqError",
    "SpeechdqWarning",
    "StreamDecoder",
    "dequantize",
    "evaluate",
    "inspect",
    "methods",
    "mid_riser",
    "quantize",
    "score",
    "solvers",
]

# Names are imported on first use, so that a command pays only for what it runs.
_HOMES = {
    "Cells": "quantization.cells",
    "StreamDecoder": "decoding.stream",
    "dequantize": "decoding.arrays",
    "evaluate": "evaluation.sweep",
    "inspect": "decoding.arrays",
    "mid_riser": "quantization.laws",
    "quantize": "decoding.arrays",
    "score": "evaluation.scores",
}


def __getattr__(name: str) -> object:
    if name in ("methods", "solvers"):
        return import_module(f"speechdq.{name}")
    if name in _HOMES:
        return getattr(import_module(f"speechdq.{_HOMES[name]}"), name)
    raise AttributeError(f"module 'speechdq' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
