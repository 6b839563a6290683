"""Adam in the eigenbasis of each weight matrix's gradients (SOAP; Vyas et al., 2024).

On a CPU the gradient is the expensive part, so a costlier update that needs fewer steps pays.
"""

from collections.abc import Callable, Iterable
from typing import Any

import torch
from torch import Tensor

_MOMENTUM, _MEMORY = 0.93, 0.99
_LARGEST_ROTATED_SIDE = 320
_STEPS_PER_BASIS = 25


class Soap(torch.optim.Optimizer):
    def __init__(self, parameters: Iterable[Tensor], *, lr: float, weight_decay: float) -> None:
        super().__init__(parameters, {"lr": lr, "weight_decay": weight_decay})

    def step_with(self, mapper: Callable[..., Iterable[None]]) -> None:
        """One step; ``mapper`` is ``map``, or a thread pool's."""
        list(mapper(self._update, self.param_groups[0]["params"]))

    @torch.no_grad()
    def _update(self, parameter: Any) -> None:
        rate, decay = self.param_groups[0]["lr"], self.param_groups[0]["weight_decay"]
        if parameter.dim() > 1:
            parameter.mul_(1 - rate * decay)
        direction = _direction(parameter.grad.reshape(len(parameter), -1), self.state[parameter])
        parameter.sub_(direction.reshape(parameter.shape), alpha=rate)


def _direction(gradient: Tensor, state: dict[str, Any]) -> Tensor:
    if not state:
        sides = [side for side in (0, 1) if gradient.shape[1] > 1 and gradient.shape[side] <= _LARGEST_ROTATED_SIDE]
        state.update(count=0, mean=torch.zeros_like(gradient), square=torch.zeros_like(gradient), bases={})
        state["covariances"] = {side: torch.zeros(2 * gradient.shape[side : side + 1]) for side in sides}
    for side, covariance in state["covariances"].items():
        rows = gradient.T if side else gradient
        covariance.addmm_(rows, rows.T, beta=_MEMORY, alpha=1 - _MEMORY)
    count = state["count"]
    if count % _STEPS_PER_BASIS == 0 or count in (2, 5, 12):
        _refresh_bases(state)
    state["count"] = count = count + 1
    rotated = _rotate(gradient, state["bases"])
    state["mean"].lerp_(rotated, 1 - _MOMENTUM)
    state["square"].lerp_(rotated.square(), 1 - _MEMORY)
    spread = (state["square"] / (1 - _MEMORY**count)).sqrt_().add_(1e-9)
    step = (state["mean"] / (1 - _MOMENTUM**count)).div_(spread).clamp_(-2, 2)
    return _rotate(step, {side: basis.T for side, basis in state["bases"].items()})


def _rotate(matrix: Tensor, bases: dict[int, Tensor]) -> Tensor:
    for side, basis in bases.items():
        matrix = matrix @ basis if side else basis.T @ matrix
    return matrix


def _refresh_bases(state: dict[str, Any]) -> None:
    """Move to the current eigenvectors, carrying both moments along."""
    turns = {}
    for side, covariance in state["covariances"].items():
        scaled = covariance / (covariance.trace() + 1e-30) + 1e-7 * torch.eye(len(covariance))
        old = state["bases"].get(side)
        new = torch.linalg.eigh(scaled).eigenvectors.flip(1) if old is None else torch.linalg.qr(scaled @ old).Q
        turns[side], state["bases"][side] = new if old is None else old.T @ new, new
    state["mean"] = _rotate(state["mean"], turns)
    state["square"] = _rotate(state["square"], {side: turn.square() for side, turn in turns.items()})
