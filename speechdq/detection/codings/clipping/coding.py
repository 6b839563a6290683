"""Clipping as a coding of its own: the clipped samples have open cells, and all others are kept."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

from speechdq.detection.codings.base import NoCoding, Proposal
from speechdq.detection.codings.clipping.bumps import bump_height, is_in_pile
from speechdq.detection.codings.clipping.piles import find_clipping
from speechdq.detection.codings.clipping.rails import Clipping
from speechdq.detection.codings.clipping.search import with_sections
from speechdq.detection.evidence import LEAST_MARGIN_BITS
from speechdq.detection.hints import Hints
from speechdq.detection.judges.crests import are_cut
from speechdq.detection.survey import Survey


@dataclass(frozen=True)
class Clipped(NoCoding):
    found: Clipping

    def __str__(self) -> str:
        return "too loud"

    def clipping(self, survey: Survey) -> Clipping:
        return self.found


def propose(survey: Survey, hints: Hints) -> Iterator[Proposal]:
    exact = find_clipping(survey, None) if survey.is_exact else None
    # A limiter puts the tip of each crest on one value, which makes a pile too.
    if exact and not are_cut(survey.sampled, survey.rate, exact.rails, hints):
        exact = None
    clipping = with_sections(exact, survey, None, hints)
    if clipping:
        # The searches have their own tests against chance, so the score only ranks it among the edits.
        # A pile may be a second clipping, which would hide the first from every edit. So it does not count.
        height = bump_height(survey.sampled[~is_in_pile(survey.sampled)]) if clipping.sections else 0.0
        saved_bits = LEAST_MARGIN_BITS + 1 + height**2 / (2 * math.log(2)) * len(survey.judged) / len(survey.sampled)
        yield Proposal(Clipped(clipping), saved_bits, share=1.0)
