"""How one channel was too loud."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from speechdq.detection.overload import marker
from speechdq.detection.overload.curve import Curve
from speechdq.detection.overload.high_pass import HighPass
from speechdq.detection.overload.openings import Openings
from speechdq.detection.overload.piles import Rails
from speechdq.detection.overload.tops import Marked, Tops
from speechdq.detection.words import percent

# Of the lowest top that the search saw. The marker passes over what is quieter.
_LEAST_MARKED_PEAK = 0.6
# Under a curve, a sample that is opened in vain loses little, since it was noisy anyway.
_LIKELY_UNDER_CURVE = 0.15
# Enough to draw it from JSON.
_CURVE_POINTS = 33


@dataclass(frozen=True, kw_only=True)
class Overload:
    """It has overflowed, or has rails or a curve. Tops go with either of those, or stand alone.

    Attributes:
        share: of the samples, those that are clipped, or lie where the curve is nearly flat.
        has_overflowed: whether integers wrapped round at full scale.
        rails: of exact clipping.
        tops: of clipping that only the marker finds.
        high_pass: the filter after the curve or the tops.
        is_doubtful: whether the recording may as well be whole.
    """

    share: float = 0.0
    has_overflowed: bool = False
    rails: Rails | None = None
    tops: Tops | None = None
    curve: Curve | None = None
    high_pass: HighPass | None = None
    is_doubtful: bool = False

    @classmethod
    def exact(cls, pile: Rails | None, *, is_doubtful: bool = False) -> "Overload | None":
        return cls(share=pile.share, rails=pile, is_doubtful=is_doubtful) if pile else None

    @property
    def is_exact(self) -> bool:
        """Whether its rails are all that there is to it."""
        return not (self.has_overflowed or self.tops or self.curve)

    @property
    def span(self) -> float:
        """From rail to rail."""
        if self.curve:
            return float(np.ptp(self.curve.straightened(self.curve.recorded)))
        if self.tops:
            return 2 * self.tops.height
        return self.rails.span if self.rails else 2.0

    def unfiltered(self, samples: np.ndarray, rate: float) -> np.ndarray:
        """With the high-pass undone, or the overflow."""
        if self.has_overflowed:
            from speechdq.detection.overload.turns import likeliest_turns

            return samples + 2 * likeliest_turns(samples, rate)
        return self.high_pass.undone(samples, rate) if self.high_pass else samples

    def openings(self, samples: np.ndarray, unfiltered: np.ndarray, rate: float) -> Openings:
        if self.tops is None and self.curve:
            return self.curve.openings(unfiltered)
        if self.tops is None:
            return self.rails.openings(samples) if self.rails else Openings.none()
        chances = marker.cut_chances(unfiltered, rate, _LEAST_MARKED_PEAK * self.tops.lowest)
        if self.curve:
            return self.curve.openings(unfiltered, is_marked=chances > _LIKELY_UNDER_CURVE)
        if self.rails:
            chances[self.rails.are_reached_by(samples)] = 1
        return self.tops.openings(Marked(unfiltered, rate, chances))

    def in_words(self) -> str:
        if self.has_overflowed:
            return "wrapped round at full scale"
        if self.curve:
            return f"saturated by {self.curve.compression_db:.1f} dB"
        return f"{percent(self.share)} clipped"

    def clipping_as_json(self) -> list[dict[str, Any]]:
        """A summary, with the usual levels."""
        blur = 0.0
        if self.curve:
            floor, ceiling = self.curve.limits
        elif self.tops:
            floor, ceiling = self.tops.floor, self.tops.ceiling
            blur = self.tops.ripple * self.tops.height
        elif self.rails:
            floor, ceiling = self.rails.floor, self.rails.ceiling
        else:
            return []
        sides = {"ceiling": ceiling, "floor": floor}
        levels = {side: level if math.isfinite(level) else None for side, level in sides.items()}
        return [{"start_s": 0.0, "stop_s": None, **levels, "blur": blur}]

    def saturation_as_json(self) -> dict[str, Any] | None:
        if self.curve is None:
            return None
        recorded = np.linspace(self.curve.recorded[0], self.curve.recorded[-1], _CURVE_POINTS)
        original = self.curve.straightened(recorded)
        return {"db": self.curve.compression_db, "original": original.tolist(), "recorded": recorded.tolist()}
