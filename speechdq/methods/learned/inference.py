"""Expectation propagation on a stream: the function that ``training.network`` defines, without torch.

A block is one hop of samples, and frame t spans blocks t and t + 1. Every stage passes on as many
frames as it can finish, and keeps what it needs for the rest.
"""

from typing import NamedTuple

import numpy as np

from speechdq.methods.learned import design, steps
from speechdq.methods.learned.layers import Backlog, Linear, Prior
from speechdq.methods.learned.model import Model
from speechdq.methods.learned.observation import LEVEL, Blocks
from speechdq.methods.learned.periodic import PeriodicGuard
from speechdq.quantization.cells import Cells


class Frames(NamedTuple):
    """What a stage is given for each frame. ``geometry`` is that of its first block."""

    geometry: np.ndarray
    cell_noise: np.ndarray
    dither_variance: np.ndarray
    facts: np.ndarray
    noise: np.ndarray
    spectrum: np.ndarray
    heard: np.ndarray


class Beliefs(NamedTuple):
    """A stage's result for each block, as ``steps.cell_step`` describes it."""

    means: np.ndarray
    pulls: np.ndarray
    sums: np.ndarray
    log_spread: np.ndarray
    spreads: np.ndarray


class Inference:
    def __init__(self, model: Model, hop: int) -> None:
        self._hop, self._open_reach, self._analysis = hop, model.design.open_reach, _Analysis(hop)
        self._last_block = [Backlog() for _ in Blocks._fields]
        self._guard = PeriodicGuard()
        self._first_trunk = Linear(model, "first_trunk")
        self._first_state, self._band_state = (
            model.weights["first_state"][:, None],
            model.weights["band_state"].T.copy(),
        )
        self._stages = [_Stage(model, number, self._analysis) for number in range(len(model.design.memories))]

    def __call__(self, cells: Cells) -> np.ndarray:
        parts = zip(self._last_block, Blocks.of(cells, self._hop, self._open_reach), strict=True)
        blocks = Blocks(*(kept.extend(new, keep=1) for kept, new in parts))
        if len(level := blocks.geometry[:, LEVEL]) < 2:
            return np.zeros(0)
        noise, cell_facts = blocks.noise_and_facts()
        facts = np.concatenate([cell_facts, np.zeros((len(noise), design.STAGE_FACTS), np.float32)], axis=1)
        windowed = np.concatenate([level[:-1], level[1:]], axis=1) * self._analysis.window
        frames = Frames(
            blocks.geometry[:-1], noise, blocks.dither_variance(), facts, noise, *self._analysis(windowed, noise)
        )

        trunk = self._first_trunk(frames.heard, cell_facts)
        state = frames.heard[:, None] * self._first_state + self._band_state
        for stage in self._stages:
            frames, trunk, state = stage.gather(frames, trunk, state)
            if not len(frames.noise):
                return np.zeros(0)
            trunk, state, beliefs = stage.update(frames, trunk, state)
            if stage is not self._stages[-1]:
                frames = stage.pass_on(frames, beliefs)
        rising = self._analysis.window[: self._hop] ** 2
        spreads = beliefs.spreads[:-1, None] + np.diff(beliefs.spreads)[:, None] * rising
        return self._guard(beliefs.means + spreads**2 * beliefs.pulls, frames.geometry).ravel()


