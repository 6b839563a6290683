"""What a method is to the decoder."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from speechdq.quantization.cells import Cells

Processor = Callable[[Cells], np.ndarray]
"""Restores one channel. It is given whole hops, in order, and returns the samples now finished."""


@dataclass(frozen=True)
class Schedule:
    """How a method's processor must be fed. All lengths are in samples, and are whole hops.

    Attributes:
        lookahead: how far the output trails the input.
        memory: how far back input affects output. Any processor has caught up after this much.
        lead: how much mirrored signal to put before the first sample.
        batch: the most to pass in one call.
    """

    hop: int
    lookahead: int
    memory: int
    lead: int
    batch: int

    @property
    def latency(self) -> int:
        """The most samples that can go in before the first of them comes out."""
        return self.lookahead + self.hop


class Method(ABC):
    """A way from cells to a signal: the type of the objects in ``speechdq.methods``.

    An instance holds options only, and can be shared. Pass it wherever a call takes a ``method``.

    Attributes:
        name: as the command line spells it.

    Example:
        >>> from speechdq.methods import ChambollePock
        >>> method = ChambollePock(frame=512)
        >>> isinstance(method, Method), method.name, method.schedule(16000).latency
        (True, 'cp', 512)
    """

    name: ClassVar[str]

    def for_overload(self) -> "Method":
        """The one to use where each sample is either exact or cut off."""
        return self

    @abstractmethod
    def schedule(self, sample_rate: int) -> Schedule:
        """How its processors must be fed at this rate."""

    @abstractmethod
    def processor(self, sample_rate: int) -> Processor:
        """A new processor, for one channel."""
