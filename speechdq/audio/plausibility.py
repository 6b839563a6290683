"""Whether a file's bytes make sense as what its suffix or its header says. Restoring a misreading gives loud noise."""

import re
from dataclasses import replace

from speechdq.audio import formats
from speechdq.audio.coded import AdpcmSource, RawSource, opening_of
from speechdq.audio.interpretations import Interpretation, Opening, adpcm_codings, without_repeats
from speechdq.audio.raw import RawLayout
from speechdq.audio.source import Source
from speechdq.errors import AudioError
from speechdq.messages import Message, Option

# All four in bits for each byte. No misreading of plain samples was found below the first.
_SURELY_RIGHT = 4.0
# By how much another reading must be better: than a suffix or the user's word, and than a header.
_LEAD_WITHOUT_HEADER = 0.45
_LEAD_OVER_HEADER = 1.0
# A reading above this explains nothing.
_SENSELESS = 7.3
# Speech has 4 to 15, and tones, noise and misread bytes under 1.
_LEAST_LIVELINESS_DB = 2.0
# Misread bytes fill the range, and the median frame of real sound stays below this.
_LOUD_DB = -16
# OKI's codes make sense as IMA's too, but are then 28 to 31 dB quieter, and their median frame is below the second.
# IMA's codes overload an OKI decoder, and so the two readings lie closer.
_LEAST_OKI_OVER_IMA_DB = 26
_LOUDEST_OKI_AS_IMA_DB = -48
# Speech stays under 0.12. The low and high bytes of 16-bit sound, read as samples, mostly lie above 0.2.
_MOST_INTERLEAVING = 0.16
_INSIST = Message("to read it so anyway, use ", Option("insist", True))


def check_reading(source: Source) -> None:
    """Raises an AudioError for a misreading, unless the user insists."""
    if source.is_insisted_on or not isinstance(source, RawSource | AdpcmSource):
        return
    complaint = _complaint(source, opening_of(source.data))
    if complaint:
        raise AudioError(f"{source.name} ", complaint)


def likelier_law(data: bytes, channels: int) -> str:
    """For G.711 that does not say which it is."""
    opening = Opening(data, channels)
    if not opening.has_sound:
        return "mulaw"
    return min(("mulaw", "alaw"), key=lambda law: opening.read_as(RawLayout(law, channels)).bits_per_byte)


def _complaint(source: RawSource | AdpcmSource, data: bytes) -> Message | None:
    is_headerless = source.container == "headerless"
    if is_headerless and _is_text(data):
        return Message("is text, and no audio: pass a recording")
    has_blocks = isinstance(source, AdpcmSource) and source.codec.block_bytes > 8 * source.channels
    can_be_misread = (is_headerless and not has_blocks) or source.encoding in formats.REREADABLE_ENCODINGS
    opening = Opening(data, source.channels)
    if not (can_be_misread and opening.has_sound):
        return None
    own = opening.read_as(source.layout if isinstance(source, RawSource) else source.codec)
    if isinstance(source, RawSource) and own.bits_per_byte < _SURELY_RIGHT:
        return None

    # The bytes of noisy 16-bit sound can make sense as something else too. Misread ones would be loud.
    if source.encoding == "s16" and not is_headerless and own.level_db < _LOUD_DB:
        return None

    name = _encoding_name(source)
    likelier = _likelier_encoding(source, own, opening)
    if likelier and not _may_be_synthetic(source, likelier, data):
        remedy = Message("use ", Option("encoding" if is_headerless else "read_as", likelier))
        return Message(f"is read as {name}, but makes far more sense as {likelier}: ", remedy, "; or, ", _INSIST)
    if is_headerless and own.bits_per_byte > _SENSELESS and own.level_db > _LOUD_DB:
        return Message(f"is loud noise as {name}, and as all else, so it seems to be no audio: ", _INSIST)
    return None


def _encoding_name(source: RawSource | AdpcmSource) -> str:
    if isinstance(source, AdpcmSource) and source.encoding == "g726":
        return f"g726-{8 * source.codec.bits}"
    return "vox" if source.encoding == "oki" else source.encoding


def _likelier_encoding(source: RawSource | AdpcmSource, own: Interpretation, opening: Opening) -> str | None:
    """Only one by which the bytes sound like a recording."""
    is_headerless = source.container == "headerless"
    big_endian = isinstance(source, RawSource) and source.layout.big_endian
    plain = formats.ENCODINGS.values() if is_headerless else formats.REREADABLE_ENCODINGS
    interpretations = {name: opening.read_as(RawLayout(name, source.channels, big_endian)) for name in plain}
    for name, codec in adpcm_codings(source.channels) if is_headerless else ():
        reading = opening.read_as(codec)
        # Each has two bit orders.
        interpretations[name] = min(reading, interpretations.get(name, reading))
    best = min(interpretations, key=lambda name: interpretations[name].bits_per_byte)
    if interpretations[best].liveliness_db < _LEAST_LIVELINESS_DB:
        return None

    own_name = _encoding_name(source)
    if best in ("vox", "ima"):
        level_as_ima_db = interpretations["ima"].level_db
        best = "vox" if interpretations["vox"].level_db - level_as_ima_db > _LEAST_OKI_OVER_IMA_DB else "ima"
        if own_name in ("vox", "ima"):
            # A quiet or an overloaded recording may be either, so that is no reason to doubt a suffix.
            is_beyond_doubt = source.is_encoding_stated and (best == "ima" or level_as_ima_db < _LOUDEST_OKI_AS_IMA_DB)
            return best if best != own_name and is_beyond_doubt else None
    lead = own.bits_per_byte - interpretations[best].bits_per_byte
    return best if best != own_name and lead > _least_lead(source) else None


def _least_lead(source: Source) -> float:
    return _LEAD_WITHOUT_HEADER if source.container == "headerless" else _LEAD_OVER_HEADER


def _may_be_synthetic(source: RawSource | AdpcmSource, likelier: str, data: bytes) -> bool:
    """The waves of chips hold their values, and so their bytes can make better sense as what they are not."""
    are_plain = {source.encoding, likelier} <= set(formats.REREADABLE_ENCODINGS)
    if not (are_plain and isinstance(source, RawSource)):
        return False
    other = replace(source.layout, encoding=likelier)
    moving = Opening(without_repeats(data, source.channels), source.channels)
    if not moving.sounding_frames:
        return True
    lead = moving.read_as(source.layout).bits_per_byte - moving.read_as(other).bits_per_byte
    owes_lead_to_repeats = lead <= _least_lead(source)
    are_halves_of_samples = source.encoding == "s16" and moving.interleaving(other) > _MOST_INTERLEAVING
    return owes_lead_to_repeats or are_halves_of_samples


def _is_text(data: bytes) -> bool:
    """Audio has bytes that are no characters, and its silence has no spaces."""
    is_wide = data.startswith((b"\xff\xfe", b"\xfe\xff"))
    # The last character may be cut.
    text = data.decode("utf-16" if is_wide else "utf-8-sig", "replace")[:-3]
    words = text.split()
    has_words = len(words) > 1 and len(text) < 100 * len(words)
    return has_words and not re.search("[\0-\x08\x0e-\x1f\x7f\ufffd]", text)
