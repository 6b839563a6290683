"""Spectra, with a cheaper gradient than torch's own.

A spectrum is shaped (..., 2 * bins), and holds each bin's real and imaginary part in turn. A frame of two hops
has hop + 1 bins.
"""

from typing import Any

import torch
from torch import Tensor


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
