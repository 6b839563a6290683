"""The fade of pauses for torch. ``methods.learned.pauses`` has its reasons."""

import torch
from torch import Tensor
from torch.nn import functional

from speechdq.methods.learned.observation import DITHER_VARIANCE, HALF_WIDTH
from speechdq.methods.learned.pauses import HALF_FADED_SHARE, OFFSET_WEIGHT

# Keeps the root's gradient finite in digital silence.
_LEAST_SQUARED_GAIN = 1e-14


def faded(signal: Tensor, geometry: Tensor) -> Tensor:
    """``signal`` is (batch, blocks, hop), and ``geometry`` is as in ``Observation``."""
    noise = (geometry[:, :, HALF_WIDTH].square() / 3 + geometry[:, :, DITHER_VARIANCE]).amin(dim=2)
    offset = signal.mean(dim=2)
    power = (signal - offset[..., None]).square().mean(dim=2) + OFFSET_WEIGHT * offset.square()
    held = torch.maximum(power, _of_block_before(power, first=0))
    gain = torch.sqrt(held / (held + HALF_FADED_SHARE * noise) + _LEAST_SQUARED_GAIN)

    hop = signal.shape[2]
    ramp = torch.arange(hop, device=signal.device) / hop
    return signal * torch.lerp(_of_block_before(gain, first=1)[..., None], gain[..., None], ramp)


def _of_block_before(values: Tensor, *, first: float) -> Tensor:
    return functional.pad(values[:, :-1], (1, 0), value=first)
