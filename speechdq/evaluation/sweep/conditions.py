"""What a sweep does to each clean file: a law with a depth, overload to a given SDR, or something of the user's."""

from collections.abc import Callable, Iterable, Mapping
from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq

from speechdq._support.validation import check_choice, check_integer, check_number
from speechdq.adpcm.coders import CODER_LAWS, coder_for, depths_of
from speechdq.errors import AudioError, ParameterError
from speechdq.quantization.cells import Cells
from speechdq.quantization.g711 import G711_LAWS
from speechdq.quantization.laws import MAX_BITS
from speechdq.quantization.quantizer import Quantizer

CLIPPED = "clipped"
SATURATED = "saturated"
OVERLOADS = (CLIPPED, SATURATED)
SWEEP_LAWS = (*CODER_LAWS, *OVERLOADS)
OWN = "own:"
"""It starts the name of a condition or a metric of the user's."""
# From nearly all of the samples clipped to hardly any.
_SDRS_DB = (0.1, 60)

OwnCondition = Quantizer | Callable[[np.ndarray], Cells]


class Condition(NamedTuple):
    """Overload has an SDR, a law a depth, and a condition of the user's neither."""

    law: str
    bits: int | None = None
    sdr_db: float | None = None

    def __str__(self) -> str:
        if not self.amount:
            return self.law
        return f"{self.law} {self.amount:g}" + (" dB" if self.law in OVERLOADS else "")

    @property
    def amount(self) -> float:
        return self.bits or self.sdr_db or 0

    def cells(self, clean: np.ndarray) -> Cells:
        if self.bits:
            return coder_for(self.law, self.bits).round_trip(clean)
        level = _overloaded(clean, _hard if self.law == CLIPPED else _soft, self.amount)
        return Cells(level, np.where(clean < level, -np.inf, level), np.where(clean > level, np.inf, level))


def conditions_of(
    laws: Mapping[str, str | OwnCondition], depths: Iterable[int], sdrs_db: Iterable[float]
) -> dict[Condition, OwnCondition]:
    """Each law with those of the depths that it has, and what makes its cells. G.711 has but one depth."""
    depths = list(depths)
    sdrs_db = list(sdrs_db)
    for depth in depths:
        check_integer("bits", depth, 1, MAX_BITS)
    for sdr_db in sdrs_db:
        check_number("an SDR in dB", sdr_db, *_SDRS_DB)
    conditions: dict[Condition, OwnCondition] = {}
    for label, law in laws.items():
        if isinstance(law, Quantizer) or callable(law):
            conditions[Condition(OWN + label)] = law
        else:
            conditions |= {condition: condition.cells for condition in _of_law(law, depths, sdrs_db)}
    return conditions


def cells_in(condition: OwnCondition, clean: np.ndarray) -> Cells:
    cells = condition.round_trip(clean) if isinstance(condition, Quantizer) else condition(clean.copy())
    if not isinstance(cells, Cells):
        raise ParameterError(f"a condition gave a {type(cells).__name__}: make it return speechdq.Cells")
    return cells


def _of_law(law: str, depths: list[int], sdrs_db: list[float]) -> list[Condition]:
    check_choice("law", law, SWEEP_LAWS)
    if law in OVERLOADS:
        # A table holds six decimals.
        return [Condition(law, sdr_db=round(float(sdr_db), 6)) for sdr_db in sdrs_db]
    own = list(depths_of(law)) if law in G711_LAWS else [depth for depth in depths if depth in depths_of(law)]
    if depths and not own:
        # It names the depths that the law has.
        coder_for(law, depths[0])
    return [Condition(law, int(depth)) for depth in own]


def _hard(clean: np.ndarray, height: float) -> np.ndarray:
    return clean.clip(-height, height)


def _soft(clean: np.ndarray, height: float) -> np.ndarray:
    return height * np.tanh(clean / height)


def _overloaded(clean: np.ndarray, curve: Callable[[np.ndarray, float], np.ndarray], sdr_db: float) -> np.ndarray:
    """At the height that leaves this signal-to-distortion ratio."""
    peak = np.abs(clean).max()
    if not peak:
        raise AudioError("it is silent, and so cannot be overloaded")
    distortion = (clean @ clean) * 10 ** (-sdr_db / 10)
    # A soft curve bends even what is far below its height.
    height = brentq(lambda height: np.sum((curve(clean, height) - clean) ** 2) - distortion, 1e-9 * peak, 1e3 * peak)
    return curve(clean, height)
