"""That samples lie on a grid does not show that anything was rounded: the sound may be synthetic.

The classifier was fitted to what each mistake costs. On a grid of many levels, restoring cannot wreck a sound, so it
says yes when in doubt. Noise and tones of very few levels get a no, since a chip makes just the same.
"""

from dataclasses import dataclass

import numpy as np

from speechdq.detection.classifier.features import sound_features
from speechdq.detection.classifier.floor import floor_features
from speechdq.detection.classifier.network import shipped_classifier
from speechdq.detection.survey import Survey
from speechdq.quantization.laws import uniform_grid
from speechdq.quantization.quantizer import Quantizer

_WINDOW_SECONDS = 0.25
# Both in samples. A sound that is shorter than the second has no spectrum to take features of.
_LONGEST_WINDOW = 2**15
_SHORTEST = 64
# The costs are in the odds already.
_LEAST_LOG_ODDS = 0.0
# A window says less than a channel, and a pause looks like noise. So only odds this sure change the answer.
_HYSTERESIS = 5.0


@dataclass(frozen=True)
class Rounding:
    """The answer for a channel. ``level_count`` is how many levels of the grid it uses."""

    grid: Quantizer
    rate: float
    level_count: int
    is_mostly_rounded: bool = False

    @classmethod
    def of(cls, survey: Survey, grid: Quantizer | None) -> "Rounding | None":
        """None if nothing in the channel looks rounded. The grid is None for a coding that has no fixed one."""
        if len(survey.scored) < _SHORTEST:
            return None
        grid = grid or stand_in_grid(survey.peak)
        level_count = count_levels(survey.values if survey.has_all_values else survey.scored, grid)
        synthetic = cls(grid, survey.rate, level_count)
        if synthetic.log_odds(survey.scored[None])[0] > _LEAST_LOG_ODDS:
            return cls(grid, survey.rate, level_count, is_mostly_rounded=True)
        is_long = len(survey.sampled) > 2 * window_length(survey.rate)
        return synthetic if is_long and synthetic.is_rounded(survey.sampled, was_rounded=False).any() else None

    def log_odds(self, rows: np.ndarray) -> np.ndarray:
        return shipped_classifier().log_odds(rounding_features(rows, self.grid, self.rate, self.level_count))

    def is_rounded(self, samples: np.ndarray, *, was_rounded: bool) -> np.ndarray:
        """For each sample, given the answer for the one before them. A rest after the last window has its answer."""
        length = window_length(self.rate)
        windows = samples[: len(samples) // length * length].reshape(-1, length)
        answers = [was_rounded]
        for window, log_odds in zip(windows, self.log_odds(windows) if len(windows) else (), strict=True):
            # A constant window says nothing. Nor does a pause, whose noise flips between two levels as a chip's does.
            steps = np.ptp(self.grid.nearest_codes(window))
            is_pause = steps == 0 or (steps == 1 and self.level_count > 2)
            is_sure = abs(log_odds) > _HYSTERESIS and not is_pause
            answers.append(log_odds > 0 if is_sure else answers[-1])
        return np.repeat([*answers[1:], answers[-1]], length)[: len(samples)]


def count_levels(samples: np.ndarray, grid: Quantizer) -> int:
    return len(np.unique(grid.nearest_codes(samples)))


def stand_in_grid(peak: float) -> Quantizer:
    return uniform_grid(peak / 128, reach=peak)


def window_length(rate: float) -> int:
    """A power of two, as its frames are."""
    return min(2 ** round(np.log2(_WINDOW_SECONDS * rate)), _LONGEST_WINDOW)


def rounding_features(samples: np.ndarray, grid: Quantizer, rate: float, level_count: int) -> np.ndarray:
    """A row for each row of samples, which are from a channel that uses so many levels."""
    codes = grid.nearest_codes(samples)
    of_grid = [grid.law == "uniform", np.log(level_count), level_count <= 2, 1 / level_count]
    deviation_in_steps = np.log1p(codes.std(axis=1))
    parts = [sound_features(samples, codes, rate), floor_features(codes), deviation_in_steps]
    return np.column_stack([*parts, np.tile(of_grid, (len(samples), 1))])
