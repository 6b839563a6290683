"""Finding RTP packets (RFC 3550) that were saved end to end.

Nothing states a packet's length, so each ends where the next header begins. A header is known by its sender's number.
"""

import re
from collections.abc import Iterator
from itertools import takewhile
from typing import NamedTuple

import numpy as np

from speechdq.audio.file import File

MOST_LOST_PACKETS = 100
"""Two seconds of a call. A number that is further off belongs to another count."""
STAMP_STEPS = range(40, 8000)
"""How long a packet may last, in samples: from 5 ms of a call to a second."""

_HEADER_BYTES = 12
_SEQUENCE = slice(2, 4)
_STAMP = slice(4, 8)
_SENDER = slice(8, 12)
_HEADER = np.dtype([("flags", "u1"), ("type", "u1"), ("number", ">u2"), ("stamp", ">u4"), ("sender", ">u4")])
_VERSION_MASK = 0xC0
_VERSION_2 = 0x80
_HAS_PADDING = 0x20
_HAS_EXTENSION = 0x10
# More than any network carries in one packet.
_LONGEST_PACKET = 2048
# RTCP's packets do state their length. A batch of them starts with a report, whose length follows from its first byte.
_CONTROL_TYPES = range(200, 208)
_REPORT = re.compile(rb"[\x80-\x9f][\xc8\xc9]\0.", re.DOTALL)
_WORDS_BEFORE_REPORT_BLOCKS = {200: 6, 201: 1}
_WORDS_PER_REPORT_BLOCK = 6


class Packet(NamedTuple):
    """``offset`` and ``size`` are those of its payload in the file."""

    number: int
    stamp: int
    sender: bytes
    payload_type: int
    offset: int
    size: int


class Scanner:
    """
    Attributes:
        skipped_bytes: those so far that were no packet at all.
    """

    def __init__(self, file: File) -> None:
        self._file = file
        self._senders: set[bytes] = set()
        self._usual_lengths: set[int] = set()
        self.skipped_bytes = 0

    def packets(self) -> Iterator[Packet]:
        """In the order of the file. There are none unless it starts with one."""
        start = 0
        while len(window := self._file.read(start, _LONGEST_PACKET + _HEADER_BYTES)) >= _HEADER_BYTES:
            if _is_control(window):
                start += _control_length(window)
                continue
            if not self._senders:
                self._senders.add(window[_SENDER])
                if not self._is_header(window):
                    return
            length = self._length_of_first(window)
            if length not in self._usual_lengths:
                # It may hide the packets of a further sender.
                self._senders |= _senders_in(self._file.read(start, 4 * _LONGEST_PACKET))
                length = self._length_of_first(window)
            if self._is_header(window) and length <= _LONGEST_PACKET:
                self._usual_lengths.add(length)
                yield _packet(window[:length], start)
            else:
                length = min(length, _LONGEST_PACKET)
                self.skipped_bytes += length
            start += length

    def _length_of_first(self, window: bytes) -> int:
        """Up to the next header or report, or else to the window's end."""
        places = iter(sorted(place for sender in self._senders for place in self._header_places(window, sender)))
        first = next(places, len(window))
        # A header that is full of zeros also fits a few bytes earlier. The best sequence number tells where it is.
        rivals = [first, *takewhile(lambda place: place < first + _HEADER_BYTES, places)]
        end = min(rivals, key=lambda place: abs(_numbers_ahead(window, window[place:]) - 1))
        # A report holds its sender's number too, which makes the four bytes before it look like a header.
        reports = _REPORT.finditer(window, _HEADER_BYTES, end + _SENDER.start)
        return next((found.start() for found in reports if _is_report(found[0])), end)

    def _header_places(self, window: bytes, sender: bytes) -> Iterator[int]:
        """A sender's number such as zero also occurs by chance, and then a near sequence number must confirm it."""
        starts_with_header = self._is_header(window)
        is_rare = len(set(sender)) > 2
        needs_confirming = not is_rare and starts_with_header and window[_SENDER] == sender
        found = window.find(sender, _SENDER.start + (_HEADER_BYTES if starts_with_header else 1))
        while found >= 0:
            candidate = window[found - _SENDER.start :]
            is_near = abs(_numbers_ahead(window, candidate)) <= MOST_LOST_PACKETS
            if self._is_header(candidate) and (is_near or not needs_confirming):
                yield found - _SENDER.start
            found = window.find(sender, found + 1)

    def _is_header(self, data: bytes) -> bool:
        return data[0] & _VERSION_MASK == _VERSION_2 and not _is_control(data) and data[_SENDER] in self._senders


def _senders_in(data: bytes) -> set[bytes]:
    """Those of three headers in a row, whose numbers rise by one and whose stamps rise evenly."""
    everywhere = np.ndarray(len(data) - _HEADER_BYTES + 1, _HEADER, data, strides=1)
    headers = everywhere[everywhere["flags"] & _VERSION_MASK == _VERSION_2]
    headers = headers[np.argsort(headers["sender"], kind="stable")]
    steps = np.diff(headers["stamp"])
    follows = (np.diff(headers["sender"]) == 0) & (np.diff(headers["number"]) == 1)
    follows &= (steps >= STAMP_STEPS.start) & (steps < STAMP_STEPS.stop)
    is_first_of_three = follows[:-1] & follows[1:] & (steps[:-1] == steps[1:])
    return {int(sender).to_bytes(4, "big") for sender in headers["sender"][:-2][is_first_of_three]}


def _is_control(data: bytes) -> bool:
    return data[0] & _VERSION_MASK == _VERSION_2 and data[1] in _CONTROL_TYPES


def _control_length(data: bytes) -> int:
    return 4 + 4 * int.from_bytes(data[2:4], "big")


def _is_report(head: bytes) -> bool:
    return head[3] == _WORDS_BEFORE_REPORT_BLOCKS[head[1]] + _WORDS_PER_REPORT_BLOCK * (head[0] & 0x1F)


def _packet(data: bytes, offset: int) -> Packet:
    """A list of further senders may follow the fixed header, and then an extension. Both count in words of 4 bytes."""
    start = _HEADER_BYTES + 4 * (data[0] & 0x0F)
    if data[0] & _HAS_EXTENSION:
        start += 4 + 4 * int.from_bytes(data[start + 2 : start + 4], "big")
    padding = data[-1] if data[0] & _HAS_PADDING else 0
    return Packet(
        number=int.from_bytes(data[_SEQUENCE], "big"),
        stamp=int.from_bytes(data[_STAMP], "big"),
        sender=data[_SENDER],
        payload_type=data[1] & 0x7F,
        offset=offset + start,
        size=len(data) - start - padding,
    )


def shortest_step(earlier: int, later: int, modulus: int) -> int:
    """The shorter way round from one count to another."""
    return (later - earlier + modulus // 2) % modulus - modulus // 2


def _numbers_ahead(packet: bytes, other: bytes) -> int:
    return shortest_step(int.from_bytes(packet[_SEQUENCE], "big"), int.from_bytes(other[_SEQUENCE], "big"), 2**16)
