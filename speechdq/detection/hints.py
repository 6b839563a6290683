"""What the user says about how a signal was quantized."""

from dataclasses import dataclass

from speechdq._support.validation import MAX_RATE_HZ, MIN_RATE_HZ, check_choice, check_integer, check_number
from speechdq.errors import ParameterError
from speechdq.quantization.g711 import G711_LAWS, g711
from speechdq.quantization.laws import ADPCM_LAWS, LAWS, MAX_BITS, mid_riser, uniform_grid
from speechdq.quantization.quantizer import Quantizer

RULES = ("round", "floor")


@dataclass(frozen=True, kw_only=True)
class Hints:
    """None leaves a matter to detection.

    Attributes:
        source_rate: the rate at which the signal was quantized.
        has_hiss: whether a flat noise floor is quantization noise, wherever no grid shows.
    """

    bits: int | None = None
    law: str | None = None
    rule: str | None = None
    dither: bool | None = None
    source_rate: float | None = None
    has_hiss: bool = False

    def __post_init__(self) -> None:
        if self.bits is not None:
            check_integer("bits", self.bits, 1, MAX_BITS)
        if self.law is not None:
            check_choice("law", self.law, LAWS + G711_LAWS + ADPCM_LAWS)
        if self.rule is not None:
            check_choice("rule", self.rule, RULES)
        if self.source_rate is not None:
            check_number("the source rate", self.source_rate, MIN_RATE_HZ, MAX_RATE_HZ)
        if self.law in G711_LAWS and self.bits not in (None, 8):
            raise ParameterError(f"G.711 has 8 bits and not {self.bits}: leave bits out")

    def table(self) -> Quantizer | None:
        """The quantizer that ``quantize`` would use, if enough is said."""
        if self.law in G711_LAWS:
            return g711(self.law)
        if self.bits is None or self.law in ADPCM_LAWS:
            return None
        return mid_riser(self.bits, self.law or "uniform")

    def grids(self) -> list[Quantizer]:
        """All that the hints may mean. ``bits`` does not say whether zero is a level."""
        table = self.table()
        if table is None:
            return []
        grids = [table]
        if table.law == "uniform" and table.bits < MAX_BITS:
            grids.append(uniform_grid(2.0 ** (1 - table.bits)))
        return grids

    def allow_law(self, quantizer: Quantizer) -> bool:
        return self.law in (None, quantizer.law, quantizer.law.removeprefix("g711-"))
