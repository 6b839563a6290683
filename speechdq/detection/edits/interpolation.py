"""Upsampling by repeating samples, or by straight lines between them. Either can be undone exactly."""

from abc import abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np

from speechdq._support.buffers import Piece
from speechdq.detection import description_length
from speechdq.detection.codings.base import Coding
from speechdq.detection.edits.upsampling import EditProposal, Upsampling, rates_to_try, wrapped
from speechdq.detection.hints import Hints
from speechdq.detection.survey import UNIT_OF_16_BITS, Survey, joined

_PROBES = 4
_PROBE_LENGTH = 2048
_MOST_EVENTS = 2000
# In standard deviations, for the best of some fifty trials.
_LEAST_REGULARITY = 5
_MOST_CANDIDATES = 3
# A slow square wave has a few different edges, and they fit some rate by chance.
_FEWEST_NOVEL_CHANGES = 64
# The edit explains the file, or does not, in runs of this many samples.
_RUN = 256
# With fewer levels, the steps of the wave may be the sound itself, as in a sound chip's.
_FEWEST_LEVELS_TO_SMOOTH = 16
# An ideal filter rings at a cut, with up to the energy of the largest sample near it. That must stay well below
# the third of the quantization noise that restoring removes.
_MOST_RINGING_SHARE = 0.05
# In samples. What rings is the sound beyond the cut, and in a hiss a few samples before it say little of that.
_NEAR_A_CUT = 12


@dataclass(frozen=True)
class Interpolation(Upsampling):
    """``smooths`` is whether the output is filtered up ideally, which also removes the false treble of this edit."""

    smooths: bool = False

    order: ClassVar[int]
    """Of the difference that is zero except at the source's samples."""

    @abstractmethod
    def synthesised(self, source: Piece, start: int, stop: int) -> np.ndarray:
        """These places of the file, as this edit makes them."""

    def recovered(self, piece: Piece) -> Piece:
        first = self.owner(piece.start)
        indices = np.arange(first, self.owner(piece.stop - 1) + 1)
        nearest = np.round((indices + self.delay) * self.ratio).astype(int)
        return Piece(first, piece.samples[np.clip(nearest - piece.start, 0, len(piece.samples) - 1)])

    def undone(self, survey: Survey) -> Survey:
        stretches = [self.recovered(stretch) for stretch in survey.stretches]
        return survey.derived(stretches, self.source_rate, unit=survey.unit, is_exact=True)

    def misses(self, piece: Piece) -> np.ndarray:
        """What it does not give back of a piece of the file."""
        return piece.samples - self.synthesised(self.recovered(piece), piece.start, piece.stop)

    def settled(self, survey: Survey, coding: Coding) -> "Interpolation":
        source = self.undone(survey)
        widths = coding.cells(source.scored, None).closed().width
        noise = np.mean(widths**2) / 12 * len(source.sampled)
        ringing = _energy_at_cuts(source)
        has_many_levels = len(source.values) >= _FEWEST_LEVELS_TO_SMOOTH
        return replace(self, smooths=bool(has_many_levels and ringing < _MOST_RINGING_SHARE * noise))


@dataclass(frozen=True)
class Repeating(Interpolation):
    order: ClassVar[int] = 1

    def __str__(self) -> str:
        return f"repeated up to {self.rate:,g} Hz"

    def synthesised(self, source: Piece, start: int, stop: int) -> np.ndarray:
        owners = np.floor(self.positions(start, stop) + 0.5).astype(int)
        return source.samples[np.clip(owners - source.start, 0, len(source.samples) - 1)]


