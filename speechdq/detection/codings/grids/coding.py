"""A channel whose samples are on grids: which one each is on, if any, and so its cell."""

import math
from dataclasses import dataclass, replace

import numpy as np

from speechdq.detection import description_length
from speechdq.detection.codings.base import Coding, Proposal, Settled
from speechdq.detection.codings.grids import rules
from speechdq.detection.codings.grids.segment import Segment, is_allowed, least_level, rounds_to_silence
from speechdq.detection.hints import Hints
from speechdq.detection.overload.piles import Rails, find_rails
from speechdq.detection.survey import Survey
from speechdq.detection.words import percent
from speechdq.quantization.cells import Cells
from speechdq.quantization.quantizer import Quantizer

# How many samples on either side settle which segment a sample belongs to. A switch is paid for long before.
_MARGIN = 2048
# A description names the segments that have this share of the samples, and no more than fit a line.
_NOTABLE_SHARE = 0.02
_MOST_SEGMENTS_NAMED = 3
# A sample that does not move goes with what surrounds it, and in doubt is left alone.
_DOUBT_BITS = 1e-3


@dataclass(frozen=True)
class OnGrids(Coding):
    """
    Attributes:
        base: a grid that every sample is on, silence aside, if there is one.
        takes: coarser grids that some of the samples are on, the commonest first.
        precision: as the survey's.
    """

    base: Segment | None
    segments: tuple[Segment, ...] = ()
    precision: float = 0.0

    def __str__(self) -> str:
        notable = self._notable_segments
        if len(notable) < 2:
            return str(self.quantizer)
        named = [f"{segment.quantizer} ({percent(segment.share)})" for segment in notable[:_MOST_SEGMENTS_NAMED]]
        if len(notable) > len(named):
            named.append("...")
        return f"{len(notable)} takes: {'; '.join(named)}"

    @property
    def kind(self) -> str:
        if len(self._notable_segments) > 1:
            return "of joined takes"
        if self.quantizer.later or self.quantizer.law == "table":
            return "quantized, and processed since"
        return str(self.quantizer).partition(",")[0]

    @property
    def all_segments(self) -> list[Segment]:
        """The base among them, the commonest first."""
        segments = [*self.segments, self.base] if self.base else self.segments
        return sorted(segments, key=lambda segment: -segment.share)

    @property
    def _notable_segments(self) -> list[Segment]:
        return [segment for segment in self.all_segments if segment.share >= _NOTABLE_SHARE]

    @property
    def quantizer(self) -> Quantizer:
        return self.all_segments[0].quantizer

    @property
    def depths(self) -> list[int]:
        return [segment.quantizer.bits for segment in self.all_segments]

    @property
    def margin(self) -> int:
        return _MARGIN if self.segments else 0

    @property
    def finest_step(self) -> float:
        return min(segment.quantizer.finest_step for segment in self.all_segments)

    @property
    def left_alone(self) -> float:
        return max(0.0, 1 - sum(segment.share for segment in self.all_segments))

    @property
    def least_levels(self) -> list[float]:
        return [least_level(segment.quantizer) for segment in self.all_segments]

    @property
    def rounds_to_silence(self) -> bool:
        return rounds_to_silence(self.quantizer)

    def cells(self, samples: np.ndarray, rails: Rails | None) -> Cells:
        cells = self.base.cells(samples) if self.base else Cells.fixed(samples, self.quantizer.cells(samples).width)
        if self.segments:
            labels = self.labels(samples)
            for number in np.unique(labels[labels >= 0]):
                cells = Cells.where(labels == number, self.segments[number].quantizer.cells(samples), cells)
        return rails.opened(cells, samples) if rails else cells

    def labels(self, samples: np.ndarray) -> np.ndarray:
        """The number of each sample's segment, or -1 if none claims it."""
        labels = np.full(len(samples), -1)
        if not self.segments:
            return labels
        samples = self._snapped(samples)
        path = self._best_path(self._saved_bits(samples))
        for number, segment in enumerate(self.segments):
            labels[(path == number + 1) & segment.holds(samples)] = number
        return labels

    def proposal(self, survey: Survey, price_bits: float) -> Proposal:
        """Scored on the scored samples. ``price_bits`` is what its parameters cost."""
        samples = self._snapped(survey.scored)
        saved = self._saved_bits(samples)
        path = self._best_path(saved)
        along_path = saved[np.arange(len(path)), path]
        finest = min((segment.quantizer for segment in self.all_segments), key=lambda quantizer: quantizer.finest_step)
        counts = description_length.is_novel(finest.nearest_codes(samples))
        # A run of silence is an edit, whose first zero is no miss.
        starts_silence = (samples == 0) & (np.append(samples[1:], 0) == 0)
        is_miss = (along_path < 0) & ~starts_silence
        total = along_path[counts & (along_path > 0)].sum() + along_path[is_miss].sum()
        total -= description_length.SWITCH_BITS * np.count_nonzero(np.diff(path))
        share = 1.0 if self.base else description_length.explained_share(path > 0, samples)
        return Proposal(self, float(total - price_bits), share)

    def _snapped(self, samples: np.ndarray) -> np.ndarray:
        return self.base.snapped(samples) if self.base else samples

    def _saved_bits(self, samples: np.ndarray) -> np.ndarray:
        """A column for the base, or for no grid at all, and then one for each segment."""
        by_base = self.base.saved_bits(samples, self.precision) if self.base else np.zeros(len(samples))
        by_segments = [segment.saved_bits(samples, self.precision) - _DOUBT_BITS for segment in self.segments]
        return np.column_stack([by_base, *by_segments])

    def _best_path(self, saved: np.ndarray) -> np.ndarray:
        if not self.segments:
            return np.zeros(len(saved), int)
        from speechdq.detection.viterbi import best_path

        # The doubt settles ties between the segments and the base, and is no part of the score.
        path = best_path(saved, description_length.SWITCH_BITS)
        saved[:, 1:] += _DOUBT_BITS
        return path

    def agrees_with(self, hints: Hints, survey: Survey) -> bool:
        segments = self.segments or self.all_segments
        return any(is_allowed(segment.quantizer, hints, survey) for segment in segments)

    def settled(self, survey: Survey, hints: Hints) -> Settled:
        samples = survey.sampled
        labels = self.labels(samples)
        # Zeros that no grid explains are silence, and are counted with the rest.
        is_counted = (labels >= 0) | (samples != 0)
        doubts: dict[str, None] = {}

        def settled_segment(segment: Segment, label: int) -> Segment:
            is_own = labels == label
            quantizer, own_doubts = rules.with_rule(segment.quantizer, samples, is_own, hints)
            doubts.update(dict.fromkeys(own_doubts))
            if self.base and segment is not self.base:
                quantizer = replace(quantizer, later=_later(segment.quantizer, self.base.quantizer))
            share = is_own.mean() if self.base else is_own[is_counted].mean()
            return replace(segment, quantizer=quantizer, share=float(share))

        segments = [settled_segment(segment, number) for number, segment in enumerate(self.segments)]
        base = settled_segment(self.base, -1) if self.base else None
        segments.sort(key=lambda segment: -segment.share)
        return Settled(replace(self, base=base, segments=tuple(segments)), tuple(doubts))

    def rails(self, survey: Survey) -> Rails | None:
        main = self.all_segments[0]
        if main.share > 0.999:
            return find_rails(survey, main.quantizer)
        return find_rails(survey, self.base.quantizer if self.base else None)

    def levels_used(self, survey: Survey) -> int:
        main = self.all_segments[0]
        values = self._snapped(survey.values if survey.has_all_values else survey.sampled)
        return len(np.unique(main.quantizer.nearest_codes(values[main.holds(values)])))


def _later(inner: Quantizer, base: Quantizer) -> str:
    """How a grid came to lie inside a finer one."""
    if inner.law != "uniform" or base.law != "uniform":
        return f"stored as {str(base).partition(',')[0]}"
    gain = inner.finest_step / base.finest_step
    is_whole_bits = abs(math.remainder(math.log2(gain), 1)) < 1e-6
    return "" if is_whole_bits else f"amplified {gain:.3g} times within {base.bits} bits"
