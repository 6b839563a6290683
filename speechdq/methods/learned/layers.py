"""One stage's network, run on a stream of frames."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from speechdq.methods.learned import dense, per_band
from speechdq.methods.learned.design import BANDS, CONTEXT_CHANNELS, NORM_FLOOR
from speechdq.methods.learned.model import Model
from speechdq.methods.learned.tape import Tape

ECHO_CONTROL, SPREAD_CONTROL = range(2)


class LayerInputs(NamedTuple):
    """A row for each frame. ``trunk`` and ``state`` reach further, by the lookahead.

    Attributes:
        heard: (BANDS,).
        facts: (CELL_FACTS + STAGE_FACTS,).
        harmonics: (BANDS,), or empty if the stage does not know the pitch.
        trunk, state: (trunk,) and (channels, BANDS).
    """

    heard: np.ndarray
    facts: np.ndarray
    harmonics: np.ndarray
    trunk: np.ndarray
    state: np.ndarray


class Advice(NamedTuple):
    """What the layers make of each frame: the new trunk, normalized; the new state; and the prior step's controls."""

    summary: np.ndarray
    state: np.ndarray
    controls: np.ndarray


class _FullBand(NamedTuple):
    read: dense.Layer
    mix: dense.Layer
    write: dense.Layer
    context: dense.Layer
    cell: dense.Layer


class StageLayers:
    """A full-band layer, then a per-band one."""

    def __init__(self, model: Model, stage: int) -> None:
        self._full_band = _full_band_layers(model, stage)
        self._lookahead = model.design.lookahead(stage)
        self._memory = model.design.memories[stage]
        # The normalized trunk, once the frame's bands were read into it.
        self._past = Tape(self._memory, model.design.trunk)
        local, update = (model.layer(f"stages.{stage}.{name}") for name in ("local", "update"))
        self._per_band = per_band.Layer(per_band.Product.of(*local), per_band.Product.of(*update))

    def __call__(self, given: LayerInputs, *, out_trunk: np.ndarray, out_state: np.ndarray) -> Advice:
        out_trunk[:] = self._updated_trunk(given)
        summary = _normalized(out_trunk)
        context = self._full_band.context(summary)
        self._per_band.update_state(given.state, given.heard, context, given.harmonics, out_state)
        return Advice(summary, out_state, controls=self._full_band.cell(summary).copy())

    def _updated_trunk(self, given: LayerInputs) -> np.ndarray:
        """A gated mix of a frame ahead, this frame, the last one, and one far back."""
        count = len(given.heard)
        layers = self._full_band
        ahead = _normalized(given.trunk[self._lookahead :][:count])
        gain_correction = given.state[:count, 0]
        trunk = given.trunk[:count] + layers.read(given.heard, gain_correction, given.facts)

        self._past.add(_normalized(trunk))
        past = self._past.latest(self._memory + count)
        mixed = layers.mix(ahead, past[-count:], past[-count - 1 : -1], past[:count])
        width = trunk.shape[1]
        gated = np.maximum(mixed[:, :width], 0) * mixed[:, width:]
        return trunk + layers.write(gated)


def _normalized(trunk: np.ndarray) -> np.ndarray:
    """Each frame scaled to a mean square of about 1."""
    power = np.einsum("ij,ij->i", trunk, trunk) / trunk.shape[1]
    return trunk * (1 / np.sqrt(power + NORM_FLOOR))[:, None]


@lru_cache(maxsize=4)
def first_layer(model: Model) -> dense.Layer:
    return dense.Layer(*model.layer("first_trunk"))


@lru_cache(maxsize=32)
def _full_band_layers(model: Model, stage: int) -> _FullBand:
    # The model has the context's outputs band by band, and the per-band layer reads them plane by plane.
    plane_by_plane = np.arange(BANDS * CONTEXT_CHANNELS).reshape(BANDS, -1).T.ravel()
    context = dense.Layer(*(part[plane_by_plane] for part in model.layer(f"stages.{stage}.context")))
    others = {name: dense.Layer(*model.layer(f"stages.{stage}.{name}")) for name in ("read", "mix", "write", "cell")}
    return _FullBand(context=context, **others)