@dataclass(frozen=True)
class Lines(Interpolation):
    order: ClassVar[int] = 2

    def __str__(self) -> str:
        return f"interpolated linearly to {self.rate:,g} Hz"

    def synthesised(self, source: Piece, start: int, stop: int) -> np.ndarray:
        return np.interp(self.positions(start, stop), np.arange(source.start, source.stop), source.samples)

    @property
    def _holds_the_source(self) -> bool:
        return self.ratio.is_integer() and abs(self.delay * self.ratio - round(self.delay * self.ratio)) < 1e-9

    def undone(self, survey: Survey) -> Survey:
        if self._holds_the_source:
            return super().undone(survey)
        stretches = [self.recovered(stretch) for stretch in survey.stretches]
        return survey.derived(stretches, self.source_rate, unit=UNIT_OF_16_BITS, is_exact=True)

    def recovered(self, piece: Piece) -> Piece:
        """Where the file does not hold the source's samples, they are the corners that fit it best."""
        picked = super().recovered(piece)
        if self._holds_the_source or len(piece.samples) < 2:
            return picked
        from scipy.linalg import solveh_banded

        positions = self.positions(piece.start, piece.stop)
        first = int(np.floor(positions[0]))
        left = np.floor(positions).astype(int) - first
        to_right = positions - first - left
        to_left = 1 - to_right
        count = left[-1] + 2
        # The normal equations are tridiagonal. The ridge settles a corner that lies almost wholly outside the piece.
        diagonal = np.bincount(left, to_left**2, count) + np.bincount(left + 1, to_right**2, count) + 1e-9
        beside = np.bincount(left + 1, to_left * to_right, count)
        sums = np.bincount(left, to_left * piece.samples, count) + np.bincount(
            left + 1, to_right * piece.samples, count
        )
        corners = solveh_banded([beside, diagonal], sums, check_finite=False)
        # Rounding takes back most of what storing the file added, and keeps the distinct values few.
        corners = np.round(corners / UNIT_OF_16_BITS) * UNIT_OF_16_BITS
        return Piece(first, corners).part(picked.start, picked.stop)


def is_silent(samples: np.ndarray, shortest: int) -> np.ndarray:
    from scipy.ndimage import binary_opening

    return binary_opening(samples == 0, np.ones(4 * shortest, bool))


def _energy_at_cuts(source: Survey) -> float:
    """The sum of the largest squares near the signal's ends and near the edges of its silences."""
    total = 0.0
    for stretch in source.stretches:
        in_silence = is_silent(stretch.samples, 4)
        before = [True] if stretch.start == 0 else in_silence[:1]
        after = [True] if stretch.stop >= source.length - 1 else in_silence[-1:]
        cuts = np.flatnonzero(np.diff(np.r_[before, in_silence, after]))
        total += sum(np.max(stretch.samples[max(cut - _NEAR_A_CUT, 0) : cut + _NEAR_A_CUT] ** 2) for cut in cuts)
    return total


def propose(survey: Survey, hints: Hints) -> Iterator[EditProposal]:
    """The best of those whose rate shows in when the level, or the slope, changes."""
    probes = survey.pieces(_PROBES, _PROBE_LENGTH)
    rates = rates_to_try(survey.rate, hints)
    candidates = [edit for kind in (Repeating, Lines) for edit in _regular(kind, probes, rates, survey)]
    proposals = [EditProposal(edit, _saved_bits(edit, probes, survey)) for edit in candidates]
    best = max(proposals, key=lambda proposal: proposal.saved_bits, default=None)
    if best and best.saved_bits > description_length.SEARCH_BITS:
        yield best._replace(saved_bits=best.saved_bits * len(survey.sampled) / len(joined(probes)))


