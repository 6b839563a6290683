"""A low-cut filter, as in nearly every recorder and editor. It tilts flat tops, so that they no longer pile up.

The filter whose inverse piles them up again is the one that was used, and ``low_cut_search`` proposes it.
With s the frequency over the corner's, the inverse of a Butterworth filter is ``1 + 1/s`` or
``1 + sqrt(2)/s + 1/s**2``: the signal, plus its integrals. Those drift, so the lowest few hertz stay out.
What drift remains is measured on the flat tops themselves.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np
from scipy import fft

from speechdq._support.backlog import Piece
from speechdq.detection.codings.base import Coding
from speechdq.detection.codings.clipping.bumps import evenly_scattered
from speechdq.detection.codings.clipping.drift import drift_of
from speechdq.detection.codings.clipping.rails import Rails
from speechdq.detection.edits.base import Edit, Passage
from speechdq.detection.edits.chunked import InChunks
from speechdq.detection.edits.filtering import tapered
from speechdq.detection.survey import UNIT_OF_16_BITS, Survey

# The inverse gives up below one of these. A lower one suits a cleaner file.
FLOORS_HZ = (1.0, 3.0, 8.0, 20.0)
# An abrupt end has bass of its own, which the inverse would raise. A fade of this long has next to none.
_TAPER_SECONDS = 0.04
# The response at the lowest floor has died away by then.
_MARGIN_SECONDS = 1.5
# With so wide a bump the filter is not the right one, or not all. Whole crests are then taken for cut ones too,
# and a part of the change gains as much as all of it, with less risk.
_DOUBTFUL_BLUR = 0.05
_SHARE_WHEN_DOUBTFUL = 0.7


@dataclass(frozen=True)
class LowCut(Edit):
    """
    Attributes:
        floor_hz: below this, it is not undone.
        rails: of the clipping before it, if they are known.
        is_levelled: whether the drift is measured on them, and taken out. That would flatter it in the contest.
        piles: those of a second clipping, of what the filter made overshoot.
    """

    rate: float
    order: int
    corner_hz: float
    floor_hz: float
    rails: Rails = field(default_factory=dict)
    piles: Rails = field(default_factory=dict)
    is_levelled: bool = False

    def __str__(self) -> str:
        return f"filtered below {self.corner_hz:.0f} Hz"

    @property
    def rate_before(self) -> float:
        return self.rate

    @property
    def weights(self) -> np.ndarray:
        """Of the signal, and of its first and second integral, in the inverse."""
        corner = 2 * math.pi * self.corner_hz
        return np.array([1, corner, 0] if self.order == 1 else [1, math.sqrt(2) * corner, corner**2])

    @property
    def tilt(self) -> float:
        """The share of its height by which a flat top falls in a second."""
        return float(self.weights[1])

    def undone(self, survey: Survey) -> Survey:
        stretches = [Piece(start, self.lifted(samples)) for start, samples in survey.stretches]
        return survey.derived(stretches, self.rate, unit=max(survey.unit, UNIT_OF_16_BITS), is_exact=False)

    def settled(self, survey: Survey, coding: Coding) -> "LowCut":
        clipping = coding.clipping(self.undone(survey))
        return replace(self, rails=clipping.main_rails, is_levelled=True) if clipping else self

    def passage(self) -> Passage:
        return InChunks(self.lifted, self._with_change, margin=round(_MARGIN_SECONDS * self.rate))

    def lifted(self, samples: np.ndarray) -> np.ndarray:
        """The samples as they were before the filter."""
        lifted = self.weights @ with_integrals(self._unsaturated(samples), self.rate, [self.floor_hz])[0]
        if self.is_levelled:
            lifted -= drift_of(lifted, self.rate, self.rails)
        # Samples that were clipped again were nearly all clipped before.
        for side in self.piles.keys() & self.rails.keys():
            is_in_pile = side * samples >= self.piles[side].level
            level, blur = self.rails[side]
            # They scatter as the others do, or they would pass for exact clipping.
            at_rail = level + 2 * blur * evenly_scattered(int(is_in_pile.sum()))
            lifted[is_in_pile] = side * np.maximum(side * lifted[is_in_pile], at_rail)
        return lifted

    def _unsaturated(self, samples: np.ndarray) -> np.ndarray:
        return samples + self.tilt * ramps_in_piles(samples, self.rate, self.piles)

    def _with_change(self, samples: np.ndarray, lifted: np.ndarray, restored: np.ndarray) -> np.ndarray:
        from scipy import signal

        sections = signal.butter(self.order, self.corner_hz, "highpass", fs=self.rate, output="sos")
        is_doubtful = any(rail.blur > _DOUBTFUL_BLUR * rail.level for rail in self.rails.values())
        change = (_SHARE_WHEN_DOUBTFUL if is_doubtful else 1) * (restored - lifted)
        return self._unsaturated(samples) + signal.sosfilt(sections, change)


def ramps_in_piles(samples: np.ndarray, rate: float, piles: Rails) -> np.ndarray:
    """For each sample in a pile, the seconds until its run ends, with its sign. Times the tilt, it lacks about that."""
    places = np.arange(len(samples))
    ramps = np.zeros(len(samples))
    for side, pile in piles.items():
        others = np.where(side * samples >= pile.level, len(samples), places)
        next_other = np.minimum.accumulate(others[::-1])[::-1]
        ramps += side * pile.level * np.maximum(next_other - places - 0.5, 0) / rate
    return ramps


def with_integrals(samples: np.ndarray, rate: float, floors_hz: Sequence[float]) -> np.ndarray:
    """For each floor, three rows that lack what is below it: the samples, their integral, and its integral."""
    faded = tapered(samples, round(_TAPER_SECONDS * rate))
    length = fft.next_fast_len(len(samples) + round(_MARGIN_SECONDS * rate), real=True)
    hertz = fft.rfftfreq(length, 1 / rate)[1:]
    # The trapezoid rule, which digital filters are designed by.
    integrating = np.append(0, 1 / (2j * rate * np.tan(np.pi * hertz / rate)))
    spectrum = fft.rfft(faded, length)
    rows = np.empty((len(floors_hz), 3, len(samples)))
    for own, floor_hz in zip(rows, floors_hz, strict=True):
        # It has no phase, which would tilt the tops too.
        above_floor = np.append(0, 1 / (1 + (floor_hz / hertz) ** 4))
        gains = np.array([above_floor - 1, above_floor * integrating, above_floor * integrating**2])
        own[:] = fft.irfft((gains * spectrum).astype(np.complex64), length)[:, : len(samples)]
    rows[:, 0] += samples
    return rows
