"""A new rate for a restored signal."""

from collections.abc import Generator, Iterable

import numpy as np

# A resampler's delay has settled after a second, which it is fed in steps of a millisecond.
_TRIAL_STEPS = 1000


def frames_at(new_rate: int, frames: int, rate: int) -> int:
    return max(1, round(frames * new_rate / rate))


class Resampler:
    """Takes blocks shaped (samples, channels), and returns what is ready."""

    def __init__(self, rate: int, new_rate: int, channels: int) -> None:
        self._rate = rate
        self._new_rate = new_rate
        self._channels = channels
        self._taken = 0
        self._given = 0
        self._stream = None
        if new_rate != rate:
            import soxr

            self._stream = soxr.ResampleStream(rate, new_rate, channels, "float64", quality="VHQ")

    def __call__(self, block: np.ndarray, *, last: bool = False) -> np.ndarray:
        if self._stream is None:
            return block
        changed = self._stream.resample_chunk(np.ascontiguousarray(block), last=last)
        self._taken += len(block)
        if last and self._taken:
            # A header may state the length already, so it must not depend on how soxr rounds.
            missing = frames_at(self._new_rate, self._taken, self._rate) - self._given
            changed = np.pad(changed[:missing], ((0, max(missing - len(changed), 0)), (0, 0)))
        self._given += len(changed)
        return changed

    def latency(self) -> int:
        """The most samples that it holds back, by a trial that uses it up."""
        step = np.zeros((self._rate // _TRIAL_STEPS, self._channels))
        most = 0
        for _ in range(_TRIAL_STEPS if self._stream else 0):
            self(step)
            most = max(most, self._taken + len(step) - self._given * self._rate // self._new_rate)
        return most


def resampled(
    blocks: Iterable[np.ndarray], rate: int, new_rate: int, channels: int
) -> Generator[np.ndarray, None, None]:
    resampler = Resampler(rate, new_rate, channels)
    yield from map(resampler, blocks)
    yield resampler(np.zeros((0, channels)), last=True)
