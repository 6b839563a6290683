"""A recording of ADPCM codes, which name their cells."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import islice

from speechdq._support.reblocking import with_last_marked
from speechdq.audio.coded import AdpcmSource
from speechdq.detection.codings.clipping.search import clipping_under
from speechdq.detection.codings.expanded_adpcm import Adpcm, opened
from speechdq.detection.detection import Detection
from speechdq.detection.explanations.base import Explanation, Pass
from speechdq.detection.following import with_clipping_followed
from speechdq.detection.hints import Hints
from speechdq.detection.survey import survey_channels
from speechdq.errors import ParameterError
from speechdq.messages import leave_out
from speechdq.quantization.cells import Cells

# Decoding it all twice would cost a tenth of the run, so clipping is measured on the opening.
_SURVEYED_BLOCKS = 16
_SAMPLES_PER_BLOCK = 2**17


@dataclass(kw_only=True)
class Coded(Explanation):
    source: AdpcmSource

    @classmethod
    def of(cls, source: AdpcmSource, hints: Hints) -> "Coded":
        coding = Adpcm(source.codec)
        if hints.source_rate or not coding.agrees_with(hints, None):
            raise ParameterError(f"the audio is {coding}: ", leave_out("bits", "law", "rule", "dither", "source_rate"))
        detection = Detection(coding=coding, levels_used=coding.levels_used(None))
        detections = [detection] * source.channels
        if not source.is_live:
            opening = islice(source.blocks(_SAMPLES_PER_BLOCK // source.channels), _SURVEYED_BLOCKS)
            surveys = survey_channels((block.clip(-1, 1) for block in opening), source.channels, source.rate)
            detections = [replace(detection, clipping=clipping_under(coding, survey, hints)) for survey in surveys]
            if hints.allows_declipping:
                detections = with_clipping_followed(source, surveys, detections, hints)
        return cls(source=source, detections=detections, declip=hints.allows_declipping)

    def start_pass(self, length: int) -> Pass:
        return Pass(self._blocks(length), lambda channel, restored, last: self.within_range(restored))

    def _blocks(self, length: int) -> Iterator[list[Cells]]:
        clippings = [detection.clipping if self.declip else None for detection in self.detections]
        openers = self.section_openers()
        blocks = self.source.cells(length)
        # A live stream must not wait for its next block, and has no sections.
        marked = ((one, False) for one in blocks) if self.source.is_live else with_last_marked(blocks)
        for channels, last in marked:
            yield [
                openers[channel](opened(cells, clippings[channel]), last=last) for channel, cells in enumerate(channels)
            ]
        # A live stream's depth shows only on the way.
        self.detections = [replace(detection, coding=Adpcm(self.source.codec)) for detection in self.detections]