def _regular(
    kind: type[Interpolation], probes: list[Piece], rates: list[float], survey: Survey
) -> Iterator[Interpolation]:
    events = np.concatenate([_events(probe, kind.order, survey.unit) for probe in probes])
    if len(events) > _MOST_EVENTS:
        # Not every n-th, which would have a period of its own.
        events = np.random.default_rng(0).choice(events, _MOST_EVENTS, replace=False)
    cycles = (np.outer(rates, events) / survey.rate % 1).astype(np.float32)
    sums = np.cos(2 * np.pi * cycles).sum(axis=1) + 1j * np.sin(2 * np.pi * cycles).sum(axis=1)
    regularity = np.abs(sums) / np.sqrt(max(len(events), 1))
    # Multiples of the true rate are as regular as itself, so in a near tie the lowest comes first.
    for number in np.argsort(-regularity * (1 - 0.01 * np.arange(len(rates))))[:_MOST_CANDIDATES]:
        if regularity[number] > _LEAST_REGULARITY:
            edit = kind(rates[number], survey.rate)
            phase = float(np.angle(sums[number])) / (2 * np.pi)
            # A run of repeats is centred half a period after it starts, and starts between two samples.
            delay = phase + 0.5 - 0.5 / edit.ratio if kind is Repeating else phase
            yield _tuned(edit, delay, probes, survey)


def _events(piece: Piece, order: int, unit: float) -> np.ndarray:
    """The places where the difference of this order stands out from its neighbours, and from rounding."""
    sizes = np.abs(np.diff(piece.samples, order))
    if len(sizes) < _RUN:
        return np.zeros(0, int)
    around = np.convolve(sizes, np.full(9, 1 / 9), "same")
    return piece.start + 1 + np.flatnonzero(sizes > around + 2 * unit)


def _tuned(edit: Interpolation, delay: float, probes: list[Piece], survey: Survey) -> Interpolation:
    """With the delay, near this one, at which it gives the file back best."""
    if edit.ratio.is_integer():
        # Each sample of the source is on one of the file's, or midway between two.
        return replace(edit, delay=wrapped(round(2 * edit.ratio * delay) / (2 * edit.ratio)))
    short = [probe.part(probe.start, probe.start + _PROBE_LENGTH // 2) for probe in probes]
    short = probes if len(probes) == 1 else short

    def cost(trial: float) -> float:
        return sum(_cost(replace(edit, delay=trial).misses(probe), survey).sum() for probe in short)

    best = cost(delay)
    # Down to a delay that moves the steepest slope by less than a unit.
    for distance in 2.0 ** -np.arange(4, 17):
        for trial in (delay - distance, delay + distance):
            if (trial_cost := cost(trial)) < best:
                best = trial_cost
                delay = trial
                break
    return replace(edit, delay=wrapped(delay))


def _cost(misses: np.ndarray, survey: Survey) -> np.ndarray:
    """The bits that it takes to write each down."""
    return np.log2(1 + np.abs(misses) / (max(survey.precision, 2 * UNIT_OF_16_BITS)))


def _saved_bits(edit: Interpolation, probes: list[Piece], survey: Survey) -> float:
    """Where it explains the file, the samples between the source's cost nothing. Elsewhere they cost a bit more.

    A smooth or slow signal is given back by any edit. So one explains the file only where it does far better than
    the same edit half a sample later.
    """
    late = replace(edit, delay=edit.delay + 0.5)
    total = 0.0
    novel_changes = 0
    for probe in probes:
        if len(probe.samples) < _RUN:
            continue
        starts = np.arange(0, len(probe.samples), _RUN)
        cost = np.add.reduceat(_cost(edit.misses(probe), survey), starts)
        cost_when_late = np.add.reduceat(_cost(late.misses(probe), survey), starts)
        changes = np.add.reduceat(description_length.moves(probe.samples) > 0, starts)
        novel = np.add.reduceat(
            description_length.is_novel(np.round(probe.samples / survey.unit).astype(np.int64)), starts
        )
        typical_move = np.add.reduceat(description_length.moves(probe.samples), starts) / _RUN
        between = np.diff(starts, append=len(probe.samples)) * (1 - 1 / edit.ratio)
        saved = between * _cost(typical_move, survey) * novel / np.maximum(changes, 1) - cost
        is_explained = cost < cost_when_late / 2
        total += saved[is_explained].sum() - between[~is_explained & (changes > 0)].sum()
        novel_changes += novel[is_explained].sum()
    return total if novel_changes >= _FEWEST_NOVEL_CHANGES else 0.0
