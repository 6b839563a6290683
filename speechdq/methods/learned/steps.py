"""The per-sample and per-bin arithmetic of a stage, compiled, in single precision.

Constants are float32 and ``exp`` is a polynomial, because either of the usual kind stops vectorisation.
So does reading and writing interleaved parts of one array, which the compiler cannot tell apart.
"""

import math

import numpy as np

from speechdq.jit import inlined, kernel
from speechdq.methods.learned import design

_ZERO, _HALF, _ONE, _TWO = map(np.float32, (0, 0.5, 1, 2))
_MIN_HALF_WIDTH, _MAX_DISTANCE = np.float32(design.MIN_HALF_WIDTH), np.float32(design.MAX_DISTANCE)
_NEGLIGIBLE_BEYOND, _WHOLE_MASS = np.float32(8), np.float32(math.sqrt(2 * math.pi))
_LOG2_E, _LOWEST_EXPONENT = np.float32(math.log2(math.e)), np.float32(-60)
_MILLS_BEND = np.float32(0.25)


def _mills_polynomial() -> tuple[np.float32, ...]:
    """p with Mills's ratio at x equal to t * p(t), where t = 1 / (1 + _MILLS_BEND * x). It is exact at 0."""
    t = np.linspace(1 / (1 + 5.5 * float(_MILLS_BEND)), 1, 60)
    ratio = [math.sqrt(math.pi / 2) * math.erfc(x / 2**0.5) * math.exp(x * x / 2) for x in (1 / t - 1) / _MILLS_BEND]
    return tuple(np.polyfit(t, ratio / t, 6, w=np.where(t == 1, 1e3, 1)).astype(np.float32))


_MILLS = _mills_polynomial()
_POWER_OF_TWO = tuple(np.float32(math.log(2) ** k / math.factorial(k)) for k in range(6, -1, -1))


@inlined
def _sextic(c: tuple[np.float32, ...], x: np.float32) -> np.float32:
    return (((((c[0] * x + c[1]) * x + c[2]) * x + c[3]) * x + c[4]) * x + c[5]) * x + c[6]


@inlined
def _exp(x: np.float32) -> np.float32:
    """For x <= 0."""
    exponent = max(x * _LOG2_E, _LOWEST_EXPONENT)
    whole = np.floor(exponent + _HALF)
    return _sextic(_POWER_OF_TWO, exponent - whole) * np.int32((np.int32(whole) + 127) << 23).view(np.float32)


@inlined
def _density_and_tail(x: np.float32) -> tuple[np.float32, np.float32]:
    """exp(-x^2 / 2), and its integral from x on, for x >= 0."""
    density, t = _exp(-_HALF * x * x), _ONE / (_ONE + _MILLS_BEND * x)
    return density, density * t * _sextic(_MILLS, t)


@inlined
def _truncated_normal(offset: np.float32, half_width: np.float32) -> tuple[np.float32, np.float32]:
    """Mean and variance of a standard normal within ``offset`` +- ``half_width``.

    The interval is mirrored to the positive side, where its near edge dominates and nothing cancels.
    """
    half_width = max(half_width, _MIN_HALF_WIDTH)
    distance = abs(offset) - half_width
    near = min(distance, _MAX_DISTANCE)
    far, excess = min(near + _TWO * half_width, _NEGLIGIBLE_BEYOND), distance - near
    near = max(near, -_NEGLIGIBLE_BEYOND)
    at_near, beyond_near = _density_and_tail(abs(near))
    at_far, beyond_far = _density_and_tail(far)
    per_mass = _ONE / ((_WHOLE_MASS - beyond_near if near < _ZERO else beyond_near) - beyond_far)
    mean = (at_near - at_far) * per_mass
    variance = _ONE - per_mass * (at_near * (mean - near) + at_far * (far - mean))
    sign = _ONE if offset > _ZERO else -_ONE if offset < _ZERO else _ZERO
    return sign * (mean + excess), variance


