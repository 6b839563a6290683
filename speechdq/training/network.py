"""The learned prior as a differentiable network: unrolled expectation propagation.

``speechdq.methods.learned`` computes the same function without torch, block by block.
Signals here are shaped (batch, blocks, hop); a frame spans two neighbouring blocks.
"""

import math
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn import functional

from speechdq.methods.learned import design
from speechdq.methods.learned.design import BANDS, Design
from speechdq.methods.learned.model import Model
from speechdq.quantization.cells import Cells


@dataclass
class Observation:
    """A batch of cells, with what the network is told about each frame."""

    level: Tensor
    centre: Tensor
    half_width: Tensor
    dither: Tensor
    noise: Tensor
    facts: Tensor

    @classmethod
    def of(cls, batch: list[Cells], hop: int) -> "Observation":
        rows = []
        for cells in batch:
            level, lower, upper = np.array([cells.level, cells.lower, cells.upper], np.float32).reshape(3, -1, hop)
            blocks = Cells(level, lower, upper, cells.dither)
            noise, facts = design.describe_cells(blocks)
            centre, dither = (blocks.lower + blocks.upper) / 2, np.full((1, 1), cells.dither, np.float32)
            rows.append((blocks.level, centre, blocks.width / 2, dither, noise[:, None], facts))
        return cls(*(torch.from_numpy(np.stack(column)) for column in zip(*rows, strict=True)))


class TruncatedNormal(torch.autograd.Function):
    """Mean and variance of a standard normal within ``offset`` +- ``half_width``."""

    @staticmethod
    def forward(ctx: Any, offset: Tensor, half_width: Tensor) -> tuple[Tensor, Tensor]:
        sign, widened = offset.sign(), half_width.clamp(min=design.MIN_HALF_WIDTH)
        distance = offset.abs() - widened
        near = distance.clamp(max=design.MAX_DISTANCE)
        # Past eight deviations the density is nothing, and its denormals are slow.
        far, excess = (near + 2 * widened).clamp_(max=8), distance.sub_(near)
        near.clamp_(min=-8)
        mass = (torch.erfc(near * 0.5**0.5) - torch.erfc(far * 0.5**0.5)).mul_(math.sqrt(math.pi / 2))
        at_near = near.square().mul_(-0.5).exp_().div_(mass)
        at_far = far.square().mul_(-0.5).exp_().div_(mass)
        mean = at_near - at_far
        above, below = mean - near, far - mean
        variance = 1 - at_near * above - at_far * below
        ctx.save_for_backward(sign, at_near, at_far, above, below, variance, half_width >= widened)
        return excess.add_(mean).mul_(sign), variance

    @staticmethod
    def backward(ctx: Any, *gradients: Tensor) -> tuple[Tensor, Tensor]:
        sign, at_near, at_far, above, below, variance, wide = ctx.saved_tensors
        of_mean, of_variance = gradients[0] * sign, gradients[1]
        of_near = (of_mean * above).addcmul_(of_variance, variance - above.square()).mul_(at_near)
        of_far = (of_mean * below).addcmul_(of_variance, below.square() - variance).mul_(at_far)
        return (of_near + of_far).mul_(sign), (of_far - of_near).mul_(wide)


def shifted(sequence: Tensor, frames: int) -> Tensor:
    """The sequence as seen ``frames`` ahead (or behind, if negative), with zeros past its ends."""
    return functional.pad(sequence, (0, 0) * (sequence.dim() - 2) + (-frames, frames))


def frames_of(blocks: Tensor) -> Tensor:
    return torch.cat([blocks[:, :-1], blocks[:, 1:]], dim=2)


def overlap_add(frames: Tensor, first: Tensor, last: Tensor) -> Tensor:
    """Blocks from frames; ``first`` and ``last`` stand in for the half frames missing at the ends."""
    rising, falling = frames.chunk(2, dim=2)
    return torch.cat([first, falling], dim=1) + torch.cat([rising, last], dim=1)


@cache
def band_matrices(hop: int) -> tuple[Tensor, Tensor]:
    """The band of each bin, and the factor that turns a band's summed power into power per sample."""
    counts = np.maximum(design.bins_in_band(hop), 1)
    return torch.from_numpy(design.band_of_bin(hop)), torch.from_numpy(1 / (counts * hop))


def log_bands(spectrum: Tensor, noise: Tensor) -> Tensor:
    band, scale = band_matrices(spectrum.shape[2] - 1)
    real, imaginary = torch.view_as_real(spectrum).square().unbind(-1)
    power = spectrum.real.new_zeros(*spectrum.shape[:2], BANDS).index_add(2, band, real + imaginary)
    return torch.log(power * scale / noise + design.POWER_FLOOR)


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
        self.local = nn.Conv2d(shape.channels + 1 + design.CONTEXT_CHANNELS, shape.hidden, 3, padding=(0, 1))
        self.update = nn.Conv2d(shape.hidden, shape.channels, (1, 3), padding=(0, 1))
        with torch.no_grad():
            for layer in (self.write, self.context, self.update):
                layer.weight.mul_(0.3)
            for parameter in self.cell.parameters():
                parameter.zero_()

    def forward(self, heard: Tensor, facts: Tensor, trunk: Tensor, state: Tensor) -> tuple[Tensor, Tensor, Tensor]:
        ahead = shifted(normalized(trunk), self.lookahead)
        trunk = trunk + self.read(torch.cat([heard, state[..., 0], facts], dim=2))
        now = normalized(trunk)
        taps = torch.cat([ahead, now, shifted(now, -1), shifted(now, -self.memory)], dim=2)
        gate, value = self.mix(taps).chunk(2, dim=2)
        trunk = trunk + self.write(gate.relu() * value)
        summary = normalized(trunk)
        context = self.context(summary).unflatten(2, (BANDS, -1))
        planes = causally_padded(torch.cat([shifted(state, 1), heard[..., None], context], dim=3))
        update = self.update(self.local(planes.permute(0, 3, 1, 2)).relu_())
        return trunk, state + update.permute(0, 2, 3, 1), self.cell(summary)


