"""Expectation propagation on a stream: the function that ``training.network`` defines, without torch.

A block is one hop of samples, and frame t spans blocks t and t + 1. Every stage finishes as many
frames as it can, and writes what the next one needs onto that one's tapes.
"""

import numpy as np

from speechdq.methods.learned import design, steps
from speechdq.methods.learned.design import BANDS
from speechdq.methods.learned.layers import Linear, Prior
from speechdq.methods.learned.model import Model
from speechdq.methods.learned.observation import LEVEL, QUANTITIES, Blocks
from speechdq.methods.learned.periodic import PeriodicGuard
from speechdq.methods.learned.tape import Tape
from speechdq.quantization.cells import Cells


class Inference:
    def __init__(self, model: Model, hop: int) -> None:
        self._hop, self._open_reach, self._guard = hop, model.design.open_reach, PeriodicGuard()
        self._first_trunk, self._first_state = Linear(model, "first_trunk"), model.weights["first_state"][:, None]
        self._band_state, self._seen = model.weights["band_state"].T.copy(), _Seen(model.design, hop)
        self._inputs = [_Input(model.design, number, hop) for number in range(len(model.design.memories) + 1)]
        self._stages = [_Stage(model, number, hop, self._seen) for number in range(len(model.design.memories))]

    def __call__(self, cells: Cells) -> np.ndarray:
        first, frames = self._inputs[0], self._seen.add(cells, self._open_reach)
        level, facts = self._seen.geometry[frames.start : frames.stop + 1][:, LEVEL], self._seen.facts[frames]
        windowed = np.concatenate([level[:-1], level[1:]], axis=1) * design.window(self._hop)
        heard = first.hear(windowed, self._seen.noise[frames], np.zeros((len(facts), design.STAGE_FACTS)))
        first.trunk.add(self._first_trunk(heard, facts))
        state = np.multiply(heard[:, None], self._first_state, out=first.state.grow(len(heard)))
        state += self._band_state
        for number, stage in enumerate(self._stages):
            blocks = stage.update(self._inputs[number], self._inputs[number + 1])
            if blocks.start == blocks.stop:
                return np.zeros(0)
            if stage is not self._stages[-1]:
                stage.pass_on(self._inputs[number + 1])
        return self._guard(stage.posterior_mean(blocks), self._seen.geometry[blocks]).ravel()


class _Seen:
    """What the cells say, for as long as any stage needs it: by block, and by frame."""

    def __init__(self, shape: design.Design, hop: int) -> None:
        keep, self._hop = shape.foresight + len(shape.memories) + 1, hop
        self.geometry, self._means = Tape(keep, 4, hop), Tape(1, 2, QUANTITIES)
        self.noise, self.dither_variance, self.facts = Tape(keep), Tape(keep), Tape(keep, design.CELL_FACTS)

    def add(self, cells: Cells, open_reach: float) -> slice:
        """Returns the frames that are new."""
        count, first = len(cells) // self._hop, len(self.noise)
        Blocks(self.geometry.grow(count), self._means.grow(count)).fill(cells, open_reach)
        blocks = Blocks(*(tape[first : len(tape)] for tape in (self.geometry, self._means)))
        noise, facts = blocks.noise_and_facts()
        for tape, rows in ((self.noise, noise), (self.dither_variance, blocks.dither_variance()), (self.facts, facts)):
            tape.add(rows)
        return slice(first, len(self.noise))


class _Input:
    """What one stage is given for each frame."""

    def __init__(self, shape: design.Design, stage: int, hop: int) -> None:
        keep, self._edges = shape.lookahead(stage), design.band_edges(hop)
        self._scales = 2 / np.maximum(design.bins_in_band(hop), 1)
        self.spectrum, self.heard = Tape(keep, 2 * hop + 2), Tape(keep, BANDS)
        self.noise, self.facts = Tape(keep), Tape(keep, design.STAGE_FACTS)
        self.trunk, self.state = Tape(keep, shape.trunk), Tape(keep, shape.channels, BANDS)

    def hear(self, windowed: np.ndarray, noise: np.ndarray, facts: np.ndarray) -> np.ndarray:
        """Take in frames with this much noise, and return what the network hears of them."""
        spectrum, heard = self.spectrum.grow(len(noise)), self.heard.grow(len(noise))
        np.fft.rfft(windowed, norm="ortho", out=spectrum.view(np.complex64))
        steps.band_products(spectrum, spectrum, self._edges, heard)
        steps.over_noise(heard, self._scales, noise)
        np.log(heard, out=heard)
        heard *= design.LOG_SCALE
        self.noise.add(noise)
        self.facts.add(facts)
        return heard