@kernel
def cell_step(
    cells: np.ndarray,
    filtered: np.ndarray,
    falling: np.ndarray,
    spreads: np.ndarray,
    window: np.ndarray,
    dither_variance: np.float32,
    means: np.ndarray,
    pulls: np.ndarray,
    posteriors: np.ndarray,
    sums: np.ndarray,
) -> None:
    """Overlap-add the filtered frames into a Gaussian belief, and see what the cells say about it.

    Args:
        cells: (blocks, 3, hop): level, centre and half width.
        falling: the windowed second half of the frame before; it is updated.
        spreads: the belief's standard deviation at each frame, the one before included.
        means, pulls, posteriors: filled with the belief's mean, the cells' pull, and the posterior mean.
        sums: (blocks, 4), filled with the means of the curvature and of the posterior's share of the
            variance; each first under a rising window, then under a falling one.
    """
    hop = len(falling)
    for block in range(len(filtered)):
        mean, pull, posterior = means[block], pulls[block], posteriors[block]
        frame, centre, half_width = filtered[block], cells[block, 1], cells[block, 2]
        later, fading = frame[hop:], window[hop:]
        for i in range(hop):
            mean[i] = falling[i] + frame[i] * window[i]
        for i in range(hop):
            falling[i] = later[i] * fading[i]
        before, change = spreads[block], spreads[block + 1] - spreads[block]
        curvature = rising_curvature = share = rising_share = _ZERO
        for i in range(hop):
            rising = window[i] * window[i]
            spread = before + change * rising
            sharpness = _ONE / np.sqrt(spread * spread + dither_variance)
            shift, variance = _truncated_normal((centre[i] - mean[i]) * sharpness, half_width[i] * sharpness)
            pull[i] = shift * sharpness
            bend = (_ONE - variance) * sharpness * sharpness
            curvature, rising_curvature = curvature + bend, rising_curvature + bend * rising
            share, rising_share = share + variance, rising_share + variance * rising
        for i in range(hop):
            spread = before + change * window[i] * window[i]
            posterior[i] = mean[i] + spread * spread * pull[i]
        sums[block, 0], sums[block, 1] = rising_curvature / hop, (curvature - rising_curvature) / hop
        sums[block, 2], sums[block, 3] = rising_share / hop, (share - rising_share) / hop


@kernel
def newton_frames(
    means: np.ndarray, pulls: np.ndarray, steps: np.ndarray, window: np.ndarray, frames: np.ndarray
) -> None:
    """Windowed frames of the mean plus each frame's own step along the pull."""
    hop = means.shape[1]
    for frame in range(len(frames)):
        for half in range(2):
            mean, pull, step = means[frame + half], pulls[frame + half], steps[frame]
            samples, taper = frames[frame, half * hop :], window[half * hop :]
            for i in range(hop):
                samples[i] = (mean[i] + step * pull[i]) * taper[i]


@kernel
def band_snr(spectrum: np.ndarray, noise: np.ndarray, bands: np.ndarray, scales: np.ndarray, snr: np.ndarray) -> None:
    """Each band's power over the noise, floored. ``bands`` gives the band of each bin."""
    for frame in range(len(spectrum)):
        bins, power, per_noise = spectrum[frame], snr[frame], _ONE / noise[frame]
        for band in range(len(power)):
            power[band] = _ZERO
        for i in range(len(bins)):
            power[bands[i]] += bins[i].real * bins[i].real + bins[i].imag * bins[i].imag
        for band in range(len(power)):
            power[band] = power[band] * scales[band] * per_noise + np.float32(design.POWER_FLOOR)


@kernel
def removed_share(heard: np.ndarray, state: np.ndarray, removed: np.ndarray) -> None:
    """One minus each band's gain: a Wiener filter, corrected by the state's first channel."""
    for frame in range(len(heard)):
        for band in range(design.BANDS):
            logit = _ONE - (heard[frame, band] + state[frame, 0, band]) * np.float32(1 / design.LOG_SCALE)
            odds = _exp(-abs(logit))
            removed[frame, band] = (odds if logit < _ZERO else _ONE) / (_ONE + odds)


@kernel
def shrink(spectrum: np.ndarray, removed: np.ndarray, boosts: np.ndarray, bands: np.ndarray) -> None:
    """``spectrum`` holds pairs of reals."""
    for frame in range(len(spectrum)):
        pairs, shares, boost = spectrum[frame], removed[frame], boosts[frame]
        for i in range(len(bands)):
            gain = _ONE - boost * shares[bands[i]]
            pairs[2 * i] *= gain
            pairs[2 * i + 1] *= gain
