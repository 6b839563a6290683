"""Histories compete: every search only proposes, and the one that saves the most bits is taken."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from importlib import import_module
from typing import NamedTuple

from speechdq.detection.codings.base import Coding, NoCoding, Proposal
from speechdq.detection.codings.grids.coding import OnGrids
from speechdq.detection.description_length import LEAST_MARGIN_BITS
from speechdq.detection.detection import Detection
from speechdq.detection.edits.upsampling import EditProposal, Upsampling
from speechdq.detection.hints import Hints
from speechdq.detection.survey import Survey
from speechdq.errors import ParameterError
from speechdq.messages import Message, given, leave_out

# The modules that propose, in rounds from the cheapest on. A later round is held, and its modules are imported,
# only while the best history so far leaves room for a better one. Every edit is tried before every coding so far.
_ROUNDS = (
    ("codings.grids.search", "edits.interpolation"),
    ("codings.expanded_adpcm",),
    ("codings.blurred_grid", "edits.filtering"),
)
# Parts of a signal fit by accident, as an unknown ADPCM does wherever its step stays the same for a moment.
_LEAST_SHARE = 0.1
# A grid as fine as this may be only the arithmetic of a coarser coding, as the 12 bits of OKI's ADPCM are.
_ARITHMETIC_BITS = 11
# A history that saves this share of the best one's bits may be as near to the truth.
_NEAR_BEST = 0.8
# Beyond chance by any measure, however wrong the model of the signal.
_CONFIDENT_MARGIN_BITS = 100

Search = Callable[[Survey, Hints], Iterable[Proposal | EditProposal]]


@dataclass(frozen=True)
class History:
    """
    Attributes:
        edits: the last that was made comes first.
        survey: of the signal before them all.
        saved_bits, share: as in a ``Proposal``, but for all of the survey's stretches.
    """

    coding: Coding
    edits: tuple[Upsampling, ...]
    survey: Survey
    saved_bits: float
    share: float

    @property
    def is_partial(self) -> bool:
        return self.share < 0.5

    @property
    def may_hide_a_coding(self) -> bool:
        is_fine = max(self.coding.depths, default=0) >= _ARITHMETIC_BITS
        # A table is made to fit, and says nothing of what made its levels.
        is_table = getattr(self.coding.quantizer, "law", None) == "table"
        return is_fine or is_table

    def is_like(self, other: "History") -> bool:
        """Whether the two would restore alike, so that a near tie between them is no doubt."""
        steps = (self.coding.finest_step, other.coding.finest_step)
        return self.survey.rate == other.survey.rate and max(steps) < 1.5 * min(steps)


class Selected(NamedTuple):
    """``survey`` is of the signal before the edits."""

    detection: Detection
    survey: Survey


class _Level:
    """The file's signal, or one before some edits, and the searches that it has had."""

    def __init__(self, survey: Survey, edits: tuple[Upsampling, ...] = (), saved_bits: float = 0.0) -> None:
        self.survey = survey
        self.edits = edits
        self.saved_bits = saved_bits
        self.searched: set[str] = set()


def select_history(survey: Survey, hints: Hints, *, may_have_grid: bool = True) -> Selected:
    """The coding of one channel, and the edits after it.

    Raises:
        ParameterError: if the hints contradict it.
    """
    histories = sorted(
        _credible_histories(survey, hints, _ROUNDS if may_have_grid else ()), key=lambda history: -history.saved_bits
    )
    if hints.source_rate:
        histories = [history for history in histories if history.survey.rate == hints.source_rate]
    if not histories:
        return Selected(_without_coding(survey), survey)
    allowed = [history for history in histories if history.coding.agrees_with(hints, history.survey)]
    if not allowed:
        raise ParameterError(_contradiction(histories[0].coding, hints))
    winner = allowed[0]
    runner_up = max((other.saved_bits for other in allowed if not other.is_like(winner)), default=0.0)
    return _settled(winner, survey, hints, margin_bits=winner.saved_bits - runner_up)


