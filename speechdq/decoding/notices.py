"""What a plan has to say about a recording."""

from collections.abc import Iterator

from speechdq.audio import formats
from speechdq.audio.reading import cannot_undo
from speechdq.audio.source import Source
from speechdq.detection.detection import Detection
from speechdq.detection.words import percent
from speechdq.errors import SpeechdqWarning
from speechdq.messages import Message, Option

# Less clipping than this is not worth a second run.
_NOTABLE_CLIPPING = 2e-4


def of_channels(source: Source, detections: list[Detection]) -> Iterator[SpeechdqWarning]:
    for number, detection in enumerate(detections, 1):
        place = f"{source.name}, channel {number}" if source.channels > 1 else source.name
        if detection.is_spared:
            yield _of_bypassed(place, detection)
        # Beside a clipped channel, another is expected to have no grid.
        elif any(found.has_coding for found in detections):
            for surprise in detection.surprises:
                yield SpeechdqWarning(f"{place}: {surprise}", kind=f"where {surprise}")


def _of_bypassed(place: str, detection: Detection) -> SpeechdqWarning:
    coder = detection.quantizer or detection.codec
    assert coder
    what = "left as it is, since nothing shows that its few levels are damage, and a repair could wreck it"
    return SpeechdqWarning(
        f"{place} is {what}: ",
        Option("bits", coder.bits),
        " restores it anyway",
        kind=Message(f"{what}: ", Option("bits"), " restores it anyway"),
    )


def overload_in_words(detections: list[Detection]) -> str | None:
    """What follows "it", if there is any to speak of."""
    for detection in detections:
        if detection.overload and (detection.overload.curve or detection.overload.has_overflowed):
            return f"is {detection.overload.in_words()}"
    clipped = sum(detection.clipped for detection in detections) / len(detections)
    return f"has {percent(clipped)} of its samples clipped" if clipped >= _NOTABLE_CLIPPING else None


def of_unrepaired_overload(source: Source, detections: list[Detection]) -> SpeechdqWarning | None:
    if not (overload := overload_in_words(detections)):
        return None
    remedy = Message(Option("declip", True), " restores the peaks")
    return SpeechdqWarning(f"{source.name} {overload}: ", remedy, kind=Message("too loud: ", remedy))


def of_missing_hiss(source: Source) -> SpeechdqWarning:
    lack = Message("no hiss that can be removed, so only its clipping is repaired")
    return SpeechdqWarning(f"{source.name} has ", lack, kind=Message("with ", lack))


def of_hiss(source: Source) -> SpeechdqWarning:
    remedy = Message(Option("dehiss", True), " removes that")
    return SpeechdqWarning(f"{source.name} has a steady hiss: ", remedy, kind=Message("with a steady hiss: ", remedy))


def of_nothing_found(source: Source) -> SpeechdqWarning:
    if coder := formats.speech_coder(source.encoding) or formats.unknown_adpcm(source.encoding):
        return SpeechdqWarning(cannot_undo(source.name, coder), kind=f"coded in {coder}, whose loss cannot be undone")
    return SpeechdqWarning(
        f"nothing was found to repair in {source.name}, so it may simply be fine", kind="with nothing to repair"
    )
