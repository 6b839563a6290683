"""A way back for a run that collapses, so that its checkpoint is never replaced by wrecked weights."""

import warnings
from copy import deepcopy

from speechdq.errors import SpeechdqWarning
from speechdq.training.checkpoint import Run

# In a sound run the validation loss wavers by about 0.2. A collapse raises it by 5 and more.
_MOST_LOSS_RISE = 2.0
# One collapse may be bad luck with the examples. After this many from the same weights, those are at fault.
MOST_COLLAPSES_IN_A_ROW = 3


class Fallback:
    """A run's weights, optimizer and status, as they were when it was last sound."""

    def __init__(self, run: Run) -> None:
        self._keep(run)

    @property
    def is_hopeless(self) -> bool:
        """Whether the run keeps collapsing from these weights."""
        return self._collapses_in_a_row >= MOST_COLLAPSES_IN_A_ROW

    def keep_or_undo(self, run: Run) -> None:
        """Keep the state of a run that was just validated. If it is far worse than it was, put it back instead."""
        if self._is_sound(run):
            self._keep(run)
        else:
            self._undo(run)

    def _is_sound(self, run: Run) -> bool:
        earlier_loss = self._status.validation_loss
        loss = run.status.validation_loss
        if earlier_loss is None or loss is None:
            return True
        # Put this way round, a loss of NaN is not sound.
        return loss < earlier_loss + _MOST_LOSS_RISE

    def _keep(self, run: Run) -> None:
        self._weights = deepcopy(run.network.state_dict())
        self._optimizer = deepcopy(run.optimizer.state_dict())
        self._status = deepcopy(run.status)
        self._collapses_in_a_row = 0

    def _undo(self, run: Run) -> None:
        status = run.status
        warnings.warn(
            f"training collapsed, so steps {self._status.step + 1} to {status.step} are undone: "
            "it goes on with new examples, and will not repeat exactly",
            SpeechdqWarning,
            stacklevel=3,
        )
        self._collapses_in_a_row += 1
        run.network.load_state_dict(self._weights)
        # The optimizer adopts the tensors that it is given, and these may be needed again.
        run.optimizer.load_state_dict(deepcopy(self._optimizer))
        status.undone_steps += status.step - self._status.step
        status.step = self._status.step
        status.validation_loss = self._status.validation_loss
        status.validation_gain_db = self._status.validation_gain_db
