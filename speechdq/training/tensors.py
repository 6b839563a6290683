"""Small operations on batches. Time is axis 1: a block is one hop of samples, and a frame spans two blocks."""

import numpy as np
import torch
from torch import Tensor
from torch.nn import functional


def as_array(tensor: Tensor) -> np.ndarray:
    """The values as a kernel needs them: contiguous, and with no gradient. They share memory if they can."""
    return tensor.detach().contiguous().numpy()


def beside(tensor: Tensor, array: np.ndarray) -> Tensor:
    """The array on the tensor's device. On the CPU it is not copied."""
    return torch.from_numpy(array).to(tensor.device)


def shifted(sequence: Tensor, frames: int) -> Tensor:
    """The sequence as seen ``frames`` ahead (or behind, if negative), with zeros past its ends."""
    # Padding is listed from the last axis to the first, and a negative amount cuts.
    later_axes = (0, 0) * (sequence.dim() - 2)
    return functional.pad(sequence, (*later_axes, -frames, frames))


def frames_of(blocks: Tensor) -> Tensor:
    """From (batch, blocks, hop) to (batch, blocks - 1, 2 * hop)."""
    return torch.cat([blocks[:, :-1], blocks[:, 1:]], dim=2)


def overlap_add(frames: Tensor, first: Tensor, last: Tensor) -> Tensor:
    """Blocks from frames. ``first`` and ``last``, each (batch, 1, hop), stand in for the halves missing at the ends."""
    rising, falling = frames.chunk(2, dim=2)
    return torch.cat([first, falling], dim=1) + torch.cat([rising, last], dim=1)
