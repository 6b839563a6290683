"""Flat tops that a later edit has blurred: from the marker's chances to open cells."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from speechdq._support.runs import Runs
from speechdq.detection.overload.openings import Openings
from speechdq.detection.survey import UNIT_OF_16_BITS

LIKELY = 0.32
"""In a recording that is known to be clipped, this chance opens a cell. A missed sample would hold its peak down."""
SURE = 0.5
"""Tops that are this sure show the level, the ripple and the rise."""
# A side, or a channel, with no sample as sure as this has only round peaks.
_CERTAIN = 0.93
# A shorter top has too few samples to show a ripple.
_SHORTEST_RIPPLING_SECONDS = 0.00015
# The median of a Gaussian's magnitudes is this much smaller than its deviation.
_DEVIATIONS_PER_MEDIAN = 1.48
# The marker is surest of the middle of a top. It grows from there over samples of its height, for this long at most.
_MOST_GROWTH_SECONDS = 0.01
# As a share of its height, and in ripples: how far below a top its samples reach.
_LEAST_DEPTH = 0.015
_DEPTH_IN_RIPPLES = 2
# A sample far above its top was at least nearly that large: it is no more than so many ripples off.
_MOST_RIPPLES = 4


class Marked(NamedTuple):
    """Samples, and the marker's chance for each."""

    samples: np.ndarray
    rate: float
    chances: np.ndarray

    def runs(self, least_chance: float) -> Runs:
        # The marker goes by shape alone, and may mark the last ringing of a filter.
        is_top = (self.chances > least_chance) & (np.abs(self.samples) >= UNIT_OF_16_BITS)
        return Runs.of(np.where(is_top, np.sign(self.samples), 0))


class Tops(NamedTuple):
    """What the flat tops of a channel have in common.

    Attributes:
        floor, ceiling: their usual level on each side, or infinity if there are none.
        lowest: the magnitude of the lowest.
        ripple: the deviation of their samples, as a share of their height.
    """

    floor: float
    ceiling: float
    lowest: float
    ripple: float

    @classmethod
    def of(cls, stretches: Iterable[Marked]) -> "Tops | None":
        levels = [np.zeros(0)]
        misses = [np.zeros(0)]
        sides: set[float] = set()
        for stretch in stretches:
            runs = stretch.runs(SURE)
            sides |= set(np.sign(stretch.samples[stretch.chances > _CERTAIN]))
            if not len(runs.starts):
                continue
            values = stretch.samples[runs.places]
            levels.append(runs.means(values))
            is_long = np.repeat(runs.lengths > _SHORTEST_RIPPLING_SECONDS * stretch.rate, runs.lengths)
            misses.append(np.abs(values / np.repeat(levels[-1], runs.lengths) - 1)[is_long])
        level = np.concatenate(levels)
        level = level[np.isin(np.sign(level), list(sides))]
        miss = np.concatenate(misses)
        if not len(level):
            return None
        return cls(
            floor=_median(level[level < 0], default=-np.inf),
            ceiling=_median(level[level > 0], default=np.inf),
            # A few marks may be strays.
            lowest=float(np.quantile(np.abs(level), 0.02)),
            ripple=_DEVIATIONS_PER_MEDIAN * _median(miss, default=0.0),
        )

    @property
    def height(self) -> float:
        return min(-self.floor, self.ceiling)

    def openings(self, marked: Marked) -> Openings:
        samples = marked.samples
        has_tops = np.isfinite(np.where(samples > 0, self.ceiling, self.floor))
        runs = marked._replace(chances=has_tops * marked.chances).runs(LIKELY)
        if not len(runs.starts):
            return Openings.none()
        # The doubtful ends of a run lie lower, and so its level goes by the surest samples.
        weights = marked.chances[runs.places] ** 4
        levels = runs.means(weights * samples[runs.places]) / runs.means(weights)
        edges = levels * max(1 - _LEAST_DEPTH - _DEPTH_IN_RIPPLES * self.ripple, 0.5)
        runs = _grown(runs, samples, edges, round(_MOST_GROWTH_SECONDS * marked.rate))

        places = runs.places
        magnitudes = np.abs(samples[places])
        heights = np.repeat(np.abs(levels), runs.lengths)
        ripples = self.ripple * heights
        at_most_the_edge = np.minimum(np.repeat(np.abs(edges), runs.lengths), magnitudes - ripples)
        bounds = np.maximum(at_most_the_edge, (1 - _LEAST_DEPTH) * magnitudes - _MOST_RIPPLES * ripples)
        return Openings(places, np.copysign(np.maximum(bounds, magnitudes / 2), samples[places]), spans=2 * heights)


def _grown(runs: Runs, samples: np.ndarray, edges: np.ndarray, most_steps: int) -> Runs:
    """Each over the samples beside it that lie beyond its edge, and not into another."""
    starts, stops = runs
    for _ in range(most_steps):
        has_room = stops < np.append(starts[1:], len(samples))
        grows_on = has_room & (samples.take(stops, mode="clip") / edges >= 1)
        stops = stops + grows_on
        has_room = starts > np.append(0, stops[:-1])
        grows_back = has_room & (samples[starts - 1] / edges >= 1)
        starts = starts - grows_back
        if not (grows_on.any() or grows_back.any()):
            break
    return Runs(starts, stops)


def _median(values: np.ndarray, default: float) -> float:
    return float(np.median(values)) if len(values) else default
