"""The learned prior as a differentiable network: unrolled expectation propagation.

``speechdq.methods.learned`` computes the same function without torch, block by block.
Signals here are shaped (batch, blocks, hop); a frame spans two neighbouring blocks. The per-band
state is shaped (batch, frames, channels, bands).
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn import functional

from speechdq.methods.learned import design, pitch
from speechdq.methods.learned.design import BANDS, Design
from speechdq.methods.learned.model import Model
from speechdq.methods.learned.observation import Blocks
from speechdq.quantization.cells import Cells
from speechdq.training.cell_step import CellStep
from speechdq.training.per_band import PerBand
from speechdq.training.spectra import BandGains, BandPowers, Spectrum, frames_from

_LARGEST_GRADIENT_RATIO = 1.5


@dataclass
class Observation:
    """A batch of cells, as ``observation.Blocks`` describes them, and what the network is told about each frame."""

    geometry: Tensor
    noise: Tensor
    dither_variance: Tensor
    facts: Tensor

    @classmethod
    def of(cls, batch: list[Cells], hop: int) -> "Observation":
        rows = []
        for blocks in (Blocks.of(cells, hop, Design.open_reach) for cells in batch):
            noise, facts = blocks.noise_and_facts()
            rows.append((blocks.geometry, noise[:, None], blocks.dither_variance()[:, None], facts))
        return cls(*(torch.from_numpy(np.stack(column)) for column in zip(*rows, strict=True)))


class Tamed(torch.autograd.Function):
    """The identity, through which no example sends back much more gradient than the batch's median one."""

    @staticmethod
    def forward(ctx: Any, *tensors: Tensor) -> tuple[Tensor, ...]:
        return tuple(tensor.view_as(tensor) for tensor in tensors)

    @staticmethod
    def backward(ctx: Any, *gradients: Tensor) -> tuple[Tensor, ...]:
        norms = torch.stack([gradient.flatten(1).norm(dim=1) for gradient in gradients]).norm(dim=0)
        scales = (_LARGEST_GRADIENT_RATIO * norms.median() / (norms + 1e-12)).clamp(max=1)
        return tuple(gradient * scales.view(-1, *[1] * (gradient.dim() - 1)) for gradient in gradients)


def shifted(sequence: Tensor, frames: int) -> Tensor:
    """The sequence as seen ``frames`` ahead (or behind, if negative), with zeros past its ends."""
    return functional.pad(sequence, (0, 0) * (sequence.dim() - 2) + (-frames, frames))


def frames_of(blocks: Tensor) -> Tensor:
    return torch.cat([blocks[:, :-1], blocks[:, 1:]], dim=2)


def overlap_add(frames: Tensor, first: Tensor, last: Tensor) -> Tensor:
    """Blocks from frames; ``first`` and ``last`` stand in for the half frames missing at the ends."""
    rising, falling = frames.chunk(2, dim=2)
    return torch.cat([first, falling], dim=1) + torch.cat([rising, last], dim=1)


