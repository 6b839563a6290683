"""What an edit is to the rest of detection."""

from abc import ABC, abstractmethod
from typing import ClassVar, NamedTuple

import numpy as np

from speechdq.detection.codings.base import Coding
from speechdq.detection.survey import Survey


class EditStage(ABC):
    """One channel on its way through an edit. Samples come in blocks of any length, and may be held back.

    Only the change that restoring made goes back through the edit, and is added to what came in. So whatever
    the edit does not account for comes out untouched.
    """

    @abstractmethod
    def undo(self, samples: np.ndarray, *, last: bool) -> np.ndarray:
        """From the edited signal, to the one before the edit."""

    @abstractmethod
    def redo(self, restored: np.ndarray, *, last: bool) -> np.ndarray:
        """From what ``undo`` returned, once that is restored, to the edited signal."""


class Edit(ABC):
    is_history: ClassVar[bool] = True
    """False for one that was never made, and only leads to where a method works best."""
    raises_rate: ClassVar[bool] = False

    @abstractmethod
    def __str__(self) -> str:
        """What follows the word "later" in a description."""

    @property
    @abstractmethod
    def rate_before(self) -> float: ...

    @abstractmethod
    def undone(self, survey: Survey) -> Survey:
        """The survey of the signal before it."""

    @abstractmethod
    def stage(self) -> EditStage: ...

    def settled(self, survey: Survey, coding: Coding) -> "Edit":
        """For the selected history: with the details that only the coding can show."""
        return self

    def time_before(self, seconds: np.ndarray) -> np.ndarray:
        """Where these moments of the signal before it lie in the edited one."""
        return seconds


class EditProposal(NamedTuple):
    """``saved_bits`` is what the edit itself saves on all of the survey's stretches, whatever the coding."""

    edit: Edit
    saved_bits: float
