"""The learned layers of one stage. Model files store their weights under the names of the attributes."""

from typing import NamedTuple

import torch
from torch import Tensor, nn
from torch.nn import functional

from speechdq.methods.learned.design import BANDS, CELL_FEATURES, CONTEXT_CHANNELS, NORM_FLOOR, STAGE_FEATURES, Design
from speechdq.training.gradient_clipping import ClippedGradient
from speechdq.training.operations import Operations
from speechdq.training.tensors import shifted

# Layers that add to a state start small, so that an untrained stage is close to a Wiener filter.
_STARTING_SCALE = 0.3


class LayerOutput(NamedTuple):
    """What a stage's layers make of their input. The next stage starts from the trunk and the state.

    Attributes:
        trunk: (batch, frames, trunk width): the full-band state.
        state: (batch, frames, channels, bands): the per-band state. Channel 0 corrects each band's gain.
        controls: (batch, frames, 2): corrections to the frame's echo, and to the spread of its belief.
        summary: the trunk, normalized.
    """

    trunk: Tensor
    state: Tensor
    controls: Tensor
    summary: Tensor


class Prior(nn.Module):
    """One stage's estimate of each band's gain: a full-band layer, then a per-band one."""

    def __init__(self, design: Design, stage: int) -> None:
        super().__init__()
        self.memory = design.memories[stage]
        self.lookahead = design.lookahead(stage)

        # The full-band layer. It mixes four frames into a gate and a value.
        self.read = nn.Linear(2 * BANDS + CELL_FEATURES + STAGE_FEATURES, design.trunk)
        self.mix = nn.Linear(4 * design.trunk, 2 * design.trunk)
        self.write = nn.Linear(design.trunk, design.trunk)
        # What the trunk passes to the per-band layer, and the controls.
        self.context = nn.Linear(design.trunk, CONTEXT_CHANNELS * BANDS)
        self.cell = nn.Linear(design.trunk, 2)
        # The per-band layer. These only hold its weights: ``Operations.per_band`` does the arithmetic.
        self.local = nn.Conv2d(design.planes(stage), design.hidden, 3, padding=(0, 1))
        self.update = nn.Conv2d(design.hidden, design.channels, (1, 3), padding=(0, 1))

        with torch.no_grad():
            for layer in (self.write, self.context, self.update):
                layer.weight.mul_(_STARTING_SCALE)
            for parameter in self.cell.parameters():
                parameter.zero_()

    def forward(
        self,
        operations: Operations,
        band_powers: Tensor,
        cell_features: Tensor,
        harmonics: Tensor | None,
        trunk: Tensor,
        state: Tensor,
    ) -> LayerOutput:
        """Update the last stage's trunk and state.

        Args:
            band_powers: (batch, frames, bands): the scaled logarithms of the band powers over the noise.
            cell_features: (batch, frames, CELL_FEATURES + STAGE_FEATURES).
            harmonics: (batch, frames, bands), if this stage knows the pitch.
        """
        trunk = self._updated_trunk(trunk, band_powers, state, cell_features)
        summary = _normalized(trunk)
        context = self._context_planes(summary)
        if harmonics is not None:
            context = torch.cat([context, harmonics], dim=2)
        state = operations.per_band(state, band_powers, context, *self.local.parameters(), *self.update.parameters())
        controls = self.cell(summary)
        return LayerOutput(*ClippedGradient.apply(trunk, state, controls, summary))

    def _updated_trunk(self, trunk: Tensor, band_powers: Tensor, state: Tensor, cell_features: Tensor) -> Tensor:
        """The full-band layer: a gated mix of a frame ahead, this frame, the last one, and one far back."""
        ahead = shifted(_normalized(trunk), self.lookahead)
        gain_correction = state[:, :, 0]
        trunk = trunk + self.read(torch.cat([band_powers, gain_correction, cell_features], dim=2))
        now = _normalized(trunk)
        taps = torch.cat([ahead, now, shifted(now, -1), shifted(now, -self.memory)], dim=2)
        gate, value = self.mix(taps).chunk(2, dim=2)
        return trunk + self.write(gate.relu() * value)

    def _context_planes(self, summary: Tensor) -> Tensor:
        """A model file holds the context's outputs band by band, and the kernel takes them plane by plane."""
        by_band = torch.arange(self.context.out_features, device=summary.device).view(BANDS, CONTEXT_CHANNELS)
        by_plane = by_band.T.flatten()
        return functional.linear(summary, self.context.weight[by_plane], self.context.bias[by_plane])


def _normalized(trunk: Tensor) -> Tensor:
    """Each frame scaled to a mean square of about 1."""
    return trunk * torch.rsqrt(trunk.square().mean(dim=2, keepdim=True) + NORM_FLOOR)
