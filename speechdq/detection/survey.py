"""What the searches see of a channel. It is gathered block by block, in bounded memory."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import TypeVar

import numpy as np

from speechdq._support.buffers import Piece, StreamBuffer
from speechdq.detection.loudest import LoudestStretches
from speechdq.quantization.quantizer import Quantizer

Item = TypeVar("Item")

UNIT_OF_16_BITS = 2.0**-15
SMEAR = 1.6
"""In units. Writing 16 bits rounds, and often dithers, which moves a sample by up to this much."""

_STRETCH_LENGTH = 2**15
# Two minutes of telephone speech, in 8 MB.
_MOST_STRETCHES = 32
# Stretches that look coarser than the rest are kept too, so that a short take in a long file is not missed.
_MOST_SUSPECTS = 8
_FEWEST_OTHERS = 4
# A glance takes this many runs of this length from a stretch.
_GLANCES = 4
_GLANCE_LENGTH = 512
# Finely stored sound hardly repeats a value, unless it is so faint that its values are neighbours.
_MOST_DISTINCT_SHARE = 0.3
_LEAST_COARSE_STEP = 6 * UNIT_OF_16_BITS
# Sixteen bits, with room to spare: a channel with more values lies on no grid that we restore.
_MOST_VALUES = 70_000
# Enough to show a pile of clipped samples.
_OUTERMOST_VALUES = 16
# Proposals are scored on no more than these. Each sample gives up to several bits, and a hundred decide.
_SCORED_PIECES = 16
_SCORED_PIECE_LENGTH = 2048


@dataclass(frozen=True, kw_only=True)
class Survey:
    """One channel of a file, or the signal that it was before an edit.

    Attributes:
        values, counts: the distinct samples, ascending. If there are too many for a grid, only the outermost.
        has_all_values: whether they are all there.
        stretches: long runs of samples, spread over the parts that are not constant. Of a short channel, all of it.
        loudest: a few more, where overload would show. Of a short channel, all of it.
        length: of the whole channel.
        unit: the spacing of the numbers that the samples were stored as.
        container: the grid that the file's encoding imposes, if that is a coarse one.
        is_exact: whether the samples are as they were stored, and not merely estimates of that.
    """

    rate: float
    values: np.ndarray
    counts: np.ndarray
    has_all_values: bool = True
    stretches: list[Piece]
    loudest: list[Piece]
    length: int
    unit: float
    container: Quantizer | None = None
    is_exact: bool = True

    @classmethod
    def of(cls, samples: np.ndarray, rate: float) -> "Survey":
        return survey_channels([samples[:, None]], 1, rate)[0]

    def derived(self, stretches: list[Piece], rate: float, *, unit: float, is_exact: bool) -> "Survey":
        """The survey of a signal that was made from this one's stretches."""
        values, counts = np.unique(joined(stretches), return_counts=True)
        loudest = LoudestStretches(rate)
        loudest.add(joined(stretches))
        return Survey(
            rate=rate,
            values=values,
            counts=counts,
            stretches=stretches,
            loudest=_with_neighbours_joined(loudest.finished()),
            length=round(self.length * rate / self.rate),
            unit=unit,
            container=self.container if is_exact else None,
            is_exact=is_exact,
        )

    @property
    def is_constant(self) -> bool:
        return len(self.values) < 2

    @property
    def extremes(self) -> tuple[float, float]:
        return float(self.values[0]), float(self.values[-1])

    @property
    def peak(self) -> float:
        return float(max(-self.values[0], self.values[-1]))

    @property
    def overloaded(self) -> int:
        """How many samples are at or beyond full scale."""
        return int(self.counts[np.abs(self.values) >= 1].sum())

    @property
    def precision(self) -> float:
        """The span of the stored values that pass for one level, once that too has been rounded."""
        return (2 * SMEAR + 2) * self.unit

    @cached_property
    def sampled(self) -> np.ndarray:
        return joined(self.stretches)

    @cached_property
    def scored(self) -> np.ndarray:
        """The samples on which proposals are scored."""
        return joined(self.pieces(_SCORED_PIECES, _SCORED_PIECE_LENGTH))

    def for_all_stretches(self, bits: float) -> float:
        """Bits that were saved on the scored samples, scaled so that surveys at different rates can be compared."""
        return bits * len(self.sampled) / len(self.scored)

    def pieces(self, count: int, length: int) -> list[Piece]:
        """About ``count * length`` samples, spread over where the channel moves."""
        if len(self.sampled) <= count * length:
            return self.stretches
        places = [(stretch, start) for stretch in self.stretches for start in _moving_starts(stretch, length)]
        places = places or [(stretch, stretch.start) for stretch in self.stretches]
        return [stretch.part(start, start + length) for stretch, start in evenly_among(places, count)]


def _moving_starts(stretch: Piece, length: int) -> list[int]:
    """Where its pieces of this length start, but for those that are constant, or less than half as long."""
    offsets = np.arange(0, len(stretch.samples), length)
    is_moving = np.maximum.reduceat(stretch.samples, offsets) > np.minimum.reduceat(stretch.samples, offsets)
    is_long = 2 * (len(stretch.samples) - offsets) >= length
    return (stretch.start + offsets[is_moving & is_long]).tolist()


def evenly_among(pieces: list[Item], count: int) -> list[Item]:
    if len(pieces) <= count:
        return pieces
    return [pieces[math.floor((number + 0.5) * len(pieces) / count)] for number in range(count)]


