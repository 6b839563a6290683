"""Grids that every sample of a channel is on. Zero need not be: it may be silence that an edit put there."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from speechdq.detection import description_length
from speechdq.detection.codings.base import Proposal
from speechdq.detection.codings.grids.coding import OnGrids
from speechdq.detection.codings.grids.segment import COARSE_BITS, Segment, bits_in_use
from speechdq.detection.hints import Hints
from speechdq.detection.survey import SMEAR, UNIT_OF_16_BITS, Survey
from speechdq.quantization.g711 import G711_LAWS, g711
from speechdq.quantization.laws import LAWS, mid_riser, uniform_grid
from speechdq.quantization.quantizer import Quantizer

# For each sample that moves. The word of the user or of the container settles a near tie, but a grid that is
# twice as coarse saves a whole bit, and wins.
_STATED_BITS = 0.5
# Stored values that are no further apart than this, in units, may be one level that was smeared.
SMEARED_GAP = 2.5


def propose(survey: Survey, hints: Hints) -> list[Proposal]:
    if not survey.has_all_values:
        return []
    proposals = []
    stated = []
    for grid in (*hints.grids(), survey.container):
        if grid and is_plainly_on(grid, survey.values, survey.unit):
            # It is accepted even where the signal is too short or too still to prove it.
            bonus = (
                description_length.LEAST_MARGIN_BITS
                + 1
                + _STATED_BITS * np.count_nonzero(description_length.moves(survey.scored))
            )
            proposal = _as_coding(grid, survey).proposal(survey, price_bits=0)
            proposals.append(proposal._replace(saved_bits=max(proposal.saved_bits, 0) + bonus))
            stated.append(grid)
    # Any two values are the levels of some grid, so they say nothing against a stated one.
    if survey.is_constant or (proposals and hints.grids() and len(survey.values) == 2):
        return proposals
    for table in _known_tables(survey, hints):
        if table not in stated and _fits(table, survey.values, survey.unit):
            proposals.append(_as_coding(table, survey).proposal(survey, price_bits=0))
    for fitted in _uniform_fits(survey):
        is_new = not any(_has_the_cells_of(fitted, grid, survey.values) for grid in stated)
        if is_new and (fitted.bits <= COARSE_BITS or fitted.bits == hints.bits):
            # A fitted step and offset explain any two values.
            price = 2 * math.log2(fitted.finest_step / survey.unit)
            proposals.append(_as_coding(fitted, survey).proposal(survey, price))
    return proposals


def _has_the_cells_of(grid: Quantizer, other: Quantizer, values: np.ndarray) -> bool:
    """If so, the stated one of the two wins, and the other need not be scored."""
    own = grid.cells(values)
    others = other.cells(values)
    return np.array_equal(own.lower, others.lower) and np.array_equal(own.upper, others.upper)


def is_plainly_on(grid: Quantizer, values: np.ndarray, unit: float) -> bool:
    """For a stated grid, which may be so fine that every value is within a unit of some level."""
    return _fits(grid, values, min(unit, grid.finest_step / 8))


def _fits(grid: Quantizer, values: np.ndarray, unit: float) -> bool:
    values = values[values != 0]
    misses = np.abs(grid.levels[grid.nearest_codes(values)] - values)
    # Scaling by 32767 moves a sample by its own size, in units.
    return bool((misses <= (SMEAR + np.abs(values)) * unit).all())


def _as_coding(grid: Quantizer, survey: Survey) -> OnGrids:
    return OnGrids(Segment.as_stored(grid, survey.unit), precision=survey.precision)


def _known_tables(survey: Survey, hints: Hints) -> Iterator[Quantizer]:
    yield from map(g711, G711_LAWS)
    for law in LAWS:
        for depth in sorted({*range(1, COARSE_BITS + 1), hints.bits or 1}):
            # Dither smears a level over four values at most, and silence adds one.
            if 4 * 2**depth + 1 >= len(survey.values):
                yield mid_riser(depth, law)


def _uniform_fits(survey: Survey) -> Iterator[Quantizer]:
    """Evenly spaced levels of any step and offset, with zero among them or not."""
    values = survey.values
    # Writing clips whatever reached full scale, which takes it off the grid.
    inside = values[(values > -1) & (values < 1 - 1.01 * UNIT_OF_16_BITS)]
    if survey.peak <= 1 and len(inside) >= 3:
        values = inside
    with_zero = _uniform_fit(values, survey)
    if with_zero:
        yield with_zero
    if 0 in values and len(values) > 2:
        without_zero = _uniform_fit(values[values != 0], survey)
        if without_zero and not Segment.as_stored(without_zero, survey.unit).holds(np.zeros(1)).all():
            yield without_zero


def _uniform_fit(values: np.ndarray, survey: Survey) -> Quantizer | None:
    unit = survey.unit
    exact_step = unit * int(np.gcd.reduce(np.diff(np.round(values / unit).astype(np.int64))))
    # Single precision leaves the lowest bits of a large sample zero by itself.
    least_step = unit if unit == UNIT_OF_16_BITS else 16 * unit
    if exact_step > least_step and math.log2(exact_step).is_integer():
        return uniform_through(exact_step, values[0], survey.peak)

    ends = np.flatnonzero(np.diff(values) > SMEARED_GAP * unit)
    centres = (values[np.append(0, ends + 1)] + values[np.append(ends, -1)]) / 2
    if len(centres) < 2:
        return None
    step, origin = fit_line(centres)
    misses = np.abs((values - origin + step / 2) % step - step / 2)
    if step < max(survey.precision, 2.0**-19) or misses.max() > (SMEAR + 1) * unit:
        return None
    grid = uniform_through(step, origin, survey.peak)
    # After a change of gain, full scale says nothing about the depth; the levels in use do.
    return replace(grid, bits=bits_in_use(grid, survey))


def fit_line(centres: np.ndarray) -> tuple[float, float]:
    """The step, and one level, of the evenly spaced grid closest to these ascending values."""
    gaps = np.diff(centres)
    single_step = gaps[gaps < 1.5 * gaps.min()].mean()
    positions = np.append(0, np.cumsum(np.round(gaps / single_step)))
    step, origin = np.polyfit(positions, centres, 1)
    return float(step), float(origin)


def uniform_through(step: float, level: float, peak: float) -> Quantizer:
    """The grid of this step through this level."""
    offset = float((level + step / 2) % step - step / 2)
    has_edge_at_zero = abs(offset) > 0.45 * step
    return uniform_grid(step, offset=offset, rule="mid-riser" if has_edge_at_zero else "round", reach=max(1.0, peak))
