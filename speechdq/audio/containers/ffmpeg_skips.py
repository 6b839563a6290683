"""The samples that FFmpeg is to drop from a packet's start and end: a codec's delay and its padding."""

import struct
from typing import Any

_KIND = "skip_samples"
# The two counts, and a reason for each.
_LAYOUT = struct.Struct("<IIH")


def change_skips(packet: Any, *, at_start: int | None = None, at_end: int | None = None) -> None:
    """If it has any. None keeps a count."""
    if not packet.has_sidedata(_KIND):
        return
    skips = packet.get_sidedata(_KIND)
    old_start, old_end, reasons = _LAYOUT.unpack(bytes(skips))
    start = old_start if at_start is None else at_start
    end = old_end if at_end is None else at_end
    skips.update(_LAYOUT.pack(start, end, reasons))
    packet.set_sidedata(skips)
