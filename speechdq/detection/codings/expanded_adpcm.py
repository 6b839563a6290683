"""ADPCM that was decoded and stored as 16-bit samples, as extraction tools do. Its codes can be found again."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from speechdq.adpcm import recovery
from speechdq.adpcm.codec import Codec
from speechdq.detection import description_length
from speechdq.detection.codings.base import Coding, Proposal, Settled
from speechdq.detection.hints import Hints
from speechdq.detection.overload.openings import NOMINAL_DOUBT
from speechdq.detection.overload.piles import Rails
from speechdq.detection.survey import UNIT_OF_16_BITS, Survey, joined
from speechdq.quantization.cells import Cells

# A first look at a few pieces rules out most codecs, at a small part of the cost.
_PROBES = 8
_PROBE_LENGTH = 256


@dataclass(frozen=True)
class Adpcm(Coding):
    """ADPCM whose file holds the codes. It makes its own cells, and this only describes it."""

    adpcm: Codec

    def __str__(self) -> str:
        return str(self.adpcm)

    @property
    def codec(self) -> Codec:
        return self.adpcm

    def cells(self, samples: np.ndarray, rails: Rails | None) -> Cells:
        return self.opened(_with_nominal_widths(recovery.recovered_cells(self.adpcm, samples)), rails)

    def opened(self, cells: Cells, rails: Rails | None) -> Cells:
        """A clipped sample is decoded only roughly, so any cell that reaches the rail may hold one."""
        if rails is None:
            return cells
        far_edge = np.where(cells.level > 0, cells.upper, cells.lower)
        return rails.opened(cells, np.where(cells.is_open, cells.level, far_edge))

    def agrees_with(self, hints: Hints, survey: Survey | None) -> bool:
        is_same_codec = hints.bits in (None, self.adpcm.bits) and hints.law in (None, self.adpcm.law)
        return is_same_codec and not (hints.rule or hints.dither)

    def levels_used(self, survey: Survey | None) -> int:
        return 2**self.adpcm.bits


@dataclass(frozen=True)
class ExpandedAdpcm(Adpcm):
    unexplained: float = 0.0

    def __str__(self) -> str:
        return f"{self.adpcm}, later expanded to PCM"

    @property
    def margin(self) -> int:
        """A decoder's state shows within a few dozen samples."""
        return 256

    @property
    def left_alone(self) -> float:
        return self.unexplained

    def settled(self, survey: Survey, hints: Hints) -> Settled:
        return Settled(replace(self, adpcm=recovery.with_its_encoder(self.adpcm, survey.scored)))


def _with_nominal_widths(cells: Cells) -> Cells:
    """A sample with no code is doubted about as much as its neighbours."""
    is_fixed = cells.is_fixed
    ordinary = np.flatnonzero(~is_fixed & ~cells.is_open)
    if len(ordinary):
        widths = np.interp(np.arange(len(cells)), ordinary, cells.width[ordinary])
    else:
        widths = np.full(len(cells), NOMINAL_DOUBT)
    assert cells.nominal_width is not None
    return replace(cells, nominal_width=np.where(is_fixed, widths, cells.nominal_width))


def propose(survey: Survey, hints: Hints) -> Iterator[Proposal]:
    # A later gain takes the samples off the decoder's integers.
    if not survey.is_exact or survey.unit != UNIT_OF_16_BITS or survey.peak > 1:
        return
    probes = joined(survey.pieces(_PROBES, _PROBE_LENGTH))
    for codec in recovery.RECOVERABLE:
        if _proposal(codec, probes, survey.precision).saved_bits > 0:
            yield _proposal(codec, survey.scored, survey.precision)


def _proposal(codec: Codec, samples: np.ndarray, precision: float) -> Proposal:
    cells = recovery.recovered_cells(codec, samples)
    has_code = ~cells.is_fixed
    # An open cell's sample is no surer than any other, so it gets the width of a neighbour.
    ordinary = np.flatnonzero(has_code & ~cells.is_open)
    if not len(ordinary):
        return Proposal(ExpandedAdpcm(codec), -np.inf, 0.0)
    spacing = np.interp(np.arange(len(cells)), ordinary, cells.width[ordinary])
    saved = description_length.saved_by_levels(samples, has_code, spacing, precision)
    is_novel = description_length.is_novel(np.round(samples / UNIT_OF_16_BITS).astype(np.int64))
    # Each run of codes pays for the state that it starts from, as a miss would.
    runs = np.count_nonzero(np.diff(has_code.astype(int), prepend=0) == 1)
    total = saved[has_code & is_novel].sum() - description_length.MISS_BITS * runs - description_length.SEARCH_BITS
    share = float(has_code[description_length.moves(samples) > 0].mean())
    # A block's first samples are stored as they are, which is not worth a word.
    unexplained = 1 - share if share < 0.95 else 0.0
    return Proposal(ExpandedAdpcm(codec, unexplained), float(total), share)
