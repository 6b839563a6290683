"""The default method: the cell likelihood under a prior learned from speech."""

from copy import copy
from dataclasses import dataclass, field
from typing import ClassVar

from speechdq._support.files import PathLike
from speechdq.methods.base import Method, Processor, Schedule
from speechdq.methods.learned.design import BLOCKS_BEFORE, hop_length
from speechdq.methods.learned.model import GENERAL, OVERLOAD, Model, shipped_model

# Long enough that calls from Python cost little, and short enough that the stages' arrays stay in the cache.
_SAMPLES_PER_BATCH = 184_320
_FEWEST_HOPS_PER_BATCH = 32


@dataclass(frozen=True, kw_only=True)
class Learned(Method):
    """Unrolled expectation propagation with a neural prior.

    Attributes:
        model: a file written by ``speechdq train``; by default, the models that ship with speechdq. One that was
            trained for overload replaces only the shipped one for that.

    Raises:
        ModelError: if the file cannot be read, or is no model.

    Example:
        >>> Learned().schedule(16000).latency
        2304
    """

    name: ClassVar[str] = "learned"
    model: PathLike | None = None
    _loaded: Model | None = field(default=None, init=False, compare=False)
    _task: str = field(default=GENERAL, init=False)

    def __post_init__(self) -> None:
        if self.model is not None:
            object.__setattr__(self, "_loaded", Model.load(self.model))

    def __repr__(self) -> str:
        return f"Learned(weights={self._model().checksum})"

    def _model(self) -> Model:
        if self._loaded and self._loaded.task in (GENERAL, self._task):
            return self._loaded
        return shipped_model(self._task)

    def for_overload(self) -> "Learned":
        method = copy(self)
        object.__setattr__(method, "_task", OVERLOAD)
        return method

    def schedule(self, sample_rate: int) -> Schedule:
        hop = hop_length(sample_rate)
        design = self._model().design
        stages = len(design.memories)
        # Besides its own memory, each stage reaches back two frames through its convolution and its overlap-add.
        memory_hops = sum(design.memories) + 2 * stages + 1
        # A fine step reads some blocks back, and the snippet before.
        memory_hops += (BLOCKS_BEFORE + 1) * design.fine_stages
        # So does the fade for pauses.
        memory_hops += 2
        return Schedule(
            hop,
            lookahead=hop * (design.foresight + stages),
            memory=hop * memory_hops,
            lead=2 * hop,
            batch=hop * max(_FEWEST_HOPS_PER_BATCH, _SAMPLES_PER_BATCH // hop),
        )

    def processor(self, sample_rate: int) -> Processor:
        from speechdq.methods.learned.inference import Inference

        return Inference(self._model(), hop_length(sample_rate))
