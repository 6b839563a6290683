"""Following clipping through a whole recording. A survey shows whether there is any, but of a long one not where."""

from dataclasses import replace

import numpy as np

from speechdq._support.reblocking import block_length
from speechdq.audio.source import Source
from speechdq.detection.codings.base import NoCoding
from speechdq.detection.codings.clipping.coding import Clipped
from speechdq.detection.codings.clipping.rails import Clipping
from speechdq.detection.codings.clipping.search import combined, spread
from speechdq.detection.codings.clipping.sections import SectionFinder
from speechdq.detection.detection import Detection
from speechdq.detection.hints import Hints
from speechdq.detection.survey import Survey


def with_clipping_followed(
    source: Source, surveys: list[Survey], detections: list[Detection], hints: Hints
) -> list[Detection]:
    followers = {
        channel: _Follower(detection, survey, hints)
        for channel, (detection, survey) in enumerate(zip(detections, surveys, strict=True))
        if _needs_following(detection) and not survey.is_constant and len(survey.sampled) < source.counted_frames()
    }
    if not followers:
        return detections
    for block in source.blocks(block_length(source.channels)):
        for channel, follower in followers.items():
            follower.add(block[:, channel], last=False)
    return [followers[channel].finished() if channel in followers else one for channel, one in enumerate(detections)]


def _needs_following(detection: Detection) -> bool:
    """With no coding, there is time to look for clipping that the survey has missed."""
    if detection.clipping and detection.clipping.sections:
        return True
    return not detection.has_coding and not detection.edits


class _Follower:
    def __init__(self, detection: Detection, survey: Survey, hints: Hints) -> None:
        self._detection = detection
        self._survey = survey
        self._passages = [edit.passage() for edit in detection.edits]
        clipping = detection.clipping
        self._exact = clipping.exact_part() if clipping else None
        known = [section.rails for section in clipping.sections] if clipping else []
        rate = detection.edits[-1].rate_before if detection.edits else survey.rate
        self._finder = SectionFinder(
            rate, self._exact.rails if self._exact else {}, known, hints=hints, is_on_grid=detection.has_coding
        )

    def add(self, samples: np.ndarray, *, last: bool) -> None:
        for passage in self._passages:
            undone = passage.undo(samples, last=last)
            # A passage lets go of its samples only on their way back.
            passage.redo(undone, last=last)
            samples = undone
        self._finder.add(spread(samples, self._detection.quantizer), last=last)

    def finished(self) -> Detection:
        self.add(np.zeros(0), last=True)
        clipping = combined(self._exact, self._finder.sections, self._finder.share, self._survey)
        return _with_clipping(self._detection, clipping)


def _with_clipping(detection: Detection, clipping: Clipping | None) -> Detection:
    if clipping and not detection.has_coding:
        return Detection(coding=Clipped(clipping), edits=detection.edits, confidence="high", clipping=clipping)
    coding = NoCoding() if isinstance(detection.coding, Clipped) else detection.coding
    return replace(detection, coding=coding, clipping=clipping)
