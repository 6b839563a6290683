"""Why a recording is not restored, and what can still be tried."""

from speechdq.audio import formats
from speechdq.audio.reading import cannot_undo
from speechdq.audio.source import Source
from speechdq.decoding.notices import overload_in_words
from speechdq.detection.codings.hiss import Hiss
from speechdq.detection.detection import Detection
from speechdq.detection.hints import Hints
from speechdq.detection.survey import Survey
from speechdq.detection.words import percent
from speechdq.errors import AudioError, LossyCodingError, NoGridError
from speechdq.messages import Message, Option, joined, leave_out

_MAY_BE_FINE = "nothing was found to repair, so it may simply be fine"


def refusal_of(
    source: Source, surveys: list[Survey], detections: list[Detection], hints: Hints, hiss: Hiss | None
) -> AudioError:
    if all(survey.is_constant for survey in surveys):
        return NoGridError("it is silent or constant, so there is nothing to repair")

    if hints.source_rate not in (None, source.rate) and not formats.lossy_coder(source.encoding):
        return NoGridError(f"nothing was found to repair at {hints.source_rate:g} Hz: ", leave_out("source_rate"))

    clipped = sum(detection.clipped for detection in detections) / len(detections)
    leads = []
    if any(detection.is_overloaded for detection in detections):
        overload = overload_in_words(detections) or "has a few samples clipped"
        leads.append(Message(f"it {overload}: ", Option("declip", True), " restores that"))
    if hiss:
        leads.append(
            Message(f"it has a steady hiss at {hiss.level_db:.0f} dB: ", Option("dehiss", True), " removes that")
        )
    if (codec := formats.unknown_adpcm(source.encoding)) and not hints.has_hiss:
        leads = leads or [Message(Option("dehiss_level", -50), ", or another level, treats its noise as hiss")]
        return LossyCodingError(f"{cannot_undo(source.name, codec)}. But ", joined("; and ", leads))
    if leads:
        message = Message("nothing was found to repair with these options, but ", joined("; and ", leads))
        return NoGridError(message, clipped=clipped, hiss_db=hiss.level_db if hiss else None)

    if hints.has_hiss:
        return NoGridError(
            "nothing was found to repair, and no steady hiss: give ", Option("dehiss_level"), " if you know its level"
        )
    if coder := formats.speech_coder(source.encoding):
        return LossyCodingError(f"{cannot_undo(source.name, coder)}. Nothing else was found to repair: use it as it is")
    if coder := formats.transform_coder(source.encoding):
        return LossyCodingError(f"{source.name}: {_MAY_BE_FINE}. What {coder} coding loses, speechdq cannot undo")
    return NoGridError(
        f"{_MAY_BE_FINE}. speechdq repairs only clipping and the noise of too few bits; "
        "if that came about at an unusual sample rate, give ",
        Option("source_rate"),
    )


def as_finding(error: NoGridError) -> NoGridError:
    """The same refusal for `speechdq.inspect`, which repairs nothing and takes none of the options."""
    if not error.message.suggestions:
        return error
    findings = ["it is not coarsely quantized"]
    if error.clipped:
        findings.append(f"{percent(error.clipped)} is clipped, which `dequantize` restores")
    if error.hiss_db is not None:
        findings.append(
            f"it has a steady hiss at {error.hiss_db:.0f} dB, which `dequantize` removes with `dehiss=True`"
        )
    return NoGridError("; ".join(findings), clipped=error.clipped, hiss_db=error.hiss_db)
