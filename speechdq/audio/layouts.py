"""Which loudspeaker each channel is for: as a WAV file's mask, and as FFmpeg's layout."""

# FFmpeg's names for the bits of the mask, from the lowest.
_SPEAKERS = "FL FR FC LFE BL BR FLC FRC BC SL SR TC TFL TFC TFR TBL TBC TBR".split()  # noqa: SIM905
# Other counts are as likely a row of microphones, none of which is a subwoofer.
_USUAL_LAYOUTS = {1: "mono", 2: "stereo", 6: "5.1", 8: "7.1"}


def layout_of(channels: int, mask: int = 0) -> str:
    """Two channels are a pair, whatever their mask says."""
    if channels > 2 and mask.bit_count() == channels:
        return hex(mask)
    return _USUAL_LAYOUTS.get(channels, f"{channels} channels")


def mask_of(speakers: list[str]) -> int:
    """0 for mono and stereo, which need none, and for an order that no mask can state."""
    if len(speakers) <= 2 or speakers != [name for name in _SPEAKERS if name in speakers]:
        return 0
    return sum(1 << _SPEAKERS.index(name) for name in speakers)
