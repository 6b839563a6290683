"""Adam in the eigenbasis of each weight matrix's gradients (SOAP; Vyas et al., 2024).

On a CPU the gradient is the expensive part, so a costlier update that needs fewer steps pays.

Every parameter is taken as a matrix of (outputs, all else), whose *sides* are 0 for rows and 1 for columns. Its state
is a dictionary, which checkpoints store under these keys:

    count         the steps taken
    covariances   by side: the running covariance of the gradient's rows or columns
    bases         by side: that covariance's eigenvectors, as columns
    mean, square  Adam's running means of the gradient and of its square, both in those bases
"""

from collections.abc import Callable, Iterable
from typing import Any

import torch
from torch import Tensor

ROWS, COLUMNS = range(2)

# What each step keeps of the mean, and of the square and the covariances: about 14 and 100 steps are remembered.
_MOMENTUM = 0.93
_MEMORY = 0.99
# A basis costs the cube of its side to refresh, so longer sides are not rotated, and refreshing is rare.
_LARGEST_ROTATED_SIDE = 320
_STEPS_PER_BASIS = 25
# The first bases rest on very few gradients, and are replaced sooner.
_EARLY_REFRESHES = (2, 5, 12)
# In learning rates. Limits the step in a direction whose running square is out of date.
_LARGEST_STEP = 2


class Soap(torch.optim.Optimizer):
    """``lr`` is the learning rate, and ``weight_decay`` the share of each matrix lost per unit of it."""

    def __init__(self, parameters: Iterable[Tensor], *, lr: float, weight_decay: float) -> None:
        super().__init__(parameters, {"lr": lr, "weight_decay": weight_decay})

    def set_learning_rate(self, learning_rate: float) -> None:
        self.param_groups[0]["lr"] = learning_rate

    def step_with(self, mapper: Callable[..., Iterable[None]]) -> None:
        """One step; ``mapper`` is ``map``, or a thread pool's."""
        parameters = self.param_groups[0]["params"]
        # Making a list waits for every update.
        list(mapper(self._update, parameters))

    @torch.no_grad()
    def _update(self, parameter: Any) -> None:
        settings = self.param_groups[0]
        is_matrix = parameter.dim() > 1
        if is_matrix:
            parameter.mul_(1 - settings["lr"] * settings["weight_decay"])

        gradient = parameter.grad.reshape(len(parameter), -1)
        state = self.state[parameter]
        if not state:
            state.update(_new_state(gradient))
        direction = _direction(gradient, state)
        parameter.sub_(direction.reshape(parameter.shape), alpha=settings["lr"])


def _new_state(gradient: Tensor) -> dict[str, Any]:
    """A vector, such as a bias, gets no covariances, and so plain Adam."""
    is_vector = gradient.shape[COLUMNS] == 1
    covariances = {}
    for side, length in enumerate(gradient.shape):
        if not is_vector and length <= _LARGEST_ROTATED_SIDE:
            covariances[side] = gradient.new_zeros(length, length)
    return {
        "count": 0,
        "mean": torch.zeros_like(gradient),
        "square": torch.zeros_like(gradient),
        "bases": {},
        "covariances": covariances,
    }


def _direction(gradient: Tensor, state: dict[str, Any]) -> Tensor:
    """What to subtract from the parameter, at a learning rate of 1. Updates the state."""
    for side, covariance in state["covariances"].items():
        vectors = gradient if side == ROWS else gradient.T
        covariance.addmm_(vectors, vectors.T, beta=_MEMORY, alpha=1 - _MEMORY)
    if state["count"] % _STEPS_PER_BASIS == 0 or state["count"] in _EARLY_REFRESHES:
        _refresh_bases(state)
    state["count"] += 1

    rotated = _rotate(gradient, state["bases"])
    state["mean"].lerp_(rotated, 1 - _MOMENTUM)
    state["square"].lerp_(rotated.square(), 1 - _MEMORY)
    # Both running means start at zero, which these divisors make up for.
    mean = state["mean"] / (1 - _MOMENTUM ** state["count"])
    square = state["square"] / (1 - _MEMORY ** state["count"])
    spread = square.sqrt_().add_(1e-9)
    step = mean.div_(spread).clamp_(-_LARGEST_STEP, _LARGEST_STEP)

    inverse_bases = {side: basis.T for side, basis in state["bases"].items()}
    return _rotate(step, inverse_bases)


def _rotate(matrix: Tensor, bases: dict[int, Tensor]) -> Tensor:
    """The matrix in these bases."""
    for side, basis in bases.items():
        matrix = basis.T @ matrix if side == ROWS else matrix @ basis
    return matrix


def _refresh_bases(state: dict[str, Any]) -> None:
    """Move to the current eigenvectors, carrying both running means along."""
    turns = {}
    for side, covariance in state["covariances"].items():
        # Scaled to a trace of 1, and given full rank, so that single precision can factorise it.
        scaled = covariance / (covariance.trace() + 1e-30) + 1e-7 * torch.eye(len(covariance), device=covariance.device)
        old_basis = state["bases"].get(side)
        if old_basis is None:
            # The largest eigenvalue goes first, which is the order that power iteration keeps.
            basis = torch.linalg.eigh(scaled).eigenvectors.flip(1)
            turns[side] = basis
        else:
            # One step of power iteration is enough to follow the eigenvectors.
            basis = torch.linalg.qr(scaled @ old_basis).Q
            turns[side] = old_basis.T @ basis
        state["bases"][side] = basis
    state["mean"] = _rotate(state["mean"], turns)
    # Variances mix by the squares of a rotation's entries.
    state["square"] = _rotate(state["square"], {side: turn.square() for side, turn in turns.items()})
