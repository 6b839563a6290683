"""The twin of ``methods.learned.earlier`` in torch: only the fine-tuning of an earlier release's model needs it."""

import numpy as np
from torch import Tensor

from speechdq.methods.learned import design, earlier
from speechdq.training.prior import LayerOutput
from speechdq.training.tensors import as_array, beside


def pulse_depth(output: LayerOutput, removed: Tensor, kept: Tensor) -> Tensor:
    """(batch, frames, bands): how far each band's gain rises and falls with the estimate's envelope."""
    return output.state[:, :, earlier.PULSE_DEPTH] * removed * (1 - removed) / kept


def pulse_envelope(estimate: Tensor, noise: Tensor) -> Tensor:
    """(batch, frames, 2 * hop): the window times the estimate's log envelope. No gradient passes through it."""
    batch_size, block_count, hop = estimate.shape
    envelope = np.tile(design.window(hop), (batch_size, block_count - 1, 1))
    for own_estimate, own_noise, out in zip(as_array(estimate.cpu()), as_array(noise.cpu()), envelope, strict=True):
        earlier.pulse(own_estimate, own_noise.ravel(), out)
    return beside(estimate, envelope)
