"""Spectra and their bands for torch, with cheaper gradients than its own.

A spectrum is shaped (..., 2 * bins), and holds each bin's real and imaginary part in turn. A frame of two hops
has hop + 1 bins.
"""

from typing import Any

import numpy as np
import torch
from torch import Tensor

from speechdq.methods.learned import bands, design
from speechdq.training.tensors import as_array


class Spectrum(torch.autograd.Function):
    """The orthonormal real FFT of frames."""

    @staticmethod
    def forward(ctx: Any, frames: Tensor) -> Tensor:
        bins = torch.fft.rfft(frames, norm="ortho")
        return torch.view_as_real(bins).flatten(-2)

    @staticmethod
    def backward(ctx: Any, *gradients: Tensor) -> Tensor:
        (grad_spectrum,) = gradients
        # The adjoint is the inverse, but that counts every bin twice, except the first and the last.
        halved = 0.5 * grad_spectrum
        halved[..., 0] *= 2
        halved[..., -2] *= 2
        return frames_from(halved)


def frames_from(spectrum: Tensor) -> Tensor:
    """The inverse of ``Spectrum``."""
    bins = torch.view_as_complex(spectrum.unflatten(-1, (-1, 2)))
    return torch.fft.irfft(bins, norm="ortho")


def hop_of(spectrum: Tensor) -> int:
    """The hop of the frames that have this spectrum."""
    return spectrum.shape[-1] // 2 - 1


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
