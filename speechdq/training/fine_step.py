"""The fine step for torch. The snippets come from the code that inference runs, and pass no gradient back."""

from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn import functional

from speechdq.methods.learned import repeats, snippets
from speechdq.methods.learned.design import BLOCKS_BEFORE, SNIPPET_BINS, SNIPPET_FEATURES, SNIPPET_PARTS, Design
from speechdq.methods.learned.snippets import Snippets
from speechdq.training.tensors import as_array, shifted

# An untrained fine step should change little.
_STARTING_SCALE = 0.05


class Refinement(NamedTuple):
    """What a fine step hands to the next: each example's lags, and a signal to add to the belief's mean."""

    lags: list[np.ndarray]
    correction: Tensor


class FineStep(nn.Module):
    """Model files store its weights under the names of the attributes."""

    def __init__(self, design: Design) -> None:
        super().__init__()
        self.read = nn.Linear(2 * SNIPPET_FEATURES, design.fine_hidden)
        self.context = nn.Linear(design.trunk, design.fine_hidden)
        self.gains = nn.Linear(design.fine_hidden, SNIPPET_PARTS * SNIPPET_BINS)
        with torch.no_grad():
            self.gains.weight.mul_(_STARTING_SCALE)
            self.gains.bias.zero_()

    def forward(
        self, estimate: Tensor, frames: Tensor, noise: Tensor, summary: Tensor, earlier: Refinement | None
    ) -> Refinement:
        """
        Args:
            estimate: the signal so far.
            frames, noise: the stage's input, and the power of each frame's error.
            summary: (batch, frames, trunk width): the normalized trunk.
        """
        batch_size, frame_count, _ = frames.shape
        hop = estimate.shape[2]
        estimates = _with_past(estimate[:, 1:])
        observed = _with_past(frames[:, :, hop:])
        lags = earlier.lags if earlier else [repeats.find_lags(own) for own in estimates]

        count = frame_count * snippets.per_block(hop)
        features = np.empty((batch_size, count, SNIPPET_FEATURES), np.float32)
        parts = np.empty((batch_size, count, SNIPPET_PARTS, 2, SNIPPET_BINS), np.float32)
        noises = as_array(noise[..., 0])
        for example in range(batch_size):
            own = Snippets(features[example], parts[example])
            own.fill(estimates[example], observed[example], lags[example], noises[example])

        gains = self._gains_for(torch.from_numpy(features), summary)
        weighed = (torch.from_numpy(parts) * gains[:, :, :, None]).sum(dim=2).flatten(2)
        first_half, second_half = (weighed @ torch.from_numpy(snippets.basis(hop))).chunk(2, dim=2)
        blocks = (first_half + shifted(second_half, -1)).reshape(batch_size, frame_count, hop)
        # No frame starts in the last block.
        correction = functional.pad(blocks, (0, 0, 0, 1))
        return Refinement(lags, correction + earlier.correction if earlier else correction)

    def _gains_for(self, features: Tensor, summary: Tensor) -> Tensor:
        """(batch, snippets, parts, bins), from a snippet's features, those of the one before, and its frame's trunk."""
        hidden = self.read(torch.cat([shifted(features, -1), features], dim=2))
        by_frame = hidden.unflatten(1, (summary.shape[1], -1)) + self.context(summary)[:, :, None]
        return self.gains(by_frame.relu().flatten(1, 2)).unflatten(2, (SNIPPET_PARTS, SNIPPET_BINS))


def _with_past(second_blocks: Tensor) -> np.ndarray:
    """From each frame's second block to all that the snippets read. As on a stream, the blocks before are zeros."""
    return as_array(functional.pad(second_blocks.detach(), (0, 0, BLOCKS_BEFORE + 1, 0)))
