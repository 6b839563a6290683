"""One stage's network, run on a stream of frames."""

import numpy as np

from speechdq.jit import kernel
from speechdq.methods.learned import per_band
from speechdq.methods.learned.design import BANDS, CONTEXT_CHANNELS
from speechdq.methods.learned.model import Model
from speechdq.methods.learned.tape import Tape

_ZERO, _ONE = np.float32(0), np.float32(1)


class Linear:
    def __init__(self, model: Model, name: str, order: np.ndarray | slice = slice(None)) -> None:
        self._weight, self._bias = model.weights[f"{name}.weight"][order].T, model.weights[f"{name}.bias"][order]

    def __call__(self, *inputs: np.ndarray) -> np.ndarray:
        outputs = (inputs[0] if len(inputs) == 1 else np.concatenate(inputs, axis=1)) @ self._weight
        outputs += self._bias
        return outputs


class Prior:
    """A full-band layer, then a per-band one. Per-band arrays are shaped (frames, channels, bands)."""

    def __init__(self, model: Model, stage: int) -> None:
        design, name = model.design, f"stages.{stage}"
        self._memory, self._lookahead = design.memories[stage], design.lookahead(stage)
        layers = (Linear(model, f"{name}.{layer}") for layer in ("read", "mix", "write", "cell"))
        self._read, self._mix, self._write, self._cell = layers
        plane_by_plane = np.arange(BANDS * CONTEXT_CHANNELS).reshape(BANDS, -1).T.ravel()
        self._context, self._past = Linear(model, f"{name}.context", plane_by_plane), Tape(self._memory, design.trunk)
        local, update = (
            per_band.Product.of(model.weights[f"{name}.{layer}.weight"], model.weights[f"{name}.{layer}.bias"])
            for layer in ("local", "update")
        )
        planes = per_band.new_rows(3, design.channels + 1 + CONTEXT_CHANNELS)
        hidden, change = (per_band.new_rows(1, len(layer.bias)) for layer in (local, update))
        self._per_band = local, update, planes, hidden, change

    def __call__(
        self,
        heard: np.ndarray,
        facts: np.ndarray,
        trunk: np.ndarray,
        state: np.ndarray,
        new_trunk: np.ndarray,
        new_state: np.ndarray,
    ) -> np.ndarray:
        """Fills the last two, and returns the controls. ``trunk`` and ``state`` reach further by the lookahead."""
        (count, width), first = new_trunk.shape, len(self._past)
        ahead, summary, gated = np.empty((3, count, width), np.float32)
        _normalize(trunk[self._lookahead :], ahead)
        _add_and_normalize(trunk, self._read(heard, state[:count, 0], facts), new_trunk, self._past.grow(count))
        pasts = (self._past[first - lag : first + count - lag] for lag in (0, 1, self._memory))
        _gate(self._mix(ahead, *pasts), gated)
        _add_and_normalize(new_trunk, self._write(gated), new_trunk, summary)
        per_band.update_state(state, heard, self._context(summary), *self._per_band, first, new_state)
        return self._cell(summary)


@kernel
def _normalize(rows: np.ndarray, normalized: np.ndarray) -> None:
    for frame in range(len(normalized)):
        row, new, power = rows[frame], normalized[frame], _ZERO
        for i in range(len(row)):
            power += row[i] * row[i]
        scale = _ONE / np.sqrt(power / np.float32(len(row)) + np.float32(1e-3))
        for i in range(len(row)):
            new[i] = scale * row[i]


@kernel
def _add_and_normalize(rows: np.ndarray, added: np.ndarray, sums: np.ndarray, normalized: np.ndarray) -> None:
    """``added`` is overwritten."""
    for frame in range(len(sums)):
        row, extra, total = rows[frame], added[frame], sums[frame]
        for i in range(len(row)):
            extra[i] += row[i]
        for i in range(len(row)):
            total[i] = extra[i]
    _normalize(sums, normalized)


@kernel
def _gate(mixed: np.ndarray, gated: np.ndarray) -> None:
    for frame in range(len(gated)):
        gates, values, new = mixed[frame], mixed[frame, gated.shape[1] :], gated[frame]
        for i in range(len(new)):
            new[i] = max(gates[i], _ZERO) * values[i]
