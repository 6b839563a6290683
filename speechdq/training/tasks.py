"""What a model is trained for: the mix of rates, sounds and histories in its examples."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np

from speechdq.methods.learned.model import GENERAL, OVERLOAD
from speechdq.training.chance import happens
from speechdq.training.degraded import History
from speechdq.training.histories import coarsely_quantized, draw_history
from speechdq.training.overloads import draw_overload

DrawHistory = Callable[[int, np.random.Generator], History]
"""For an example at this rate."""


@dataclass(frozen=True, kw_only=True)
class Task:
    """``other_sound_share`` is that of the examples which are not speech."""

    name: str
    rate_shares: Mapping[int, float]
    other_sound_share: float
    history_of_speech: DrawHistory
    history_of_other_sound: DrawHistory


def _any_or_coarse(rate: int, rng: np.random.Generator) -> History:
    return draw_history(rate, rng) if happens(0.5, rng) else coarsely_quantized


TASKS = {
    GENERAL: Task(
        name=GENERAL,
        rate_shares={16_000: 0.66, 8_000: 0.18, 11_025: 0.04, 22_050: 0.04, 32_000: 0.01, 44_100: 0.045, 48_000: 0.025},
        other_sound_share=0.08,
        history_of_speech=draw_history,
        history_of_other_sound=_any_or_coarse,
    ),
    # Recorders work at higher rates than telephones and old games, and music is clipped more often than quantized.
    OVERLOAD: Task(
        name=OVERLOAD,
        rate_shares={16_000: 0.68, 8_000: 0.09, 11_025: 0.02, 22_050: 0.04, 32_000: 0.01, 44_100: 0.07, 48_000: 0.09},
        other_sound_share=0.12,
        history_of_speech=draw_overload,
        history_of_other_sound=draw_overload,
    ),
}
