"""Grids that may lie behind a set of levels: evenly spaced ones, known laws after a gain, or just the table."""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.ndimage import percentile_filter

from speechdq.detection.codings.grids.levels import Levels
from speechdq.detection.codings.grids.whole import fit_line, uniform_through
from speechdq.detection.description_length import MISS_BITS
from speechdq.quantization.g711 import G711_LAWS, g711
from speechdq.quantization.laws import level_table, mid_riser
from speechdq.quantization.quantizer import Quantizer

GAINS = (0.02, 16.0)
"""The least and the largest that a law is sought at: -34 to +24 dB."""
# A fit reaches this much further in each round, which its error so far still allows.
_GROWTH = 1.4
# The commonest levels are neighbours, and so show the step.
_SEEDS = 6
_ANCHORS = 16
_FEWEST_TABLE_LEVELS = 6
_MOST_LEVELS = 2**13
# From one step to the next. A law's steps double, and storing them again can make that three times.
_MOST_STEP_CHANGE = 3.5
_MOST_UNEVEN_SHARE = 0.05


class _Fit(NamedTuple):
    gain: float
    offset: float


def evenly_spaced(levels: Levels, base: Quantizer | None) -> Iterator[Quantizer]:
    """``base`` is the coarse grid that the levels were stored on, if any."""
    values = levels.values
    popular = np.sort(np.argsort(levels.counts)[-_SEEDS:])
    popular = popular[levels.is_sure[popular]]
    if len(popular) < 2:
        return
    starts = [(popular, _Fit(*fit_line(values[popular])))]
    if base:
        # On a coarse base the gaps may be one unit or two, and then only their order tells the positions.
        sure = np.flatnonzero(levels.is_sure)
        starts.insert(0, (sure, _Fit(*np.polyfit(sure, values[sure], 1))))
    for seeds, start in starts:
        is_coarser_than_storage = start.gain > 2.1 * levels.slack[seeds].min()
        if not is_coarser_than_storage:
            continue
        step, offset = _grown(levels, np.round, start, seeds)
        if step * _MOST_LEVELS > 2 * max(1, np.abs(values).max()):
            lattice = _lattice(step, offset, levels)
            yield _stored_on(base, lattice, levels) if base else lattice


def amplified_laws(levels: Levels) -> Iterator[Quantizer]:
    """The two companding laws that, at some gain, meet the levels best."""
    # The outer levels of a law look alike an octave up or down, so some small ones must be among the anchors.
    repeated = np.flatnonzero(levels.counts >= 3)
    innermost = repeated[np.argsort(np.abs(levels.values[repeated]))[:_ANCHORS]]
    anchors = np.union1d(np.argsort(levels.counts)[-_ANCHORS:], innermost)
    laws = [*map(g711, G711_LAWS), *(mid_riser(bits, law) for law in ("alaw", "mulaw") for bits in range(2, 9))]
    matches = {law: _best_gain(law, levels.values[anchors], 3 * levels.slack[anchors]) for law in laws}
    for law in sorted(laws, key=lambda law: -matches[law][0])[:2]:
        start = _Fit(matches[law][1], 0.0)
        gain, offset = _grown(levels, law.nearest_levels, start, anchors)
        if abs(gain - 1) + abs(offset) < 4 * levels.slack[0]:
            yield law
        elif gain > 0:
            yield amplified(law, gain, offset)


def amplified(law: Quantizer, gain: float, offset: float = 0.0) -> Quantizer:
    return replace(law.scaled(gain, offset), later=f"amplified by {20 * math.log10(gain):+.1f} dB")


def _best_gain(law: Quantizer, values: np.ndarray, slack: np.ndarray) -> tuple[float, float]:
    """The bits that the law saves on these values, and its gain. The largest value must be one of its levels."""
    gains = np.abs(values).max() / law.levels[law.levels > 0]
    gains = gains[(gains > GAINS[0]) & (gains < GAINS[1])][:, None]
    if not len(gains):
        return -np.inf, 1.0
    cells = law.cells(values / gains)
    is_on = np.abs(gains * cells.level - values) <= slack
    saved = np.where(is_on, np.log2(np.maximum(gains * cells.width / slack, 1)), -MISS_BITS).sum(axis=1)
    return float(saved.max()), float(gains[saved.argmax(), 0])