def joined(pieces: Iterable[Piece]) -> np.ndarray:
    return np.concatenate([np.zeros(0), *(piece.samples for piece in pieces)])


def storage_unit(values: np.ndarray) -> float:
    """A unit of 16 bits, as scaled in either of the usual ways; or else that of 24 bits, which is also a float's."""
    # Dividing by 32767 is exact only to single precision.
    for unit, tolerance in ((UNIT_OF_16_BITS, 1e-9), (1 / 32767, 3e-3)):
        if np.abs(values / unit - np.round(values / unit)).max() < tolerance:
            return unit
    return 2.0**-23


def survey_channels(
    blocks: Iterable[np.ndarray], channels: int, rate: float, container: Quantizer | None = None
) -> list[Survey]:
    """A survey of each channel, from blocks shaped (samples, channels)."""
    # Many channels share the memory of two.
    most_stretches = max(2, 2 * _MOST_STRETCHES // max(channels, 2))
    surveyors = [_Surveyor(most_stretches, rate) for _ in range(channels)]
    for block in blocks:
        for surveyor, samples in zip(surveyors, block.T, strict=True):
            surveyor.add(samples)
    return [surveyor.finished(container) for surveyor in surveyors]


class _Surveyor:
    """The channel is divided into equal spans, and the first stretch of each that is not constant is kept."""

    def __init__(self, most_stretches: int, rate: float) -> None:
        self._rate = rate
        self._loudest = LoudestStretches(rate)
        self._values: np.ndarray = np.zeros(0)
        self._counts: np.ndarray = np.zeros(0)
        self._has_all_values = True
        self._waiting = StreamBuffer.of_samples()
        self._length = 0
        self._most_stretches = most_stretches
        self._span = _STRETCH_LENGTH
        self._stretches: list[Piece] = []
        self._suspects: list[Piece] = []

    def add(self, block: np.ndarray) -> None:
        # Most audio fits single precision, which sorts twice as fast.
        single = block.astype(np.float32)
        self._count(single if (single == block).all() else block)
        self._waiting.append(block)
        self._loudest.add(block)
        while len(self._waiting) >= _STRETCH_LENGTH:
            self._offer(self._waiting.take(_STRETCH_LENGTH))

    def finished(self, container: Quantizer | None) -> Survey:
        if len(self._waiting):
            self._offer(self._waiting.take(len(self._waiting)))
        stretches = self._with_suspects() or [Piece(0, self._values[:1])]
        return Survey(
            rate=self._rate,
            values=self._values,
            counts=self._counts,
            has_all_values=self._has_all_values,
            stretches=_with_neighbours_joined(stretches),
            loudest=_with_neighbours_joined(self._loudest.finished()),
            length=self._length,
            unit=storage_unit(self._values),
            container=container,
        )

    def _offer(self, samples: np.ndarray) -> None:
        start = self._length
        self._length += len(samples)
        span_has_one = bool(self._stretches) and self._stretches[-1].start // self._span == start // self._span
        if len(self._suspects) < _MOST_SUSPECTS and _looks_coarse(samples):
            self._suspects.append(Piece(start, samples.copy()))
        if span_has_one or not np.ptp(samples):
            return
        self._stretches.append(Piece(start, samples.copy()))
        while len(self._stretches) > self._most_stretches:
            self._span *= 2
            firsts = {stretch.start // self._span: stretch for stretch in reversed(self._stretches)}
            self._stretches = list(firsts.values())[::-1]

    def _with_suspects(self) -> list[Piece]:
        """Where they are the exception in a long channel, they get a fair share of the survey."""
        is_whole = self._span == _STRETCH_LENGTH
        if is_whole or not self._suspects:
            return self._stretches
        others = [stretch for stretch in self._stretches if not _looks_coarse(stretch.samples)]
        if 2 * len(others) < len(self._stretches):
            return self._stretches
        chosen = self._suspects + evenly_among(others, max(len(self._suspects), _FEWEST_OTHERS))
        return sorted(chosen, key=lambda stretch: stretch.start)

    def _count(self, block: np.ndarray) -> None:
        if not self._has_all_values:
            block = block[(block <= self._values[_OUTERMOST_VALUES - 1]) | (block >= self._values[-_OUTERMOST_VALUES])]
        values, counts = np.unique(block, return_counts=True)
        self._values, place = np.unique(np.concatenate([self._values, values]), return_inverse=True)
        self._counts = np.bincount(place, np.concatenate([self._counts, counts]))
        self._has_all_values &= len(self._values) <= _MOST_VALUES
        if not self._has_all_values:
            ends = np.r_[:_OUTERMOST_VALUES, -_OUTERMOST_VALUES:0]
            self._values = self._values[ends]
            self._counts = self._counts[ends]


def _looks_coarse(samples: np.ndarray) -> bool:
    for part in np.array_split(samples, _GLANCES):
        steps = np.diff(np.unique(part[:_GLANCE_LENGTH]))
        if 2 <= len(steps) < _MOST_DISTINCT_SHARE * _GLANCE_LENGTH and steps.min() >= _LEAST_COARSE_STEP:
            return True
    return False


def _with_neighbours_joined(stretches: list[Piece]) -> list[Piece]:
    runs: list[list[Piece]] = []
    for stretch in stretches:
        if runs and runs[-1][-1].stop == stretch.start:
            runs[-1].append(stretch)
        else:
            runs.append([stretch])
    return [run[0] if len(run) == 1 else Piece(run[0].start, joined(run)) for run in runs]
