"""Telephone audio that was saved together with the headers of its RTP packets (RFC 3550), which would rattle."""

from collections import Counter
from collections.abc import Callable, Iterator
from itertools import islice, pairwise, starmap

from speechdq.audio.containers.rtp_scanning import MOST_LOST_PACKETS, STAMP_STEPS, Packet, Scanner, shortest_step
from speechdq.audio.file import File
from speechdq.audio.raw import RawLayout
from speechdq.audio.timeline import Timeline
from speechdq.errors import AudioError

_LAWS = {0: "mulaw", 8: "alaw"}
_G711_RATE_HZ = 8000
# So many of the first headers, each numbered one higher than another, are no accident of the sound.
_FIRST_PACKETS = 12
_SUCCESSORS_TO_BE_SURE = 2
# Comfort noise, and the keys that were pressed. The latter have no fixed type, but four bytes for each.
_COMFORT_NOISE = (13, 19)
_FIRST_DYNAMIC_TYPE = 96
_EVENT_BYTES = 4
# A caller may be on hold for minutes, with nothing sent.
_LONGEST_GAP_SECONDS = 300
# Where one sender takes over from another, a few late packets mingle. Two that speak at once take turns throughout.
_MOST_TURNS_PER_SENDER = 4
# Half a second. After so many packets of others, a sender has come back, and is not late.
_MOST_OVERTAKING_PACKETS = 25


class _Run:
    """Packets of one sender and one count, by their numbers. Those and the stamps do not wrap round."""

    def __init__(self, file: File, first: Packet) -> None:
        self._file = file
        self._latest = first
        self.packets = {first.number: first}

    def takes(self, packet: Packet) -> bool:
        """False if the sender has started its count anew."""
        latest = self._latest
        packet = packet._replace(
            number=latest.number + shortest_step(latest.number, packet.number, 2**16),
            stamp=latest.stamp + shortest_step(latest.stamp, packet.stamp, 2**32),
        )
        if packet.number > latest.number:
            self._latest = packet
        elif not self._is_late_or_repeated(packet):
            return False
        self.packets[packet.number] = packet
        return True

    def _is_late_or_repeated(self, packet: Packet) -> bool:
        if known := self.packets.get(packet.number):
            payloads = {self._file.read(one.offset, one.size) for one in (known, packet)}
            return known.stamp == packet.stamp and len(payloads) == 1
        return self._latest.number - packet.number < MOST_LOST_PACKETS and packet.stamp < self._latest.stamp


class Call:
    """The packets of the sound, each once, in the order in which they were sent.

    Attributes:
        encoding: that of ``payloads``, if the packets or the user say. Two laws together become 16-bit samples.
        rate: if the packets say.
    """

    def __init__(self, file: File, received: list[Packet], stated_encoding: str | None) -> None:
        self._file = file
        with_sound = list(filter(_holds_sound, received))
        _check_one_direction(file, with_sound)
        self._packets = [packet for run in _runs(file, with_sound) for packet in sorted(run.packets.values())]

        counts = Counter(packet.payload_type for packet in self._packets)
        commonest = max(counts, key=counts.__getitem__, default=-1)
        is_g711 = commonest in _LAWS or (not stated_encoding and bool(counts.keys() & _LAWS))
        self._types = counts.keys() & _LAWS if is_g711 else {commonest}
        self._has_both_laws = len(self._types) > 1
        self.encoding = "s16" if self._has_both_laws else stated_encoding or _LAWS.get(min(self._types))
        self.rate = _G711_RATE_HZ if is_g711 else None
        self.byte_count = sum(map(self._byte_count, self._packets))
        if others := sum(count for kind, count in counts.items() if kind not in self._types):
            file.warn(f"has {others} packet(s) in another coding than the rest, which are left silent")

    def payloads(self) -> Iterator[bytes]:
        for packet in filter(self._byte_count, self._packets):
            data = self._file.read(packet.offset, packet.size)
            if self._has_both_laws:
                data = (2**15 * RawLayout(_LAWS[packet.payload_type], 1).decode(data)).astype("<i2").tobytes()
            yield data

    def timeline(self, rate: int, frames_in: Callable[[int], int]) -> Timeline:
        timeline = Timeline(rate, slack_s=0, longest_gap_s=_LONGEST_GAP_SECONDS)
        byte_count = 0
        frames = 0
        for packet, following in zip(self._packets, [*self._packets[1:], None], strict=False):
            # Each sender has a clock of its own.
            is_senders_last = following is None or following.sender != packet.sender
            # One that lies beyond the next is wrong by itself.
            is_wild = following is not None and not is_senders_last and packet.stamp > following.stamp
            stamp = None if is_wild else packet.stamp
            if size := self._byte_count(packet):
                frames = frames_in(byte_count + size) - frames_in(byte_count)
                timeline.add(stamp, frames)
                byte_count += size
            else:
                # It is taken to last as long as the packet before it.
                timeline.add_silence(stamp, frames)
            if is_senders_last:
                timeline.forget_clock()
        return timeline

    def _byte_count(self, packet: Packet) -> int:
        """In ``payloads``."""
        if packet.payload_type not in self._types:
            return 0
        return 2 * packet.size if self._has_both_laws else packet.size


def find_call(file: File, stated_encoding: str | None) -> Call | None:
    first = sorted(islice(Scanner(file).packets(), _FIRST_PACKETS), key=lambda packet: (packet.sender, packet.number))
    if sum(starmap(_is_successor, pairwise(first))) < _SUCCESSORS_TO_BE_SURE:
        return None
    scanner = Scanner(file)
    call = Call(file, list(scanner.packets()), stated_encoding)
    if scanner.skipped_bytes:
        file.warn(f"has {scanner.skipped_bytes} bytes that belong to no packet, and are left out")
    return call


def _is_successor(earlier: Packet, later: Packet) -> bool:
    """The faint 8-bit samples of a pause look like headers, but their numbers say nothing of their lengths."""
    follows = (later.sender, later.number) == (earlier.sender, earlier.number + 1)
    return follows and later.size == earlier.size and later.stamp - earlier.stamp in STAMP_STEPS


def _holds_sound(packet: Packet) -> bool:
    is_event = packet.payload_type >= _FIRST_DYNAMIC_TYPE and packet.size <= _EVENT_BYTES
    return packet.size > 0 and not is_event and packet.payload_type not in _COMFORT_NOISE


def _check_one_direction(file: File, packets: list[Packet]) -> None:
    """Without the times of arrival, nothing says how two directions line up."""
    senders = [packet.sender for packet in packets]
    turns = sum(earlier != later for earlier, later in pairwise(senders))
    if turns > _MOST_TURNS_PER_SENDER * len(set(senders)):
        raise AudioError(
            f"{file.name} holds {len(set(senders))} senders at once, as the two directions of a call are: "
            "save each by itself, as in Wireshark by Telephony, RTP, RTP Streams"
        )


def _runs(file: File, packets: list[Packet]) -> list[_Run]:
    """In the order in which they began."""
    runs: list[_Run] = []
    current: dict[bytes, _Run] = {}
    last_heard: dict[bytes, int] = {}
    for place, packet in enumerate(packets):
        is_still_sending = packet.sender in current and place - last_heard[packet.sender] <= _MOST_OVERTAKING_PACKETS
        if not (is_still_sending and current[packet.sender].takes(packet)):
            runs.append(_Run(file, packet))
            current[packet.sender] = runs[-1]
        last_heard[packet.sender] = place
    return runs
