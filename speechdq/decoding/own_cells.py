"""Cells that a caller made: checked at the door, and given the nominal widths that they lack."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import chain

import numpy as np

from speechdq._support.batches import Signals
from speechdq._support.reblocking import block_length
from speechdq._support.validation import MAX_AMPLITUDE, as_audio
from speechdq.decoding.channel import Channel
from speechdq.decoding.mixing import Mixer
from speechdq.decoding.pipeline import Pipeline, gathered
from speechdq.decoding.threads import open_team
from speechdq.detection.overload.openings import NOMINAL_DOUBT, NOMINAL_OVERSHOOT
from speechdq.errors import AudioError, ParameterError
from speechdq.methods.base import Method
from speechdq.quantization.cells import Cells

# An edge this far out is as good as none, since no signal that we accept could reach it.
_OUT_OF_REACH = 4 * MAX_AMPLITUDE
# Silence is taken to peak at one 16-bit step, so that no width becomes zero.
_LEAST_PEAK = 2.0**-15
# As a share of the signal's range. Single precision cannot tell the edges of a narrower cell apart.
_LEAST_WIDTH = 2.0**-20
# As a share of the signal's range: half of the peak. An open cell beyond it is taken for clipping,
# and one nearer to zero for a coder's overload.
_LEAST_CLIPPED_LEVEL = 0.25
# How far the signal may well go beyond an overloaded cell's edge, in widths of the cells around it.
_OVERLOAD_WIDTHS = 6


def restore_cells(cells: Cells, sample_rate: int, method: Method, *, jobs: int = 1) -> np.ndarray:
    """The signal within these cells, shaped like them."""
    channels = checked_cells(cells)
    blocks = _in_blocks(channels, block_length(len(channels)))
    methods = [method.for_overload() if _is_only_clipped(own) else method for own in channels]
    with open_team(jobs) as team:
        pipeline = Pipeline([Channel(sample_rate, one) for one in methods], Mixer(strength=1), team=team)
        return gathered(chain(map(pipeline.push, blocks), pipeline.flush()), np.shape(cells.level))


def cells_along(cells: Cells, axis: int | None) -> list[Cells]:
    """Those of each signal, if time runs along an axis."""
    if axis is None or not isinstance(cells, Cells):
        return [cells]
    level = np.asarray(cells.level)
    nominal_width = 0.0 if cells.nominal_width is None else cells.nominal_width
    parts = [level, *(_shaped_like(level, part) for part in (cells.lower, cells.upper, cells.dither, nominal_width))]
    return [Cells(*own) for own in zip(*(Signals.of(part, axis).recordings for part in parts), strict=True)]


def checked_cells(cells: Cells) -> list[Cells]:
    """Each channel's cells, in float64 and fit for a method."""
    if not isinstance(cells, Cells):
        raise ParameterError(f"cells is a {type(cells).__name__}: pass speechdq.Cells, or samples to dequantize")
    level = as_audio(cells.level, "the cells' level")
    lower = _shaped_like(level, cells.lower)
    upper = _shaped_like(level, cells.upper)
    dither = _shaped_like(level, cells.dither)
    nominal_width = _shaped_like(level, 0.0 if cells.nominal_width is None else cells.nominal_width)
    if not np.all((lower <= level) & (level <= upper)):
        raise AudioError("a level lies outside its cell, or an edge is NaN: make lower <= level <= upper")
    if not np.all((dither >= 0) & (dither <= MAX_AMPLITUDE)):
        raise AudioError("the dither is negative or not finite: give its peak, or 0")

    has_one_dither = np.ndim(cells.dither) == 0
    checked = Cells(level, lower, upper, float(dither.flat[0]) if has_one_dither else dither, nominal_width)
    columns = checked.mapped(lambda values: values.reshape(len(level), -1))
    return [_completed(columns[:, channel]) for channel in range(columns.level.shape[1])]


def _is_only_clipped(cells: Cells) -> bool:
    return bool(np.all(cells.is_fixed | (cells.open_side != 0)))


def _in_blocks(channels: list[Cells], length: int) -> Iterator[list[Cells]]:
    for start in range(0, len(channels[0]), length):
        yield [cells[start : start + length] for cells in channels]


def _shaped_like(level: np.ndarray, values: np.ndarray | float) -> np.ndarray:
    try:
        return np.broadcast_to(np.asarray(values, np.float64), level.shape)
    except (TypeError, ValueError):
        raise AudioError(f"the cells' arrays do not fit their level: give each the shape {level.shape}") from None


def _completed(cells: Cells) -> Cells:
    """One channel's cells, with a usable nominal width for each that is open or fixed."""
    span = 2 * max(float(np.abs(cells.level).max()), _LEAST_PEAK)
    cells = _with_usable_edges(cells, span)
    is_ordinary = ~(cells.is_open | cells.is_fixed)
    if is_ordinary.all():
        return replace(cells, nominal_width=None)
    given = cells.nominal_width
    assert given is not None
    is_usable = (given > _LEAST_WIDTH * span) & (given < _OUT_OF_REACH)
    return replace(cells, nominal_width=np.where(is_usable, given, _likely_widths(cells, is_ordinary, span)))


def _with_usable_edges(cells: Cells, span: float) -> Cells:
    """Open the edges that are out of reach, and keep the samples whose cells are too narrow to work in."""
    lower = np.where(cells.lower < -_OUT_OF_REACH, -np.inf, cells.lower)
    upper = np.where(cells.upper > _OUT_OF_REACH, np.inf, cells.upper)
    is_exact = upper - lower < _LEAST_WIDTH * span
    return replace(cells, lower=np.where(is_exact, cells.level, lower), upper=np.where(is_exact, cells.level, upper))


def _likely_widths(cells: Cells, is_ordinary: np.ndarray, span: float) -> np.ndarray:
    """A nominal width for each cell. ``span`` is the signal's range."""
    ordinary = np.flatnonzero(is_ordinary)
    if len(ordinary):
        nearby_width = np.interp(np.arange(len(cells)), ordinary, cells.width[ordinary])
    else:
        nearby_width = np.full(len(cells), NOMINAL_DOUBT * span)
    overshoot = NOMINAL_OVERSHOOT * span

    overload_width = _OVERLOAD_WIDTHS * nearby_width
    is_clipped = np.abs(cells.level) > _LEAST_CLIPPED_LEVEL * span
    open_width = np.where(is_clipped, np.maximum(overload_width, overshoot), overload_width)

    is_open = cells.is_open
    is_missing = is_open & (cells.open_side == 0)
    return np.select([is_missing, is_open], [overshoot, open_width], default=nearby_width)
