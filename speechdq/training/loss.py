"""What training minimises: the errors of the waveform, the compressed spectrum, band levels and loudness.

Each term is a logarithm, so every depth counts alike however small its error.
"""

from typing import NamedTuple

import torch
from torch import Tensor

from speechdq.training import hearing
from speechdq.training.examples import Batch
from speechdq.training.network import Output
from speechdq.training.pauses import faded
from speechdq.training.tensors import frames_of

# The waveform's weight buys SNR, and the next three buy perceived quality; each at some cost to the other.
WAVEFORM_WEIGHT = 2.8
SPECTRUM_WEIGHT = 0.6
BAND_LEVEL_WEIGHT = 0.7
LOUDNESS_WEIGHT = 1.15
# Penalties, which are zero where nothing goes wrong.
STRAY_WEIGHT = 0.6
HARM_WEIGHT = 2.5

# With fewer of its samples than this beyond the innermost cells, little bounds a sound's amplitude.
_BOUNDING_SHARE = 0.1
# A share of the quantization noise. A steady tone can be restored all but exactly, and the logarithm would reward
# ever smaller errors without end.
_NEGLIGIBLE_ERROR = 0.02
# Raising magnitudes to this power lets faint bins count beside loud ones.
_COMPRESSION = 0.3
# A belief may stray by this many half widths before it is penalised.
_TOLERATED_STRAY = 0.3
# Floors that keep a logarithm finite, for signals of power 1.
_WAVEFORM_FLOOR = 1e-9
_BIN_FLOOR = 1e-8
_SPECTRUM_FLOOR = 1e-6


class _Spectra(NamedTuple):
    """Bins as pairs of reals, (batch, frames, bins, 2), and their powers, which sum to the frame's power."""

    bins: Tensor
    power: Tensor


def batch_loss(output: Output, batch: Batch) -> Tensor:
    """The mean loss of the network's output for a batch."""
    return _restoration_loss(output.estimate, batch) + _stray_penalty(output.stray)


def _restoration_loss(estimate: Tensor, batch: Batch) -> Tensor:
    """Sounds other than speech are judged on their waveform alone, and pay extra for leaving it worse than it was."""
    # Whatever the network makes of fixed samples, the decoder leaves them as they are.
    estimate = torch.lerp(estimate, batch.plain, batch.is_fixed)
    scale = batch.loudness_power.rsqrt()[:, None, None]
    estimate = _inner_blocks(estimate) * scale
    clean = _inner_blocks(batch.clean) * scale
    plain = _inner_blocks(batch.plain) * scale

    is_other = 1 - batch.is_speech
    least_noise = batch.observation.noise.amin(dim=(1, 2))
    floor = _WAVEFORM_FLOOR + is_other * _NEGLIGIBLE_ERROR * least_noise / batch.loudness_power
    waveform_error = _waveform_error(estimate, clean, floor)
    plain_error = _waveform_error(plain, clean, floor)

    # Its pauses are faded like the network's own, or that would learn to undo the fade.
    wanted = torch.lerp(faded(batch.clean, batch.observation.geometry), batch.clean, batch.is_fixed)
    heard_error = _heard_error(estimate, _inner_blocks(wanted) * scale)
    # Where the cells hardly bound the amplitude, any answer is a guess, and a wrong one is no harm.
    is_bounded = batch.outer_share > _BOUNDING_SHARE
    harm = HARM_WEIGHT * is_bounded * (waveform_error - plain_error).relu()
    # The bare signs of loud noise look just like those of a pause. Detection keeps that noise from the model.
    is_counted = (batch.is_speech > 0) | (batch.outer_share > 0)
    by_example = WAVEFORM_WEIGHT * waveform_error + torch.lerp(harm, heard_error, batch.is_speech)
    return (is_counted * by_example).mean()


def _stray_penalty(stray: Tensor) -> Tensor:
    """A belief far outside its cell ends up on the cell's edge, where the other terms have no gradient."""
    excess = (_inner_blocks(stray) - _TOLERATED_STRAY).relu()
    # The logarithms keep one sample, and then one example, from ruling. The factor makes a few samples matter.
    by_example = torch.log1p(100 * torch.log1p(excess).mean(dim=(1, 2)))
    return STRAY_WEIGHT * by_example.mean()


def _inner_blocks(signal: Tensor) -> Tensor:
    """The first and the last block lie in one frame only, and so are not fully restored."""
    return signal[:, 1:-1]


def _waveform_error(signal: Tensor, clean: Tensor, floor: Tensor) -> Tensor:
    return torch.log((signal - clean).square().mean(dim=(1, 2)) + floor)


def _heard_error(estimate: Tensor, clean: Tensor) -> Tensor:
    """The three terms that stand for how speech sounds, weighted, for each example."""
    estimate_spectra = _spectra(estimate)
    clean_spectra = _spectra(clean)
    spectrum_term = SPECTRUM_WEIGHT * _compressed_error(estimate_spectra, clean_spectra)

    ear = hearing.ear_for(bin_count=clean_spectra.power.shape[2], device=clean.device)
    estimate_bands = estimate_spectra.power @ ear.pooling
    clean_bands = clean_spectra.power @ ear.pooling
    level_term = BAND_LEVEL_WEIGHT * hearing.level_error(estimate_bands, clean_bands)
    loudness_term = LOUDNESS_WEIGHT * hearing.loudness_error(estimate_bands, clean_bands, ear.threshold)
    return spectrum_term + level_term + loudness_term


def _spectra(blocks: Tensor) -> _Spectra:
    hop = blocks.shape[2]
    # Under a plain Hann window, the powers of the bins would sum to 0.75 hop^2 times the frame's power.
    window = torch.hann_window(2 * hop, device=blocks.device) / (hop * 0.75**0.5)
    bins = torch.view_as_real(torch.fft.rfft(frames_of(blocks) * window))
    real_squared, imaginary_squared = bins.square().unbind(-1)
    return _Spectra(bins, power=real_squared + imaginary_squared)


def _compressed_error(estimate: _Spectra, clean: _Spectra) -> Tensor:
    """Error of spectra with compressed magnitudes: 70 % without their phase, and 30 % with it."""
    estimate_log = torch.log(estimate.power + _BIN_FLOOR)
    clean_log = torch.log(clean.power + _BIN_FLOOR)

    # The exponents are halved, since they apply to powers.
    exponent = _COMPRESSION / 2
    magnitude_difference = torch.exp(exponent * estimate_log) - torch.exp(exponent * clean_log)
    without_phase = magnitude_difference.square().mean(dim=(1, 2))

    gain_exponent = (_COMPRESSION - 1) / 2
    estimate_bins = estimate.bins * torch.exp(gain_exponent * estimate_log)[..., None]
    clean_bins = clean.bins * torch.exp(gain_exponent * clean_log)[..., None]
    # The mean also runs over each bin's two parts, which halves it, so its weight is doubled.
    half_with_phase = (estimate_bins - clean_bins).square().mean(dim=(1, 2, 3))
    return torch.log(0.7 * without_phase + 0.6 * half_with_phase + _SPECTRUM_FLOOR)
