"""The cell step: what the cells say about a Gaussian belief. ``methods.learned.cell_step`` has the reasons."""

import math

import torch
from torch import Tensor

from speechdq.methods.learned import design
from speechdq.methods.learned.cell_step import NEGLIGIBLE_BEYOND
from speechdq.training.tensors import beside


def consult_cells(geometry: Tensor, means: Tensor, spreads: Tensor) -> tuple[Tensor, Tensor]:
    """
    Args:
        geometry: (batch, blocks, 4, hop), as in ``Observation``.
        means: (batch, blocks, hop): the belief's mean.
        spreads: (batch, blocks + 1): its standard deviation at the edges of the blocks.

    Returns:
        The pulls, shaped as the means, and the sums, shaped (batch, blocks, cell_step.SUMS).
    """
    _, centre, half_width, dither_variance = geometry.unbind(2)
    hop = means.shape[2]
    rising = beside(means, design.window(hop)[:hop] ** 2).to(means.dtype)
    spread = torch.lerp(spreads[:, :-1, None], spreads[:, 1:, None], rising)
    sharpness = torch.rsqrt(spread.square() + dither_variance)
    shift, variance = _truncated_normal((centre - means) * sharpness, half_width * sharpness)

    curvature = (1 - variance) * sharpness.square()
    fades = torch.stack([rising, 1 - rising], dim=1) / hop
    return shift * sharpness, torch.cat([curvature @ fades, variance @ fades], dim=2)


def _truncated_normal(offset: Tensor, half_width: Tensor) -> tuple[Tensor, Tensor]:
    """The mean and the variance of a standard normal within ``offset`` +- ``half_width``."""
    half_width = half_width.clamp(min=design.MIN_HALF_WIDTH)
    # The interval is mirrored to the positive side. One that is far out is moved nearer, and its mean is moved back.
    distance = offset.abs() - half_width
    near = distance.clamp(max=design.MAX_DISTANCE)
    excess = distance - near
    far = (near + 2 * half_width).clamp(max=float(NEGLIGIBLE_BEYOND))
    near = near.clamp(min=-float(NEGLIGIBLE_BEYOND))

    mass = math.sqrt(math.pi / 2) * (torch.erfc(near / math.sqrt(2)) - torch.erfc(far / math.sqrt(2)))
    at_near = torch.exp(-near.square() / 2) / mass
    at_far = torch.exp(-far.square() / 2) / mass
    mean = at_near - at_far
    variance = 1 - at_near * (mean - near) - at_far * (far - mean)
    return offset.sign() * (mean + excess), variance
