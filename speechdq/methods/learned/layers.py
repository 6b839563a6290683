"""One stage's network, run on a stream of frames."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from speechdq._support.jit import kernel, subroutine
from speechdq.methods.learned import dense, per_band
from speechdq.methods.learned.design import BANDS, CELL_FEATURES, CONTEXT_CHANNELS, NORM_FLOOR, STAGE_FEATURES
from speechdq.methods.learned.history_buffer import HistoryBuffer
from speechdq.methods.learned.model import Model

_CONTROLS = 2
ECHO_CONTROL, SPREAD_CONTROL = range(_CONTROLS)
_ZERO = np.float32(0)
_ONE = np.float32(1)
# Few enough that all their activations stay in the cache.
_FRAMES_AT_ONCE = 4 * dense.TILE


class LayerInputs(NamedTuple):
    """A row for each frame. ``trunk`` and ``state`` reach further, by the lookahead.

    Attributes:
        band_powers: (BANDS,).
        cell_features: (CELL_FEATURES + STAGE_FEATURES,).
        harmonics: (BANDS,), or empty if the stage does not know the pitch.
        trunk, state: (trunk,) and (channels, BANDS).
    """

    band_powers: np.ndarray
    cell_features: np.ndarray
    harmonics: np.ndarray
    trunk: np.ndarray
    state: np.ndarray


class LayerOutput(NamedTuple):
    """What the layers make of each frame: the new trunk, normalized; the new state; and the prior step's controls."""

    summary: np.ndarray
    state: np.ndarray
    controls: np.ndarray


class _Weights(NamedTuple):
    read: np.ndarray
    mix: np.ndarray
    write: np.ndarray
    context: np.ndarray
    cell: np.ndarray


class _Workspace(NamedTuple):
    """For the full-band layer to work in: a row for each of the frames that are done at once."""

    inputs: np.ndarray
    outputs: np.ndarray


class StageLayers:
    """A full-band layer, then a per-band one."""

    def __init__(self, model: Model, stage: int) -> None:
        width = model.design.trunk
        self._weights = _weights_of(model, stage)
        self._memory = model.design.memories[stage]
        # The normalized trunk, once the frame's bands were read into it.
        self._past = HistoryBuffer(self._memory, width)
        self._workspace = _Workspace(
            inputs=dense.new_rows(_FRAMES_AT_ONCE, max(2 * BANDS + CELL_FEATURES + STAGE_FEATURES, 4 * width)),
            outputs=dense.new_rows(_FRAMES_AT_ONCE, 2 * width),
        )
        local, update = (model.layer(f"stages.{stage}.{name}") for name in ("local", "update"))
        self._per_band = per_band.Layer(per_band.Product.of(*local), per_band.Product.of(*update))

    def __call__(self, given: LayerInputs, *, out_trunk: np.ndarray, out_state: np.ndarray) -> LayerOutput:
        count = len(given.band_powers)
        self._past.grow(count)
        past = self._past.latest(self._memory + count)
        output = LayerOutput(np.empty_like(out_trunk), out_state, controls=dense.new_rows(count, _CONTROLS))
        context = np.empty((count, CONTEXT_CHANNELS * BANDS), np.float32)
        _run_full_band(self._weights, self._workspace, given, past, out_trunk, output, context)
        self._per_band.update_state(given.state, given.band_powers, context, given.harmonics, out_state)
        return output


@lru_cache(maxsize=4)
def first_layer(model: Model) -> np.ndarray:
    return dense.packed(*model.layer("first_trunk"))


@lru_cache(maxsize=32)
def _weights_of(model: Model, stage: int) -> _Weights:
    # The model has the context's outputs band by band, and the per-band layer reads them plane by plane.
    plane_by_plane = np.arange(BANDS * CONTEXT_CHANNELS).reshape(BANDS, -1).T.ravel()
    context = dense.packed(*(part[plane_by_plane] for part in model.layer(f"stages.{stage}.context")))
    others = {name: dense.packed(*model.layer(f"stages.{stage}.{name}")) for name in ("read", "mix", "write", "cell")}
    return _Weights(context=context, **others)


@kernel
def _run_full_band(
    weights: _Weights,
    workspace: _Workspace,
    given: LayerInputs,
    past: np.ndarray,
    trunk: np.ndarray,
    output: LayerOutput,
    context: np.ndarray,
) -> None:
    """Fills the last four, but for the output's state. ``past`` begins one memory before these frames."""
    inputs, outputs = workspace
    frame_count, width = trunk.shape
    lookahead = len(given.trunk) - frame_count
    memory = len(past) - frame_count
    for first in range(0, frame_count, _FRAMES_AT_ONCE):
        count = min(_FRAMES_AT_ONCE, frame_count - first)

        # Read the bands, their corrections so far, and the features into the trunk.
        for row in range(count):
            dense.copy(given.band_powers[first + row], inputs[row])
            dense.copy(given.state[first + row, 0], inputs[row, BANDS:])
            dense.copy(given.cell_features[first + row], inputs[row, 2 * BANDS :])
        dense.apply(weights.read, inputs, count, outputs)

        # Mix four moments: a frame ahead, this one, the one before, and one far back.
        for row in range(count):
            frame = first + row
            dense.copy(given.trunk[frame], trunk[frame])
            dense.add(outputs[row], trunk[frame])
            _normalize(trunk[frame], past[memory + frame])
            _normalize(given.trunk[frame + lookahead], inputs[row])
            dense.copy(past[memory + frame], inputs[row, width:])
            dense.copy(past[memory + frame - 1], inputs[row, 2 * width :])
            dense.copy(past[frame], inputs[row, 3 * width :])
        dense.apply(weights.mix, inputs, count, outputs)

        # Gate the mixture, and write it into the trunk.
        for row in range(count):
            values = outputs[row, width:]
            for i in range(width):
                inputs[row, i] = max(outputs[row, i], _ZERO) * values[i]
        dense.apply(weights.write, inputs, count, outputs)
        for row in range(count):
            dense.add(outputs[row], trunk[first + row])
            _normalize(trunk[first + row], output.summary[first + row])

        dense.apply(weights.cell, output.summary[first:], count, output.controls[first:])
        dense.apply(weights.context, output.summary[first:], count, context[first:])


@subroutine
def _normalize(values: np.ndarray, out: np.ndarray) -> None:
    """Scale to a mean square of about 1."""
    power = _ZERO
    for i in range(len(values)):
        power += values[i] * values[i]
    scale = _ONE / np.sqrt(power / np.float32(len(values)) + np.float32(NORM_FLOOR))
    for i in range(len(values)):
        out[i] = scale * values[i]
