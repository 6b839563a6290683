"""Spectra and their bands for torch, with cheaper gradients than its own. A spectrum holds pairs of reals."""

from typing import Any

import numpy as np
import torch
from torch import Tensor

from speechdq.methods.learned import design, steps


class Spectrum(torch.autograd.Function):
    """The orthonormal real FFT of frames."""

    @staticmethod
    def forward(ctx: Any, frames: Tensor) -> Tensor:
        return torch.view_as_real(torch.fft.rfft(frames, norm="ortho")).flatten(-2)

    @staticmethod
    def backward(ctx: Any, *gradients: Tensor) -> Tensor:
        # The inverse counts every bin twice, except the first and the last.
        halved = 0.5 * gradients[0]
        halved[..., 0] *= 2
        halved[..., -2] *= 2
        return frames_from(halved)


def frames_from(spectrum: Tensor) -> Tensor:
    return torch.fft.irfft(torch.view_as_complex(spectrum.unflatten(-1, (-1, 2))), norm="ortho")


class BandPowers(torch.autograd.Function):
    """The summed power of each band's bins."""

    @staticmethod
    def forward(ctx: Any, spectrum: Tensor) -> Tensor:
        ctx.save_for_backward(spectrum)
        return _band_products(spectrum, spectrum)

    @staticmethod
    def backward(ctx: Any, *gradients: Tensor) -> Tensor:
        return _scaled(ctx.saved_tensors[0], 2 * gradients[0])


class BandGains(torch.autograd.Function):
    """A spectrum times a gain for each band."""

    @staticmethod
    def forward(ctx: Any, spectrum: Tensor, gains: Tensor) -> Tensor:
        ctx.save_for_backward(spectrum, gains)
        return _scaled(spectrum, gains)

    @staticmethod
    def backward(ctx: Any, *gradients: Tensor) -> tuple[Tensor, Tensor]:
        spectrum, gains = ctx.saved_tensors
        return _scaled(gradients[0], gains), _band_products(gradients[0], spectrum)


def _band_products(first: Tensor, second: Tensor) -> Tensor:
    sums = torch.empty(*first.shape[:-1], design.BANDS)
    steps.band_products(_rows(first), _rows(second), design.band_edges(first.shape[-1] // 2 - 1), _rows(sums))
    return sums


def _scaled(spectrum: Tensor, gains: Tensor) -> Tensor:
    scaled = torch.empty(spectrum.shape)
    steps.scale_bands(_rows(spectrum), _rows(gains), design.band_edges(spectrum.shape[-1] // 2 - 1), _rows(scaled))
    return scaled


def _rows(tensor: Tensor) -> np.ndarray:
    return tensor.detach().contiguous().numpy().reshape(-1, tensor.shape[-1])