def plain_table(levels: Levels) -> Iterator[Quantizer]:
    """The levels themselves. Where samples are sparse, a wide gap is taken to hold levels that went unused."""
    values = levels.values
    gaps = np.diff(values)
    is_sure = levels.is_sure[:-1] & levels.is_sure[1:]
    if not (_FEWEST_TABLE_LEVELS <= levels.is_sure.sum() <= _MOST_LEVELS and is_sure.any()):
        return
    # Sound is quiet more often than loud.
    if min(levels.counts[1], levels.counts[-2]) > levels.counts.max() / 3:
        return

    # Where a faint signal was added to a coarse one, each level became a cluster. Its members bound no cells.
    is_uneven = np.abs(np.diff(np.log(gaps))) > np.log(_MOST_STEP_CHANGE)
    if levels.counts[1:-1][is_uneven].sum() > _MOST_UNEVEN_SHARE * levels.counts.sum():
        return

    # Steps may grow outwards, but no faster than the amplitude, as in a logarithmic law.
    sure = np.flatnonzero(is_sure)
    place = np.arange(len(gaps))
    amplitudes = np.abs(values[:-1] + gaps / 2) + gaps[sure].min()
    growth = np.maximum(amplitudes / np.interp(place, sure, amplitudes[sure]), 1)
    longest_steps = growth * np.interp(place, sure, gaps[sure])
    # Among neighbouring gaps, the smaller ones are single steps.
    steps = np.minimum(percentile_filter(gaps, percentile=35, size=7, mode="mirror"), longest_steps)
    parts = np.where(is_sure, 1, np.clip(gaps / steps + 0.35, 1, 64).astype(int))
    yield level_table(np.interp(np.arange(parts.sum() + 1), np.append(0, parts.cumsum()), values))


def _grown(levels: Levels, nearest: Callable[[np.ndarray], np.ndarray], start: _Fit, seeds: np.ndarray) -> _Fit:
    """What takes a pattern onto the levels. A fit to the seeds is extended step by step."""
    values, counts, slack, _ = levels
    gain, offset = start
    distances = np.abs(values - np.median(values[seeds]))
    reach = distances[seeds].max()
    # A common level is surer than one that was seen once, but not without limit.
    weights = np.minimum(counts, 16) ** 0.5 / slack
    while True:
        positions = nearest((values - offset) / gain)
        matched = (distances <= reach) & (np.abs(gain * positions + offset - values) <= 4 * slack)
        if len(np.unique(positions[matched])) >= 2:
            gain, offset = np.polyfit(positions[matched], values[matched], 1, w=weights[matched])
        if gain <= 0 or not 0 < reach < distances.max():
            return _Fit(float(gain), float(offset))
        reach *= _GROWTH


def _lattice(step: float, level: float, levels: Levels) -> Quantizer:
    """An unscaled grid if one fits, since a companding law rounds each level its own way and biases the fit."""
    peak = float(np.abs(levels.values).max())
    whole = 2.0 ** round(math.log2(step))
    sure = levels.is_sure
    if abs(step / whole - 1) < 0.02:
        for offset in (0.0, whole / 2):
            misses = np.abs((levels.values[sure] - offset + whole / 2) % whole - whole / 2)
            if np.average(misses <= 1.01 * levels.slack[sure], weights=levels.counts[sure]) > 0.99:
                return uniform_through(whole, offset, peak)
    # After a change of gain, full scale says nothing about the depth; the levels in use do.
    steps_in_use = max(round(np.ptp(levels.values) / step), 1)
    return replace(uniform_through(step, level, peak), bits=max(1, math.ceil(math.log2(steps_in_use))))


def _stored_on(base: Quantizer, lattice: Quantizer, levels: Levels) -> Quantizer:
    """A quantizer with the lattice's cells, whose levels are what the base made of the lattice's."""
    # Where a level falls between two of the base's, only the data knows which way it went: see how the inner ones did.
    misses = levels.values - lattice.nearest_levels(levels.values)
    misses[np.abs(misses) > 0.45 * lattice.finest_step] = 0
    below = 1e-7 * np.sign(levels.counts @ (misses * (levels.values < 0)))
    above = 1e-7 * np.sign(levels.counts @ (misses * (levels.values > 0)))
    stored = base.quantize(lattice.levels + np.where(lattice.levels < 0, below, above))

    # A level that was seen replaces that guess; of two, the commoner. The ends may be clipped.
    codes = lattice.nearest_codes(levels.values - np.where(levels.values < 0, below, above))
    is_near = np.abs(lattice.levels[codes] - levels.values) <= 1.4 * levels.slack
    is_near[[0, -1]] = True
    seen = np.flatnonzero(is_near)[np.argsort(levels.counts[is_near])]
    stored[codes[seen]] = levels.values[seen]

    # Levels that the base merged share one cell.
    distinct, firsts = np.unique(np.maximum.accumulate(stored), return_index=True)
    return replace(lattice, levels=distinct, edges=np.append(lattice.edges[firsts], lattice.edges[-1]))
