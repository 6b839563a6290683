"""Priors for the MAP method. Every array is shaped (frames, samples)."""

import zlib
from dataclasses import dataclass

import numpy as np

from speechdq._support.validation import check_integer, check_number
from speechdq.quantization.cells import Cells

# The share of a frame over which the signal's amplitude is taken to be steady.
_AMPLITUDE_SPAN = 0.4
# In finest cells. For a stretch of innermost cells the most likely scale would otherwise be 0.
_LEAST_GAP = 0.004
# Speech has heavier tails than a Laplace density, so in the long outer cells of a companding law the scale grows.
_TAIL_GROWTH = 1.5
# In scales. The formulas cancel in single precision for a narrower cell, and overflow for a much wider one.
_WIDTH_RANGE = (0.05, 30)


class Prior:
    """The density f of (6.24). This base is flat, which leaves the plain l1 problem.

    With ``a`` a frame's DCT and ``x`` its samples, ``Map`` minimises within the cells

        sum(weights * |a|) + g(a) + centring * sum((x - centre)**2 / variance) / 2

    Override any of the three methods. Each frame must be treated by itself.

    Attributes:
        centring: the strength of the pull to each cell's centre.
        reweightings: how often to solve again, with weights from the last solution.

    Example:
        >>> class Centred(Prior):
        ...     centring = 0.5
        >>> from speechdq.methods import Map
        >>> Map(prior=Centred()).prior.centring
        0.5
    """

    centring: float = 0.0
    reweightings: int = 0

    def __repr__(self) -> str:
        """The same in every run, since a sweep's table knows its methods by this. Private attributes are left out."""
        options = {"centring": self.centring, "reweightings": self.reweightings, **vars(self)}
        shown = (f"{name}={_brief(value)}" for name, value in options.items() if not name.startswith("_"))
        return f"<{type(self).__module__}.{type(self).__qualname__} object with {', '.join(shown)}>"

    def centres(self, cells: Cells) -> tuple[np.ndarray, np.ndarray]:
        """Where each sample is expected within its cell, and its variance about that.

        Open and fixed cells come with their nominal width, and only their variance is used.
        """
        return cells.level, cells.width**2 / 12

    def weights(self, coefficients: np.ndarray, noise: np.ndarray) -> np.ndarray:
        """Non-negative l1 weights.

        Args:
            coefficients: the DCT of the current estimate; at first, of the centres.
            noise: a column with each frame's typical (geometric mean) standard deviation.
        """
        return np.ones_like(coefficients)

    def shrink(self, coefficients: np.ndarray, thresholds: np.ndarray, step: np.ndarray) -> np.ndarray:
        """The ``a`` that minimises ``sum(thresholds * |a|) + step * g(a) + |a - coefficients|**2 / 2``.

        Here g = 0. It may be given only some of the frames; ``step`` is a column.
        """
        from speechdq.solvers.frames.admm import soft_threshold

        return soft_threshold(coefficients, thresholds)


@dataclass(frozen=True, kw_only=True)
class SpeechPrior(Prior):
    """A pull to each cell's centre of mass, and penalties that spare the spectrum's peaks.

    The pull undoes the clipping to cell edges that the plain l1 solution shows. Each coefficient
    costs ``sparsity * |a / s| + ridge * (a / s)**2 / 2``, where the scale ``s`` is re-estimated
    from its neighbours. The l1 term alone leaves isolated coefficients, heard as chirps.

    Attributes:
        centring, reweightings: as for ``Prior``.
        sparsity, ridge: the weights of the two terms above.
        floor: the least scale, relative to the quantization noise.
        smoothing: scales are averaged over this many coefficients on either side.

    Raises:
        ParameterError: if an option is out of range.

    Example:
        >>> SpeechPrior(sparsity=0.5).sparsity
        0.5
    """

    centring: float = 0.65
    reweightings: int = 2
    sparsity: float = 0.25
    ridge: float = 2.0
    floor: float = 0.4
    smoothing: int = 2

    def __post_init__(self) -> None:
        check_number("centring", self.centring, 0, 1e3)
        check_number("sparsity", self.sparsity, 1e-3, 1e3)
        check_number("ridge", self.ridge, 0, 1e3)
        check_number("floor", self.floor, 1e-3, 1e3)
        check_integer("smoothing", self.smoothing, 0, 1000)
        check_integer("reweightings", self.reweightings, 0, 100)

    def centres(self, cells: Cells) -> tuple[np.ndarray, np.ndarray]:
        """Each cell's mean and variance under a Laplace density that fits the surrounding cells."""
        width = cells.width
        # From zero to the cell's near edge. It is negative for a cell around zero.
        gap = np.maximum(cells.lower, -cells.upper)
        finest = width.min(axis=1, keepdims=True)
        mean_gap = _running_mean(np.maximum(gap, 0), 1 + int(_AMPLITUDE_SPAN * width.shape[1]))
        # For equal cells this is the most likely scale.
        scale = finest / np.log1p(finest / (mean_gap + _LEAST_GAP * finest))
        tail_scale = scale + _TAIL_GROWTH * np.maximum(gap, 0) * (1 - finest / width)

        # The moments of an exponential density that falls by exp(-slope) across the cell.
        slope = (width / tail_scale).clip(*_WIDTH_RANGE)
        odds = 1 / np.expm1(slope)
        centre = np.copysign(gap + width * (1 / slope - odds), cells.level)
        variance = width**2 * (1 / slope**2 - odds * (1 + odds))
        is_on_one_side = gap > -0.01 * width
        return np.where(is_on_one_side, centre, cells.level), variance

    def weights(self, coefficients: np.ndarray, noise: np.ndarray) -> np.ndarray:
        scale = np.sqrt(_running_mean(coefficients**2, 2 * self.smoothing + 1)) + self.floor * noise
        return self.sparsity / scale

    def shrink(self, coefficients: np.ndarray, thresholds: np.ndarray, step: np.ndarray) -> np.ndarray:
        damping = thresholds * thresholds
        damping *= self.ridge / self.sparsity**2 / step
        damping += 1
        return np.divide(super().shrink(coefficients, thresholds, step), damping, out=damping)


def _brief(value: object) -> str:
    if isinstance(value, np.ndarray):
        return f"array:{zlib.crc32(value.tobytes()):08x}"
    if isinstance(value, int | float | str | tuple | None):
        # The closing bracket marks the end of the prior's description.
        return repr(value).replace(">", "")
    return type(value).__name__


def _running_mean(non_negative: np.ndarray, length: int) -> np.ndarray:
    from scipy.ndimage import uniform_filter1d

    return np.maximum(uniform_filter1d(non_negative, length, axis=1), 0)
