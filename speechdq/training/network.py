"""The learned prior as a differentiable network: unrolled expectation propagation.

Each stage takes noisy frames, and passes cleaner ones on to the next:

    frames --prior and fine steps--> a Gaussian belief --cell step--> the cells' pull --Newton step--> frames

The last stage gives the belief's mean within the cells instead. ``speechdq.methods.learned`` computes the same
function without torch, block by block, so every number here has a twin there. Only its ``lost_blocks`` has none
here, since training must see such blocks to learn from them.

A block is one hop of samples, and a frame spans two neighbouring blocks. Signals are shaped (batch, blocks, hop),
and what has one value for each frame is shaped (batch, frames, 1).
"""

from __future__ import annotations

from typing import Any, NamedTuple

import torch
from torch import Tensor, nn

from speechdq.methods.learned import design, earlier
from speechdq.methods.learned.cell_step import FALLING_CURVATURE, FALLING_SHARE, RISING_CURVATURE, RISING_SHARE
from speechdq.methods.learned.design import BANDS, LOG_SCALE, Design
from speechdq.methods.learned.model import Model
from speechdq.methods.learned.observation import LEVEL
from speechdq.training.compiled import COMPILED
from speechdq.training.earlier import pulse_depth, pulse_envelope
from speechdq.training.fine_step import FineStep
from speechdq.training.observation import Observation
from speechdq.training.operations import Operations
from speechdq.training.pauses import faded
from speechdq.training.prior import LayerOutput, Prior
from speechdq.training.spectra import Spectrum, frames_from
from speechdq.training.tensors import beside, frames_of, overlap_add


class Output(NamedTuple):
    """Two signals.

    Attributes:
        estimate: the restored signal.
        stray: how far the last belief lies outside each cell, beyond what its spread explains, in half widths.
    """

    estimate: Tensor
    stray: Tensor


class _StageInput(NamedTuple):
    """What a stage starts from.

    Attributes:
        frames: (batch, frames, 2 * hop), not yet windowed.
        noise: the power of each frame's error.
        cell_features: (batch, frames, STAGE_FEATURES): how the last stage changed the noise, and how sure it was.
        estimate: the signal so far, in which to look for the pitch.
    """

    frames: Tensor
    noise: Tensor
    cell_features: Tensor
    estimate: Tensor


class _Filter(NamedTuple):
    """What the prior step does to each frame.

    Attributes:
        removed: (batch, frames, bands): the share of each band that is taken for noise.
        kept: the share of the input that is left once its echo is taken out. The result is divided by it.
        log_odds: of what stays to what is removed, over all bins.
    """

    removed: Tensor
    kept: Tensor
    log_odds: Tensor


class _Belief(NamedTuple):
    """A Gaussian belief about the signal, before the cells are consulted.

    Attributes:
        mean: a signal.
        log_spread: the logarithm of each frame's variance over the cells' noise.
        frame_spread: each frame's standard deviation.
        edge_spread: (batch, blocks + 1, 1): the same with both ends repeated, so one for each edge of a block.
    """

    mean: Tensor
    log_spread: Tensor
    frame_spread: Tensor
    edge_spread: Tensor


