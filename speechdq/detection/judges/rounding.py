"""Was a sound rounded to its grid, or made so? That the samples lie on a grid does not show that anything was rounded.

Noise and tones of very few levels count as made so too: their levels hide how loud they were, and any guess harms.
The question is asked of a channel, and then of each *window* in it, for which the channel's answer is the prior.
"""

from dataclasses import dataclass

import numpy as np

from speechdq.detection import evidence
from speechdq.detection.judges.figures import sound_figures
from speechdq.detection.judges.floor import floor_figures
from speechdq.detection.judges.network import shipped_judge
from speechdq.detection.survey import Survey
from speechdq.quantization.laws import uniform_grid
from speechdq.quantization.quantizer import Quantizer

_WINDOW_SECONDS = 0.25
# Both in samples. A sound that is shorter than the second shows nothing of how it moves.
_LONGEST_WINDOW = 2**15
_SHORTEST = 64
# Of its changes of level. Speech has nearly all of them new, and an exact tone next to none.
_LEAST_NOVEL_SHARE = 0.02
# All as logarithms of the odds. Leaving a sound alone does less harm than wrecking it, so a tie is not enough.
_LEAST_ODDS = 1.0
# Three noise voices of a chip add up to four levels, much as a hiss is rounded to them. A wrong yes wrecks those.
_FEW_LEVELS = 4
_LEAST_ODDS_OF_FEW_LEVELS = 2.0
# A pause in speech looks like noise, so in a rounded channel only a window that was surely made so is spared.
_SURELY_MADE = -5.0
# And in a channel that was made so, only a window that was surely rounded is restored.
_SURELY_ROUNDED = 5.0
# So many windows have a say about their channel. The judge errs otherwise on them than on the whole.
_VOTING_WINDOWS = 8


@dataclass(frozen=True)
class Rounding:
    """The answer for a channel."""

    grid: Quantizer
    rate: float
    is_mostly_rounded: bool

    @classmethod
    def of(cls, survey: Survey, grid: Quantizer | None) -> "Rounding | None":
        """None if nothing in the channel looks rounded. The grid is None for a coding that has no fixed one."""
        grid = grid or stand_in_grid(survey.peak)
        samples = survey.judged
        if len(samples) < _SHORTEST or _has_two_levels(survey, grid) or _only_repeats(grid.nearest_codes(samples)):
            return None
        least_odds = _LEAST_ODDS_OF_FEW_LEVELS if _has_at_most(_FEW_LEVELS, survey, grid) else _LEAST_ODDS
        answer = cls(grid, survey.rate, is_mostly_rounded=_channel_log_odds(survey, grid) > least_odds)
        if answer.is_mostly_rounded:
            return answer
        is_long = len(survey.sampled) > 2 * window_length(survey.rate)
        return answer if is_long and answer.is_rounded(survey.sampled).any() else None

    def is_rounded(self, samples: np.ndarray) -> np.ndarray:
        """For each sample. The first starts a window, and a rest at the end goes by the samples before it too."""
        length = window_length(self.rate)
        if len(samples) < length:
            return np.full(len(samples), self.is_mostly_rounded)
        rest = len(samples) % length
        windows = samples[: len(samples) - rest].reshape(-1, length)
        if rest:
            windows = np.vstack([windows, samples[-length:]])
        # A constant window says nothing.
        log_odds = np.where(np.ptp(windows, axis=1) > 0, _log_odds(windows, self.grid, self.rate), 0)
        least = _SURELY_MADE if self.is_mostly_rounded else _SURELY_ROUNDED
        return np.repeat(log_odds > least, length)[: len(samples)]


def _channel_log_odds(survey: Survey, grid: Quantizer) -> float:
    whole = _log_odds(survey.judged[None], grid, survey.rate)[0]
    length = window_length(survey.rate)
    windows = survey.sampled[: len(survey.sampled) // length * length].reshape(-1, length)
    windows = windows[:: max(1, len(windows) // _VOTING_WINDOWS)]
    windows = windows[np.ptp(windows, axis=1) > 0]
    if not len(windows):
        return float(whole)
    return float(whole + np.median(_log_odds(windows, grid, survey.rate))) / 2


def _has_two_levels(survey: Survey, grid: Quantizer) -> bool:
    """They leave only the signs, and so say nothing of how loud the sound was."""
    return grid.bits == 1 or _has_at_most(2, survey, grid)


def _has_at_most(levels: int, survey: Survey, grid: Quantizer) -> bool:
    return survey.has_all_values and len(np.unique(grid.nearest_codes(survey.values))) <= levels


def _only_repeats(codes: np.ndarray) -> bool:
    """The rounding error then repeats too, and cannot be told from the sound's own overtones."""
    novel = np.count_nonzero(evidence.is_novel(codes))
    return bool(novel < _LEAST_NOVEL_SHARE * np.count_nonzero(np.diff(codes)))


def stand_in_grid(peak: float) -> Quantizer:
    return uniform_grid(peak / 128, reach=peak)


def window_length(rate: float) -> int:
    """A power of two, as its frames are."""
    return min(2 ** round(np.log2(_WINDOW_SECONDS * rate)), _LONGEST_WINDOW)


def rounding_figures(samples: np.ndarray, grid: Quantizer, rate: float) -> np.ndarray:
    """A row for each row of samples."""
    codes = grid.nearest_codes(samples)
    is_uniform = np.full(len(samples), grid.law == "uniform")
    return np.column_stack([sound_figures(samples, codes, rate), is_uniform, floor_figures(codes)])


def _log_odds(samples: np.ndarray, grid: Quantizer, rate: float) -> np.ndarray:
    return shipped_judge("rounding").log_odds(rounding_figures(samples, grid, rate))
