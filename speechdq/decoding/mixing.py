"""Where the restored frames meet the plain ones again: to keep a voice centred, to blend, and to measure the change."""

import math
from collections.abc import Iterator

import numpy as np

from speechdq._support.buffers import StreamBuffer

# Half a step of 24 bits, which no integer output would show.
_LEAST_CHANGE = 2.0**-24


class Mixer:
    """It keeps the plain decoding until its restored frames come out.

    Args:
        strength: 0 gives the plain decoding, and 1 the restored one.
        side: the mix of two channels in which their sound cancels. A repair must not add to it.
        plain: the plain decoding, if that is not what ``expect`` is given.
    """

    def __init__(
        self, strength: float, *, side: np.ndarray | None = None, plain: Iterator[np.ndarray] | None = None
    ) -> None:
        self._strength = strength
        self._side = side
        self._own_plain = plain
        self._plain = StreamBuffer.of_samples()
        self._plain_energy = 0.0
        self._change_energy = 0.0

    @property
    def change_db(self) -> float | None:
        """The power of the change so far, beside that of the plain decoding; None if there is none."""
        if self._change_energy <= _LEAST_CHANGE**2:
            return None
        return 10 * math.log10(self._change_energy / (self._plain_energy + _LEAST_CHANGE**2))

    def expect(self, plain: np.ndarray) -> None:
        if self._own_plain is None:
            self._plain.append(plain)

    def __call__(self, restored: np.ndarray) -> np.ndarray:
        if not len(restored):
            return restored
        while self._own_plain and len(self._plain) < len(restored):
            self._plain.append(next(self._own_plain))
        plain = self._plain.take(len(restored))
        if self._side is not None:
            restored = self._centred(restored, plain, self._side)
        change = restored - plain
        self._plain_energy += np.vdot(plain, plain)
        self._change_energy += self._strength**2 * np.vdot(change, change)
        return restored if self._strength == 1 else plain + self._strength * change

    @staticmethod
    def _centred(restored: np.ndarray, plain: np.ndarray, side: np.ndarray) -> np.ndarray:
        own = restored @ side
        allowed = np.abs(plain @ side)
        return restored - np.outer(own - own.clip(-allowed, allowed), side)
