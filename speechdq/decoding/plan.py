"""What is to be done about what was found: restore it, pass it through, or refuse it; and what to say.

Nothing else reads ``declip``, ``dehiss`` and their kin.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace

import numpy as np

from speechdq.audio import formats
from speechdq.audio.live import LiveSource
from speechdq.audio.source import Block, Source
from speechdq.decoding import notices
from speechdq.decoding.options import Options
from speechdq.decoding.refusal import refusal_of
from speechdq.detection import stated
from speechdq.detection.codings.base import NoCoding
from speechdq.detection.detect import Findings, detect, surveys_of, unasked_hiss, with_hiss
from speechdq.detection.detection import Detection
from speechdq.detection.hints import Hints
from speechdq.detection.overload.finding import Overload
from speechdq.detection.survey import Survey
from speechdq.errors import AudioError, NoGridError, ParameterError, SpeechdqWarning
from speechdq.quantization.laws import ADPCM_LAWS
from speechdq.quantization.quantizer import Quantizer

# Those of 8 bits.
_MOST_COARSE_LEVELS = 256
# Clipping so many samples does far more damage than any finer grid.
_LEAST_DOMINANT_SHARE = 0.01


@dataclass(kw_only=True)
class Plan:
    """
    Attributes:
        detections: one for each channel, as the user is told of them.
        surveys, side: as in ``Findings``.
        repairs_overload: whether any that was found is repaired.
        refusal: why there is nothing to do, if so. The caller raises it, or takes the recording as it is.
        leaves_hiss: whether there is a steady one, which nobody asked to remove.
        remarks: notices besides those that follow from the rest.
    """

    source: Source
    detections: list[Detection]
    surveys: list[Survey] = field(default_factory=list)
    side: np.ndarray | None = None
    repairs_overload: bool = False
    refusal: AudioError | None = None
    leaves_hiss: bool = False
    remarks: list[SpeechdqWarning] = field(default_factory=list)

    @property
    def is_streamed(self) -> bool:
        """Whether each sample must go out as soon as it can, and is never seen again."""
        return isinstance(self.source, LiveSource)

    @property
    def peak(self) -> float:
        return max((survey.peak for survey in self.surveys), default=0.0)

    def overload_of(self, channel: int) -> Overload | None:
        """If it is repaired."""
        return self.detections[channel].overload if self.repairs_overload else None

    @property
    def active(self) -> list[bool]:
        """For each channel, whether there is anything to restore."""
        return [
            (found.has_coding and not found.is_spared) or self.overload_of(channel) is not None
            for channel, found in enumerate(self.detections)
        ]

    @property
    def raises_peaks(self) -> bool:
        """Whether the restored signal may go far beyond the recording's range."""
        return self.repairs_overload and any(found.is_overloaded for found in self.detections)

    @property
    def finest_step(self) -> float:
        """Of all codings. A sample that is left alone must keep its own resolution."""
        keeps_samples = any(found.off_grid or found.is_spared or not found.has_coding for found in self.detections)
        if keeps_samples and self.source.is_finer_than_16_bits:
            return 0.0
        return min(found.coding.finest_step for found in self.detections)

    def notices(self) -> Iterator[SpeechdqWarning]:
        """What the user would act on. Mere doubts stay in the detections' remarks."""
        yield from self.remarks
        yield from notices.of_channels(self.source, self.detections)
        unrepaired = None if self.repairs_overload else notices.of_unrepaired_overload(self.source, self.detections)
        hiss = notices.of_hiss(self.source) if self.leaves_hiss else None
        yield from filter(None, [unrepaired, hiss])
        is_any_bypassed = any(found.is_spared for found in self.detections)
        if not (any(self.active) or is_any_bypassed or self.peak > 1 or unrepaired or hiss):
            yield notices.of_nothing_found(self.source)

    def grid_missed_by(self, block: Block) -> Quantizer | None:
        """That of a stream's channel, if any of these samples is neither one of its levels nor silence."""
        for detection, own in zip(self.detections, block, strict=True):
            coding = detection.coding
            if isinstance(coding, stated.FirstFitting) and isinstance(own, np.ndarray) and coding.has_strays(own):
                return coding.quantizer
        return None

    def note_final_codec(self) -> None:
        """The depth of a stream's ADPCM shows only on the way."""
        if codec := self.source.codec:
            self.detections = [stated.stated_adpcm(codec, Hints())] * self.source.channels

    def unless_refused(self) -> "Plan":
        if self.refusal:
            raise self.refusal
        return self