class Network(nn.Module):
    """Cells in, signal out. Model files store the weights under the names of the attributes."""

    def __init__(self, network_design: Design) -> None:
        super().__init__()
        self.design = network_design
        stage_count = len(network_design.memories)
        self.first_trunk = nn.Linear(BANDS + design.CELL_FEATURES, network_design.trunk)
        self.first_state = nn.Parameter(torch.linspace(0, 1, network_design.channels))
        self.band_state = nn.Parameter(torch.zeros(BANDS, network_design.channels))
        self.stages = nn.ModuleList(Prior(network_design, stage) for stage in range(stage_count))
        fine_stages = filter(network_design.has_fine_step, range(stage_count))
        self.fine_steps = nn.ModuleDict({str(stage): FineStep(network_design) for stage in fine_stages})

    @classmethod
    def of(cls, model: Model) -> Network:
        """A network with a model's weights, to train further."""
        network = cls(earlier.for_training(model.design))
        network.load_state_dict({name: torch.from_numpy(weight) for name, weight in model.weights.items()})
        return network

    def export(self, training: dict[str, Any]) -> Model:
        """A model with a copy of the weights. ``training`` is its record of how they came about."""
        weights = {name: weight.cpu().numpy().copy() for name, weight in self.state_dict().items()}
        return Model(self.design, weights, training)

    def forward(self, observation: Observation, operations: Operations = COMPILED) -> Output:
        given = _first_input(observation)
        hop = observation.geometry.shape[-1]
        window = _window(observation)
        last_number = len(self.stages) - 1
        behaviour = earlier.behaviour_of(self.design)
        refinement = None
        for number, prior in enumerate(self.stages):
            # What the stage hears, and what its layers make of that.
            spectrum = Spectrum.apply(given.frames * window)
            log_snr = _log_snr(operations.band_powers(spectrum), given.noise, hop)
            band_powers = LOG_SCALE * log_snr
            if number == 0:
                trunk = self.first_trunk(torch.cat([band_powers, observation.cell_features], dim=2))
                state = band_powers[:, :, None] * self.first_state[:, None] + self.band_state.T
            cell_features = torch.cat([observation.cell_features, given.cell_features], dim=2)
            knows_pitch = self.design.knows_pitch(number)
            harmonics = operations.harmonics(given.estimate, given.noise) if knows_pitch else None
            output = prior(operations, band_powers, cell_features, harmonics, trunk, state)
            trunk = output.trunk
            state = output.state

            # Prior step.
            shrinking = _filter(log_snr, output, hop, self.design.max_removal(number))
            filtered = operations.with_band_gains(spectrum, 1 - shrinking.removed / shrinking.kept)
            if knows_pitch and behaviour.pulses:
                pulsed = Spectrum.apply(given.frames * pulse_envelope(given.estimate, given.noise))
                depth = pulse_depth(output, shrinking.removed, shrinking.kept)
                filtered = filtered + operations.with_band_gains(pulsed, depth)
            belief = _belief(filtered, shrinking, output, given, observation, behaviour)

            if self.design.has_fine_step(number):
                fine_step = self.fine_steps[str(number)]
                refinement = fine_step(
                    operations, given.estimate, given.frames, given.noise, output.summary, refinement
                )
                belief = belief._replace(mean=belief.mean + refinement.correction)

            # Cell step.
            pull, sums = operations.consult_cells(observation.geometry, belief.mean, belief.edge_spread[..., 0])
            if number < last_number:
                given = _newton_step(belief, pull, sums, observation, behaviour)
        return _output(belief, pull, observation)


def _window(observation: Observation) -> Tensor:
    """(2 * hop,). Frames are windowed before and after filtering, so its square fades one into the next."""
    hop = observation.geometry.shape[-1]
    return beside(observation.noise, design.window(hop))


def _first_input(observation: Observation) -> _StageInput:
    """The first stage starts from the cells' levels."""
    level = observation.geometry[:, :, LEVEL]
    batch_size, frame_count, _ = observation.noise.shape
    no_features = level.new_zeros(batch_size, frame_count, design.STAGE_FEATURES)
    return _StageInput(frames_of(level), observation.noise, no_features, estimate=level)


def _log_snr(band_powers: Tensor, noise: Tensor, hop: int) -> Tensor:
    """(batch, frames, bands): the logarithm of each band's power per sample over the noise."""
    scales = beside(noise, design.band_scales(hop))
    return torch.log(band_powers * (scales / noise) + design.POWER_FLOOR)


def _filter(log_snr: Tensor, output: LayerOutput, hop: int, max_removal: float) -> _Filter:
    """A Wiener filter, corrected by the layers, less the input's own echo (the Onsager term).

    Without that, the belief would hold the cells' word, and the cell step would count it a second time.
    """
    removed = torch.sigmoid(1 - log_snr - output.state[:, :, 0] / LOG_SCALE)
    share_of_bins = beside(removed, design.bins_in_band(hop) / (hop + 1))
    mean_removed = (removed @ share_of_bins)[..., None]
    log_odds = torch.log((1 + design.ODDS_MARGIN - mean_removed) / (design.ODDS_MARGIN + mean_removed))
    echo = design.MAX_ECHO * torch.sigmoid(log_odds + output.controls[..., :1])
    kept = torch.maximum(1 - echo, mean_removed / max_removal)
    return _Filter(removed, kept, log_odds)


