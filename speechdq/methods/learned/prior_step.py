"""The prior step: a Wiener filter, corrected by the layers, less the input's own echo (the Onsager term)."""

from typing import NamedTuple

import numpy as np

from speechdq._support.jit import kernel
from speechdq.methods.learned import design
from speechdq.methods.learned.design import BANDS, LOG_SCALE
from speechdq.methods.learned.elementary import exp
from speechdq.methods.learned.layers import ECHO_CONTROL, SPREAD_CONTROL, LayerOutput

_ZERO = np.float32(0)
_ONE = np.float32(1)
# The channel of the state that steers the filter. The others are only passed on.
_CORRECTION = 0


class Filter(NamedTuple):
    """What the prior step does to each frame.

    Attributes:
        removed: (frames, BANDS): the share of each band that is taken for noise.
        boost: (frames, 1): the factor that makes up for the echo.
        log_spread: (frames,): the logarithm of the result's variance over the input's noise.
    """

    removed: np.ndarray
    boost: np.ndarray
    log_spread: np.ndarray

    @classmethod
    def of(cls, band_powers: np.ndarray, output: LayerOutput, hop: int, max_removal: float) -> "Filter":
        removed = np.empty_like(band_powers)
        mean_removed = np.empty(len(band_powers), np.float32)
        _find_removed(band_powers, output.state, design.bins_in_band(hop) / (hop + 1), removed, mean_removed)

        # Double precision, since the odds and the echo both rest on small differences from 1.
        share = mean_removed.astype(np.float64)
        log_odds = np.log((1 + design.ODDS_MARGIN - share) / (design.ODDS_MARGIN + share))
        echo = design.MAX_ECHO * _sigmoid(log_odds + output.controls[:, ECHO_CONTROL])
        kept = np.maximum(1 - echo, share / max_removal)
        log_spread = np.minimum(log_odds, design.MAX_LOG_ODDS) + 2 * output.controls[:, SPREAD_CONTROL]
        return cls(removed, (1 / kept[:, None]).astype(np.float32), log_spread)

    def gains(self) -> np.ndarray:
        return 1 - self.boost * self.removed


def _sigmoid(logit: np.ndarray) -> np.ndarray:
    """In a form that cannot overflow."""
    return 0.5 + 0.5 * np.tanh(logit / 2)


@kernel
def _find_removed(
    band_powers: np.ndarray, state: np.ndarray, shares_of_bins: np.ndarray, removed: np.ndarray, means: np.ndarray
) -> None:
    """Fills ``removed`` and its ``means`` over the bins."""
    for frame in range(len(band_powers)):
        mean = _ZERO
        for band in range(BANDS):
            logit = _ONE - (band_powers[frame, band] + state[frame, _CORRECTION, band]) * np.float32(1 / LOG_SCALE)
            odds = exp(-abs(logit))
            share = (odds if logit < _ZERO else _ONE) / (_ONE + odds)
            removed[frame, band] = share
            mean += share * shares_of_bins[band]
        means[frame] = mean
