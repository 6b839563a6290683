"""What training minimises: the errors of the waveform, the compressed spectrum, band levels and loudness."""

from functools import cache

import numpy as np
import torch
from torch import Tensor

from speechdq.training.examples import BOUNDING_SHARE, Batch
from speechdq.training.network import frames_of

WAVEFORM_WEIGHT = 2.0
SPECTRUM_WEIGHT = 0.6
BAND_LEVEL_WEIGHT = 0.7
LOUDNESS_WEIGHT = 1.15
STRAY_WEIGHT = 0.6
HARM_WEIGHT = 2.5

# Of the quantization noise. A sound that was made on the grid has no error at all.
_NEGLIGIBLE_ERROR = 0.02
_BIN_HZ = 31.25
_BARK_BANDS = 42
_LISTENING_LEVEL_DB = 84.0
_ZWICKER_EXPONENT = 0.23
_MASKED_SHARE = 0.25
_ADAPTED_SHARE = 0.7
# Powers at listening level, below which the ear does not adapt, and a band's level does not matter.
_FAINT_BAND, _FAINT_FRAME, _LEVEL_FLOOR = 1e3, 2e4, 3e3


def restoration_loss(estimate: Tensor, batch: Batch) -> Tensor:
    """Mean loss of a batch. Each term is a logarithm, so every depth counts alike however small its error.

    Sounds other than speech are judged on their waveform alone, and pay extra for leaving it worse than it was.
    """
    scale = batch.loudness_power.rsqrt()[:, None, None]
    signals = (torch.lerp(estimate, batch.clean, batch.is_kept), batch.clean, batch.plain)
    estimate, clean, plain = (signal[:, 1:-1] * scale for signal in signals)
    floor = 1e-9 + (1 - batch.is_speech) * _NEGLIGIBLE_ERROR * batch.seen.noise.amin(dim=(1, 2)) / batch.loudness_power
    waveform, before = (torch.log((signal - clean).square().mean(dim=(1, 2)) + floor) for signal in (estimate, plain))
    (ours, our_power), (theirs, their_power) = _spectrum(estimate), _spectrum(clean)
    heard = SPECTRUM_WEIGHT * _compressed_error(ours, our_power, theirs, their_power)
    pooling, threshold = _ear(our_power.shape[2])
    bands = our_power @ pooling, their_power @ pooling
    heard = heard + BAND_LEVEL_WEIGHT * _level_error(*bands) + LOUDNESS_WEIGHT * _loudness_error(*bands, threshold)
    harm = HARM_WEIGHT * (batch.outer_share > BOUNDING_SHARE) * (waveform - before).relu()
    return (WAVEFORM_WEIGHT * waveform + torch.lerp(harm, heard, batch.is_speech)).mean()


def stray_penalty(stray: Tensor) -> Tensor:
    """A belief far outside its cell ends up on the cell's edge, where the other terms have no gradient."""
    return STRAY_WEIGHT * torch.log1p(100 * torch.log1p((stray[:, 1:-1] - 0.3).relu()).mean(dim=(1, 2))).mean()


def _spectrum(blocks: Tensor) -> tuple[Tensor, Tensor]:
    """Bins as pairs of reals, and their powers, which sum to the frame's power."""
    hop = blocks.shape[2]
    window = torch.hann_window(2 * hop) / (hop * 0.75**0.5)
    bins = torch.view_as_real(torch.fft.rfft(frames_of(blocks) * window))
    real, imaginary = bins.square().unbind(-1)
    return bins, real + imaginary


def _compressed_error(ours: Tensor, our_power: Tensor, theirs: Tensor, their_power: Tensor) -> Tensor:
    """Error of spectra whose magnitudes are raised to 0.3, mostly without their phase."""
    our_log, their_log = torch.log(our_power + 1e-8), torch.log(their_power + 1e-8)
    magnitude = (torch.exp(0.15 * our_log) - torch.exp(0.15 * their_log)).square().mean(dim=(1, 2))
    difference = ours * torch.exp(-0.35 * our_log)[..., None] - theirs * torch.exp(-0.35 * their_log)[..., None]
    return torch.log(0.7 * magnitude + 0.6 * difference.square().mean(dim=(1, 2, 3)) + 1e-6)


def _level_error(ours: Tensor, theirs: Tensor) -> Tensor:
    """Error of the log powers of Bark bands. It keeps the faint sounds that tell words apart from being dropped."""
    return torch.log(torch.log((ours + _LEVEL_FLOOR) / (theirs + _LEVEL_FLOOR)).square().mean(dim=(1, 2)) + 0.02)


def _loudness_error(ours: Tensor, theirs: Tensor, threshold: Tensor) -> Tensor:
    """Audible loudness difference in Bark bands; added sound counts more than missing sound."""
    ours, theirs = _adapted(ours, theirs)
    our_loudness, their_loudness = ((band + threshold) ** _ZWICKER_EXPONENT for band in (ours, theirs))
    masked = _MASKED_SHARE * (torch.minimum(our_loudness, their_loudness) - threshold**_ZWICKER_EXPONENT)
    audible = ((our_loudness - their_loudness).abs() - masked).relu()
    excess = torch.log((ours + 50 + threshold) / (theirs + 50 + threshold))
    added = audible * torch.exp(excess.clamp(max=2.3)) * torch.sigmoid(4 * (excess - 0.9))
    changed = (audible.square().mean(dim=2) + 1e-6).sqrt()
    # Listeners remember the worst moments, so frames are pooled by a norm and not a mean.
    worst = [((error + 1e-3) ** 3).mean(dim=1) ** (1 / 3) for error in (changed, added.mean(dim=2))]
    return 2 * torch.log(worst[0] + 0.35 * worst[1] + 0.3)


def _adapted(ours: Tensor, theirs: Tensor) -> tuple[Tensor, Tensor]:
    """Band powers as a listener who has got used to most of a steady colouring, and to the level, compares them.

    The other terms keep colour and level right, so this one can attend to what is heard as distortion.
    """
    colour = (ours.mean(dim=1, keepdim=True) + _FAINT_BAND) / (theirs.mean(dim=1, keepdim=True) + _FAINT_BAND)
    theirs = theirs * colour.clamp(0.01, 100) ** _ADAPTED_SHARE
    gain = (theirs.sum(dim=2, keepdim=True) + _FAINT_FRAME) / (ours.sum(dim=2, keepdim=True) + _FAINT_FRAME)
    lagging = torch.lerp(gain, torch.cat([gain[:, :1], gain[:, :-1]], dim=1), 0.2)
    return ours * lagging.clamp(3e-4, 5), theirs


@cache
def _ear(bins: int) -> tuple[Tensor, Tensor]:
    """A matrix from bin powers to band powers at listening level, and each band's threshold."""
    hertz = np.arange(bins) * _BIN_HZ
    bark = 13 * np.arctan(0.00076 * hertz) + 3.5 * np.arctan((hertz / 7500) ** 2)  # Zwicker and Terhardt
    band = np.minimum(2 * bark, _BARK_BANDS).astype(int)
    members = band[:, None] == np.unique(band)
    kilohertz = np.maximum(hertz @ members / members.sum(axis=0), 20) / 1000
    threshold_db = np.clip(3.64 * kilohertz**-0.8 - 5 + 5 * (kilohertz > 8), -5, 50)  # after Terhardt
    pooling = members * 10 ** (_LISTENING_LEVEL_DB / 10) * (hertz**4 / (hertz**4 + 100**4))[:, None]
    return torch.tensor(pooling, dtype=torch.float32), torch.tensor(10 ** (threshold_db / 10), dtype=torch.float32)
