"""What all changes to a higher rate share. The *source* is the signal before the change."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from fractions import Fraction
from typing import ClassVar, NamedTuple

import numpy as np
from scipy import fft

from speechdq._support.buffers import Piece
from speechdq.detection.codings.base import Coding
from speechdq.detection.hints import Hints
from speechdq.detection.survey import Survey

USUAL_RATES_HZ = (
    4000, 5000, 5512, 5512.5, 6000, 7000, 7418, 8000, 8012, 10_000, 11_000, 11_025, 11_111, 11_127, 12_000, 16_000,
    22_000, 22_050, 22_222, 22_254, 24_000, 32_000, 44_100,
)  # fmt: skip


def rates_to_try(rate: float, hints: Hints) -> list[float]:
    """The stated one; or else the usual ones, and those of which this rate is a small multiple."""
    if hints.source_rate:
        return [hints.source_rate] if hints.source_rate < rate else []
    fractions = [rate / times for times in range(2, 17) if 2 * rate % times == 0]
    # A rate within 5 % is nearly the same, and neither search could tell it from no change.
    return sorted(one for one in {*USUAL_RATES_HZ, *fractions} if USUAL_RATES_HZ[0] <= one < 0.95 * rate)


def wrapped(delay: float) -> float:
    """The same instants, with the first within half a sample of the file's start."""
    return 0.5 - (0.5 - delay) % 1


@dataclass(frozen=True)
class Upsampling(ABC):
    """Sample k of the source lies at the place ``(k + delay) * ratio`` of the file. As text, it follows "later"."""

    source_rate: float
    rate: float
    delay: float = 0.0

    is_history: ClassVar[bool] = True
    """False for one that was never made, and only leads to where a method works best."""

    @property
    def ratio(self) -> float:
        return self.rate / self.source_rate

    def time_before(self, seconds: np.ndarray) -> np.ndarray:
        """Where these moments of the source lie in the file."""
        return seconds + self.delay / self.source_rate

    def positions(self, start: int, stop: int) -> np.ndarray:
        """These places of the file, in samples of the source."""
        return np.arange(start, stop) / self.ratio - self.delay

    def owner(self, place: int) -> int:
        """The sample of the source that is nearest to a place of the file."""
        return math.floor(place / self.ratio - self.delay + 0.5)

    @abstractmethod
    def recovered(self, piece: Piece) -> Piece:
        """The samples of the source that own a piece of the file."""

    @abstractmethod
    def undone(self, survey: Survey) -> Survey:
        """The survey of the source."""

    @abstractmethod
    def settled(self, survey: Survey, coding: Coding) -> "Upsampling":
        """For the selected history: with the details that only the coding can show."""

    def transform_lengths(self, source_samples: float) -> tuple[int, int]:
        """Of two transforms that span the same time, with room for this many samples of the source."""
        ratio = (Fraction(self.rate) / Fraction(self.source_rate)).limit_denominator(100_000)
        multiple = 2 * fft.next_fast_len(math.ceil((source_samples + 2) / ratio.denominator / 2), real=True)
        return multiple * ratio.numerator, multiple * ratio.denominator


class EditProposal(NamedTuple):
    """``saved_bits`` is what the edit itself saves on all of the survey's stretches, whatever the coding."""

    edit: Upsampling
    saved_bits: float


def advance(samples: float, length: int) -> np.ndarray:
    """What a transform of this length is multiplied by, to start so many samples later."""
    return np.exp(2j * np.pi * samples / length * np.arange(length // 2 + 1))


def spread_over(gains: np.ndarray, spectrum: np.ndarray) -> np.ndarray:
    """From gains at evenly spaced frequencies, one for each bin."""
    return np.interp(np.linspace(0, 1, len(spectrum)), np.linspace(0, 1, len(gains)), gains)
