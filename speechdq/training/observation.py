"""A batch of cells in the form that the network takes."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import torch
from torch import Tensor

from speechdq.methods.learned.observation import Blocks
from speechdq.quantization.cells import Cells


@dataclass
class Observation:
    """What ``Blocks`` says of each example's cells, as tensors.

    Attributes:
        geometry: (batch, blocks, 4, hop): each cell's level, centre, half width and dither variance.
        noise: (batch, frames, 1): the power of the quantization noise.
        dither_variance: (batch, frames, 1): its mean over the frame.
        cell_features: (batch, frames, CELL_FEATURES): what else the network learns of the cells.
    """

    geometry: Tensor
    noise: Tensor
    dither_variance: Tensor
    cell_features: Tensor

    @classmethod
    def of(cls, batch: list[Cells], hop: int) -> Observation:
        """From the cells of examples of equal length."""
        examples = [Blocks.of(cells, hop) for cells in batch]
        noises, cell_features = zip(*(blocks.noise_and_features() for blocks in examples), strict=True)
        return cls(
            geometry=_stacked([blocks.geometry for blocks in examples]),
            noise=_stacked([noise[:, None] for noise in noises]),
            dither_variance=_stacked([blocks.dither_variance()[:, None] for blocks in examples]),
            cell_features=_stacked(list(cell_features)),
        )

    def to(self, device: torch.device) -> Observation:
        return Observation(**{name: tensor.to(device) for name, tensor in vars(self).items()})


def _stacked(arrays: list[np.ndarray]) -> Tensor:
    return torch.from_numpy(np.stack(arrays))
