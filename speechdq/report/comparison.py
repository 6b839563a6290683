"""The versions of a recording that a page lets one switch between."""

import warnings
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from speechdq._support.reblocking import in_lengths
from speechdq.adpcm.coders import coder_for
from speechdq.audio.source import Source
from speechdq.decoding.options import Options
from speechdq.decoding.pipeline import restored
from speechdq.decoding.plan import Plan, plan_for
from speechdq.detection.hints import Hints
from speechdq.detection.overload.curve import Curve
from speechdq.errors import AudioError, NoGridError, ParameterError
from speechdq.evaluation.scores import Scores, score
from speechdq.evaluation.sweep.trial import Restorer, as_clean, restore_with
from speechdq.methods.base import Method
from speechdq.report.levels import Gains, Level
from speechdq.report.player import played_channels

VersionCounter = Callable[[int, int], None]
"""Called with the versions that are done, and the versions in all."""


@dataclass(frozen=True)
class Comparison:
    """
    Attributes:
        facts: lines about the recording.
        versions: signals by label, shaped (samples, channels).
        first: the label to start on.
        is_cut: whether the recording goes on.
        curve: of the saturation that was undone.
        removed_raised_db: by how much the last version is to be raised when it is played, if it is what was removed.
    """

    name: str
    description: str
    facts: list[str]
    rate: int
    versions: dict[str, np.ndarray]
    first: str
    is_cut: bool
    scores: dict[str, Scores] = field(default_factory=dict)
    curve: Curve | None = None
    removed_raised_db: int = 0


def plan_unless_clean(source: Source, options: Options) -> Plan | None:
    """None for a recording that is to be quantized first: it has no grid, or a finer one than the user names."""
    hints = options.hints
    try:
        plan = plan_for(source, options).unless_refused()
    except (AudioError, ParameterError) as error:
        states_a_history = hints.rule or hints.dither is not None or hints.source_rate
        if states_a_history or options.declip or hints.has_hiss:
            raise
        if hints == Hints():
            if isinstance(error, NoGridError) and (error.clipped or error.hiss_db):
                source.warn("can also be compared as it is: ", error.message)
            source.warn("has nothing to repair, so it is taken as clean, and first quantized")
        return None
    has_coding = any(detection.has_coding for detection in plan.detections)
    is_to_be_quantized = not has_coding and bool(hints.bits or hints.law)
    return plan if options.declip or (any(plan.active) and not is_to_be_quantized) else None


def of_plan(
    plan: Plan,
    restorers: Mapping[str, Restorer],
    seconds: float,
    count_done: VersionCounter,
    strength: float,
) -> Comparison:
    source = plan.source
    methods = {name: one for name, one in restorers.items() if isinstance(one, Method)}
    if not methods:
        raise ParameterError("there is nothing to compare the recording with: list a method")
    for notice in plan.notices():
        warnings.warn(notice, stacklevel=2)
    channels = played_channels(plan.active)

    def opening(blocks: Iterator[np.ndarray]) -> np.ndarray:
        return next(in_lengths(blocks, round(seconds * source.rate)))[:, channels]

    has_one_method = len(methods) == 1
    before = opening(source.blocks())
    versions = {"before": before}
    for done, (name, method) in enumerate(methods.items(), 1):
        after = opening(restored(plan, Options(method=method, strength=strength, jobs=1)))
        versions["after" if has_one_method else name] = after
        count_done(done, len(methods))
    removed = before - after
    level = Level().add(after)
    gains = Gains.of(Level().add(before), level, Level().add(removed))
    versions = {label: Level().add(signal).gain_to_match(level) * signal for label, signal in versions.items()}
    versions["removed" if has_one_method else f"removed by {name}"] = gains.matching * removed

    facts = [str(source), *_channel_facts(plan)]
    work = "Restored and declipped" if plan.raises_peaks else "Restored"
    facts.append(f"{work} by {', '.join(methods)}")
    if len(channels) < source.channels:
        facts.append(f"This page has only channel {channels[0] + 1}")
    overloads = map(plan.overload_of, channels)
    return Comparison(
        name=Path(source.name).name,
        description=" / ".join(dict.fromkeys(detection.description for detection in plan.detections)),
        facts=facts,
        rate=source.rate,
        versions=versions,
        first="before",
        is_cut=source.counted_frames() > len(before),
        curve=next(filter(None, (overload.curve for overload in overloads if overload)), None),
        removed_raised_db=gains.raised_db,
    )


def _channel_facts(plan: Plan) -> list[str]:
    facts = ["; ".join([str(detection), *detection.remarks]) for detection in plan.detections]
    if len(facts) == 1:
        return facts
    return [f"Channel {number}: {fact}" for number, fact in enumerate(facts, 1)]


def of_clean(
    source: Source,
    law: str,
    bits: int,
    restorers: Mapping[str, Restorer],
    seconds: float,
    count_done: VersionCounter,
    strength: float,
) -> Comparison:
    coder = coder_for(law, bits)
    clean = as_clean(next(source.blocks(round(seconds * source.rate))))
    cells = coder.round_trip(clean)
    versions = {"clean": clean}
    scores = {}
    for label, restorer in restorers.items():
        versions[label] = cells.level + strength * (restore_with(restorer, cells, source.rate) - cells.level)
        scores[label] = score(clean, versions[label], source.rate)
        count_done(len(scores), len(restorers))
    last_label = list(restorers)[-1]
    if last_label != "quantized":
        versions[f"removed by {last_label}"] = cells.level - versions[last_label]
    return Comparison(
        name=Path(source.name).name,
        description=str(coder),
        facts=[str(source), f"Mixed to mono, scaled to full scale, and quantized: {coder}"],
        rate=source.rate,
        versions={label: signal[:, None] for label, signal in versions.items()},
        first="quantized",
        is_cut=source.counted_frames() > len(clean),
        scores=scores,
    )
