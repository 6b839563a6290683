"""The first pass: from a recording to what was done to it."""

from dataclasses import dataclass, field, replace
from itertools import islice

import numpy as np

from speechdq._support.native_threads import no_native_threads
from speechdq._support.reblocking import block_length
from speechdq.audio import formats
from speechdq.audio.plausibility import check_reading
from speechdq.audio.source import Source
from speechdq.detection.classifier.rounding import Rounding
from speechdq.detection.codings.hiss import Hiss, find_hiss
from speechdq.detection.detection import Detection
from speechdq.detection.hints import Hints
from speechdq.detection.overload.centre import side_of
from speechdq.detection.overload.finding import Overload
from speechdq.detection.overload.overflow import has_overflowed
from speechdq.detection.overload.search import CodedChannel, find_overloads
from speechdq.detection.selection import Selected, select_history
from speechdq.detection.stated import container_grid, stated_adpcm
from speechdq.detection.survey import Survey, survey_channels
from speechdq.errors import ParameterError
from speechdq.messages import leave_out

# Decoding all of an ADPCM file twice would cost a tenth of the run, so overload is sought in its opening.
_SURVEYED_ADPCM_BLOCKS = 16
_SAMPLES_PER_ADPCM_BLOCK = 2**17


@dataclass(frozen=True)
class Findings:
    """
    Attributes:
        detections: one for each channel, also where nothing was found.
        surveys: what they were found in. There are none where they were only stated.
        side: for two overloaded channels that are one sound, the mix in which it cancels.
    """

    detections: list[Detection]
    surveys: list[Survey] = field(default_factory=list)
    side: np.ndarray | None = None


@no_native_threads()
def detect(source: Source, hints: Hints) -> Findings:
    """
    Raises:
        AudioError: if the bytes make no sense as they are read.
        ParameterError: if the hints contradict the recording.
    """
    check_reading(source)
    if source.codec:
        detection = stated_adpcm(source.codec, hints)
        opening = islice(source.blocks(_SAMPLES_PER_ADPCM_BLOCK // source.channels), _SURVEYED_ADPCM_BLOCKS)
        surveys = survey_channels((block.clip(-1, 1) for block in opening), source.channels, source.rate)
        return _with_overloads([Selected(detection, survey) for survey in surveys], surveys)
    if (hints.source_rate or 0) > source.rate:
        raise ParameterError(
            f"what was done at a higher rate than the audio's {source.rate} Hz cannot be found again: ",
            leave_out("source_rate"),
        )
    surveys = surveys_of(source)
    may_have_grid = not formats.speech_coder(source.encoding)
    histories = [select_history(survey, hints, may_have_grid=may_have_grid) for survey in surveys]
    return _with_overloads([_with_overflow_and_rounding(history, hints) for history in histories], surveys)


def surveys_of(source: Source) -> list[Survey]:
    blocks = source.blocks(block_length(source.channels))
    return survey_channels(blocks, source.channels, source.rate, container_grid(source.encoding))


def _with_overflow_and_rounding(history: Selected, hints: Hints) -> Selected:
    detection, survey = history
    if survey.is_exact and has_overflowed(survey):
        # Only a recording unwraps so well, so it was rounded to whatever grid it has.
        return Selected(replace(detection, overload=Overload(has_overflowed=True)), survey)
    # The user's word for the depth settles that too.
    if not detection.has_coding or hints.bits or hints.table():
        return history
    rounding = Rounding.of(survey, detection.quantizer)
    return Selected(replace(detection, rounding=rounding, is_spared=rounding is None), survey)


def _with_overloads(histories: list[Selected], surveys: list[Survey]) -> Findings:
    searched = {
        number: _as_coded(detection, survey)
        for number, (detection, survey) in enumerate(histories)
        if not (survey.is_constant or detection.is_spared or detection.overload)
    }
    detections = [history.detection for history in histories]
    for number, overload in zip(searched, find_overloads(list(searched.values())), strict=True):
        detections[number] = replace(detections[number], overload=overload)
        if overload and not detections[number].has_coding:
            # They say that it is passed through.
            detections[number] = replace(detections[number], remarks=(), surprises=())
    is_any_overloaded = any(detections[number].overload for number in searched)
    return Findings(detections, surveys, side_of(surveys) if is_any_overloaded else None)


def _as_coded(detection: Detection, survey: Survey) -> CodedChannel:
    pile = detection.coding.rails(survey)
    if detection.quantizer is None:
        return CodedChannel(survey, pile)
    return CodedChannel(survey, pile, detection.levels_used, is_partly_off_grid=detection.off_grid > 0)


def unasked_hiss(surveys: list[Survey], detections: list[Detection]) -> Hiss | None:
    """That of the first channel which has one that is worth mentioning."""
    channels = ((survey, found) for survey, found in zip(surveys, detections, strict=True) if not survey.is_constant)
    hisses = (find_hiss(survey, is_overloaded=found.is_overloaded, is_unasked=True) for survey, found in channels)
    return next(filter(None, hisses), None)


def with_hiss(detection: Detection, survey: Survey, level_db: float | None) -> Detection:
    """Its flat noise floor, if it has one, taken for that of a lost grid. A grid or codes say far more, and stay."""
    if detection.has_coding or survey.is_constant:
        return detection
    hiss = find_hiss(survey, level_db, is_overloaded=detection.is_overloaded)
    if hiss is None:
        return detection
    from speechdq.detection.edits.narrow_band import edits_for_band

    edits = edits_for_band(hiss.band_hz, survey.rate)
    return Detection(coding=hiss, edits=edits, confidence="low", overload=detection.overload)
