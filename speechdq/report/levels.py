"""How loud the player makes each version, so that a louder one does not pass for a better one."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from speechdq.report.player import common_gain

BEFORE_REMARK = "as loud as after"
# Beside the result. It is then plain to hear, and does not startle.
_REMOVED_BELOW_AFTER_DB = 10
_MOST_RAISE_DB = 60
_TINY = 1e-12


@dataclass
class Level:
    energy: float = _TINY
    peak: float = _TINY

    def add(self, block: np.ndarray) -> "Level":
        # A constant offset is not heard.
        self.energy += len(block) * block.var(axis=0).sum()
        self.peak = max(self.peak, float(np.abs(block).max()))
        return self

    def gain_to_match(self, other: "Level") -> float:
        return math.sqrt(other.energy / self.energy)


class Gains(NamedTuple):
    """
    Attributes:
        matching: makes *before* as loud as *after*, and goes for *removed* too.
        peak: of those two then.
        raised_db: by how much more *removed* is raised.
    """

    matching: float
    peak: float
    raised_db: int

    @classmethod
    def of(cls, before: Level, after: Level, removed: Level) -> "Gains":
        matching = before.gain_to_match(after)
        peak = max(matching * before.peak, after.peak)
        wanted_db = 10 * math.log10(before.energy / removed.energy) - _REMOVED_BELOW_AFTER_DB
        room_db = -20 * math.log10(common_gain(peak) * matching * removed.peak)
        return cls(matching, peak, int(np.clip(min(wanted_db, room_db), 0, _MOST_RAISE_DB)))


def removed_remark(raised_db: int) -> str:
    return f"raised by {raised_db} dB, so that it can be heard" if raised_db else ""
