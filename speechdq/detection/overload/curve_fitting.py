"""Finding an unknown saturation curve, by maximum likelihood.

A curve adds overtones, which fill the gaps in a spectrum. The inverse g is the one that empties them again. With each
bin of a frame taken for Gaussian, of its neighbours' power, a sample y costs

    mean log (power of g(y)) / 2  -  mean log g'(y)

The second term is the change of variables, without which squashing the sound would win. log g' is piecewise linear,
zero at zero, and never falls towards the outside.
"""

from collections.abc import Sequence

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft

from speechdq.detection.overload.curve import Curve

_KNOTS_PER_SIDE = 12
_TABLE_STEPS = 2048
_FRAME_SECONDS = 0.032
# They fix two dozen parameters well, in a tenth of a second.
_MOST_SAMPLES = 200_000
# Of the peak. A quieter frame hardly meets the bend.
_LEAST_FRAME_PEAK = 0.25
# Of the samples on one side, this share lies beyond the outermost knot.
_BEYOND_KNOTS = 0.0005
# A resampler or a codec has emptied the top of the band, where any change would look like damage.
_LOWEST_HZ = 60
_HIGHEST_HZ = 7000
_HIGHEST_SHARE_OF_RATE = 0.44
# Below a frame's mean power. It keeps the logarithm finite.
_POWER_FLOOR = 1e-6
# From one knot to the next, the slope grows by at most e to the first. Each such rise costs the second, in all.
_MOST_RISE = 2.5
_PRICE_OF_RISE = 3.0
_ITERATIONS = 40
_DB_PER_NEPER = 20 / np.log(10)


