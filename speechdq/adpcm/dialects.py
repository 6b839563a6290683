"""Telling from the data what no header says: the bit order, the depth, and whose arithmetic made the codes.

Every candidate decodes the same bytes. A decoder that has lost track of its encoder adds noise or drifts,
which each codec's ``misfit`` measures.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field

import numpy as np

from speechdq.adpcm.codec import Codec, Decode, Decoded, Misfit
from speechdq.quantization.cells import Cells

# A quarter of a second at 8 kHz and 4 bits: enough for several spectra.
_SCORED_BYTES = 1024
# The first score of a live stream takes two such pieces, since a sound may start at the very end of one.
_FIRST_SCORED_BYTES = 2 * _SCORED_BYTES
# 50 dB below full scale. An encoder's idle pattern is fainter.
_LOUDEST_SILENCE = 0.003
# In units of misfit: how far behind a candidate is dropped.
_HOPELESS = 12.0
# For so many scores in a row, since a drift can cancel a thump in the recording for a moment.
_PATIENCE = 8
# Candidates that are still level after a minute of telephone speech are as good as each other.
_MOST_BYTES_TO_DECIDE = 2**18
# A live stream is held back for two seconds of sound at most.
_MOST_BYTES_TO_WAIT = 2**13


@dataclass
class _Candidate:
    """
    Attributes:
        undecoded: the start of a block whose rest has not arrived.
        unscored: the first channel's cells that the misfit does not count yet.
        unclaimed: what has been decoded, and not yet handed out.
    """

    codec: Codec
    decode: Decode
    scorer: Misfit
    handicap: float
    misfit: float = 0.0
    times_hopeless: int = 0
    undecoded: bytes = b""
    unscored: list[Cells] = field(default_factory=list)
    unclaimed: list[Decoded] = field(default_factory=list)

    def feed(self, piece: bytes, *, last: bool, has_rivals: bool) -> None:
        data = self.undecoded + piece
        whole = len(data) if last else len(data) - len(data) % self.codec.block_bytes
        self.undecoded = data[whole:]
        if not self.codec.frames_in(whole):
            return
        decoded = self.decode(data[:whole])
        self.unclaimed.append(decoded)
        if has_rivals:
            self.unscored.append(decoded.channels[0])


class DialectSelection:
    """Decodes a stream by all candidates that are still likely, and hands out what the likeliest made."""

    def __init__(self, codecs: Sequence[Codec]) -> None:
        self._candidates = []
        for codec in codecs:
            handicap = codec.handicap_beside(codecs[0])
            self._candidates.append(_Candidate(codec, codec.decoder(), codec.scorer(), handicap))
        self._bytes_fed = 0
        self._bytes_scored = 0
        self._silent_bytes = 0

    @property
    def leader(self) -> Codec:
        return self._candidates[0].codec

    def decide(self, pieces: Iterable[bytes]) -> Codec:
        """The winner, from as much of a recording's opening as it takes."""
        for piece in pieces:
            if self._is_decided or self._bytes_fed >= _MOST_BYTES_TO_DECIDE:
                break
            self._feed(piece)
        self._feed(b"", last=True)
        return self.leader

    def take(self, piece: bytes, *, last: bool = False) -> list[Decoded]:
        """Go on with a live stream. Its first sound is held back until it has been scored, and the depth is known."""
        self._feed(piece, last=last)
        agree_on_depth = all(candidate.codec.bits == self.leader.bits for candidate in self._candidates)
        is_still_silent = self._silent_bytes == self._bytes_scored == self._bytes_fed
        has_first_score = self._bytes_scored - self._silent_bytes >= _FIRST_SCORED_BYTES
        has_waited_enough = self._bytes_fed - self._silent_bytes >= _MOST_BYTES_TO_WAIT
        is_known = agree_on_depth and (is_still_silent or has_first_score)
        return self._claim() if last or self._is_decided or is_known or has_waited_enough else []

    @property
    def _is_decided(self) -> bool:
        return len(self._candidates) == 1

    def _claim(self) -> list[Decoded]:
        # Once samples are handed out, their count per byte cannot change.
        self._candidates = [candidate for candidate in self._candidates if candidate.codec.bits == self.leader.bits]
        claimed = self._candidates[0].unclaimed
        for candidate in self._candidates:
            candidate.unclaimed = []
        return claimed

    def _feed(self, piece: bytes, *, last: bool = False) -> None:
        self._bytes_fed += len(piece)
        for candidate in self._candidates:
            candidate.feed(piece, last=last, has_rivals=not self._is_decided)
        if self._silent_bytes == self._bytes_scored and not self._is_decided and self._is_silent():
            # Silence says nothing of any candidate.
            self._silent_bytes = self._bytes_scored = self._bytes_fed
            for candidate in self._candidates:
                candidate.unscored = []
        is_due = last or self._bytes_fed - self._bytes_scored >= _SCORED_BYTES
        if is_due and all(candidate.unscored for candidate in self._candidates):
            self._score()

    def _is_silent(self) -> bool:
        """Whether all that is unscored is, by every candidate of some depth."""
        loud_depths = set()
        for candidate in self._candidates:
            if any(np.abs(cells.level).max(initial=0) > _LOUDEST_SILENCE for cells in candidate.unscored):
                loud_depths.add(candidate.codec.bits)
        return any(candidate.codec.bits not in loud_depths for candidate in self._candidates)

    def _score(self) -> None:
        byte_count = self._bytes_fed - self._bytes_scored
        for candidate in self._candidates:
            candidate.misfit = candidate.handicap + candidate.scorer(Cells.join(candidate.unscored), byte_count)
            candidate.unscored = []
        self._bytes_scored = self._bytes_fed
        self._candidates.sort(key=lambda candidate: candidate.misfit)
        limit = self._candidates[0].misfit + _HOPELESS
        for candidate in self._candidates:
            candidate.times_hopeless = candidate.times_hopeless + 1 if candidate.misfit >= limit else 0
        self._candidates = [candidate for candidate in self._candidates if candidate.times_hopeless < _PATIENCE]
