"""Telling how a uniform grid was reached, which its levels do not say: floored, rounded or dithered.

Both tests take excerpts of the signal, one to a row, in units of the grid's step.
"""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from speechdq.detection.hints import Hints
from speechdq.quantization.laws import DOUBTFUL_DITHER
from speechdq.quantization.quantizer import Quantizer

# A short signal is cut into shorter excerpts, so that there are enough to pick quiet ones from.
_EXCERPT_LENGTHS = (512, 256, 128)
_WANTED_EXCERPTS = 16
_FEWEST_EXCERPTS = 8
# In steps. A rounded file's error is a quarter of a floored one's, so the shift that serves both is small.
_CELL_SHIFTS = {"floor": 0.5, "unknown": 0.085}
# About a quarter of recordings have a constant offset of their own, typically of this size.
_SHARE_WITH_OFFSET = 0.25
_TYPICAL_OFFSET = 0.012
# The odds at which a rule is named.
_DECISIVE = 8
# Silence stays at zero. Beside it, a rule that is wrongly named leaves steps, where elsewhere it leaves only an offset.
_DECISIVE_BESIDE_SILENCE = 50
# Further than this from what either rule gives, the mean is the recording's own.
_LARGEST_TELLING_MEAN = 1.0
_BANDS = 8
_NARROW_BANDS = 32
# Triangular dither makes the total error white, with a power of exactly 1/4 of a squared step.
# The range allows for estimation error below, and for the recording's own faint noise above.
_DITHER_POWER = 0.25
_LEAST_DITHER_FLOOR = 0.19
_MOST_DITHER_FLOOR = 0.36
# Dither never pauses and spares no band, so whatever is truly quieter rules it out. In standard deviations;
# between the two there is real doubt.
_PERHAPS_TOO_QUIET = 4.2
_SURELY_TOO_QUIET = 5.5
# Speech alone may keep a floor as high as dither's for half a second, so shorter signals need a moment of dither alone.
_SAMPLES_TO_PROVE_DITHER = 12_000
_MOST_POWER_OF_DITHER_ALONE = 0.5
# Under dither, so many zeros in a row come by chance once in 10,000 times.
_SILENT_RUN = 32


class _Floor(NamedTuple):
    """A noise floor's power per sample, and its relative error."""

    power: float
    error: float


def with_rule(
    quantizer: Quantizer, samples: np.ndarray, is_own: np.ndarray, hints: Hints
) -> tuple[Quantizer, list[str]]:
    """With its rule and its dither, and the doubts about them. ``is_own`` marks the samples that are on it."""
    if quantizer.law != "uniform":
        return quantizer, []
    step = quantizer.finest_step
    rule = hints.rule or quantizer.rule
    dither = None if hints.dither is None else float(hints.dither)
    doubts = []
    if quantizer.rule == "round":
        excerpts = _excerpts(quantizer, samples, is_own) / step
        if dither is None:
            dither = likely_dither(excerpts)
            if dither is None:
                doubts.append("it is too short or too noisy to tell whether it was dithered; none is assumed")
            if dither == DOUBTFUL_DITHER:
                doubts.append("its background may be dither or not; half is assumed")
        if hints.rule is None:
            # Programs that take the trouble to dither also round.
            rule = "round" if dither == 1 else likely_rule(excerpts, step)
        if rule == "unknown":
            doubts.append("its constant offset hides whether it was rounded or floored; give the rule if you know it")
        doubts = doubts if len(excerpts) else []
    edges = quantizer.edges + step * _CELL_SHIFTS.get(rule, 0)
    return replace(quantizer, rule=rule, edges=edges, dither=step * (dither or 0.0)), doubts


def _excerpts(quantizer: Quantizer, samples: np.ndarray, is_own: np.ndarray) -> np.ndarray:
    """Those that are not constant, as the centres of their cells."""
    for length in _EXCERPT_LENGTHS:
        whole = len(samples) - len(samples) % length
        rows = samples[:whole].reshape(-1, length)
        rows = rows[is_own[:whole].reshape(-1, length).mean(axis=1) > 0.9]
        rows = quantizer.cells(rows).level
        rows = rows[np.ptp(rows, axis=1) > 0]
        if len(rows) >= _WANTED_EXCERPTS:
            break
    return rows


def _meets_silence(excerpts: np.ndarray) -> np.ndarray:
    """For each excerpt, whether it begins or ends in a run of zeros."""
    is_zero = np.abs(excerpts) < 0.25
    return is_zero[:, :_SILENT_RUN].all(axis=1) | is_zero[:, -_SILENT_RUN:].all(axis=1)