def _belief(
    filtered: Tensor,
    shrinking: _Filter,
    output: LayerOutput,
    given: _StageInput,
    observation: Observation,
    behaviour: earlier.Behaviour,
) -> _Belief:
    """The filtered spectra as a signal, and how uncertain that is."""
    window = _window(observation)
    fade_in, fade_out = window.square().chunk(2)
    # The levels stand in for the frames before the first and after the last.
    level = observation.geometry[:, :, LEVEL]
    mean = overlap_add(frames_from(filtered) * window, first=level[:, :1] * fade_out, last=level[:, -1:] * fade_in)

    log_spread = shrinking.log_odds.clamp(max=design.MAX_LOG_ODDS) + 2 * output.controls[..., 1:]
    log_spread = log_spread + torch.log(given.noise / observation.noise)
    log_spread = behaviour.max_log_spread * torch.tanh(log_spread / behaviour.max_log_spread)
    frame_spread = torch.sqrt(observation.noise * torch.exp(log_spread))
    edge_spread = torch.cat([frame_spread[:, :1], frame_spread, frame_spread[:, -1:]], dim=1)
    return _Belief(mean, log_spread, frame_spread, edge_spread)


def _newton_step(
    belief: _Belief, pull: Tensor, sums: Tensor, observation: Observation, behaviour: earlier.Behaviour
) -> _StageInput:
    """The next stage's input: a Newton step from the belief's mean towards the cells."""
    curvature = _frame_means(sums, RISING_CURVATURE, FALLING_CURVATURE)
    variance = belief.frame_spread.square()
    # This keeps the step short where the cells say little.
    least_precision = design.MIN_PRECISION / (observation.noise + behaviour.belief_weight * variance)
    precision = curvature + least_precision
    frames = torch.addcmul(frames_of(belief.mean), frames_of(pull), 1 / precision)

    # The step's error comes from the variance that the cells leave, and from their dither.
    uncertain_share = _frame_means(sums, RISING_SHARE, FALLING_SHARE).clamp(min=design.MIN_UNCERTAIN_SHARE)
    dither_share = observation.dither_variance / (variance + observation.dither_variance)
    noise = (uncertain_share + dither_share * (1 - uncertain_share)) / precision

    cell_features = LOG_SCALE * torch.cat([torch.log(noise / observation.noise), belief.log_spread], dim=2)
    return _StageInput(frames, noise, cell_features, estimate=belief.mean)


def _frame_means(sums: Tensor, rising_column: int, falling_column: int) -> Tensor:
    """A frame's window rises over its first block, and falls over its second."""
    return sums[:, :-1, rising_column, None] + sums[:, 1:, falling_column, None]


def _output(belief: _Belief, pull: Tensor, observation: Observation) -> Output:
    """The mean of the last belief, given the cells; then faded in pauses."""
    _, centre, half_width, dither_variance = observation.geometry.unbind(2)
    fade_in, _ = _window(observation).square().chunk(2)
    variance = torch.lerp(belief.edge_spread[:, :-1], belief.edge_spread[:, 1:], fade_in).square()
    # Triangular dither moves a sample by at most the root of six times its variance.
    reach = half_width + (6 * dither_variance).sqrt()
    estimate = faded(belief.mean + variance * pull, observation.geometry)
    estimate = torch.clamp(estimate, centre - reach, centre + reach)

    # The variance is detached so that a stray belief is moved back, and not merely widened.
    explained = design.MAX_DISTANCE * (variance.detach() + dither_variance).sqrt()
    stray = ((belief.mean - centre).abs() - reach - explained).relu()
    return Output(estimate, stray / half_width.mean(dim=2, keepdim=True))
