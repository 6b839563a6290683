"""Quantization noise whose grid is gone, as after downsampling or lossy coding: a flat floor under the sound.

A clean recording's own noise can look the same. So this coding never competes: it is used only where the user asks.
"""

import math
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from speechdq.detection.codings.base import Coding
from speechdq.detection.overload.piles import Rails
from speechdq.detection.spectra import band_in_use, power_spectra
from speechdq.detection.survey import Survey
from speechdq.quantization.cells import Cells

# Over the noise's band, a frame's spectrum has about this many bins.
_BINS = 128
# As shares of the band. The voice covers the floor below these three parts, and a filter lowers it above them.
_PARTS = np.linspace(0.3, 0.86, 4)
# In pauses the quantizer may rest, and the room's own noise shows. The floor is what lies under the louder frames.
_QUIET_SHARE = 0.4
# A part's power scatters by the first around a floor, and hardly ever falls short of it by the second.
_SCATTER_DB = 1.5
_BELOW_FLOOR_DB = 3.5
_TRIAL_LEVELS_DB = np.arange(-130, 0, 0.1)
# By chance, the quietest of three parts lies this far below their common floor.
_QUIETEST_PART_DB = 0.7
# A flat floor lies bare in every part, in at least this share of the frames. A room's noise falls with frequency.
_LEAST_BARE_SHARE = 0.05
# What clean speech reaches: some clarity of its own, and by chance more where the frames are few.
_LEAST_CLARITY = 0.06
_CHANCE_CLARITY = 0.7
# Beside the peak. Full-scale 8-bit noise lies at -53 dB, and downsampling takes up to 7 dB off that. Most floors that
# are fainter than the first are the recording's own, so those must be very clear.
_FAINT_DB = -55
_FAINTEST_DB = -62
_CLARITY_OF_FAINT_FLOOR = 0.3
# Few clean recordings reach this, and most whose noise was heard before a lossy coding do.
_CLARITY_OF_PLAIN_FLOOR = 0.22
# Noise has -0.58, and with the holes that a lossy coding leaves, down to -1. A steady note's overtones have less.
_LEAST_EVENNESS = -1.25
# About a syllable. A filter after the clipping can lift the peak by half above the rail.
_STRETCH_SECONDS = 0.1
_INTACT_SHARE_OF_PEAK = 0.65
_FADED_SHARE = 0.03


@dataclass(frozen=True)
class Hiss(Coding):
    """White noise from 0 Hz up to ``band_hz``, whose whole power is ``level_db`` below full scale.

    Attributes:
        is_stated: whether the user gave the level.
    """

    level_db: float
    band_hz: float
    is_stated: bool = False

    def __str__(self) -> str:
        return f"hiss at {self.level_db:.0f} dB, up to {self.band_hz:,.0f} Hz"

    @property
    def kind(self) -> str:
        return "with hiss"

    @property
    def finest_step(self) -> float:
        return 2 * self._deviation

    @property
    def rounds_to_silence(self) -> bool:
        return True

    @property
    def _deviation(self) -> float:
        return 10 ** (self.level_db / 20)

    def cells(self, samples: np.ndarray, rails: Rails | None) -> Cells:
        """Those of a dithered grid with as much noise, which is nearly Gaussian, and which every method knows."""
        cells = Cells(samples, samples - self._deviation, samples + self._deviation, dither=2 * self._deviation)
        return rails.opened(cells, samples) if rails else cells


def find_hiss(
    survey: Survey, level_db: float | None = None, *, is_overloaded: bool = False, is_unasked: bool = False
) -> Hiss | None:
    """With a level, only the band is sought. Without one, there must be a floor, and unasked a plain one."""
    # The distortion of cut peaks is flat too, and fills any band.
    sound = _away_from_peaks(survey) if is_overloaded else survey.sampled
    band = band_in_use(sound, survey.rate)
    band_hz = band * survey.rate / 2
    if level_db is not None:
        return Hiss(level_db, band_hz, is_stated=True)

    power = power_spectra(sound, 2 * _BINS / band)
    if not len(power):
        return None
    # The lowest bins hold any constant offset.
    loudness = power[:, 2:].sum(axis=1)
    is_loud = loudness >= np.quantile(loudness, _QUIET_SHARE)
    edges = (_PARTS * band * (power.shape[1] - 1)).astype(int)
    parts_db = 10 * np.log10(np.add.reduceat(power[:, : edges[-1]], edges[:-1], axis=1) / np.diff(edges))
    density_db, clarity = _floor(parts_db[is_loud].min(axis=1))
    is_flat = _nearness(parts_db - density_db - _QUIETEST_PART_DB).mean(axis=0).min() >= _LEAST_BARE_SHARE

    level_db = density_db + 10 * math.log10(band)
    below_peak_db = level_db - 20 * math.log10(survey.peak)
    least_clarity = _LEAST_CLARITY + _CHANCE_CLARITY / math.sqrt(is_loud.sum())
    if below_peak_db < _FAINT_DB:
        least_clarity = max(least_clarity, _CLARITY_OF_FAINT_FLOOR)
    if clarity < least_clarity or below_peak_db < _FAINTEST_DB or not is_flat:
        return None
    is_on_floor = np.abs(parts_db - density_db - _QUIETEST_PART_DB) < _BELOW_FLOOR_DB
    if _evenness(power, edges, is_on_floor) < _LEAST_EVENNESS:
        return None
    if is_unasked and (clarity < _CLARITY_OF_PLAIN_FLOOR or below_peak_db < _FAINT_DB):
        return None
    # Where the floor lies bare, the quietest of three parts falls short of it. Where it does not, sound adds to it.
    return Hiss(level_db + 20 * math.log10(0.95 + 0.3 * clarity), band_hz)


def _away_from_peaks(survey: Survey) -> np.ndarray:
    """The stretches that stay well within the peak, faded so that their joints add no noise."""
    length = round(_STRETCH_SECONDS * survey.rate)
    stretches = survey.sampled[: len(survey.sampled) // length * length].reshape(-1, length)
    is_intact = np.abs(stretches).max(axis=1, initial=0) < _INTACT_SHARE_OF_PEAK * survey.peak
    ramp = np.minimum(np.arange(length), np.arange(length)[::-1]) / (_FADED_SHARE * length)
    return (stretches[is_intact] * np.sin(np.pi / 2 * ramp.clip(max=1)) ** 2).ravel()


def _evenness(power: np.ndarray, edges: np.ndarray, is_on_floor: np.ndarray) -> float:
    """The mean logarithm of a bin's share of its part's mean, over the parts that lie on the floor."""
    parts = [power[is_on_floor[:, number], start:stop] for number, (start, stop) in enumerate(pairwise(edges))]
    return float(np.concatenate([np.log(part).mean(axis=1) - np.log(part.mean(axis=1)) for part in parts]).mean())


def _floor(levels_db: np.ndarray) -> tuple[float, float]:
    """The level that most frames lie on and few below; and its *clarity*: the first share less twice the second."""
    counts = np.histogram(levels_db, len(_TRIAL_LEVELS_DB), (_TRIAL_LEVELS_DB[0], 0))[0] / len(levels_db)
    excess = _TRIAL_LEVELS_DB[counts > 0] - _TRIAL_LEVELS_DB[:, None]
    clarity = (_nearness(excess) - 2 * (excess < -_BELOW_FLOOR_DB)) @ counts[counts > 0]
    return float(_TRIAL_LEVELS_DB[clarity.argmax()]), float(clarity.max())


def _nearness(excess_db: np.ndarray) -> np.ndarray:
    return np.exp(-0.5 * (excess_db / _SCATTER_DB) ** 2)
