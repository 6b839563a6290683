"""Telling from the data what no header says: the bit order, the depth, and whose arithmetic made the codes.

Every candidate decodes the same bytes. A decoder that has lost track of its encoder adds noise or drifts,
which each codec's ``misfit`` measures.
"""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field

from speechdq.adpcm.codec import Codec, Decode, Decoded
from speechdq.quantization.cells import Cells

_JUDGED_BYTES = 1024
# In units of misfit: how far behind a candidate is dropped.
_HOPELESS = 12.0
_MOST_BYTES_TO_DECIDE, _MOST_BYTES_TO_WAIT = 2**18, 2**13


@dataclass
class _Candidate:
    codec: Codec
    decode: Decode
    misfit: float
    undecoded: bytes = b""
    unjudged: list[Cells] = field(default_factory=list)
    unclaimed: list[Decoded] = field(default_factory=list)


class Contest:
    """Decodes a stream by all candidates that are still likely, and hands out what the likeliest made."""

    def __init__(self, codecs: Sequence[Codec]) -> None:
        self._candidates = [
            _Candidate(codec, codec.decoder(), codec.head_start * (codec != codecs[0])) for codec in codecs
        ]
        self._fed = self._judged = 0

    @property
    def leader(self) -> Codec:
        return self._candidates[0].codec

    def decide(self, pieces: Iterable[bytes]) -> Codec:
        """The winner, from as much of a recording's opening as it takes."""
        for piece in pieces:
            if len(self._candidates) == 1 or self._fed >= _MOST_BYTES_TO_DECIDE:
                break
            self._feed(piece)
        self._feed(b"", last=True)
        return self.leader

    def follow(self, pieces: Iterable[bytes]) -> Iterator[Decoded]:
        """A live stream. Its start is held back for a first judgement, and until the depth is known."""
        for piece in pieces:
            self._feed(piece)
            one_depth = all(candidate.codec.bits == self.leader.bits for candidate in self._candidates)
            if len(self._candidates) == 1 or (self._judged and one_depth) or self._fed >= _MOST_BYTES_TO_WAIT:
                yield from self._claim()
        self._feed(b"", last=True)
        yield from self._claim()

    def _claim(self) -> list[Decoded]:
        self._candidates = [candidate for candidate in self._candidates if candidate.codec.bits == self.leader.bits]
        claimed = self._candidates[0].unclaimed
        for candidate in self._candidates:
            candidate.unclaimed = []
        return claimed

    def _feed(self, piece: bytes, *, last: bool = False) -> None:
        self._fed += len(piece)
        for candidate in self._candidates:
            data = candidate.undecoded + piece
            whole = len(data) if last else len(data) - len(data) % candidate.codec.block_bytes
            candidate.undecoded = data[whole:]
            if candidate.codec.frames_in(whole):
                candidate.unclaimed.append(candidate.decode(data[:whole]))
                candidate.unjudged += candidate.unclaimed[-1].channels[:1] if len(self._candidates) > 1 else []
        if all(candidate.unjudged for candidate in self._candidates) and (
            last or self._fed - self._judged >= _JUDGED_BYTES
        ):
            self._judge()

    def _judge(self) -> None:
        for candidate in self._candidates:
            candidate.misfit += candidate.codec.misfit(Cells.join(candidate.unjudged), self._fed - self._judged)
            candidate.unjudged = []
        self._judged = self._fed
        self._candidates.sort(key=lambda candidate: candidate.misfit)
        self._candidates = [one for one in self._candidates if one.misfit < self._candidates[0].misfit + _HOPELESS]
