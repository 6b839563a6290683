"""Expectation propagation on a stream: the function that ``training.network`` defines, without torch.

Only inference fades pauses, guards periodic waves, and stops the pulsing of very clean frames.

A block is one hop of samples, and frame t spans blocks t and t + 1. Every stage finishes as many
frames as it can, and writes what the next one needs onto that one's tapes.
"""

import numpy as np

from speechdq.methods.learned import design, pitch, stage_kernels
from speechdq.methods.learned.design import BANDS
from speechdq.methods.learned.layers import Prior, first_layer
from speechdq.methods.learned.model import Model
from speechdq.methods.learned.observation import LEVEL, QUANTITIES, Blocks
from speechdq.methods.learned.pauses import PauseFade
from speechdq.methods.learned.periodic import PeriodicGuard
from speechdq.methods.learned.tape import Tape
from speechdq.quantization.cells import Cells


class Inference:
    def __init__(self, model: Model, hop: int) -> None:
        self._hop, self._open_reach = hop, model.design.open_reach
        self._guard = PeriodicGuard(chip_waves=model.design.keeps_chip_waves)
        self._fade = PauseFade() if model.design.fades_pauses else None
        self._first_trunk = first_layer(model)
        self._first_state = model.weights["first_state"][:, None]
        self._band_state, self._seen = model.weights["band_state"].T.copy(), _Seen(model.design, hop)
        self._inputs = [_Input(model.design, number, hop) for number in range(len(model.design.memories) + 1)]
        self._stages = [_Stage(model, number, hop, self._seen) for number in range(len(model.design.memories))]
        for earlier, later in zip(self._inputs, self._inputs[2:], strict=False):
            later.spectrum.take_turns_with(earlier.spectrum)
            later.state.take_turns_with(earlier.state)
            if earlier.knows_pitch and later.knows_pitch:
                later.pulsed.take_turns_with(earlier.pulsed)

    def __call__(self, cells: Cells) -> np.ndarray:
        first, frames = self._inputs[0], self._seen.add(cells, self._open_reach)
        level, facts = self._seen.geometry[frames.start : frames.stop + 1][:, LEVEL], self._seen.facts[frames]
        windowed = np.concatenate([level[:-1], level[1:]], axis=1) * design.window(self._hop)
        first.noise.add(self._seen.noise[frames])
        first.facts.add(np.pad(facts, ((0, 0), (0, design.STAGE_FACTS))))
        heard = first.hear(windowed, level)
        first.trunk.add(self._first_trunk(heard, facts))
        state = np.multiply(heard[:, None], self._first_state, out=first.state.grow(len(heard)))
        state += self._band_state
        for number, stage in enumerate(self._stages):
            blocks = stage.update(self._inputs[number], self._inputs[number + 1])
            if blocks.start == blocks.stop:
                return np.zeros(0)
            if stage is not self._stages[-1]:
                stage.pass_on(self._inputs[number + 1])
        restored, geometry = stage.posterior_mean(blocks), self._seen.geometry[blocks]
        if self._fade:
            self._fade(restored, geometry)
        return self._guard(restored, geometry).ravel()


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
        keep, self.knows_pitch = shape.lookahead(stage), shape.knows_pitch(stage)
        self.spectrum, self.heard = Tape(keep, 2 * hop + 2), Tape(keep, BANDS)
        self.pulsed, self.harmonics = (Tape(keep, width * self.knows_pitch) for width in (2 * hop + 2, BANDS))
        self.noise, self.facts = Tape(keep), Tape(keep, design.CELL_FACTS + design.STAGE_FACTS)
        self.trunk, self.state = Tape(keep, shape.trunk), Tape(keep, shape.channels, BANDS)

    def hear(self, windowed: np.ndarray, estimate: np.ndarray) -> np.ndarray:
        """Take in, and use up, the frames whose noise was just added. Returns their band powers.

        Args:
            estimate: the blocks of the signal so far that these frames span.
        """
        noise, hop = self.noise[len(self.heard) : len(self.noise)], estimate.shape[1]
        spectrum, heard = self.spectrum.grow(len(noise)), self.heard.grow(len(noise))
        np.fft.rfft(windowed, norm="ortho", out=spectrum.view(np.complex64))
        stage_kernels.hear(spectrum, design.band_edges(hop), design.band_scales(hop), noise, heard)
        pulsed, harmonics = self.pulsed.grow(len(noise)), self.harmonics.grow(len(noise))
        if self.knows_pitch:
            pitch.pulse(estimate, noise, windowed, pitch.HIGHEST_SNR)
            np.fft.rfft(windowed, norm="ortho", out=pulsed.view(np.complex64))
            pitch.find_harmonics(estimate, noise, windowed, harmonics)
        return heard


