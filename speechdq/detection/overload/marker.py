"""The marker: a small network that says which samples were cut off, whatever was done to them since.

It needs no common level, so gain control, mixes and single words are no special cases. ``speechdq.training.marker``
fits its weights.
"""

from functools import cache
from pathlib import Path

import numpy as np

from speechdq._support.runs import Runs
from speechdq.detection.overload import features, network
from speechdq.detection.overload.features import RATE_HZ
from speechdq.detection.overload.network import FRAME, Convolution

WEIGHTS_PATH = Path(__file__).with_name("marker.npz")
REACH_SECONDS = 0.5
"""How far to either side a sample's chance depends on the signal."""
# In frames, around the loud ones. The network reaches further, but hardly changes its answer for that.
_CONTEXT = 3
# It knows no lower one. Slower sound looks to it as if it were played at this.
_LOWEST_RATE_HZ = 8000


def frame_chances(samples: np.ndarray, rate: float) -> np.ndarray:
    """For each 16 ms, the chances that it is clipped and that it is saturated; ``network`` names the columns."""
    encoded = network.encode(_convolved, features.features(at_own_rate(samples, rate)))
    return _chances(network.frame_logits(_convolved, encoded))


def cut_chances(samples: np.ndarray, rate: float, least_peak: float = 0.0) -> np.ndarray:
    """For each sample. Frames that stay below this peak are not looked at."""
    resampled = at_own_rate(samples, rate)
    is_loud = np.abs(resampled).reshape(-1, FRAME).max(axis=1) > least_peak
    chances = np.zeros(len(samples), np.float32)
    ratio = own_rate_ratio(rate)
    for first, stop in zip(*Runs.of(is_loud).widened(_CONTEXT, _CONTEXT, len(is_loud)), strict=True):
        part = slice(FRAME * first, FRAME * stop)
        encoded = network.encode(_convolved, features.features(resampled, part))
        own = _chances(network.sample_logits(_convolved, encoded))
        places = np.arange(round(ratio * part.start), min(round(ratio * part.stop), len(samples)))
        chances[places] = np.interp(places / ratio - part.start, np.arange(len(own)), own)
    return chances


def own_rate_ratio(rate: float) -> float:
    """How many samples at this rate there are to one of the marker's."""
    return _taken_as(rate) / RATE_HZ


def _taken_as(rate: float) -> float:
    return max(rate, _LOWEST_RATE_HZ)


def at_own_rate(samples: np.ndarray, rate: float) -> np.ndarray:
    """In whole frames."""
    resampled = samples.astype(np.float32)
    if rate != RATE_HZ:
        import soxr

        resampled = soxr.resample(resampled, _taken_as(rate), RATE_HZ)
    return np.pad(resampled, (0, -len(resampled) % FRAME if len(resampled) else FRAME))


def _convolved(layer: Convolution, rows: np.ndarray) -> np.ndarray:
    from speechdq.methods.learned import dense

    steps, width = rows.shape
    padded = np.ascontiguousarray(rows)
    if layer.span > 1:
        padded = np.zeros((steps + layer.span, width), np.float32)
        padded[layer.padding :][:steps] = rows
    # A dense layer whose inputs run on into the following rows is a convolution.
    windows = padded.reshape(-1, layer.stride * width)[: steps // layer.stride]
    return dense.applied(_layers()[layer.name], windows)[:, : layer.width]


@cache
def _layers() -> dict[str, np.ndarray]:
    from speechdq.methods.learned import dense

    with np.load(WEIGHTS_PATH) as matrices:
        return {name: dense.packed(matrix[:, :-1], matrix[:, -1]) for name, matrix in matrices.items()}


def _chances(logits: np.ndarray) -> np.ndarray:
    return 0.5 + 0.5 * np.tanh(logits / 2)
