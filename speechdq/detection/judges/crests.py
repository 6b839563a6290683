"""Were the crests at some rails cut off? A limiter, a compressor and a sound chip make piles and bumps too."""

from itertools import pairwise

import numpy as np

from speechdq.detection.codings.clipping.bumps import bump_height, is_in_pile
from speechdq.detection.codings.clipping.lift import crest_lift
from speechdq.detection.codings.clipping.rails import Rails
from speechdq.detection.hints import Hints
from speechdq.detection.judges.figures import shares_in, sound_figures
from speechdq.detection.judges.network import shipped_judge

# The logarithm of the odds. Changing speech that was never clipped is worse than missing a little clipping.
_LEAST_ODDS = 2.0
# A user who asks for declipping expects some clipping, so even odds are enough.
_LEAST_ODDS_IF_ASKED = 0.0
# The figures are taken from about so many samples, in pieces of this length, where most are at the rails.
_MOST_SAMPLES = 2**17
_PIECE_LENGTH = 2**12
# The rest are shares of a rail's level.
_SAMPLE_EDGES = (0.5, 0.6, 0.7, 0.8, 0.86, 0.92, 0.96, 0.99, 1.01, 1.04, 1.1, 1.2)
_PEAK_EDGES = (0.6, 0.7, 0.8, 0.9, 0.97, 1.03, 1.1)
_SLOPE_EDGES = (0.3, 0.55, 0.75, 0.9, np.inf)
_WIDTH_LEVELS = (0.7, 0.8, 0.88, 0.94, 0.98)
_FOOT_OF_CREST = 0.5
# The general figures are those of the sound as if it had 8 bits.
_CODES_PER_LEVEL = 128
# Slopes are measured over the time between two samples of speech.
_SPEECH_RATE_HZ = 16_000
_TINY = 1e-4


def are_cut(samples: np.ndarray, rate: float, rails: Rails, hints: Hints) -> bool:
    log_odds = shipped_judge("crests").log_odds(crest_figures(samples, rate, rails)[None])[0]
    return bool(log_odds > (_LEAST_ODDS_IF_ASKED if hints.declip else _LEAST_ODDS))


def crest_figures(samples: np.ndarray, rate: float, rails: Rails) -> np.ndarray:
    samples = _most_clipped(samples, rails)
    # Each sample as a share of its own side's rail. A side without one is left out.
    heights = np.max([side * samples / rail.level for side, rail in rails.items()], axis=0).clip(0)
    level = max(rail.level for rail in rails.values())
    general = sound_figures(samples[None], np.round(samples / level * _CODES_PER_LEVEL)[None], rate)[0]
    return np.r_[_of_rails(samples, rate, rails), _of_crests(heights, rate), _of_slopes(heights, rate), general]


def _most_clipped(samples: np.ndarray, rails: Rails) -> np.ndarray:
    if len(samples) <= _MOST_SAMPLES:
        return samples
    pieces = samples[: len(samples) - len(samples) % _PIECE_LENGTH].reshape(-1, _PIECE_LENGTH)
    counts = sum(np.count_nonzero(side * pieces >= rail.edge, axis=1) for side, rail in rails.items())
    return pieces[np.sort(np.argsort(counts)[-_MOST_SAMPLES // _PIECE_LENGTH :])].ravel()


def _of_rails(samples: np.ndarray, rate: float, rails: Rails) -> np.ndarray:
    levels = [rail.level for rail in rails.values()]
    blurs = [rail.blur / rail.level + _TINY for rail in rails.values()]
    in_pile = is_in_pile(samples)
    bumps = [
        bump_height(samples),
        bump_height(samples[~in_pile]),
        min(bump_height(np.maximum(side * samples, 0)) for side in (1, -1)),
    ]
    lift = crest_lift(samples, rate, rails)
    return np.r_[
        len(rails),
        min(levels) / max(levels),
        np.array([samples.std(), np.abs(samples).max(), min(samples.max(), -samples.min())]) / max(levels),
        np.log([min(blurs), max(blurs), in_pile.mean() + _TINY]),
        np.log1p(bumps),
        lift is None,
        np.arcsinh((lift or 0) / 0.01),
    ]


def _of_crests(heights: np.ndarray, rate: float) -> np.ndarray:
    """How the samples and the crests' peaks are spread, and how wide the crests are near their tops."""
    edges = np.flatnonzero(np.diff(heights > _FOOT_OF_CREST, prepend=False, append=False))
    starts = edges[::2] if len(edges) else np.zeros(1, int)
    peaks = np.maximum.reduceat(heights, starts)
    is_high = peaks > _WIDTH_LEVELS[2]
    widths = np.array([np.add.reduceat(heights > level, starts)[is_high] for level in (_FOOT_OF_CREST, *_WIDTH_LEVELS)])
    totals = widths.sum(axis=1) + 1
    # A clipped crest is the flatter, the louder it was. A limited one has always the same shape.
    flatness = widths[3] / widths[0] if is_high.any() else np.zeros(1)
    return np.r_[
        shares_in(heights[heights > 0.4], _SAMPLE_EDGES),
        shares_in(peaks, _PEAK_EDGES),
        totals[1:] / totals[0],
        np.quantile(flatness, [0.1, 0.5, 0.9]),
        np.log([is_high.sum() + 1, totals[0] / (is_high.sum() + 1) / rate, totals[3] / len(heights)]),
    ]


def _of_slopes(heights: np.ndarray, rate: float) -> np.ndarray:
    """The slope and the bend at each height. A clipped wave arrives steeply, and then hardly moves."""
    lag = max(1, round(rate / _SPEECH_RATE_HZ))
    before, here, after = heights[: -2 * lag], heights[lag:-lag], heights[2 * lag :]
    slopes = np.minimum(np.abs(after - here), np.abs(here - before))
    bends = np.abs(after - 2 * here + before)
    figures: list[float] = []
    for lowest, highest in pairwise(_SLOPE_EDGES):
        is_within = (here >= lowest) & (here < highest)
        for values in (slopes[is_within], bends[is_within]):
            figures += np.quantile(values, [0.25, 0.75]).tolist() if len(values) else [0.0, 0.0]
    return np.log(np.array(figures) + 10 * _TINY)
