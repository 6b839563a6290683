"""A rough model of hearing for the loss: powers in Bark bands, and how loud their differences sound.

It follows the psychoacoustics of PESQ, but is not PESQ. Band powers are shaped (batch, frames, bands), and are at
listening level: a power of 1 is 0 dB of sound pressure. Errors are logarithms, one for each example.
"""

from functools import cache
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

# Frames last about 32 ms at every rate.
_BIN_HZ = 31.25
_BANDS_PER_BARK = 2
# All from 21 Bark up, which is about 7.7 kHz, is one band.
_LAST_BAND = 42
# The sound pressure at which a signal of power 1 is taken to be played.
_LISTENING_LEVEL_DB = 84.0
# Rumble below this is given little weight.
_HIGH_PASS_HZ = 100

# Loudness grows as this power of a band's power (Zwicker's law).
_ZWICKER_EXPONENT = 0.23
# A difference below this share of the softer sound's loudness is not heard.
_MASKED_SHARE = 0.25
# How much a difference that adds sound counts again, beside its count as a plain difference.
_ADDED_WEIGHT = 0.35

# A listener gets used to this share of a steady colouring, in decibels. More lets faint sounds and pauses drift.
_ADAPTED_SHARE = 0.7
# The share of the last frame's gain in this frame's, since adapting takes time.
_GAIN_LAG = 0.2
# Powers below which the ear does not adapt to a band's colour, or to a frame's level.
_FAINT_BAND = 1e3
_FAINT_FRAME = 2e4
# The power below which a band's level does not matter.
_LEVEL_FLOOR = 3e3


class Ear(NamedTuple):
    """Hearing at one sample rate.

    Attributes:
        pooling: (bins, bands): from the bin powers of a signal of power 1 to band powers at listening level.
        threshold: (bands,): the faintest power that can be heard.
    """

    pooling: Tensor
    threshold: Tensor


@cache
def ear_for(bin_count: int, device: torch.device) -> Ear:
    hertz = np.arange(bin_count) * _BIN_HZ
    # The Bark scale, by Zwicker and Terhardt's formula.
    bark = 13 * np.arctan(0.00076 * hertz) + 3.5 * np.arctan((hertz / 7500) ** 2)
    band_of_bin = np.minimum(_BANDS_PER_BARK * bark, _LAST_BAND).astype(int)
    is_member = band_of_bin[:, None] == np.unique(band_of_bin)

    high_pass = hertz**4 / (hertz**4 + _HIGH_PASS_HZ**4)
    pooling = is_member * 10 ** (_LISTENING_LEVEL_DB / 10) * high_pass[:, None]

    # The threshold in quiet, after Terhardt: it rises towards the bass, and is 5 dB higher above 8 kHz.
    centre_hz = hertz @ is_member / is_member.sum(axis=0)
    kilohertz = np.maximum(centre_hz, 20) / 1000
    treble_db = np.where(kilohertz > 8, 5, 0)
    threshold_db = np.clip(3.64 * kilohertz**-0.8 - 5 + treble_db, -5, 50)
    threshold = 10 ** (threshold_db / 10)
    return Ear._make(torch.tensor(array, dtype=torch.float32, device=device) for array in (pooling, threshold))


def level_error(estimate: Tensor, clean: Tensor) -> Tensor:
    """Error of the bands' log powers. It keeps the faint sounds that tell words apart from being dropped."""
    log_ratio = torch.log((estimate + _LEVEL_FLOOR) / (clean + _LEVEL_FLOOR))
    # The constant ends the reward for errors below about 0.6 dB.
    return torch.log(log_ratio.square().mean(dim=(1, 2)) + 0.02)


def loudness_error(estimate: Tensor, clean: Tensor, threshold: Tensor) -> Tensor:
    """The audible difference in loudness. Added sound counts more than missing sound."""
    estimate, clean = _adapted(estimate, clean)
    estimate_loudness = (estimate + threshold) ** _ZWICKER_EXPONENT
    clean_loudness = (clean + threshold) ** _ZWICKER_EXPONENT
    softer = torch.minimum(estimate_loudness, clean_loudness) - threshold**_ZWICKER_EXPONENT
    masked = _MASKED_SHARE * softer
    audible = ((estimate_loudness - clean_loudness).abs() - masked).relu()
    added = _added(audible, estimate, clean, threshold)

    # The small constant keeps the root's gradient finite where nothing is audible.
    changed_by_frame = (audible.square().mean(dim=2) + 1e-6).sqrt()
    added_by_frame = added.mean(dim=2)
    disturbance = _remembered(changed_by_frame) + _ADDED_WEIGHT * _remembered(added_by_frame)
    # The constant ends the reward for what is barely audible. Doubling makes this the logarithm of a square,
    # as the other errors are.
    return 2 * torch.log(disturbance + 0.3)


def _added(audible: Tensor, estimate: Tensor, clean: Tensor, threshold: Tensor) -> Tensor:
    """The audible difference, times the factor by which the estimate's power exceeds the clean one."""
    # Added to both, it keeps the ratio of two faint bands near 1.
    faint_power = 50
    log_excess = torch.log((estimate + faint_power + threshold) / (clean + faint_power + threshold))
    # The factor stops at about 10, so that no single band rules. Below about 2.5, it is smoothly switched off.
    weighted = audible * torch.exp(log_excess.clamp(max=2.3))
    return weighted * torch.sigmoid(4 * (log_excess - 0.9))


def _remembered(by_frame: Tensor) -> Tensor:
    """Listeners remember the worst moments, so frames are pooled by a cubic mean. Its floor keeps it smooth."""
    return ((by_frame + 1e-3) ** 3).mean(dim=1) ** (1 / 3)


def _adapted(estimate: Tensor, clean: Tensor) -> tuple[Tensor, Tensor]:
    """Band powers as a listener who has got used to most of a steady colouring, and to the level, compares them.

    The other terms keep colour and level right, so this one can attend to what is heard as distortion. Both
    adaptations are limited, so that a band or a frame which is lost outright still counts.
    """
    colour = (estimate.mean(dim=1, keepdim=True) + _FAINT_BAND) / (clean.mean(dim=1, keepdim=True) + _FAINT_BAND)
    clean = clean * colour.clamp(0.01, 100) ** _ADAPTED_SHARE

    gain = (clean.sum(dim=2, keepdim=True) + _FAINT_FRAME) / (estimate.sum(dim=2, keepdim=True) + _FAINT_FRAME)
    last_gain = torch.cat([gain[:, :1], gain[:, :-1]], dim=1)
    lagging_gain = torch.lerp(gain, last_gain, _GAIN_LAG)
    return estimate * lagging_gain.clamp(3e-4, 5), clean
