"""The learned layers of a fine step, which weigh the parts of each snippet."""

from typing import NamedTuple

import torch
from torch import Tensor, nn
from torch.nn import functional

from speechdq.methods.learned import snippets
from speechdq.methods.learned.design import BLOCKS_BEFORE, SNIPPET_FEATURES, Design
from speechdq.methods.learned.snippets import GAINS
from speechdq.training.gradient_clipping import ClippedGradient
from speechdq.training.operations import Operations
from speechdq.training.tensors import beside, shifted

# An untrained fine step should change little.
_STARTING_SCALE = 0.05


class Refinement(NamedTuple):
    """What a fine step hands to the next: the lags of the repeats, and a signal to add to the belief's mean."""

    lags: Tensor
    correction: Tensor


class FineStep(nn.Module):
    """Model files store its weights under the names of the attributes."""

    def __init__(self, design: Design) -> None:
        super().__init__()
        self.read = nn.Linear(SNIPPET_FEATURES, design.fine_hidden)
        self.context = nn.Linear(design.trunk, design.fine_hidden)
        self.gains = nn.Linear(design.fine_hidden, GAINS)
        with torch.no_grad():
            self.gains.weight.mul_(_STARTING_SCALE)
            self.gains.bias.zero_()

    def forward(
        self,
        operations: Operations,
        estimate: Tensor,
        frames: Tensor,
        noise: Tensor,
        summary: Tensor,
        earlier: Refinement | None,
    ) -> Refinement:
        """
        Args:
            estimate: the signal so far.
            frames, noise: the stage's input, and the power of each frame's error.
            summary: (batch, frames, trunk width): the normalized trunk.
        """
        hop = estimate.shape[2]
        estimates = _with_past(estimate[:, 1:])
        observed = _with_past(frames[:, :, hop:])
        lags = earlier.lags if earlier else operations.find_lags(estimates)
        cut = operations.cut_snippets(estimates, observed, lags, noise.detach())
        (gains,) = ClippedGradient.apply(self._gains_for(cut.features, summary))
        weighed = cut.weigh(gains)
        # Each snippet overlaps the one before.
        pairs = torch.cat([shifted(weighed, -1), weighed], dim=2)
        blocks = functional.linear(pairs, beside(pairs, snippets.synthesis(hop))).view(len(frames), -1, hop)
        # No frame starts in the last block.
        correction = functional.pad(blocks, (0, 0, 0, 1))
        return Refinement(lags, correction + earlier.correction if earlier else correction)

    def _gains_for(self, features: Tensor, summary: Tensor) -> Tensor:
        """(batch, snippets, parts * bins), from a snippet's features and its frame's trunk."""
        by_frame = features.unflatten(1, (summary.shape[1], -1))
        hidden = self.read(by_frame) + self.context(summary)[:, :, None]
        return self.gains(hidden.relu_()).flatten(1, 2)


def _with_past(second_blocks: Tensor) -> Tensor:
    """From each frame's second block to all that the snippets read. As on a stream, the blocks before are zeros."""
    return functional.pad(second_blocks.detach(), (0, 0, BLOCKS_BEFORE + 1, 0))
