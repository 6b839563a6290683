"""Both searches for grids, since the second builds on the first."""

from collections.abc import Iterator

from speechdq.detection.codings.base import Proposal
from speechdq.detection.codings.grids import partial, whole
from speechdq.detection.codings.grids.coding import OnGrids
from speechdq.detection.description_length import LEAST_MARGIN_BITS
from speechdq.detection.hints import Hints
from speechdq.detection.survey import Survey


def propose(survey: Survey, hints: Hints) -> Iterator[Proposal]:
    if not survey.is_exact:
        return
    wholes = [proposal for proposal in whole.propose(survey, hints) if proposal.saved_bits > LEAST_MARGIN_BITS]
    yield from wholes
    best = max(wholes, key=lambda proposal: proposal.saved_bits, default=None)
    if best is None:
        yield from partial.propose(survey, base=None)
        return
    assert isinstance(best.coding, OnGrids)
    # A segment inherits the word of the user or of the container for the grid that it lies in.
    for proposal in partial.propose(survey, best.coding.base):
        bonus = max(0.0, best.saved_bits - best.coding.proposal(survey, price_bits=0).saved_bits)
        yield proposal._replace(saved_bits=proposal.saved_bits + bonus)
