"""Where a recording's packets lie in time. A gap is silence that is kept, and what a container discards is dropped.

Packets are decoded end to end. A timeline lists the *jumps* between that sequence and what is heard.
"""

from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple, TypeVar

import numpy as np

Block = TypeVar("Block")

_LONGEST_SILENT_BLOCK = 2**16
# All gaps together may be this many times as long as the longest. A small file must not make hours of silence.
_MOST_LONG_GAPS = 4


class Jump(NamedTuple):
    """Before the decoded frame ``at``, so many frames of silence; or, if that is negative, so many are dropped."""

    at: int
    frames: int


class Timeline:
    """Call ``add`` for each packet, in order. The first frame that is heard has the place 0.

    Args:
        slack_s: how late a packet may be stamped and still follow the one before, since clocks are rough.
        longest_gap_s: a longer one is taken for a wild timestamp or a new clock, and is closed.

    Attributes:
        length: in frames, as it is heard.
    """

    def __init__(self, rate: int, *, slack_s: float, longest_gap_s: float) -> None:
        self._rate = rate
        self._slack = slack_s * rate
        self._longest_gap = longest_gap_s * rate
        self._origin: int | None = None
        self._decoded = 0
        self._jumps: list[Jump] = []
        self._gap_count = 0
        self._silent_frames = 0
        self._closed_gaps = 0
        self.length = 0

    def add(self, stamp: int | None, frames: int) -> None:
        """So many frames are heard. ``stamp`` is the first one's time by the container's clock, in frames."""
        if stamp is not None and frames:
            self._move_to(stamp)
        self._decoded += frames
        self.length += frames

    def add_silence(self, stamp: int | None, frames: int) -> None:
        """In place of a packet that cannot be decoded."""
        if stamp is not None:
            self._move_to(stamp)
        self._keep_gap(frames)

    def forget_clock(self) -> None:
        """The next stamp is by another, so its packet simply follows."""
        self._origin = None

    def discard(self, frames: int) -> None:
        if frames > 0:
            self._jumps.append(Jump(self._decoded, -frames))
            self._decoded += frames

    def _move_to(self, stamp: int) -> None:
        if self._origin is None:
            self._origin = stamp - self.length
        gap = stamp - self._origin - self.length
        is_wild = gap > self._longest_gap or self._silent_frames + gap > _MOST_LONG_GAPS * self._longest_gap
        # Sound that comes too early is never dropped. If that is by more than a second, the clock has started anew.
        if is_wild or gap < -self._rate:
            self._origin += gap
            self._closed_gaps += is_wild
        elif gap > self._slack:
            self._keep_gap(gap)

    def _keep_gap(self, frames: int) -> None:
        goes_on = bool(self._jumps) and self._jumps[-1].at == self._decoded and self._jumps[-1].frames >= 0
        self._gap_count += not goes_on
        self._jumps.append(Jump(self._decoded, frames))
        self._silent_frames += frames
        self.length += frames

    def complaints(self) -> Iterator[str]:
        if self._gap_count:
            seconds = self._silent_frames / self._rate
            yield f"has no sound for {seconds:.2f} s, in {self._gap_count} gap(s) or damaged part(s), which stay silent"
        if self._closed_gaps:
            yield f"has {self._closed_gaps} leap(s) in its times that are too long to believe, and are closed up"

    def as_heard(
        self,
        blocks: Iterable[Block],
        length_of: Callable[[Block], int],
        part_of: Callable[[Block, slice], Block],
        silence: Callable[[int], Block],
    ) -> Iterator[Block]:
        """From the decoded blocks. The timeline may still grow, as long as it is ahead of them."""

        def silent_blocks(jump: Jump) -> Iterator[Block]:
            for first in range(0, jump.frames, _LONGEST_SILENT_BLOCK):
                yield silence(min(_LONGEST_SILENT_BLOCK, jump.frames - first))

        start = 0
        done = 0
        jumps_made = 0
        for block in blocks:
            stop = start + length_of(block)
            while done < stop:
                jump = self._jumps[jumps_made] if jumps_made < len(self._jumps) else Jump(stop, 0)
                if jump.at > done:
                    yield part_of(block, slice(done - start, min(jump.at, stop) - start))
                    done = min(jump.at, stop)
                    continue
                yield from silent_blocks(jump)
                done += max(-jump.frames, 0)
                jumps_made += 1
            start = stop
        for jump in self._jumps[jumps_made:]:
            yield from silent_blocks(jump)

    def samples_as_heard(self, blocks: Iterable[np.ndarray], channels: int) -> Iterator[np.ndarray]:
        return self.as_heard(blocks, len, lambda block, part: block[part], lambda frames: np.zeros((frames, channels)))