def causally_padded(planes: Tensor) -> Tensor:
    """Two frames of silence in front, which makes a three-frame convolution causal."""
    return functional.pad(planes, (0, 0, 0, 0, 2, 0))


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
        network = cls(model.design)
        network.load_state_dict({name: torch.from_numpy(weight) for name, weight in model.weights.items()})
        return network

    def export(self, training: dict[str, Any]) -> Model:
        return Model(self.shape, {name: weight.numpy().copy() for name, weight in self.state_dict().items()}, training)

    def forward(self, seen: Observation) -> tuple[Tensor, Tensor]:
        """The estimate, and how far the last belief strays from each cell, beyond what its spread explains."""
        hop = seen.level.shape[2]
        window = torch.from_numpy(design.window(hop))
        fade = window.square()
        band, _ = band_matrices(hop)
        share = torch.from_numpy(design.bins_in_band(hop) / (hop + 1))
        dither_variance = seen.dither.square() / 6
        edges = seen.level[:, :1] * fade[hop:], seen.level[:, -1:] * fade[:hop]

        frames, noise = frames_of(seen.level), seen.noise
        stage_facts = torch.zeros(*noise.shape[:2], design.STAGE_FACTS)
        for number, stage in enumerate(self.stages):
            spectrum = torch.fft.rfft(frames * window)
            log_snr = log_bands(spectrum, noise)
            heard = design.LOG_SCALE * log_snr
            if number == 0:
                trunk = self.first_trunk(torch.cat([heard, seen.facts], dim=2))
                state = heard[..., None] * self.first_state + self.band_state
            trunk, state, controls = stage(heard, torch.cat([seen.facts, stage_facts], dim=2), trunk, state)

            # Prior step: shrink each band, then take out the input's own echo (the Onsager term).
            removed = torch.sigmoid(1 - log_snr - state[..., 0] / design.LOG_SCALE)
            mean_removed = (removed @ share)[..., None]
            log_odds = torch.log((1.001 - mean_removed) / (0.001 + mean_removed))
            echo = design.MAX_ECHO * torch.sigmoid(log_odds + controls[..., :1])
            kept = torch.maximum(1 - echo, mean_removed / self.shape.max_removal(number))
            gain = (1 - removed / kept).index_select(2, band)
            filtered = torch.view_as_complex(torch.view_as_real(spectrum) * gain[..., None])
            mean = overlap_add(torch.fft.irfft(filtered, 2 * hop) * window, *edges)
            log_spread = log_odds.clamp(max=3) + 2 * controls[..., 1:] + torch.log(noise / seen.noise)
            log_spread = design.MAX_LOG_SPREAD * torch.tanh(log_spread / design.MAX_LOG_SPREAD)
            frame_spread = torch.sqrt(seen.noise * torch.exp(log_spread))
            spreads = torch.cat([frame_spread[:, :1], frame_spread, frame_spread[:, -1:]], dim=1)
            prior_variance = torch.lerp(spreads[:, :-1], spreads[:, 1:], fade[:hop]).square()

            # Cell step: what each cell says about a Gaussian belief, as a Newton step.
            sharpness = torch.rsqrt(prior_variance + dither_variance)
            shift, variance = TruncatedNormal.apply((seen.centre - mean) * sharpness, seen.half_width * sharpness)
            pull = shift * sharpness
            if number == len(self.stages) - 1:
                break
            curvature = (1 - variance) * sharpness.square()
            precision = frames_of(curvature) @ (fade / hop)[:, None] + design.MIN_PRECISION / seen.noise
            frames = frames_of(mean) + frames_of(pull) / precision
            uncertain = (frames_of(variance) @ (fade / hop)[:, None]).clamp(min=1e-3)
            noise = (
                uncertain + dither_variance / (frame_spread.square() + dither_variance) * (1 - uncertain)
            ) / precision
            stage_facts = design.LOG_SCALE * torch.cat([torch.log(noise / seen.noise), log_spread], dim=2)

        reach = seen.half_width + seen.dither
        estimate = torch.clamp(mean + prior_variance * pull, seen.centre - reach, seen.centre + reach)
        stray = ((mean - seen.centre).abs() - reach - design.MAX_DISTANCE / sharpness.detach()).relu()
        return estimate, stray / seen.half_width.mean(dim=2, keepdim=True)
