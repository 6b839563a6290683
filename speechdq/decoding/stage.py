"""One step of a channel's chain, which its samples pass twice: down towards the cells, and back up once restored."""

from abc import ABC, abstractmethod

import numpy as np


class Stage(ABC):
    """Samples come in blocks of any length, and may be held back until ``last``.

    Only the change that restoring made goes back up, and is added to what came in. So whatever a stage does not
    account for comes out untouched.
    """

    @abstractmethod
    def undo(self, samples: np.ndarray, *, last: bool) -> np.ndarray:
        """From the edited signal, to the one before the edit."""

    @abstractmethod
    def redo(self, restored: np.ndarray, *, last: bool) -> np.ndarray:
        """From what ``undo`` returned, once that is restored, to the edited signal."""