def log_bands(spectrum: Tensor, noise: Tensor) -> Tensor:
    """Each band's power per sample, over the noise."""
    scale = torch.from_numpy(design.band_scales(spectrum.shape[2] // 2 - 1))
    return torch.log(BandPowers.apply(spectrum) * (scale / noise) + design.POWER_FLOOR)


def pitch_cues(estimate: Tensor, noise: Tensor) -> tuple[Tensor, Tensor]:
    """Each frame's harmonics and its windowed envelope. No gradient passes through them."""
    (batch, frames, _), hop = noise.shape, estimate.shape[2]
    harmonics, envelope = np.empty((batch, frames, BANDS), np.float32), np.tile(design.window(hop), (batch, frames, 1))
    for number, (blocks, own) in enumerate(zip(estimate.detach().numpy(), noise.detach().numpy(), strict=True)):
        pitch.find_harmonics(blocks, own.ravel(), np.empty_like(envelope[number]), harmonics[number])
        pitch.pulse(blocks, own.ravel(), envelope[number])
    return torch.from_numpy(harmonics), torch.from_numpy(envelope)


class Prior(nn.Module):
    """One stage's estimate of each band's gain: a full-band layer, then a per-band one."""

    def __init__(self, shape: Design, stage: int) -> None:
        super().__init__()
        self.memory, self.lookahead = shape.memories[stage], shape.lookahead(stage)
        self.read = nn.Linear(2 * BANDS + design.CELL_FACTS + design.STAGE_FACTS, shape.trunk)
        self.mix = nn.Linear(4 * shape.trunk, 2 * shape.trunk)
        self.write = nn.Linear(shape.trunk, shape.trunk)
        self.context = nn.Linear(shape.trunk, design.CONTEXT_CHANNELS * BANDS)
        self.cell = nn.Linear(shape.trunk, 2)
        self.local = nn.Conv2d(shape.planes(stage), shape.hidden, 3, padding=(0, 1))
        self.update = nn.Conv2d(shape.hidden, shape.channels, (1, 3), padding=(0, 1))
        with torch.no_grad():
            for layer in (self.write, self.context, self.update):
                layer.weight.mul_(0.3)
            for parameter in self.cell.parameters():
                parameter.zero_()

    def forward(
        self, heard: Tensor, facts: Tensor, harmonics: Tensor | None, trunk: Tensor, state: Tensor
    ) -> tuple[Tensor, Tensor, Tensor]:
        ahead = shifted(normalized(trunk), self.lookahead)
        trunk = trunk + self.read(torch.cat([heard, state[:, :, 0], facts], dim=2))
        now = normalized(trunk)
        taps = torch.cat([ahead, now, shifted(now, -1), shifted(now, -self.memory)], dim=2)
        gate, value = self.mix(taps).chunk(2, dim=2)
        trunk = trunk + self.write(gate.relu() * value)
        summary = normalized(trunk)
        # A model file holds the context's outputs band by band, and the kernel takes them plane by plane.
        order = torch.arange(self.context.out_features).view(BANDS, -1).T.flatten()
        context = functional.linear(summary, self.context.weight[order], self.context.bias[order])
        context = context if harmonics is None else torch.cat([context, harmonics], dim=2)
        state = PerBand.apply(state, heard, context, *self.local.parameters(), *self.update.parameters())
        return trunk, state, self.cell(summary)


def normalized(trunk: Tensor) -> Tensor:
    return trunk * torch.rsqrt(trunk.square().mean(dim=2, keepdim=True) + 1e-3)


class Network(nn.Module):
    """Cells in, signal out."""

    def __init__(self, shape: Design) -> None:
        super().__init__()
        self.shape = shape
        self.first_trunk = nn.Linear(BANDS + design.CELL_FACTS, shape.trunk)
        self.first_state = nn.Parameter(torch.linspace(0, 1, shape.channels))
        self.band_state = nn.Parameter(torch.zeros(BANDS, shape.channels))
        self.stages = nn.ModuleList(Prior(shape, stage) for stage in range(len(shape.memories)))

    @classmethod
    def of(cls, model: Model) -> "Network":
        """To train further."""
        network = cls(model.design.for_training())
        network.load_state_dict({name: torch.from_numpy(weight) for name, weight in model.weights.items()})
        return network

    def export(self, training: dict[str, Any]) -> Model:
        return Model(self.shape, {name: weight.numpy().copy() for name, weight in self.state_dict().items()}, training)

    def forward(self, seen: Observation) -> tuple[Tensor, Tensor]:
        """The estimate, and how far the last belief strays from each cell, beyond what its spread explains."""
        level, centre, half_width, dither_variance = seen.geometry.unbind(2)
        hop = level.shape[2]
        window = torch.from_numpy(design.window(hop))
        fade = window.square()
        share = torch.from_numpy(design.bins_in_band(hop) / (hop + 1))
        edges = level[:, :1] * fade[hop:], level[:, -1:] * fade[:hop]

        mean, frames, noise = level, frames_of(level), seen.noise
        stage_facts = torch.zeros(*noise.shape[:2], design.STAGE_FACTS)
        for number, stage in enumerate(self.stages):
            spectrum = Spectrum.apply(frames * window)
            log_snr = log_bands(spectrum, noise)
            heard = design.LOG_SCALE * log_snr
            if number == 0:
                trunk = self.first_trunk(torch.cat([heard, seen.facts], dim=2))
                state = heard[:, :, None] * self.first_state[:, None] + self.band_state.T
            facts = torch.cat([seen.facts, stage_facts], dim=2)
            harmonics, envelope = pitch_cues(mean, noise) if self.shape.knows_pitch(number) else (None, None)
            trunk, state, controls = Tamed.apply(*stage(heard, facts, harmonics, trunk, state))

            # Prior step: shrink each band, then take out the input's own echo (the Onsager term).
            removed = torch.sigmoid(1 - log_snr - state[:, :, 0] / design.LOG_SCALE)
            mean_removed = (removed @ share)[..., None]
            log_odds = torch.log((1.001 - mean_removed) / (0.001 + mean_removed))
            echo = design.MAX_ECHO * torch.sigmoid(log_odds + controls[..., :1])
            kept = torch.maximum(1 - echo, mean_removed / self.shape.max_removal(number))
            filtered = BandGains.apply(spectrum, 1 - removed / kept)
            if envelope is not None:
                # A pulsing gain can only help in bands that are neither all signal nor all noise.
                depth = state[:, :, 1] * removed * (1 - removed) / kept
                filtered = filtered + BandGains.apply(Spectrum.apply(frames * envelope), depth)
            mean = overlap_add(frames_from(filtered) * window, *edges)
            log_spread = log_odds.clamp(max=3) + 2 * controls[..., 1:] + torch.log(noise / seen.noise)
            log_spread = design.MAX_LOG_SPREAD * torch.tanh(log_spread / design.MAX_LOG_SPREAD)
            frame_spread = torch.sqrt(seen.noise * torch.exp(log_spread))
            spreads = torch.cat([frame_spread[:, :1], frame_spread, frame_spread[:, -1:]], dim=1)

            # Cell step: what each cell says about a Gaussian belief, as a Newton step.
            pull, sums = CellStep.apply(seen.geometry, mean, spreads[..., 0])
            if number == len(self.stages) - 1:
                break
            precision = sums[:, :-1, :1] + sums[:, 1:, 1:2] + design.MIN_PRECISION / seen.noise
            frames = torch.addcmul(frames_of(mean), frames_of(pull), 1 / precision)
            uncertain = (sums[:, :-1, 2:3] + sums[:, 1:, 3:]).clamp(min=1e-3)
            dither_share = seen.dither_variance / (frame_spread.square() + seen.dither_variance)
            noise = (uncertain + dither_share * (1 - uncertain)) / precision
            stage_facts = design.LOG_SCALE * torch.cat([torch.log(noise / seen.noise), log_spread], dim=2)

        variance = torch.lerp(spreads[:, :-1], spreads[:, 1:], fade[:hop]).square()
        reach = half_width + (6 * dither_variance).sqrt()
        estimate = torch.clamp(mean + variance * pull, centre - reach, centre + reach)
        stray = (
            (mean - centre).abs() - reach - design.MAX_DISTANCE * (variance.detach() + dither_variance).sqrt()
        ).relu()
        return estimate, stray / half_width.mean(dim=2, keepdim=True)
