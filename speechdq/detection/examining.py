"""The first pass: from a recording to what was done to it, or to the reason why nothing can be restored."""

from dataclasses import replace

from speechdq._support.native_threads import no_native_threads
from speechdq._support.reblocking import block_length
from speechdq.audio import formats
from speechdq.audio.coded import AdpcmSource
from speechdq.audio.plausibility import check_reading
from speechdq.audio.source import Source
from speechdq.detection.codings.clipping.coding import Clipped
from speechdq.detection.codings.grids.coding import OnGrids
from speechdq.detection.codings.grids.take import Take
from speechdq.detection.codings.hiss import find_hiss
from speechdq.detection.contest import detect
from speechdq.detection.detection import Detection
from speechdq.detection.explanations.base import Explanation
from speechdq.detection.explanations.found import Found
from speechdq.detection.explanations.live import Live
from speechdq.detection.explanations.simulated import Simulated
from speechdq.detection.following import with_clipping_followed
from speechdq.detection.hints import Hints
from speechdq.detection.refusal import refusal
from speechdq.detection.spectra import band_in_use
from speechdq.detection.survey import Survey, survey_channels
from speechdq.errors import NoGridError, ParameterError
from speechdq.messages import leave_out
from speechdq.quantization.g711 import g711
from speechdq.quantization.laws import ADPCM_LAWS, uniform_grid
from speechdq.quantization.quantizer import Quantizer

# Of the spectrum. A codec's own cut-off lies above this, and says nothing of where the clipping happened.
_WIDEST_BAND_OF_CLIPPING = 0.55
# Clipping at the file's own rate leaves distortion above the voice's band that is not so far down.
_CLIFF_OF_RESAMPLER_DB = 38


@no_native_threads()
def examine(
    source: Source, hints: Hints, *, simulate: bool = False, may_lower: bool = False, passthrough: bool = False
) -> Explanation:
    """
    Args:
        simulate: whether a clean recording is to be quantized as the hints say, and not refused.
        may_lower: whether one that only peaks beyond full scale is to be accepted, since its output will be lowered.
        passthrough: whether any with nothing to restore is to be accepted.

    Raises:
        NoGridError: if there is nothing to restore.
        AudioError, ParameterError: if the coding rules that out, or the hints contradict the recording.
    """
    if source.is_live and (hints.declip or hints.source_rate or hints.allows_hiss):
        raise ParameterError("a live stream shows neither its clipping nor its history in advance: save it first")
    check_reading(source)
    if isinstance(source, AdpcmSource):
        from speechdq.detection.explanations.adpcm import Coded

        return Coded.of(source, hints)
    if (hints.source_rate or 0) > source.rate:
        raise ParameterError(
            f"what was done at a higher rate than the audio's {source.rate} Hz cannot be found again: ",
            leave_out("source_rate"),
        )
    if source.is_live:
        return Live.of(source, hints, container_grid(source.encoding))

    surveys = _surveys(source)
    may_have_grid = not formats.speech_coder(source.encoding)
    detections = [detect(survey, hints, may_have_grid=may_have_grid) for survey in surveys]
    if hints.allows_declipping:
        detections = with_clipping_followed(source, surveys, detections, hints)
    if hints.allows_hiss:
        detections = [_with_hiss(one, survey, hints) for one, survey in zip(detections, surveys, strict=True)]
    detections = list(map(_in_its_band, detections, surveys))
    detections = [_with_room_for_ripple(detection, source) for detection in detections]
    peak = max(survey.peak for survey in surveys)
    found = Found(source=source, detections=detections, declip=hints.allows_declipping, peak=peak)
    if any(detection.has_coding for detection in detections):
        return found

    is_lossy = formats.lossy_coder(source.encoding) is not None
    if hints.law in ADPCM_LAWS and not is_lossy:
        raise ParameterError(f"the audio holds no {hints.law} codes: pass the coded file, or try the law with compare")
    if hints.source_rate and hints.source_rate != source.rate and not (is_lossy or passthrough):
        raise NoGridError(f"nothing was found to repair at {hints.source_rate:g} Hz: ", leave_out("source_rate"))
    is_constant = all(survey.is_constant for survey in surveys)
    may_be_clean = not (is_lossy or is_constant or hints.allows_hiss)
    if simulate and may_be_clean and (quantizer := hints.table()):
        return _simulated(found, quantizer, surveys, hints)
    is_too_loud = may_lower and peak > 1
    is_asked_to_pass = (hints.declip and not hints.allows_hiss) or (is_constant and hints.table())
    if any(found.active) or is_too_loud or is_asked_to_pass:
        return replace(found, lacks_hiss=hints.allows_hiss)
    reason = refusal(source, surveys, detections, hints)
    if not passthrough:
        raise reason
    return replace(found, refusal=reason)


