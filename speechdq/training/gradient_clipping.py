"""A limit on each example's gradient. The output of every learned layer must pass through it.

A layer that is left out learns from the wildest example alone.
"""

from typing import Any

import torch
from torch import Tensor

# A few wild examples would drown out the others. A lower ratio also mutes examples that are merely hard.
_LARGEST_GRADIENT_RATIO = 1.5


class ClippedGradient(torch.autograd.Function):
    """The identity, through which no example sends back much more gradient than the batch's median one."""

    @staticmethod
    def forward(ctx: Any, *tensors: Tensor) -> tuple[Tensor, ...]:
        return tuple(tensor.view_as(tensor) for tensor in tensors)

    @staticmethod
    def backward(ctx: Any, *gradients: Tensor) -> tuple[Tensor, ...]:
        norms_by_tensor = torch.stack([gradient.flatten(1).norm(dim=1) for gradient in gradients])
        norms = norms_by_tensor.norm(dim=0)
        limit = _LARGEST_GRADIENT_RATIO * norms.median()
        scales = (limit / (norms + 1e-12)).clamp(max=1)
        clipped = []
        for gradient in gradients:
            later_axes = (1,) * (gradient.dim() - 1)
            clipped.append(gradient * scales.view(-1, *later_axes))
        return tuple(clipped)