def _credible_histories(survey: Survey, hints: Hints, rounds: tuple[tuple[str, ...], ...]) -> list[History]:
    levels = [_Level(survey)]
    histories: list[History] = []
    searches: list[str] = []
    for names in rounds:
        searches += names
        # The list grows while it is walked, as edits are undone.
        for level in levels:
            for name in searches:
                histories += _search(name, level, levels, hints)
        histories = [one for one in histories if one.saved_bits > LEAST_MARGIN_BITS and one.share >= _LEAST_SHARE]
        at_stated_rate = [one for one in histories if hints.source_rate in (None, one.survey.rate)]
        if survey.is_constant or not _leaves_room(at_stated_rate):
            break
    return histories


def _leaves_room(histories: list[History]) -> bool:
    """Whether a costlier search may find a better one."""
    if not histories:
        return True
    best = max(histories, key=lambda history: history.saved_bits)
    near_best = [history for history in histories if history.saved_bits > _NEAR_BEST * best.saved_bits]
    return best.is_partial or any(history.may_hide_a_coding for history in near_best)


def _search(name: str, level: _Level, levels: list[_Level], hints: Hints) -> Iterator[History]:
    """Run one search on one level, unless it has been. An edit that it proposes adds a level."""
    is_edit = name.startswith("edits.")
    # Nothing exact can be undone beneath an estimate.
    if name in level.searched or (is_edit and not level.survey.is_exact):
        return
    level.searched.add(name)
    survey = level.survey
    propose: Search = import_module(f"speechdq.detection.{name}").propose
    for proposal in propose(survey, hints):
        if isinstance(proposal, Proposal):
            saved_bits = level.saved_bits + survey.for_all_stretches(proposal.saved_bits)
            # An edit cannot make up for a coding that is not there.
            if proposal.saved_bits > LEAST_MARGIN_BITS:
                yield History(proposal.coding, level.edits, survey, saved_bits, proposal.share)
            continue
        before = _Level(
            proposal.edit.undone(survey), (*level.edits, proposal.edit), level.saved_bits + proposal.saved_bits
        )
        # The same kind twice would be one edit.
        before.searched = {one for one in level.searched if one == name}
        if not before.survey.is_constant:
            levels.append(before)


def _settled(winner: History, survey: Survey, hints: Hints, margin_bits: float) -> Selected:
    edits = []
    for edit in winner.edits:
        edits.append(edit.settled(survey, winner.coding))
        survey = edits[-1].undone(survey)
    coding, doubts = winner.coding.settled(survey, hints)

    surprises = []
    if coding.quantizer and hints.bits not in (None, *coding.depths):
        surprises.append(f"it looks like {coding.quantizer} (not {hints.bits}-bit), and is restored as such")
    if _is_the_containers(coding, survey):
        confidence = "certain"
    else:
        confidence = "high" if margin_bits > _CONFIDENT_MARGIN_BITS and not winner.is_partial else "low"
    detection = Detection(
        coding=coding,
        edits=tuple(edits),
        confidence=confidence,
        levels_used=coding.levels_used(survey),
        remarks=(*doubts, *surprises),
        surprises=tuple(surprises),
    )
    return Selected(detection, survey)


def _is_the_containers(coding: Coding, survey: Survey) -> bool:
    if survey.container is None or not isinstance(coding, OnGrids) or coding.segments:
        return False
    return (coding.quantizer.law, coding.quantizer.bits) == (survey.container.law, survey.container.bits)


def _without_coding(survey: Survey) -> Detection:
    coding = NoCoding()
    remark = f"this channel is {'constant' if survey.is_constant else 'not coarsely quantized'}, and is passed through"
    detection = Detection(coding=coding, confidence="high", remarks=(remark,), surprises=(remark,))
    return replace(detection, levels_used=coding.levels_used(survey))


def _contradiction(coding: Coding, hints: Hints) -> Message:
    quantizer = coding.quantizer
    if quantizer is None:
        return Message(f"the audio is {coding}: ", leave_out("bits", "law", "rule", "dither"))
    finding = f"the audio looks like {quantizer}"
    if not hints.allow_law(quantizer):
        return Message(f"{finding} (not {hints.law}): ", leave_out("law"))
    if quantizer.law != "uniform" and (hints.rule or hints.dither):
        return Message(f"{finding}, but ", given("rule", "dither"), " are for uniform quantization: leave them out")
    remedy = Message(leave_out("bits"), " to restore it, or quantize it first to make it coarser")
    return Message(f"{finding} (not {hints.bits}-bit): ", remedy)
