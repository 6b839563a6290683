"""From a spectrum to its bands and back, and the harmonics among the bands. ``spectra`` describes a spectrum."""

from functools import cache

import numpy as np
import torch
from torch import Tensor
from torch.nn import functional

from speechdq.methods.learned import design
from speechdq.methods.learned.pitch import HARMONICS_FLOOR, NEIGHBOURS
from speechdq.training.spectra import Spectrum, hop_of
from speechdq.training.tensors import beside, frames_of


def band_powers(spectrum: Tensor) -> Tensor:
    """(..., bands): the summed power of each band's bins."""
    return spectrum.square() @ _membership(hop_of(spectrum), spectrum.device)


def with_band_gains(spectrum: Tensor, gains: Tensor) -> Tensor:
    """The spectrum times a gain for each band. The gains are shaped (..., bands)."""
    return spectrum * (gains @ _membership(hop_of(spectrum), spectrum.device).T)


@torch.no_grad()
def harmonics(estimate: Tensor, noise: Tensor) -> Tensor:
    """(batch, frames, bands): how far each band of the rectified signal stands above its neighbours. No gradient."""
    hop = estimate.shape[2]
    rectified = functional.pad(frames_of(estimate.abs()).diff(dim=2), (1, 0))
    spectrum = Spectrum.apply(rectified * beside(estimate, design.window(hop)))
    powers = band_powers(spectrum) * beside(estimate, design.band_scales(hop))
    log_powers = design.LOG_SCALE * torch.log(powers / noise + HARMONICS_FLOOR)
    around = log_powers.unfold(2, 2 * NEIGHBOURS + 1, 1).mean(dim=3)
    above = log_powers[..., NEIGHBOURS:-NEIGHBOURS] - around
    return functional.pad(2 * above, (NEIGHBOURS, NEIGHBOURS))


@cache
def _membership(hop: int, device: torch.device) -> Tensor:
    """(2 * bins, bands): 1 where a part of a bin belongs to a band."""
    parts_in_band = 2 * design.bins_in_band(hop).astype(int)
    return torch.from_numpy(np.repeat(np.eye(design.BANDS, dtype=np.float32), parts_in_band, axis=0)).to(device)