class _Stage:
    def __init__(self, model: Model, number: int, hop: int, seen: _Seen) -> None:
        self._prior, self._seen, self._hop, self._window = Prior(model, number), seen, hop, design.window(hop)
        self._lookahead, self._falling = model.design.lookahead(number), np.zeros(hop, np.float32)
        max_removal = np.float32(model.design.max_removal(number))
        self._bands = design.band_edges(hop), design.bins_in_band(hop) / (hop + 1), max_removal
        # The belief about each block, as ``steps.cell_step`` describes it, and each frame's spread.
        self._means, self._pulls, self._sums = Tape(1, hop), Tape(1, hop), Tape(1, 4)
        self._spreads, self._log_spreads = Tape(1), Tape(1)

    def update(self, given: _Input, following: _Input) -> slice:
        """Finish the frames whose future is now known, and return them."""
        first, known = len(self._means), len(given.state)
        count = min(known - self._lookahead, len(given.heard)) - first
        if count <= 0:
            return slice(first, first)
        frames, window, seen = slice(first, first + count), self._window, self._seen
        heard, trunk, state = given.heard[frames], following.trunk.grow(count), following.state.grow(count)
        told = heard, given.facts[frames], given.harmonics[frames]
        controls = self._prior(told, given.trunk[first:known], given.state[first:known], trunk, state)

        spectra = given.spectrum[frames], given.pulsed[frames]
        shrunk, gains = (np.empty((1 + given.knows_pitch, *one.shape), np.float32) for one in (spectra[0], heard))
        noises, spreads = (
            (given.noise[frames], seen.noise[frames]),
            (self._log_spreads.grow(count), self._spreads.grow(count)),
        )
        stage_kernels.prior_step(spectra, heard, state, controls, self._bands, noises, gains, shrunk, spreads)
        filtered = np.fft.irfft(shrunk[0].view(np.complex64), norm="ortho")

        # The levels stand in for the frame before the first.
        geometry, ends = seen.geometry[frames], self._spreads[first - 1 : frames.stop]
        if not first:
            self._falling[:], ends[0] = geometry[0, LEVEL] * window[self._hop :] ** 2, ends[1]
        belief = self._means.grow(count), self._pulls.grow(count), self._sums.grow(count)
        stage_kernels.cell_step(filtered, window, self._falling, geometry, ends, belief)
        return frames

    def pass_on(self, following: _Input) -> None:
        blocks, seen = slice(len(following.heard), len(self._means)), self._seen
        frames, count = slice(blocks.start, blocks.stop - 1), blocks.stop - blocks.start - 1
        windowed = np.empty((count, 2 * self._hop), np.float32)
        stage_kernels.newton_step(
            (self._means[blocks], self._pulls[blocks], self._sums[blocks]),
            (self._log_spreads[frames], self._spreads[frames]),
            (seen.noise[frames], seen.dither_variance[frames], seen.facts[frames]),
            self._window,
            (windowed, following.noise.grow(count), following.facts.grow(count)),
        )
        following.hear(windowed, self._means[blocks])

    def posterior_mean(self, blocks: slice) -> np.ndarray:
        ends = self._spreads[blocks.start - 1 : blocks.stop]
        spreads = ends[:-1, None] + np.diff(ends)[:, None] * self._window[: self._hop] ** 2
        return self._means[blocks] + spreads**2 * self._pulls[blocks]
