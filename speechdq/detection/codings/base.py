"""What a coding is to the rest of detection."""

from __future__ import annotations

from abc import ABC, abstractmethod
from typing import TYPE_CHECKING, ClassVar, NamedTuple

import numpy as np

from speechdq.detection.hints import Hints
from speechdq.detection.overload.piles import Rails, find_rails
from speechdq.detection.survey import UNIT_OF_16_BITS, Survey
from speechdq.quantization.cells import Cells
from speechdq.quantization.quantizer import Quantizer

if TYPE_CHECKING:
    from speechdq.adpcm.codec import Codec


class Coding(ABC):
    """Turns samples into cells. Whatever it does not explain gets a fixed cell, and so comes out untouched."""

    @abstractmethod
    def __str__(self) -> str: ...

    @abstractmethod
    def cells(self, samples: np.ndarray, rails: Rails | None) -> Cells:
        """The cell of each sample. Those at the rails are open."""

    def opened(self, cells: Cells, rails: Rails | None) -> Cells:
        """Likewise, for cells that a source holds."""
        return cells

    @property
    def margin(self) -> int:
        """How many samples on either side a cell depends on."""
        return 0

    @property
    def kind(self) -> str:
        """Fewer words, by which the files of a folder are counted."""
        return str(self)

    @property
    def quantizer(self) -> Quantizer | None:
        """The grid of most samples, if it has one."""
        return None

    @property
    def codec(self) -> Codec | None:
        return None

    @property
    def depths(self) -> list[int]:
        """The bits of each of its grids."""
        return [self.quantizer.bits] if self.quantizer else []

    @property
    def finest_step(self) -> float:
        """The output must be stored more finely than this. 1 asks for nothing."""
        return 1.0

    @property
    def left_alone(self) -> float:
        """The share of the samples that it does not explain, silence aside."""
        return 0.0

    @property
    def least_levels(self) -> list[float]:
        """For each of its grids, the nearest to zero that a sample comes without being zero."""
        return [UNIT_OF_16_BITS]

    @property
    def rounds_to_silence(self) -> bool:
        """Whether faint sound becomes a run of zeros."""
        return False

    def agrees_with(self, hints: Hints, survey: Survey) -> bool:
        return True

    def settled(self, survey: Survey, hints: Hints) -> Settled:
        """For the selected history: with the details that are too costly to work out for every proposal."""
        return Settled(self)

    def rails(self, survey: Survey) -> Rails | None:
        """Those that a pile of its samples shows."""
        return find_rails(survey, None)

    def levels_used(self, survey: Survey) -> int:
        return len(survey.values) if survey.has_all_values else 0


class Settled(NamedTuple):
    coding: Coding
    doubts: tuple[str, ...] = ()


class Proposal(NamedTuple):
    """
    Attributes:
        saved_bits: its score on the survey's scored samples, as ``description_length`` defines it.
        share: of the samples that move, those that it explains.
    """

    coding: Coding
    saved_bits: float
    share: float


class NoCoding(Coding):
    """Nothing was done."""

    # A fixed sample needs some nominal width, though no method will see it.
    _ANY_WIDTH: ClassVar[float] = 1.0

    def __str__(self) -> str:
        return "not quantized"

    def cells(self, samples: np.ndarray, rails: Rails | None) -> Cells:
        return Cells.fixed(samples, self._ANY_WIDTH)
