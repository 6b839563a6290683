"""A few stretches of a channel in which overload would show. They are gathered block by block."""

from typing import NamedTuple

import numpy as np

from speechdq._support.buffers import Piece, StreamBuffer

# A word or two, which is as much context as the marker uses.
_STRETCH_SECONDS = 1.0
_MOST_STRETCHES = 8
# Speech has about this many independent samples a second, and no more are looked at.
_GLANCES_PER_STRETCH = 8000


class _Candidate(NamedTuple):
    loudness: float
    stretch: Piece


class LoudestStretches:
    """The channel is divided into equal spans, and each gives its loudest. A quieter passage may be clipped too."""

    def __init__(self, rate: float) -> None:
        self._length = round(_STRETCH_SECONDS * rate)
        self._span = self._length
        self._waiting = StreamBuffer.of_samples()
        self._by_span: dict[int, _Candidate] = {}

    def add(self, block: np.ndarray) -> None:
        self._waiting.append(block)
        while len(self._waiting) >= self._length:
            self._offer(Piece(self._waiting.start, self._waiting.take(self._length)))

    def finished(self) -> list[Piece]:
        if len(self._waiting):
            self._offer(Piece(self._waiting.start, self._waiting.take(len(self._waiting))))
        return [candidate.stretch for candidate in self._by_span.values()]

    def _offer(self, stretch: Piece) -> None:
        squares = stretch.samples[:: 1 + self._length // (2 * _GLANCES_PER_STRETCH)] ** 2
        # A high power prefers many samples at the peak to one click, and to a long stretch that is less loud.
        fourth_powers = squares * squares
        self._keep(_Candidate(fourth_powers @ fourth_powers, stretch._replace(samples=stretch.samples.copy())))
        while len(self._by_span) > _MOST_STRETCHES:
            self._span *= 2
            candidates = self._by_span.values()
            self._by_span = {}
            for candidate in candidates:
                self._keep(candidate)

    def _keep(self, candidate: _Candidate) -> None:
        number = candidate.stretch.start // self._span
        rival = self._by_span.get(number)
        if rival is None or candidate.loudness > rival.loudness:
            self._by_span[number] = candidate
