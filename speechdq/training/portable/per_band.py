"""The per-band layer: two small convolutions, which all bands share."""

import torch
from torch import Tensor
from torch.nn import functional

from speechdq.methods.learned.design import BANDS
from speechdq.training.tensors import shifted


def per_band(state: Tensor, band_powers: Tensor, context: Tensor, *weights: Tensor) -> Tensor:
    """The state after the layer.

    Args:
        state: (batch, frames, channels, bands).
        band_powers: (batch, frames, bands): the band powers.
        context: (batch, frames, the remaining planes * bands).
        weights: of the local convolution, (hidden, planes, 3, 3), and its bias; then of the update,
            (channels, hidden, 1, 3), and its bias.
    """
    local_weight, local_bias, update_weight, update_bias = weights
    planes = torch.cat([shifted(state, 1), band_powers[:, :, None], context.unflatten(2, (-1, BANDS))], dim=2)
    # A band has a neighbour on each side, and a frame looks two back.
    padded = functional.pad(planes.transpose(1, 2), (1, 1, 2, 0))
    hidden = functional.conv2d(padded, local_weight, local_bias).relu_()
    change = functional.conv2d(hidden, update_weight, update_bias, padding=(0, 1))
    return state + change.transpose(1, 2)
