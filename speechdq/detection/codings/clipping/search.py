"""The clipping that a survey shows: a coding's own piles, and the sections that only the samples show."""

import math
from typing import Literal

import numpy as np

from speechdq.detection.codings.base import Coding, NoCoding
from speechdq.detection.codings.clipping.bumps import evenly_scattered, find_bumps
from speechdq.detection.codings.clipping.rails import Clipping, Section
from speechdq.detection.codings.clipping.sections import SectionFinder
from speechdq.detection.hints import Hints
from speechdq.detection.judges.crests import are_cut
from speechdq.detection.survey import Survey
from speechdq.quantization.quantizer import Quantizer

# On a coarser grid, a cell is as wide as any blur, and clipping shows as a pile or not at all.
_FEWEST_LEVELS = 64
# Four seconds' worth. Clipping that is worth restoring stands out in them by this many standard errors.
_GLIMPSED_SAMPLES = 2**16
_LEAST_GLIMPSED_HEIGHT = 4.0


def clipping_under(coding: Coding, survey: Survey, hints: Hints) -> Clipping | None:
    """A coding knows its own piles. Clipping that was blurred before the coding shows only in the samples."""
    exact = coding.clipping(survey)
    has_few_levels = survey.has_all_values and len(survey.values) < _FEWEST_LEVELS
    if isinstance(coding, NoCoding) or has_few_levels:
        return exact
    if exact and not are_cut(survey.sampled, survey.rate, exact.rails, hints):
        exact = None
    # Most coded speech was never clipped, and must not take longer for that. So a glance decides.
    glimpse = spread(survey.sampled[:: 1 + len(survey.sampled) // _GLIMPSED_SAMPLES], coding.quantizer)
    if find_bumps(glimpse, survey.rate, _LEAST_GLIMPSED_HEIGHT) is None:
        return exact
    return with_sections(exact, survey, coding.quantizer, hints)


def with_sections(exact: Clipping | None, survey: Survey, grid: Quantizer | None, hints: Hints) -> Clipping | None:
    finder = SectionFinder(survey.rate, exact.rails if exact else {}, hints=hints, is_on_grid=grid is not None)
    finder.add(spread(survey.sampled, grid), last=True)
    return combined(exact, _in_recording(finder.sections, survey), finder.share, survey)


def combined(exact: Clipping | None, sections: list[Section], share: float, survey: Survey) -> Clipping | None:
    if not sections:
        return exact
    lowest, highest = survey.extremes
    return (exact or Clipping(-math.inf, math.inf, span=highest - lowest)).with_sections(sections, share)


def spread(samples: np.ndarray, grid: Quantizer | None) -> np.ndarray:
    """Each level of a grid would be a bump of its own, so its samples are spread evenly over its cell."""
    if grid is None:
        return samples
    return samples + evenly_scattered(len(samples)) * np.nan_to_num(grid.cells(samples).width, posinf=0.0)


def _in_recording(sections: list[Section], survey: Survey) -> list[Section]:
    """From times in the survey's stretches, once they are joined, to times in the recording."""
    ends = np.cumsum([len(stretch.samples) for stretch in survey.stretches])

    def moved(seconds: float, side: Literal["left", "right"]) -> float:
        place = round(seconds * survey.rate)
        number = int(np.searchsorted(ends, place, side))
        return float(survey.stretches[number].stop - (ends[number] - place)) / survey.rate

    return [Section(moved(start_s, "right"), moved(stop_s, "left"), rails) for start_s, stop_s, rails in sections]
