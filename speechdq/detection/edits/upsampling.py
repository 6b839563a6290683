"""What all changes to a higher rate share. The *source* is the signal before the change."""

import math
from abc import abstractmethod
from dataclasses import dataclass
from fractions import Fraction
from typing import ClassVar

import numpy as np
from scipy import fft

from speechdq._support.buffers import Chunker, Piece, StreamBuffer
from speechdq.detection.edits.base import Edit, EditStage
from speechdq.detection.hints import Hints

USUAL_RATES_HZ = (
    4000, 5000, 5512, 5512.5, 6000, 7000, 7418, 8000, 8012, 10_000, 11_000, 11_025, 11_111, 11_127, 12_000, 16_000,
    22_000, 22_050, 22_222, 22_254, 24_000, 32_000, 44_100,
)  # fmt: skip
# In samples of the source. An ideal filter's ringing has fallen by 70 dB at the margin, and the chunk makes it cheap.
_MARGIN = 1024
_CHUNK = 2**14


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
class Upsampling(Edit):
    """Sample k of the source lies at the place ``(k + delay) * ratio`` of the file."""

    source_rate: float
    rate: float
    delay: float = 0.0

    raises_rate: ClassVar[bool] = True

    @property
    def ratio(self) -> float:
        return self.rate / self.source_rate

    @property
    def rate_before(self) -> float:
        return self.source_rate

    def time_before(self, seconds: np.ndarray) -> np.ndarray:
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
    def restored(self, piece: Piece, recovered: Piece, restored: Piece) -> np.ndarray:
        """A piece of the file, with the change that restoring made to the source."""

    def stage(self) -> EditStage:
        return _ThroughUpsampling(self)

    def filtered_up(self, source: Piece, start: int, stop: int, divisors: np.ndarray | None = None) -> np.ndarray:
        """These places of the file, by an ideal filter. ``divisors`` run from 0 Hz to half the source's rate."""
        long, short = self.transform_lengths(len(source.samples) + _MARGIN)
        late = start / self.ratio - self.delay - source.start
        spectrum = fft.rfft(source.samples, short) * advance(late, short)
        if divisors is not None:
            spectrum /= spread_over(divisors, spectrum)
        # The last bin stands for two frequencies, which the longer transform tells apart.
        spectrum[-1] *= 0.5
        return fft.irfft(spectrum, long)[: stop - start] * (long / short)

    def transform_lengths(self, source_samples: float) -> tuple[int, int]:
        """Of two transforms that span the same time, with room for this many samples of the source."""
        ratio = (Fraction(self.rate) / Fraction(self.source_rate)).limit_denominator(100_000)
        multiple = 2 * fft.next_fast_len(math.ceil((source_samples + 2) / ratio.denominator / 2), real=True)
        return multiple * ratio.numerator, multiple * ratio.denominator


def advance(samples: float, length: int) -> np.ndarray:
    """What a transform of this length is multiplied by, to start so many samples later."""
    return np.exp(2j * np.pi * samples / length * np.arange(length // 2 + 1))


def spread_over(gains: np.ndarray, spectrum: np.ndarray) -> np.ndarray:
    """From gains at evenly spaced frequencies, one for each bin."""
    return np.interp(np.linspace(0, 1, len(spectrum)), np.linspace(0, 1, len(gains)), gains)


class _ThroughUpsampling(EditStage):
    def __init__(self, edit: Upsampling) -> None:
        self._edit = edit
        self._margin = math.ceil(_MARGIN * edit.ratio)
        self._file = StreamBuffer.of_samples()
        self._recovered = StreamBuffer.of_samples()
        self._restored = StreamBuffer.of_samples()
        self._undone = Chunker(round(_CHUNK * edit.ratio))
        self._redone = Chunker(round(_CHUNK * edit.ratio))

    def undo(self, samples: np.ndarray, *, last: bool) -> np.ndarray:
        self._file.append(samples)
        first = self._recovered.stop
        for start, stop in self._undone.ready_in(self._file, self._margin, last=last):
            around = self._edit.recovered(self._file.part(start - self._margin, stop + self._margin))
            self._recovered.append(around.padded(self._recovered.stop, self._edit.owner(stop - 1) + 1))
        return self._recovered.part(first, self._recovered.stop).samples

    def redo(self, restored: np.ndarray, *, last: bool) -> np.ndarray:
        self._restored.append(restored)
        edit = self._edit
        reached = math.floor((self._restored.stop - _MARGIN - 1) * edit.ratio)
        chunks = [np.zeros(0)]
        for start, stop in self._redone.up_to(self._file.stop if last else reached, last=last):
            # A few more places on either side let the edit look at their neighbours.
            piece = self._file.part(start - self._margin // 2, stop + self._margin // 2)
            source = (edit.owner(start) - _MARGIN, edit.owner(stop) + _MARGIN)
            output = edit.restored(piece, self._recovered.part(*source), self._restored.part(*source))
            chunks.append(output[start - piece.start : stop - piece.start])
        self._file.forget_before(self._redone.done - self._margin)
        for buffer in (self._recovered, self._restored):
            buffer.forget_before(edit.owner(self._redone.done) - _MARGIN)
        return np.concatenate(chunks)
