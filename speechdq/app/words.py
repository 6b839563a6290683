"""Findings and messages for someone who has read no manual."""

import re

from speechdq.audio import formats
from speechdq.audio.coded import AdpcmSource
from speechdq.audio.source import Source
from speechdq.detection.detection import Detection
from speechdq.detection.words import percent
from speechdq.messages import Message, Option

_CONTROLS = {
    "declip": "Repair clipping",
    "dehiss": "Remove hiss",
    "dehiss_level": "Hiss level",
    "bits": "Bits",
    "encoding": "Encoding",
    "rate": "Sample rate",
    "channels": "Channels",
    "read_as": "Read as",
    "insist": "Read it so anyway",
    "format": "Format",
    "output_rate": "Output rate",
    "loudness": "Loudness",
}
ENCODINGS = {
    "mulaw": "G.711 mu-law", "alaw": "G.711 A-law", "u8": "8-bit unsigned", "s8": "8-bit signed", "s16": "16-bit",
    "s24": "24-bit", "s32": "32-bit", "f32": "32-bit float", "f64": "64-bit float", "g726": "G.726",
    "vox": "Dialogic (VOX) ADPCM", "ima": "IMA ADPCM", "g711": "G.711 of either law",
    **{f"g726-{rate}": f"G.726 at {rate} kbit/s" for rate in (16, 24, 32, 40)},
}  # fmt: skip
_ENCODING_NAME = re.compile(rf"(?<=\bas )({'|'.join(ENCODINGS)})(?![\w-])")
# A smaller share is left over from rounding.
_LEAST_SHARE_OFF_GRID = 1e-9


def for_the_page(message: Message) -> str:
    text = _with_own_remedies(message).worded(lambda option: f"“{label_of(option)}”")
    text = _ENCODING_NAME.sub(lambda match: ENCODINGS[match[0]], text).replace(
        ": pass a recording", ": add a recording"
    )
    return text[:1].upper() + text[1:] + ("" if text.endswith(".") or not text else ".")


def has_control(option: Option) -> bool:
    return option.name in _CONTROLS


def label_of(option: Option) -> str:
    """That of the control, or with a value that of the button which sets it."""
    if option.value is None or isinstance(option.value, bool):
        return _CONTROLS[option.name]
    if option.name == "bits":
        return "Restore anyway"
    if option.name in ("encoding", "read_as"):
        return f"Read as {ENCODINGS.get(str(option.value), option.value)}"
    return f"{_CONTROLS[option.name]} {option.value}"


def _with_own_remedies(message: Message) -> Message:
    """A remedy follows a colon or a semicolon. The message ends before the first that has no control."""
    for place, part in enumerate(message.parts):
        if isinstance(part, Option) and not has_control(part):
            for earlier in reversed(range(place)):
                words = message.parts[earlier]
                if isinstance(words, str) and (end := max(words.rfind(": "), words.rfind("; "))) >= 0:
                    return Message(*message.parts[:earlier], words[:end])
            return Message(*message.parts[:place])
    return message


def facts_of(source: Source) -> str:
    coding = formats.lossy_coder(source.encoding) or ENCODINGS.get(source.encoding, source.encoding)
    if isinstance(source, AdpcmSource):
        coding = str(source.codec)
    container = {"headerless": "No header", "WAVEX": "WAV"}.get(source.container, source.container)
    channels = {1: "Mono", 2: "Stereo"}.get(source.channels, f"{source.channels} channels")
    minutes, seconds = divmod(round(source.seconds), 60)
    length = f"{minutes} min {seconds} s" if minutes else f"{source.seconds:.1f} s"
    stored = coding if coding == container else f"{container}, {coding}"
    return f"{channels}, {length} long, {source.rate:,} samples a second. {stored}."


def findings(detections: list[Detection], *, declip: bool) -> list[str]:
    """A sentence or two for each channel; one for all, if they agree."""
    sentences = [_finding(detection, declip) for detection in detections]
    if len(set(sentences)) == 1:
        return sentences[:1]
    return [f"Channel {number}: {sentence}" for number, sentence in enumerate(sentences, 1)]


def _finding(detection: Detection, declip: bool) -> str:
    if detection.is_spared:
        return "Nothing shows that its few levels are damage, and a repair could wreck it, so it is left as it was."
    sentences = []
    if detection.hiss:
        sentences.append(f"A steady hiss lay under the sound ({detection.description}).")
    elif detection.codec:
        sentences.append(f"It was packed by a simple old codec, which adds a rough noise ({detection.description}).")
    elif detection.quantizer:
        sentences.append(f"It was stored with too few loudness steps, which adds noise ({detection.description}).")
    if declip and detection.overload and detection.overload.curve:
        squashed_db = detection.overload.curve.compression_db
        sentences.append(f"It was too loud for the recorder, which squashed its peaks by {squashed_db:.0f} dB or more.")
    elif declip and detection.clipped:
        sentences.append(f"It was too loud, and {percent(detection.clipped)} of it was cut off at the peaks.")
    elif declip and detection.is_overloaded:
        sentences.append("It was too loud, and its peaks had wrapped round.")
    if detection.off_grid > _LEAST_SHARE_OFF_GRID:
        sentences.append(f"{percent(detection.off_grid)} of it has another history, and is left as it was.")
    return " ".join(sentences) or "Nothing was found to restore, so it is left as it was."