class _Stage:
    def __init__(self, model: Model, number: int, hop: int, seen: _Seen) -> None:
        self._prior, self._seen, self._hop, self._window = Prior(model, number), seen, hop, design.window(hop)
        self._lookahead, self._max_removal = model.design.lookahead(number), model.design.max_removal(number)
        self._band_shares, self._falling = design.bins_in_band(hop) / (hop + 1), np.zeros(hop, np.float32)
        # The belief about each block, as ``steps.cell_step`` describes it, and each frame's spread.
        self._means, self._pulls, self._sums = Tape(1, hop), Tape(1, hop), Tape(1, 4)
        self._spreads, self._log_spreads = Tape(1), Tape(1)

    def update(self, given: _Input, following: _Input) -> slice:
        """Finish the frames whose future is now known, and return them."""
        first, known = len(self._means), len(given.state)
        count = min(known - self._lookahead, len(given.heard)) - first
        if count <= 0:
            return slice(first, first)
        frames, window = slice(first, first + count), self._window
        heard, cell_noise, state = given.heard[frames], self._seen.noise[frames], following.state.grow(count)
        facts = np.concatenate([self._seen.facts[frames], given.facts[frames]], axis=1)
        controls = self._prior(
            heard, facts, given.trunk[first:known], given.state[first:known], following.trunk.grow(count), state
        )

        # Prior step: shrink each band, then take out the input's own echo (the Onsager term).
        gains, log_odds = np.empty_like(heard), np.empty(count, np.float32)
        steps.band_gains(heard, state, controls, self._band_shares, np.float32(self._max_removal), gains, log_odds)
        shrunk = np.empty((count, 2 * self._hop + 2), np.float32)
        steps.scale_bands(given.spectrum[frames], gains, design.band_edges(self._hop), shrunk)
        filtered = np.fft.irfft(shrunk.view(np.complex64), norm="ortho")
        log_spread = np.minimum(log_odds, 3) + 2 * controls[:, 1] + np.log(given.noise[frames] / cell_noise)
        self._log_spreads.add(design.MAX_LOG_SPREAD * np.tanh(log_spread / design.MAX_LOG_SPREAD))
        self._spreads.add(np.sqrt(cell_noise * np.exp(self._log_spreads[frames])))

        # Cell step. The levels stand in for the frame before the first.
        geometry, spreads = self._seen.geometry[frames], self._spreads[first - 1 : frames.stop]
        if not first:
            self._falling[:], spreads[0] = geometry[0, LEVEL] * window[self._hop :] ** 2, spreads[1]
        steps.overlap_add(filtered, window, self._falling, means := self._means.grow(count))
        steps.cell_step(geometry, means, spreads, window, self._pulls.grow(count), self._sums.grow(count))
        return frames

    def pass_on(self, following: _Input) -> None:
        """The next stage's input: a Newton step from the belief's mean towards the cells."""
        blocks = slice(len(following.heard), len(self._means))
        frames, sums = slice(blocks.start, blocks.stop - 1), self._sums[blocks]
        cell_noise, dither_variance = self._seen.noise[frames], self._seen.dither_variance[frames]
        precision = sums[:-1, 0] + sums[1:, 1] + design.MIN_PRECISION / cell_noise
        uncertain = np.maximum(sums[:-1, 2] + sums[1:, 3], 1e-3)
        dither_share = dither_variance / (self._spreads[frames] ** 2 + dither_variance)
        noise = (uncertain + dither_share * (1 - uncertain)) / precision
        facts = design.LOG_SCALE * np.column_stack([np.log(noise / cell_noise), self._log_spreads[frames]])
        windowed = np.empty((len(noise), 2 * self._hop), np.float32)
        steps.newton_frames(self._means[blocks], self._pulls[blocks], 1 / precision, self._window, windowed)
        following.hear(windowed, noise, facts)

    def posterior_mean(self, blocks: slice) -> np.ndarray:
        ends = self._spreads[blocks.start - 1 : blocks.stop]
        spreads = ends[:-1, None] + np.diff(ends)[:, None] * self._window[: self._hop] ** 2
        return self._means[blocks] + spreads**2 * self._pulls[blocks]
