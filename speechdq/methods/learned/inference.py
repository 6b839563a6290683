"""Expectation propagation on a stream: the function that ``training.network`` defines, without torch.

A block is one hop of samples, and frame t spans blocks t and t + 1. Every stage finishes as many
frames as it can, and writes what the next one needs onto that one's history buffers:

    cells --> CellRecord ------------------+------------------------+
                 |                         |                        |
              levels --> StageInput 0 --> Stage 0 --> StageInput 1 --> ... --> last Stage --> posterior mean
"""

import numpy as np

from speechdq.methods.learned import dense, design
from speechdq.methods.learned.earlier import behaviour_of
from speechdq.methods.learned.layers import first_layer
from speechdq.methods.learned.model import Model
from speechdq.methods.learned.observation import LEVEL
from speechdq.methods.learned.pauses import PauseFade
from speechdq.methods.learned.stage import Stage
from speechdq.methods.learned.stage_input import CellRecord, StageInput
from speechdq.quantization.cells import Cells


class Inference:
    """One channel's processor."""

    def __init__(self, model: Model, hop: int) -> None:
        self._hop = hop
        self._cells = CellRecord(model.design, hop)
        self._first_trunk = first_layer(model)
        self._trunk_width = model.design.trunk
        self._first_state = model.weights["first_state"][:, None]
        self._band_state = model.weights["band_state"].T.copy()
        stage_count = len(model.design.memories)
        self._stages = [Stage(model, 0, hop, self._cells, earlier=None)]
        for number in range(1, stage_count):
            self._stages.append(Stage(model, number, hop, self._cells, earlier=self._stages[-1]))
        # One more input takes what the last stage's layers write.
        self._inputs = [StageInput(model.design, number, hop) for number in range(stage_count + 1)]
        for earlier, later in zip(self._inputs, self._inputs[2:], strict=False):
            later.take_turns_with(earlier)
        self._fade = PauseFade() if behaviour_of(model.design).fades_pauses else None

    def __call__(self, cells: Cells) -> np.ndarray:
        self._start_from_levels(self._cells.add(cells))
        *earlier_stages, last_stage = self._stages
        for stage, given, following in zip(earlier_stages, self._inputs, self._inputs[1:], strict=False):
            if _is_empty(stage.update(given, following)):
                return np.zeros(0)
            stage.pass_on(following)
        finished = last_stage.update(*self._inputs[-2:])
        if _is_empty(finished):
            return np.zeros(0)

        restored = last_stage.posterior_mean(finished)
        if self._fade:
            self._fade(restored, self._cells.geometry[finished])
        return restored.ravel()

    def _start_from_levels(self, frames: slice) -> None:
        """Write the first stage's input for these new frames."""
        first = self._inputs[0]
        level = self._cells.geometry[frames.start : frames.stop + 1][:, LEVEL]
        cell_features = self._cells.cell_features[frames]
        first.noise.add(self._cells.noise[frames])
        first.cell_features.add(np.pad(cell_features, ((0, 0), (0, design.STAGE_FEATURES))))

        windowed = np.concatenate([level[:-1], level[1:]], axis=1) * design.window(self._hop)
        band_powers = first.add_frames(windowed, level)
        trunk = dense.applied(self._first_trunk, np.concatenate([band_powers, cell_features], axis=1))
        first.trunk.add(trunk[:, : self._trunk_width])
        state = first.state.grow(len(band_powers))
        np.multiply(band_powers[:, None], self._first_state, out=state)
        state += self._band_state


def _is_empty(frames: slice) -> bool:
    return frames.start == frames.stop
