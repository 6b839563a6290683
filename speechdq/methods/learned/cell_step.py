"""The cell step, which training and inference share: what the cells say about a Gaussian belief.

Constants are float32, because Python's own floats would turn the arithmetic into double precision.
"""

import math
from typing import NamedTuple

import numpy as np

from speechdq._support.jit import inlined, kernel
from speechdq.methods.learned import design
from speechdq.methods.learned.elementary import exp, sextic
from speechdq.methods.learned.observation import CENTRE, DITHER_VARIANCE, HALF_WIDTH

SUMS = 4
RISING_CURVATURE, FALLING_CURVATURE, RISING_SHARE, FALLING_SHARE = range(SUMS)
MIN_HALF_WIDTH = np.float32(design.MIN_HALF_WIDTH)

_ZERO, _HALF, _ONE, _TWO = map(np.float32, (0, 0.5, 1, 2))
_MAX_DISTANCE = np.float32(design.MAX_DISTANCE)
# In standard deviations. Single precision does not notice the mass further out.
NEGLIGIBLE_BEYOND = np.float32(8)
_WHOLE_MASS = np.float32(math.sqrt(2 * math.pi))
_MILLS_BEND = np.float32(0.25)


class Truncated(NamedTuple):
    """The moments of a truncated normal, and what their gradients need.

    Attributes:
        sign: by which the interval was mirrored.
        near_density, far_density: at the edge nearer to zero, and at the other.
        near_gap, far_gap: from each to the mean.
        was_moved: whether the interval lay so far out that all but the mean are those of a nearer one.
    """

    mean: np.float32
    variance: np.float32
    sign: np.float32
    near_density: np.float32
    near_gap: np.float32
    far_density: np.float32
    far_gap: np.float32
    was_moved: np.bool_


def _mills_polynomial() -> tuple[np.float32, ...]:
    """p with Mills's ratio at x equal to t * p(t), where t = 1 / (1 + _MILLS_BEND * x). It is exact at 0."""
    t = np.linspace(1 / (1 + 5.5 * float(_MILLS_BEND)), 1, 60)
    ratio = [math.sqrt(math.pi / 2) * math.erfc(x / 2**0.5) * math.exp(x * x / 2) for x in (1 / t - 1) / _MILLS_BEND]
    return tuple(np.polyfit(t, ratio / t, 6, w=np.where(t == 1, 1e3, 1)).astype(np.float32))


_MILLS = _mills_polynomial()


@inlined
def _density_and_tail(x: np.float32) -> tuple[np.float32, np.float32]:
    """exp(-x^2 / 2), and its integral from x on, for x >= 0."""
    density = exp(-_HALF * x * x)
    t = _ONE / (_ONE + _MILLS_BEND * x)
    return density, density * t * sextic(_MILLS, t)


@inlined
def truncated_normal(offset: np.float32, half_width: np.float32) -> Truncated:
    """A standard normal within ``offset`` +- ``half_width``.

    The interval is mirrored to the positive side, where its near edge dominates and nothing cancels.
    """
    half_width = max(half_width, MIN_HALF_WIDTH)
    distance = abs(offset) - half_width
    # An interval that is far out is moved nearer, and its mean is moved back by the excess.
    near = min(distance, _MAX_DISTANCE)
    excess = distance - near
    far = min(near + _TWO * half_width, NEGLIGIBLE_BEYOND)
    near = max(near, -NEGLIGIBLE_BEYOND)

    at_near, near_tail = _density_and_tail(abs(near))
    at_far, beyond_far = _density_and_tail(far)
    beyond_near = _WHOLE_MASS - near_tail if near < _ZERO else near_tail
    per_mass = _ONE / (beyond_near - beyond_far)
    at_near *= per_mass
    at_far *= per_mass
    mean = at_near - at_far
    variance = _ONE - at_near * (mean - near) - at_far * (far - mean)

    sign = _ZERO
    if offset > _ZERO:
        sign = _ONE
    elif offset < _ZERO:
        sign = -_ONE
    was_moved = distance > _MAX_DISTANCE
    return Truncated(sign * (mean + excess), variance, sign, at_near, mean - near, at_far, far - mean, was_moved)


@kernel
def consult_cells(
    geometry: np.ndarray,
    means: np.ndarray,
    spreads: np.ndarray,
    window: np.ndarray,
    pulls: np.ndarray,
    sums: np.ndarray,
) -> None:
    """
    Args:
        geometry: as in ``observation.Blocks``.
        means: the belief's mean, shaped (blocks, hop).
        spreads: its standard deviation at each frame, the one before included.
        pulls: filled with the cells' pull; times the belief's variance, it leads to the posterior mean.
        sums: (blocks, SUMS), filled with the means of the curvature and of the posterior's share of the
            variance; each first under a rising window, then under a falling one.
    """
    hop = means.shape[1]
    for block in range(len(means)):
        mean = means[block]
        pull = pulls[block]
        centre = geometry[block, CENTRE]
        half_width = geometry[block, HALF_WIDTH]
        dither_variance = geometry[block, DITHER_VARIANCE]
        spread_before = spreads[block]
        spread_change = spreads[block + 1] - spreads[block]
        curvature = rising_curvature = share = rising_share = _ZERO
        for i in range(hop):
            rising = window[i] * window[i]
            spread = spread_before + spread_change * rising
            sharpness = _ONE / np.sqrt(spread * spread + dither_variance[i])
            truncated = truncated_normal((centre[i] - mean[i]) * sharpness, half_width[i] * sharpness)
            pull[i] = truncated.mean * sharpness
            bend = (_ONE - truncated.variance) * sharpness * sharpness
            curvature += bend
            rising_curvature += bend * rising
            share += truncated.variance
            rising_share += truncated.variance * rising
        sums[block, RISING_CURVATURE] = rising_curvature / hop
        sums[block, FALLING_CURVATURE] = (curvature - rising_curvature) / hop
        sums[block, RISING_SHARE] = rising_share / hop
        sums[block, FALLING_SHARE] = (share - rising_share) / hop
