"""The cell step for torch: the inference kernel forwards, and its gradient."""

from typing import Any

import numpy as np
import torch
from torch import Tensor

from speechdq._support.jit import kernel
from speechdq.methods.learned import cell_step, design
from speechdq.methods.learned.observation import CENTRE, DITHER_VARIANCE, HALF_WIDTH
from speechdq.training.tensors import as_array

# Python's own floats would turn the kernel's arithmetic into double precision.
_ZERO = np.float32(0)
_ONE = np.float32(1)
_TWO = np.float32(2)


class CellStep(torch.autograd.Function):
    """``cell_step.consult_cells`` on a batch. The geometry gets no gradient."""

    @staticmethod
    def forward(ctx: Any, *arguments: Tensor) -> tuple[Tensor, Tensor]:
        geometry, means, spreads = map(as_array, arguments)
        ctx.inputs = (geometry, means, spreads)
        batch_size, block_count, hop = means.shape
        window = design.window(hop)
        pulls = np.empty_like(means)
        sums = np.empty((batch_size, block_count, cell_step.SUMS), np.float32)
        for example in range(batch_size):
            cell_step.consult_cells(
                geometry[example], means[example], spreads[example], window, pulls[example], sums[example]
            )
        return torch.from_numpy(pulls), torch.from_numpy(sums)

    @staticmethod
    def backward(ctx: Any, *gradients: Tensor) -> tuple[None, Tensor, Tensor]:
        geometry, means, spreads = ctx.inputs
        grad_pulls, grad_sums = map(as_array, gradients)
        batch_size, _, hop = means.shape
        grad_means = np.empty_like(means)
        grad_spreads = np.zeros_like(spreads)
        for example in range(batch_size):
            _backward(
                design.window(hop),
                geometry[example],
                means[example],
                spreads[example],
                grad_pulls[example],
                grad_sums[example],
                grad_means[example],
                grad_spreads[example],
            )
        return None, torch.from_numpy(grad_means), torch.from_numpy(grad_spreads)


@kernel
def _backward(
    window: np.ndarray,
    geometry: np.ndarray,
    means: np.ndarray,
    spreads: np.ndarray,
    grad_pulls: np.ndarray,
    grad_sums: np.ndarray,
    grad_means: np.ndarray,
    grad_spreads: np.ndarray,
) -> None:
    """One example's gradients. Outputs: ``grad_means`` is filled, and ``grad_spreads`` is added to.

    Forwards, each sample's cell is measured from the belief's mean, in units of 1 / sharpness. A standard normal,
    truncated to that cell, has a mean ``shift`` and a ``variance``. Then

        pull = shift * sharpness,    curvature = (1 - variance) * sharpness**2,    share = variance.
    """
    hop = means.shape[1]
    per_sample = np.float32(1 / hop)
    for block in range(len(means)):
        mean = means[block]
        grad_pull = grad_pulls[block]
        grad_mean = grad_means[block]
        centres = geometry[block, CENTRE]
        half_widths = geometry[block, HALF_WIDTH]
        dither_variances = geometry[block, DITHER_VARIANCE]
        spread_before = spreads[block]
        spread_change = spreads[block + 1] - spreads[block]
        grad_rising_curvature, grad_falling_curvature, grad_rising_share, grad_falling_share = grad_sums[block]
        grad_spread_before = _ZERO
        grad_spread_after = _ZERO
        for i in range(hop):
            # The forward pass again, since none of it was stored.
            rising = window[i] * window[i]
            spread = spread_before + spread_change * rising
            sharpness = _ONE / np.sqrt(spread * spread + dither_variances[i])
            offset = (centres[i] - mean[i]) * sharpness
            half_width = half_widths[i] * sharpness
            # Each edge of the cell, the near and the far one, has a density and a gap to the truncated mean.
            truncated = cell_step.truncated_normal(offset, half_width)
            shift, variance, sign, near_density, near_gap, far_density, far_gap, was_moved = truncated

            # From the outputs back to the truncated normal's moments.
            blended_curvature = grad_falling_curvature + (grad_rising_curvature - grad_falling_curvature) * rising
            grad_narrowing = blended_curvature * per_sample * sharpness * sharpness
            blended_share = grad_falling_share + (grad_rising_share - grad_falling_share) * rising
            grad_variance = blended_share * per_sample - grad_narrowing
            grad_shift = grad_pull[i] * sharpness

            # From the moments to the two edges, and from those to the cell's offset and half width.
            grad_near = near_density * (grad_shift * sign * near_gap + grad_variance * (variance - near_gap * near_gap))
            grad_far = far_density * (grad_shift * sign * far_gap + grad_variance * (far_gap * far_gap - variance))
            # Beyond the greatest distance, the truncated normal keeps its shape and only follows the cell.
            if was_moved:
                grad_near = grad_shift * sign - grad_far
            grad_offset = (grad_near + grad_far) * sign
            grad_mean[i] = -grad_offset * sharpness

            # The sharpness scales the pull, the curvature, the offset and, unless that was floored, the half width.
            grad_log_sharpness = grad_shift * shift + _TWO * grad_narrowing * (_ONE - variance) + grad_offset * offset
            free_half_width = half_width if half_width > cell_step.MIN_HALF_WIDTH else _ZERO
            grad_log_sharpness += (grad_far - grad_near) * free_half_width
            grad_spread = -grad_log_sharpness * spread * sharpness * sharpness
            grad_spread_before += grad_spread * (_ONE - rising)
            grad_spread_after += grad_spread * rising
        grad_spreads[block] += grad_spread_before
        grad_spreads[block + 1] += grad_spread_after