class Frames:
    """The loud frames of some stretches, and what their spectra cost."""

    def __init__(self, stretches: Sequence[np.ndarray], rate: float) -> None:
        length = 2 * fft.next_fast_len(round(_FRAME_SECONDS * rate / 2), real=True)
        padded = (np.pad(stretch, (0, max(length - len(stretch), 0))) for stretch in stretches)
        frames = np.vstack([sliding_window_view(stretch, length)[:: length // 2] for stretch in padded])
        peaks = np.abs(frames).max(axis=1)
        frames = frames[peaks >= _LEAST_FRAME_PEAK * peaks.max()]
        self.samples = frames[:: 1 + frames.size // _MOST_SAMPLES]
        self._window = np.hanning(length + 2)[1:-1].astype(np.float32)
        self.weights = self._window**2 / (self._window @ self._window) / len(self.samples)
        hertz = fft.rfftfreq(length, 1 / rate)
        self._band = slice(*np.searchsorted(hertz, [_LOWEST_HZ, min(_HIGHEST_HZ, _HIGHEST_SHARE_OF_RATE * rate)]))
        self.bin_count = len(self.samples) * len(hertz[self._band])

    @property
    def has_both_sides(self) -> bool:
        """A curve can be fitted only if so."""
        return bool(self.samples.min() < 0 < self.samples.max())

    def cost(self, frames: np.ndarray) -> tuple[float, np.ndarray]:
        """Of a version of the samples; and its gradient."""
        spectra = fft.rfft(frames.astype(np.float32, copy=False) * self._window)
        in_band = spectra[:, self._band]
        powers = _smoothed(in_band.real**2 + in_band.imag**2) + np.float32(1e-30)
        by_bin = np.zeros_like(spectra)
        by_bin[:, self._band] = in_band * _smoothed(1 / powers)
        gradient = fft.irfft(by_bin) * (self._window * np.float32(len(self._window) / 2 / self.bin_count))
        return 0.5 * float(np.log(powers).mean(dtype=np.float64)), gradient

    def saved_db(self, curve: Curve) -> float:
        """By a curve that was fitted to other frames."""
        within = self.samples.clip(curve.recorded[0], curve.recorded[-1])
        straightened = np.interp(within, curve.recorded, curve.original) + self.samples - within
        log_slopes = np.log(curve.slope(within))
        cost = self.cost(straightened)[0] - (log_slopes @ self.weights).sum()
        return float(_DB_PER_NEPER * (self.cost(self.samples)[0] - cost))


def _smoothed(powers: np.ndarray) -> np.ndarray:
    """Each bin with its neighbours, and with the floor. It is its own adjoint."""
    smoothed = powers + np.float32(_POWER_FLOOR) * powers.mean(axis=1, keepdims=True)
    smoothed[:, 1:] += powers[:, :-1] / 2
    smoothed[:, :-1] += powers[:, 1:] / 2
    return smoothed


def fitted_curve(frames: Frames) -> Curve:
    """The frames must have samples on both sides of zero."""
    from scipy.optimize import minimize

    problem = _Problem(frames)
    # A rise that few samples meet has a small gradient. Scaled, all converge alike.
    scales = (problem.shares @ problem.basis + 2e-3) ** -0.5

    def scaled_cost(values: np.ndarray) -> tuple[float, np.ndarray]:
        cost, gradient = problem.cost(scales * values)
        return cost, scales * gradient

    none = np.zeros(len(scales))
    bounds = [(0, _MOST_RISE / scale) for scale in scales]
    best = minimize(scaled_cost, none, jac=True, method="L-BFGS-B", bounds=bounds, options={"maxiter": _ITERATIONS})
    original = problem.table(problem.steps(scales * best.x))
    return Curve(problem.recorded, original, saved_db=float(_DB_PER_NEPER * (problem.cost(none)[0] - best.fun)))


class _Problem:
    """The parameters are the rises of log g' from each knot to the next one outwards.

    Attributes:
        basis: (steps of the table, rises): what each rise adds to log g'.
        shares: of the samples, in each step.
    """

    def __init__(self, frames: Frames) -> None:
        self._frames = frames
        samples = frames.samples
        self.recorded, self._spacing = np.linspace(samples.min(), samples.max(), _TABLE_STEPS + 1, retstep=True)
        position = (samples - self.recorded[0]) / self._spacing
        self._step_of = np.minimum(position.astype(np.intp), _TABLE_STEPS - 1)
        self._fraction = (position - self._step_of).astype(np.float32)
        self.shares = self._summed_by_step(np.broadcast_to(frames.weights, samples.shape))

        middles = self.recorded[:-1] + self._spacing / 2
        # The knots crowd towards the ends, where a curve bends most.
        knots = 1 - np.linspace(1, 0, _KNOTS_PER_SIDE + 1) ** 2
        ramps = []
        for side in (-1, 1):
            magnitudes = side * samples[side * samples > 0]
            heights = side * middles[:, None] / np.quantile(magnitudes, 1 - _BEYOND_KNOTS)
            ramps.append(((heights - knots[:-1]) / np.diff(knots)).clip(0, 1))
        self.basis = np.hstack(ramps)

    def steps(self, rises: np.ndarray) -> np.ndarray:
        return self._spacing * np.exp(self.basis @ rises)

    def table(self, steps: np.ndarray) -> np.ndarray:
        table = np.append(0, steps.cumsum())
        return table - np.interp(0, self.recorded, table)

    def cost(self, rises: np.ndarray) -> tuple[float, np.ndarray]:
        steps = self.steps(rises)
        straightened = self.table(steps).astype(np.float32)[self._step_of]
        straightened += self._fraction * steps.astype(np.float32)[self._step_of]
        cost, by_sample = self._frames.cost(straightened)

        # A longer step moves every sample beyond it outwards, and those within it by their part.
        sums = self._summed_by_step(by_sample)
        from_above = sums.sum() - sums.cumsum()
        by_step = from_above - sums.sum() * (self.recorded[1:] <= 0) + self._summed_by_step(by_sample * self._fraction)
        price = _PRICE_OF_RISE / self._frames.bin_count
        cost += price * rises @ rises - self.shares @ self.basis @ rises
        return cost, (by_step * steps - self.shares) @ self.basis + 2 * price * rises

    def _summed_by_step(self, values: np.ndarray) -> np.ndarray:
        return np.bincount(self._step_of.ravel(), values.ravel(), _TABLE_STEPS)
