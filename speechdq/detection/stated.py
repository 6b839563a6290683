"""Codings that the user or the encoding names. A stream cannot be surveyed, so these are all that it gets."""

from dataclasses import replace

import numpy as np

from speechdq.adpcm.codec import Codec
from speechdq.detection.codings.base import Coding
from speechdq.detection.codings.grids import rules
from speechdq.detection.codings.grids.coding import OnGrids
from speechdq.detection.codings.grids.segment import Segment, least_level, rounds_to_silence
from speechdq.detection.codings.grids.whole import is_plainly_on
from speechdq.detection.detection import Detection
from speechdq.detection.hints import Hints
from speechdq.detection.overload.finding import Overload
from speechdq.detection.overload.piles import Rails
from speechdq.detection.survey import UNIT_OF_16_BITS, storage_unit
from speechdq.errors import NoGridError, ParameterError
from speechdq.messages import Option, given, leave_out
from speechdq.quantization.cells import Cells
from speechdq.quantization.g711 import g711
from speechdq.quantization.laws import uniform_grid
from speechdq.quantization.quantizer import Quantizer

# Of full scale. An ADPCM's samples end a step short of it, and OKI's at 12 bits.
_ADPCM_RAIL = 1 - 2.0**-10


def container_grid(encoding: str) -> Quantizer | None:
    if encoding in ("alaw", "mulaw"):
        return g711(f"g711-{encoding}")
    return uniform_grid(2.0**-7) if encoding in ("u8", "s8") else None


def stated_grid(quantizer: Quantizer) -> Detection:
    """Every sample is taken for its nearest level."""
    return Detection(coding=OnGrids(Segment(quantizer, tolerance=float("inf"))))


def stated_adpcm(codec: Codec, hints: Hints) -> Detection:
    from speechdq.detection.codings.expanded_adpcm import Adpcm

    coding = Adpcm(codec)
    if hints.source_rate or not coding.agrees_with(hints, None):
        raise ParameterError(f"the audio is {coding}: ", leave_out("bits", "law", "rule", "dither", "source_rate"))
    return Detection(coding=coding, levels_used=coding.levels_used(None))


def of_stream(encoding: str, codec: Codec | None, hints: Hints, quantizer: Quantizer | None = None) -> Detection:
    """For one channel. Where the encoding has limits of its own, samples that reach them are taken for clipped."""
    if codec:
        # Its depth may show only on the way.
        detection = stated_adpcm(codec, Hints(law=hints.law, rule=hints.rule, dither=hints.dither))
        return replace(detection, overload=Overload(rails=Rails(-_ADPCM_RAIL, _ADPCM_RAIL, span=2.0)))
    container = container_grid(encoding)
    if quantizer:
        return Detection(coding=FirstFitting([quantizer], hints))
    if container and hints.bits in (None, 8):
        if not hints.allow_law(container):
            raise ParameterError(f"the encoding {encoding} is {container} and not {hints.law}: ", leave_out("law"))
        highest = min(container.levels[-1], 1 - container.finest_step)
        rails = Rails(float(container.levels[0]), float(highest), span=2.0)
        return Detection(coding=FirstFitting([container], hints), overload=Overload(rails=rails))
    if not (grids := hints.grids()):
        raise ParameterError("a live stream does not show in advance how coarse it is: give ", Option("bits"))
    return Detection(coding=FirstFitting(grids, hints))


class FirstFitting(Coding):
    """Of some grids, the likeliest first, the one that the first samples which are not zero are on."""

    def __init__(self, grids: list[Quantizer], hints: Hints) -> None:
        if hints.rule or hints.dither:
            # Those two are said of a grid that has a level at zero, if there is one.
            grids = sorted(grids, key=lambda grid: grid.rule == "mid-riser")
        if hints.law in ("alaw", "mulaw") and hints.bits == 8 and grids[0].law == hints.law:
            # A stream that is said to be 8-bit A-law or mu-law is far more often G.711 than the smooth law.
            grids = [g711(f"g711-{hints.law}"), *grids]
        self._rivals = grids if len(grids) > 1 else []
        self._hints = hints
        self._segment = self._as_segment(grids[0])

    def __str__(self) -> str:
        return str(self.quantizer)

    @property
    def quantizer(self) -> Quantizer:
        return self._segment.quantizer

    @property
    def finest_step(self) -> float:
        return min(grid.finest_step for grid in (self.quantizer, *self._rivals))

    @property
    def least_levels(self) -> list[float]:
        return [least_level(self.quantizer)]

    @property
    def rounds_to_silence(self) -> bool:
        return rounds_to_silence(self.quantizer)

    def has_strays(self, samples: np.ndarray) -> bool:
        """Whether any is neither a level nor silence.

        Raises:
            NoGridError: if these are the first samples that are not zero, and they are on none of the grids.
        """
        return bool(np.any(~self._segment_for(samples).holds(samples) & (samples != 0)))

    def cells(self, samples: np.ndarray, rails: Rails | None) -> Cells:
        if self._rivals and samples.any():
            self._segment = self._segment_for(samples)
            self._rivals = []
        cells = self._segment.cells(samples)
        return rails.opened(cells, samples) if rails else cells

    def _segment_for(self, samples: np.ndarray) -> Segment:
        if not (self._rivals and samples.any()):
            return self._segment
        for grid in self._rivals:
            if is_plainly_on(grid, samples, storage_unit(samples)):
                return self._as_segment(grid)
        raise NoGridError(f"the samples are not levels of {self._hints.table()}: pass the bits and law that made them")

    def _as_segment(self, grid: Quantizer) -> Segment:
        hints = self._hints
        if hints == Hints():
            return Segment.as_stored(grid, UNIT_OF_16_BITS)
        if grid.law != "uniform" and (hints.rule or hints.dither):
            raise ParameterError(
                f"the audio is {grid}, but ", given("rule", "dither"), " are for uniform quantization: leave them out"
            )
        with_rule, _ = rules.with_rule(grid, np.zeros(0), np.zeros(0, bool), hints)
        return Segment.as_stored(with_rule, UNIT_OF_16_BITS)
