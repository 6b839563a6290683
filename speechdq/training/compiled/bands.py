"""From a spectrum to its bands and back, and the harmonics among the bands."""

from typing import Any

import numpy as np
import torch
from torch import Tensor

from speechdq.methods.learned import bands, design, pitch
from speechdq.training.tensors import as_array


class BandPowers(torch.autograd.Function):
    """The summed power of each band's bins, shaped (..., bands)."""

    @staticmethod
    def forward(ctx: Any, spectrum: Tensor) -> Tensor:
        ctx.save_for_backward(spectrum)
        return _band_products(spectrum, spectrum)

    @staticmethod
    def backward(ctx: Any, *gradients: Tensor) -> Tensor:
        (grad_powers,) = gradients
        (spectrum,) = ctx.saved_tensors
        return _scaled(spectrum, 2 * grad_powers)


class BandGains(torch.autograd.Function):
    """A spectrum times a gain for each band. The gains are shaped (..., bands)."""

    @staticmethod
    def forward(ctx: Any, spectrum: Tensor, gains: Tensor) -> Tensor:
        ctx.save_for_backward(spectrum, gains)
        return _scaled(spectrum, gains)

    @staticmethod
    def backward(ctx: Any, *gradients: Tensor) -> tuple[Tensor, Tensor]:
        (grad_scaled,) = gradients
        spectrum, gains = ctx.saved_tensors
        grad_spectrum = _scaled(grad_scaled, gains)
        grad_gains = _band_products(grad_scaled, spectrum)
        return grad_spectrum, grad_gains


def harmonics(estimate: Tensor, noise: Tensor) -> Tensor:
    batch_size, block_count, hop = estimate.shape
    workspace = np.empty((block_count - 1, 2 * hop), np.float32)
    found = np.empty((batch_size, block_count - 1, design.BANDS), np.float32)
    for own_estimate, own_noise, out in zip(as_array(estimate), as_array(noise), found, strict=True):
        pitch.find_harmonics(own_estimate, own_noise.ravel(), workspace, out)
    return torch.from_numpy(found)


def _band_products(first: Tensor, second: Tensor) -> Tensor:
    """The dot product of two spectra within each band."""
    sums = torch.empty(*first.shape[:-1], design.BANDS)
    bands.products(_rows(first), _rows(second), _rows(sums))
    return sums


def _scaled(spectrum: Tensor, gains: Tensor) -> Tensor:
    return torch.from_numpy(bands.scaled(_rows(spectrum), _rows(gains))).view(spectrum.shape)


def _rows(tensor: Tensor) -> np.ndarray:
    """One row for each frame of the batch. Writing to the rows of a new tensor fills that tensor."""
    return as_array(tensor).reshape(-1, tensor.shape[-1])
