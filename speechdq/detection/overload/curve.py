"""The inverse of a saturation curve, and the samples that it cannot bring back."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from speechdq.detection.overload.openings import Openings

# Where the inverse is steep it mostly raises noise. Noise also keeps a fit from getting steep, so cells are open from
# a slope on that grows with the steepest one. The first are typical of a codec, a resampler, and plain 16 bits.
_STEEPEST_SLOPES = (3, 40, 400)
_OPEN_SLOPES = (1.5, 4.5, 40)
# A fit that gets this steep has followed the curve into its flat part. Behind a codec it stops at 3 to 15.
_SLOPE_OF_FLAT_PART = 20
# Of the whole range. A mark nearer to zero is a stray, and its cell would have no side and no width.
_LEAST_MARKED_LEVEL = 0.05


@dataclass(frozen=True, eq=False)
class Curve:
    """A table from recorded values, evenly spaced, to what they were. At zero it has the slope 1.

    Attributes:
        saved_db: how much likelier the straightened sound is, for each sample; 6 dB are one bit.
    """

    recorded: np.ndarray
    original: np.ndarray
    saved_db: float

    @property
    def compression_db(self) -> float:
        """By how much the highest peaks were held down."""
        ends = [0, -1]
        return float(20 * np.log10(np.max(self.original[ends] / self.recorded[ends])))

    @property
    def reaches_flat_part(self) -> bool:
        return bool(self._slopes.max() > _SLOPE_OF_FLAT_PART)

    @cached_property
    def limits(self) -> tuple[float, float]:
        """The recorded values beyond which cells are open, or infinity."""
        open_slope = np.exp(np.interp(np.log(self._slopes.max()), np.log(_STEEPEST_SLOPES), np.log(_OPEN_SLOPES)))
        steep = self.recorded[self._slopes > open_slope]
        return float(steep[steep < 0].max(initial=-np.inf)), float(steep[steep > 0].min(initial=np.inf))

    @cached_property
    def _slopes(self) -> np.ndarray:
        return np.gradient(self.original, self.recorded)

    def slope(self, samples: np.ndarray) -> np.ndarray:
        return np.interp(samples, self.recorded, self._slopes)

    def scaled(self, gain: float) -> "Curve":
        """For a channel that had this gain afterwards."""
        return Curve(gain * self.recorded, gain * self.original, self.saved_db)

    def straightened(self, samples: np.ndarray) -> np.ndarray:
        """Beyond its limits, and beyond the table, it goes no further."""
        within = samples.clip(*self.limits)
        beyond_table = within - within.clip(self.recorded[0], self.recorded[-1])
        return np.interp(within, self.recorded, self.original) + beyond_table

    def openings(self, samples: np.ndarray, is_marked: np.ndarray | bool = False) -> Openings:
        low, high = self.limits
        is_loud = np.abs(samples) > _LEAST_MARKED_LEVEL * np.ptp(self.recorded)
        places = np.flatnonzero((samples <= low) | (samples >= high) | (is_marked & is_loud))
        bounds = self.straightened(samples[places])
        return Openings(places, bounds, spans=2 * np.abs(bounds))
