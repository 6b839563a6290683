"""One stage on a stream: a prior step, perhaps a fine step, a cell step, and a Newton step to the next stage."""

import numpy as np

from speechdq.methods.learned import bands, design, framing
from speechdq.methods.learned.cell_step import (
    FALLING_CURVATURE,
    FALLING_SHARE,
    RISING_CURVATURE,
    RISING_SHARE,
    SUMS,
    consult_cells,
)
from speechdq.methods.learned.design import BLOCKS_BEFORE, CELL_FEATURES, LOG_SCALE
from speechdq.methods.learned.earlier import behaviour_of
from speechdq.methods.learned.fine_step import FineInput, FineStep
from speechdq.methods.learned.history_buffer import HistoryBuffer
from speechdq.methods.learned.layers import LayerInputs, LayerOutput, StageLayers
from speechdq.methods.learned.lost_blocks import fall_back_to_levels
from speechdq.methods.learned.model import Model
from speechdq.methods.learned.observation import LEVEL
from speechdq.methods.learned.prior_step import Filter
from speechdq.methods.learned.stage_input import CellRecord, StageInput


class Stage:
    """It keeps a Gaussian belief about the signal, and what the cells say about that.

    Args:
        earlier: the stage before this one.
    """

    def __init__(self, model: Model, number: int, hop: int, cells: CellRecord, earlier: "Stage | None") -> None:
        self._ways = behaviour_of(model.design)
        self._layers = StageLayers(model, number)
        self._lookahead = model.design.lookahead(number)
        self._max_removal = model.design.max_removal(number)
        self._cells = cells
        self._hop = hop
        self._window = design.window(hop)
        self.fine_step: FineStep | None = None
        if earlier and model.design.has_fine_step(number):
            self.fine_step = FineStep(model, number, hop, earlier.fine_step)

        # The windowed second half of the latest frame, which waits to be added to the next.
        self._falling = np.zeros(hop, np.float32)
        # For each block: the belief's mean, and the pulls and sums of ``consult_cells``.
        self._means = HistoryBuffer(1, hop)
        self._pulls = HistoryBuffer(1, hop)
        self._sums = HistoryBuffer(1, SUMS)
        if earlier:
            self._means.take_turns_with(earlier._means)
            self._pulls.take_turns_with(earlier._pulls)
        # For each frame: the logarithm of the belief's variance over the cells' noise, and its standard deviation.
        self._log_spreads = HistoryBuffer(1)
        self._deviations = HistoryBuffer(1)

    def update(self, given: StageInput, following: StageInput) -> slice:
        """Finish the frames whose future is now known, and return them. Writes the following trunk and state."""
        first = len(self._means)
        stop = min(len(given.state) - self._lookahead, len(given.band_powers))
        if stop <= first:
            return slice(first, first)
        frames = slice(first, stop)
        output = self._layer_output(given, following, frames)
        self._prior_step(given, output, frames)
        if self.fine_step:
            blocks = slice(first - BLOCKS_BEFORE - 1, stop)
            fine = FineInput(given.estimate[blocks], given.observed[blocks], given.noise[frames], output.summary)
            self.fine_step.correct(fine, frames, self._means[frames])
        self._cell_step(frames)
        return frames

    def pass_on(self, following: StageInput) -> None:
        """A Newton step from the belief's mean towards the cells, for each frame whose two blocks are finished."""
        blocks = slice(len(following.band_powers), len(self._means))
        frames = slice(blocks.start, blocks.stop - 1)
        cell_noise = self._cells.noise[frames]
        variance = self._deviations[frames] ** 2
        sums = self._sums[blocks]
        curvature = sums[:-1, RISING_CURVATURE] + sums[1:, FALLING_CURVATURE]
        # This keeps the step short where the cells say little.
        least_precision = design.MIN_PRECISION / (cell_noise + self._ways.belief_weight * variance)
        steps = 1 / (curvature + least_precision)

        # The step's error comes from the variance that the cells leave, and from their dither.
        uncertain_share = np.maximum(sums[:-1, RISING_SHARE] + sums[1:, FALLING_SHARE], design.MIN_UNCERTAIN_SHARE)
        dither_variance = self._cells.dither_variance[frames]
        dither_share = dither_variance / (variance + dither_variance)
        noise = (uncertain_share + dither_share * (1 - uncertain_share)) * steps
        following.noise.add(noise)
        cell_features = following.cell_features.grow(len(noise))
        cell_features[:, :CELL_FEATURES] = self._cells.cell_features[frames]
        cell_features[:, CELL_FEATURES] = LOG_SCALE * np.log(noise / cell_noise)
        cell_features[:, CELL_FEATURES + 1] = LOG_SCALE * self._log_spreads[frames]

        means = self._means[blocks]
        pulls = self._pulls[blocks]
        windowed = np.empty((len(steps), 2 * self._hop), np.float32)
        framing.stepped_frames(means, pulls, steps, self._window, windowed)
        following.add_frames(windowed, means)
        if following.has_fine_step:
            following.estimate.add(means[1:])
            np.add(means[1:], steps[:, None] * pulls[1:], out=following.observed.grow(len(steps)))

    def posterior_mean(self, blocks: slice) -> np.ndarray:
        """(blocks, hop). Blocks in which the belief is lost get their levels instead."""
        at_edges = self._deviations[blocks.start - 1 : blocks.stop]
        rising = self._window[: self._hop] ** 2
        deviations = at_edges[:-1, None] + np.diff(at_edges)[:, None] * rising
        means = self._means[blocks]
        restored = means + deviations**2 * self._pulls[blocks]
        fall_back_to_levels(restored, means, self._cells, blocks)
        return restored

    def _layer_output(self, given: StageInput, following: StageInput, frames: slice) -> LayerOutput:
        count = frames.stop - frames.start
        with_future = slice(frames.start, len(given.state))
        inputs = LayerInputs(
            band_powers=given.band_powers[frames],
            cell_features=given.cell_features[frames],
            harmonics=given.harmonics[frames],
            trunk=given.trunk[with_future],
            state=given.state[with_future],
        )
        return self._layers(inputs, out_trunk=following.trunk.grow(count), out_state=following.state.grow(count))

    def _prior_step(self, given: StageInput, output: LayerOutput, frames: slice) -> None:
        """Write the belief: the filtered frames as a signal, and how uncertain that is."""
        shrinking = Filter.of(given.band_powers[frames], output, self._hop, self._max_removal)
        spectrum = bands.scaled(given.spectrum[frames], shrinking.gains())
        if given.pulsing:
            spectrum += given.pulsing.addition(frames, output.state, shrinking.removed, shrinking.boost)
        filtered = np.fft.irfft(spectrum.view(np.complex64), norm="ortho")
        if frames.start == 0:
            # The levels stand in for the frame before the first.
            self._falling[:] = self._cells.geometry[frames][0, LEVEL] * self._window[self._hop :] ** 2
        framing.overlap_add(filtered, self._window, self._falling, self._means.grow(len(filtered)))

        cell_noise = self._cells.noise[frames]
        limit = self._ways.max_log_spread
        log_spread = limit * np.tanh((shrinking.log_spread + np.log(given.noise[frames] / cell_noise)) / limit)
        self._log_spreads.add(log_spread)
        self._deviations.add(np.sqrt(cell_noise * np.exp(log_spread)))

    def _cell_step(self, frames: slice) -> None:
        count = frames.stop - frames.start
        deviations = self._deviations[frames.start - 1 : frames.stop]
        if frames.start == 0:
            deviations[0] = deviations[1]
        geometry = self._cells.geometry[frames]
        consult_cells(
            geometry, self._means[frames], deviations, self._window, self._pulls.grow(count), self._sums.grow(count)
        )
