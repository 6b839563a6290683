"""Settling on a channel's quantizer, from what it looks like and what the user says."""

from dataclasses import dataclass, replace

import numpy as np

from speechdq.errors import NoGridError, ParameterError
from speechdq.quantization.g711 import G711_LAWS, g711
from speechdq.quantization.grids import Grid, bits_in_use, find_grids, fits, storage_unit
from speechdq.quantization.laws import LAWS, MAX_BITS, mid_riser, uniform_grid
from speechdq.quantization.quantizer import Quantizer
from speechdq.quantization.rules import likely_rule, looks_dithered
from speechdq.quantization.survey import Survey
from speechdq.validation import check_choice, check_integer

RULES = ("round", "floor")
_STRONG_EVIDENCE_BITS = 100
# In steps. A rounded file's error is a quarter of a floored one's, so the shift that serves both is small.
_CELL_SHIFTS = {"floor": 0.5, "unknown": 0.085}


@dataclass(frozen=True, kw_only=True)
class Hints:
    """What the user says about the quantizer. None leaves a matter to detection."""

    bits: int | None = None
    law: str | None = None
    rule: str | None = None
    dither: bool | None = None

    def __post_init__(self) -> None:
        if self.bits is not None:
            check_integer("bits", self.bits, 1, MAX_BITS)
        if self.law is not None:
            check_choice("law", self.law, LAWS + G711_LAWS)
        if self.rule is not None:
            check_choice("rule", self.rule, RULES)
        if self.law in G711_LAWS and self.bits not in (None, 8):
            raise ParameterError(f"G.711 has 8 bits and not {self.bits}: leave bits out")

    def table(self) -> Quantizer | None:
        """The quantizer that ``quantize`` would use, if enough is said."""
        if self.law in G711_LAWS:
            return g711(self.law)
        return mid_riser(self.bits, self.law or "uniform") if self.bits else None


@dataclass(frozen=True)
class Detection:
    """What was found in one channel.

    Attributes:
        quantizer: None for a constant channel, which is passed through.
        confidence: ``certain`` if the container says so, else ``high`` or ``low``.
        remarks: doubts, and where the channel differs from what was said of it.
    """

    quantizer: Quantizer | None
    confidence: str
    levels_used: int
    remarks: tuple[str, ...] = ()


def detect_channels(surveys: list[Survey], hints: Hints, container: Quantizer | None = None) -> list[Detection]:
    """A detection for each channel.

    Args:
        container: the grid that the file's encoding imposes, if it is a coarse one.

    Raises:
        NoGridError: if no channel is coarsely quantized.
        ParameterError: if the hints contradict a channel.
    """
    found = [_detect(survey, hints, container) for survey in surveys]
    if not any(detection.quantizer for detection in found):
        if all(len(survey.values) == 1 for survey in surveys):
            if hints.table():
                return found
            raise NoGridError("the signal is silent or constant, so it shows no grid and there is nothing to restore")
        raise NoGridError(
            "no quantization grid found: the audio was resampled or lossy-coded after quantizing, or is not "
            "coarsely quantized; use the original file"
        )
    return found


def _detect(survey: Survey, hints: Hints, container: Quantizer | None) -> Detection:
    used = len(survey.values)
    grids = find_grids(survey, hints.bits)
    if used and not grids:
        grids = [Grid(table, 0, 0) for table in _fallbacks(survey, hints, container)]
    if not grids:
        remark = "constant" if used == 1 else "on no coarse grid"
        return Detection(None, "high", used, (f"this channel is {remark}, and is passed through",))
    grid = _agreeing(grids, survey, hints)
    stated = container is not None and (container.law, container.bits) == (grid.quantizer.law, grid.quantizer.bits)
    confidence = "certain" if stated else "high" if grid.evidence_bits > _STRONG_EVIDENCE_BITS else "low"
    quantizer, remarks = _with_rule(grid.quantizer, survey.excerpts, hints)
    if hints.bits not in (None, quantizer.bits):
        remarks.append(f"it looks like {quantizer} (not {hints.bits}-bit), and is restored as such")
    return Detection(quantizer, confidence, len(np.unique(quantizer.nearest_codes(survey.values))), tuple(remarks))


def _fallbacks(survey: Survey, hints: Hints, container: Quantizer | None) -> list[Quantizer]:
    """Grids that fit, though the signal is too short or too still to prove them."""
    tables = [hints.table(), container]
    if hints.bits and hints.bits < MAX_BITS and hints.law in (None, "uniform"):
        tables.append(uniform_grid(2.0 ** (1 - hints.bits)))
    unit = storage_unit(survey.values)
    return [table for table in tables if table and fits(table, survey.values, min(unit, table.finest_step / 8))]


def _agreeing(grids: list[Grid], survey: Survey, hints: Hints) -> Grid:
    """The likeliest grid that the hints allow."""
    likeliest = grids[0]
    # Among grids of like coarseness the hints choose; a much finer one would fit by mere inclusion.
    lawful = [
        grid
        for grid in grids
        if hints.law in (None, grid.quantizer.law, grid.quantizer.law.removeprefix("g711-"))
        and (grid.cost < likeliest.cost + 1 or (grid.quantizer.bits == hints.bits and len(survey.values) <= 4))
    ]
    if not lawful:
        raise ParameterError(f"the audio looks like {likeliest.quantizer} (not {hints.law}): leave the law out")
    grid = next((grid for grid in lawful if grid.quantizer.bits == hints.bits), lawful[0])
    needed = bits_in_use(grid.quantizer, survey) if grid.quantizer.law == "uniform" else grid.quantizer.bits
    if hints.bits and needed > hints.bits:
        raise ParameterError(
            f"the audio looks like {grid.quantizer} (not {hints.bits}-bit): leave bits out to restore it, "
            "or quantize it first to make it coarser"
        )
    return grid


def _with_rule(quantizer: Quantizer, excerpts: np.ndarray, hints: Hints) -> tuple[Quantizer, list[str]]:
    if quantizer.law != "uniform":
        if hints.rule or hints.dither:
            raise ParameterError(
                f"the audio looks like {quantizer}, but rule and dither are for uniform grids: leave them out"
            )
        return quantizer, []
    step, remarks = float(quantizer.levels[1] - quantizer.levels[0]), []
    rule, dither = hints.rule or quantizer.rule, hints.dither
    if quantizer.rule == "round":
        in_steps = excerpts / step
        if dither is None and (dither := looks_dithered(in_steps)) is None and len(excerpts):
            remarks.append("it is too short or too noisy to tell whether it was dithered; none is assumed")
        # Programs that take the trouble to dither also round.
        rule = hints.rule or ("round" if dither else likely_rule(in_steps, step))
        if rule == "unknown":
            remarks.append("its constant offset hides whether it was rounded or floored; give the rule if you know it")
    edges = quantizer.edges + step * _CELL_SHIFTS.get(rule, 0)
    return replace(quantizer, rule=rule, edges=edges, dither=step if dither else 0.0), remarks


def assume(hints: Hints, first_block: np.ndarray) -> Quantizer:
    """The quantizer of a live stream, where there is no time to survey: the one that the hints name."""
    survey = Survey()
    survey.add(first_block)
    candidates = _fallbacks(survey, hints, None)
    if hints.law in ("alaw", "mulaw") and hints.bits == 8:
        candidates[:0] = _fallbacks(survey, Hints(law=f"g711-{hints.law}"), None)
    if not candidates:
        raise NoGridError(f"the samples are not levels of {hints.table()}: pass the bits and law that made them")
    return _with_rule(candidates[0], survey.excerpts[:0], hints)[0]