def plan_for(source: Source, options: Options, quantizer: Quantizer | None = None) -> Plan:
    """With a quantizer, exactly that one is used, and nothing else is detected.

    Raises:
        AudioError, ParameterError: if the recording is misread, or the options contradict it.
    """
    if isinstance(source, LiveSource):
        return _for_stream(source, options, quantizer)
    if quantizer:
        return _for_quantizer(source, quantizer, repairs_overload=bool(options.declip))

    findings = detect(source, options.hints)
    detections = _as_believed(findings, options)
    plan = Plan(
        source=source,
        detections=detections,
        surveys=findings.surveys,
        repairs_overload=_repairs_overload(options),
        side=findings.side if _repairs_overload(options) and any(one.overload for one in detections) else None,
    )
    if any(detection.has_coding for detection in detections):
        return plan

    hints = options.hints
    if hints.law in ADPCM_LAWS and not formats.lossy_coder(source.encoding):
        raise ParameterError(f"the audio holds no {hints.law} codes: pass the coded file, or try the law with compare")
    if hints.has_hiss and any(plan.active):
        plan.remarks.append(notices.of_missing_hiss(source))
    hiss = None if hints.has_hiss else unasked_hiss(findings.surveys, detections)
    plan.leaves_hiss = hiss is not None
    is_too_loud = options.lowers_to_fit and plan.peak > 1
    is_constant = all(survey.is_constant for survey in plan.surveys)
    is_asked_to_pass = (options.declip and not hints.has_hiss) or (is_constant and hints.table())
    if not (any(plan.active) or is_too_loud or is_asked_to_pass):
        plan.refusal = refusal_of(source, findings.surveys, detections, hints, hiss)
    return plan


def named_plan_for(source: Source, options: Options) -> Plan:
    """With the recording's name in its refusal, and in any complaint about the options."""
    try:
        plan = plan_for(source, options)
    except ParameterError as error:
        error.name_the_file(source.name)
        raise
    if isinstance(plan.refusal, NoGridError):
        plan.refusal.name_the_file(source.name)
    return plan


def _repairs_overload(options: Options) -> bool:
    """Where the level must stay, a limiter takes back much of the repair, and so that is done only if asked."""
    return not options.holds_level if options.declip is None else options.declip


def _as_believed(findings: Findings, options: Options) -> list[Detection]:
    detections = []
    for detection, survey in zip(findings.detections, findings.surveys, strict=True):
        if detection.overload and detection.overload.is_doubtful and not options.declip:
            detection = replace(detection, overload=None)
        may_ignore_grid = _repairs_overload(options) and not options.bits
        if may_ignore_grid and _is_grid_negligible(detection):
            detection = Detection(coding=NoCoding(), confidence="high", overload=detection.overload)
        if options.hints.has_hiss:
            hissing = with_hiss(detection, survey, options.dehiss_level)
            # Overload does more harm than hiss, and its repair cannot follow into another band.
            loses_repair = detection.is_overloaded and _repairs_overload(options) and hissing.edits != detection.edits
            detection = detection if loses_repair else hissing
        detections.append(detection)
    return detections


def _is_grid_negligible(detection: Detection) -> bool:
    """Amplifying 16 bits leaves a fine grid. Beside overload it counts for nothing, and the better model can run."""
    is_fine = detection.quantizer is not None and detection.levels_used > _MOST_COARSE_LEVELS
    return is_fine and not detection.edits and detection.clipped > _LEAST_DOMINANT_SHARE


def _for_stream(source: LiveSource, options: Options, quantizer: Quantizer | None) -> Plan:
    if options.source_rate or options.hints.has_hiss:
        raise ParameterError("a live stream shows neither its hiss nor its history in advance: save it first")
    channels = range(source.channels)
    detections = [stated.of_stream(source.encoding, source.codec, options.hints, quantizer) for _ in channels]
    if not _repairs_overload(options):
        detections = [replace(detection, overload=None) for detection in detections]
    return Plan(source=source, detections=detections, repairs_overload=_repairs_overload(options))


def _for_quantizer(source: Source, quantizer: Quantizer, *, repairs_overload: bool) -> Plan:
    detection = stated.stated_grid(quantizer)
    detections = [detection] * source.channels
    if repairs_overload:
        piles = (detection.coding.rails(survey) for survey in surveys_of(source))
        detections = [replace(detection, overload=Overload.exact(pile)) for pile in piles]
    return Plan(source=source, detections=detections, repairs_overload=repairs_overload)