class _Analysis:
    def __init__(self, hop: int) -> None:
        self.hop, self.window, self.edges = hop, design.window(hop), design.band_edges(hop)
        self.band_shares = design.bins_in_band(hop) / (hop + 1)
        self._scales = 2 / np.maximum(design.bins_in_band(hop), 1)

    def __call__(self, windowed: np.ndarray, noise: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The frames' spectra, and what the network hears of them."""
        spectrum = np.fft.rfft(windowed, norm="ortho").view(np.float32)
        power = np.empty((len(windowed), design.BANDS), np.float32)
        steps.band_products(spectrum, spectrum, self.edges, power)
        return spectrum, design.LOG_SCALE * np.log(power * self._scales / noise[:, None] + design.POWER_FLOOR)


class _Stage:
    def __init__(self, model: Model, number: int, analysis: _Analysis) -> None:
        self._prior, self._analysis, self._is_first = Prior(model, number), analysis, number == 0
        self._lookahead, self._max_removal = model.design.lookahead(number), model.design.max_removal(number)
        self._waiting_frames = [Backlog() for _ in Frames._fields]
        self._waiting_trunk, self._waiting_state = Backlog(), Backlog()
        self._last_block = [Backlog() for _ in range(8)]
        self._falling, self._spreads = np.zeros(0, np.float32), Backlog()

    def gather(self, frames: Frames, trunk: np.ndarray, state: np.ndarray) -> tuple[Frames, np.ndarray, np.ndarray]:
        """The frames whose future is now known, and the states from the first of them on."""
        trunk = self._waiting_trunk.extend(trunk, keep=self._lookahead)
        state = self._waiting_state.extend(state, keep=self._lookahead)
        # After the first stage, frames come one behind the states already.
        if self._is_first:
            waiting = zip(self._waiting_frames, frames, strict=True)
            frames = Frames(*(kept.extend(new, keep=self._lookahead)[: -self._lookahead] for kept, new in waiting))
        return frames, trunk, state

    def update(self, frames: Frames, trunk: np.ndarray, state: np.ndarray) -> tuple[np.ndarray, np.ndarray, Beliefs]:
        hop, window = self._analysis.hop, self._analysis.window
        trunk, state, controls = self._prior(frames.heard, frames.facts, trunk, state)

        # Prior step: shrink each band, then take out the input's own echo (the Onsager term).
        removed = np.empty_like(frames.heard)
        steps.removed_share(frames.heard, state, removed)
        mean_removed = removed @ self._analysis.band_shares
        log_odds = np.log((1.001 - mean_removed) / (0.001 + mean_removed))
        echo = design.MAX_ECHO / 2 * (1 + np.tanh((log_odds + controls[:, 0]) / 2))
        boosts = 1 / np.maximum(1 - echo, mean_removed / self._max_removal)
        shrunk = np.empty_like(frames.spectrum)
        steps.scale_bands(frames.spectrum, 1 - boosts[:, None] * removed, self._analysis.edges, shrunk)
        filtered = np.fft.irfft(shrunk.view(np.complex64), 2 * hop, norm="ortho")
        log_spread = np.minimum(log_odds, 3) + 2 * controls[:, 1] + np.log(frames.noise / frames.cell_noise)
        log_spread = design.MAX_LOG_SPREAD * np.tanh(log_spread / design.MAX_LOG_SPREAD)
        spread = np.sqrt(frames.cell_noise * np.exp(log_spread))

        if not len(self._falling):
            self._falling, self._spreads = frames.geometry[0, LEVEL] * window[hop:] ** 2, Backlog(spread[:1])
        (means, pulls), sums = np.empty((2, len(spread), hop), np.float32), np.empty((len(spread), 4), np.float32)
        spreads = self._spreads.extend(spread, keep=1)
        steps.overlap_add(filtered, window, self._falling, means)
        steps.cell_step(frames.geometry, means, spreads, window, pulls, sums)
        return trunk, state, Beliefs(means, pulls, sums, log_spread, spreads)

    def pass_on(self, frames: Frames, beliefs: Beliefs) -> Frames:
        """The next stage's input: a Newton step from the belief's mean towards the cells."""
        needed = (
            beliefs.means,
            beliefs.pulls,
            beliefs.sums,
            beliefs.log_spread,
            frames.geometry,
            frames.cell_noise,
            frames.dither_variance,
            frames.facts,
        )
        means, pulls, sums, *others = (
            kept.extend(new, keep=1) for kept, new in zip(self._last_block, needed, strict=True)
        )
        log_spread, geometry, cell_noise, dither_variance, facts = (rows[:-1] for rows in others)
        precision = sums[:-1, 0] + sums[1:, 1] + design.MIN_PRECISION / cell_noise
        uncertain = np.maximum(sums[:-1, 2] + sums[1:, 3], 1e-3)
        dither_share = dither_variance / (cell_noise * np.exp(log_spread) + dither_variance)
        noise = (uncertain + dither_share * (1 - uncertain)) / precision
        facts = facts.copy()
        facts[:, -2], facts[:, -1] = design.LOG_SCALE * np.log(noise / cell_noise), design.LOG_SCALE * log_spread
        windowed = np.empty((len(noise), 2 * self._analysis.hop), np.float32)
        steps.newton_frames(means, pulls, 1 / precision, self._analysis.window, windowed)
        return Frames(geometry, cell_noise, dither_variance, facts, noise, *self._analysis(windowed, noise))