def likely_rule(excerpts: np.ndarray, step: float) -> str:
    """``floor``, ``round`` or ``unknown``.

    Sound has no constant part, and flooring lowers it by half a step. But some recordings have an
    offset of their own, and if that is as large as a step, nothing in the samples can tell.
    """
    odds_for_floor = _DECISIVE_BESIDE_SILENCE if _meets_silence(excerpts).any() else _DECISIVE
    # Only across three levels or more does the quantizer follow the mean.
    lively = excerpts[(np.ptp(excerpts, axis=1) > 1.5) & ~_meets_silence(excerpts)]
    if len(lively) >= _FEWEST_EXCERPTS:
        excerpts = lively
    if len(excerpts) < _FEWEST_EXCERPTS // 2:
        return "round"
    window = np.hanning(excerpts.shape[1])
    means = (excerpts @ window / window.sum())[np.argsort(excerpts.std(axis=1))]
    if abs(means.mean()) > _LARGEST_TELLING_MEAN:
        return "unknown"
    # A recording's own offset tends to change with its loudness, which gives it away.
    quiet, loud = (half.mean() for half in np.array_split(means, 2))
    # However long the signal, the mean follows the rule only to a few hundredths of a step.
    error = means.var() / len(means) + 0.03**2
    # Where a pitch period is as long as an excerpt, the windows all weigh the same part of it.
    error += (means.mean() - excerpts.mean()) ** 2
    spread = (_TYPICAL_OFFSET / step) ** 2

    def likelihood(expected_mean: float) -> float:
        deviation = means.mean() - expected_mean
        without_offset = _normal(deviation, error) * _normal(quiet - loud, 4 * error)
        with_offset = _normal(deviation, error + spread) * _normal(quiet - loud, 4 * error + spread / 8)
        return (1 - _SHARE_WITH_OFFSET) * without_offset + _SHARE_WITH_OFFSET * with_offset

    floored = likelihood(-0.5)
    rounded = likelihood(0.0)
    if floored > odds_for_floor * rounded:
        return "floor"
    return "round" if rounded > _DECISIVE * floored else "unknown"


def _normal(deviation: float, variance: float) -> float:
    return math.exp(-(deviation**2) / (2 * variance)) / math.sqrt(variance)


def likely_dither(excerpts: np.ndarray) -> float | None:
    """The peak of the dither that the noise floor suggests; None if the signal never gets quiet enough to tell."""
    # A pause that was gated after dithering is quieter than dither too. But if most excerpts meet one, it is no gate.
    meets_silence = _meets_silence(excerpts)
    if 2 * meets_silence.sum() < len(excerpts):
        excerpts = excerpts[~meets_silence]
    if len(excerpts) < _FEWEST_EXCERPTS:
        return None
    # Flooring near-silence is as loud as dither, but flips between two levels and not three.
    if np.mean(np.ptp(excerpts, axis=1) < 1.5) > 0.05:
        return 0.0

    window = np.hanning(excerpts.shape[1])
    power = np.abs(np.fft.rfft(excerpts * window)[:, 1:]) ** 2 / (window @ window)
    floor = _noise_floor(power, _BANDS, quiet_share=1 / 4)
    dips = [_noise_floor(power, _NARROW_BANDS, share) for share in (1 / 8, 1 / 2)]
    too_quiet = max(
        (math.log(_DITHER_POWER / dip.power) / dip.error for dip in dips if dip.power < _LEAST_DITHER_FLOOR), default=0
    )
    # The quietest of several bands lies up to three of its errors below their common floor.
    least_floor = min(_LEAST_DITHER_FLOOR, _DITHER_POWER * math.exp(-3 * floor.error))
    if floor.power <= least_floor or too_quiet > _SURELY_TOO_QUIET:
        return 0.0
    if floor.power > _MOST_DITHER_FLOOR:
        return None
    is_ever_alone = excerpts.var(axis=1).min() < _MOST_POWER_OF_DITHER_ALONE
    # Faint speech can pass for that moment. Flooring then gives itself away, by a mean near half a step below zero.
    seems_floored = abs(excerpts.mean() + 0.5) < 0.25
    is_proven = (is_ever_alone and not seems_floored) or excerpts.size >= _SAMPLES_TO_PROVE_DITHER
    return 1.0 if is_proven and too_quiet <= _PERHAPS_TOO_QUIET else DOUBTFUL_DITHER


def _noise_floor(power: np.ndarray, band_count: int, quiet_share: float) -> _Floor:
    """That of white noise as loud as the quietest band, over the share of the excerpts where it is quietest."""
    bands = power.reshape(len(power), band_count, -1).mean(axis=2) + 1e-6
    # Choosing a band's quiet moments by the other bands avoids picking its own lucky lows.
    others = np.log(bands).sum(axis=1, keepdims=True) - np.log(bands)
    count = max(_FEWEST_EXCERPTS, int(quiet_share * len(bands)))
    quiet = np.take_along_axis(bands, np.argsort(others, axis=0)[:count], axis=0)
    bins_per_band = power.shape[1] / band_count
    return _Floor(float(quiet.mean(axis=0).min()), math.sqrt(2 / bins_per_band / len(quiet)))