def _in_its_band(detection: Detection, survey: Survey) -> Detection:
    """Clipping that was upsampled or filtered afterwards is repaired at about the rate where it happened."""
    if not (isinstance(detection.coding, Clipped) and detection.coding.found.sections) or detection.upsampling:
        return detection
    band = band_in_use(survey.sampled, survey.rate, quantile=0.98, cliff_db=_CLIFF_OF_RESAMPLER_DB)
    if band > _WIDEST_BAND_OF_CLIPPING:
        return detection
    from speechdq.detection.edits.narrow_band import edits_for_band

    return replace(detection, edits=(*detection.edits, *edits_for_band(band * survey.rate / 2, survey.rate)))


def _with_room_for_ripple(detection: Detection, source: Source) -> Detection:
    clipping = detection.clipping
    if clipping is None or detection.has_coding:
        return detection
    is_clipped_again = bool(clipping.rails)
    if not (is_clipped_again or formats.transform_coder(source.encoding)):
        return detection
    return replace(detection, clipping=clipping.with_room_for_ripple())


def _with_hiss(detection: Detection, survey: Survey, hints: Hints) -> Detection:
    """A grid or codes say far more than a noise level, so where they are found, they stay."""
    if detection.has_coding or survey.is_constant:
        return detection
    hiss = find_hiss(survey, hints.dehiss_level, is_overloaded=detection.is_overloaded)
    if hiss is None:
        return detection
    from speechdq.detection.edits.narrow_band import edits_for_band

    edits = edits_for_band(hiss.band_hz, survey.rate)
    # Clipping does more harm than hiss, and its repair cannot follow into another band or through other edits.
    if detection.is_overloaded and hints.allows_declipping and (edits or detection.edits):
        return detection
    return Detection(coding=hiss, edits=edits, confidence="low", clipping=detection.clipping)


def as_stated(source: Source, quantizer: Quantizer, *, declip: bool) -> Explanation:
    """Every sample is taken for the nearest level of this quantizer, and nothing is detected but clipping."""
    detection = _stated(quantizer)
    detections = [detection] * source.channels
    if declip:
        detections = [replace(detection, clipping=detection.coding.clipping(survey)) for survey in _surveys(source)]
    return Found(source=source, detections=detections, declip=declip)


def _stated(quantizer: Quantizer) -> Detection:
    return Detection(coding=OnGrids(Take(quantizer, tolerance=float("inf"))))


def _surveys(source: Source) -> list[Survey]:
    blocks = source.blocks(block_length(source.channels))
    return survey_channels(blocks, source.channels, source.rate, container_grid(source.encoding))


def container_grid(encoding: str) -> Quantizer | None:
    if encoding in ("alaw", "mulaw"):
        return g711(f"g711-{encoding}")
    return uniform_grid(2.0**-7) if encoding in ("u8", "s8") else None


def _simulated(clean: Found, quantizer: Quantizer, surveys: list[Survey], hints: Hints) -> Simulated:
    if hints.rule or hints.dither:
        raise ParameterError("the audio is not quantized yet, so it has no rule or dither: leave those out")
    return Simulated(
        source=clean.source,
        detections=[replace(_stated(quantizer), clipping=detection.clipping) for detection in clean.detections],
        # The thesis's experiment is on the recording as it is.
        declip=bool(hints.declip),
        quantizer=quantizer,
        overloaded=sum(survey.overloaded for survey in surveys),
    )
