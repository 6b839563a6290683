"""One stage's network, run on a stream of frames."""

import numpy as np

from speechdq.methods.learned import per_band
from speechdq.methods.learned.design import BANDS, CONTEXT_CHANNELS
from speechdq.methods.learned.model import Model


class Backlog:
    """Rows kept from one call to the next."""

    def __init__(self, rows: np.ndarray | None = None) -> None:
        self._rows = rows

    def extend(self, new: np.ndarray, *, keep: int) -> np.ndarray:
        """The kept rows and then the new ones; the last ``keep`` are kept for next time."""
        rows = new if self._rows is None else np.concatenate([self._rows, new])
        self._rows = rows[max(0, len(rows) - keep) :]
        return rows


class Linear:
    def __init__(self, model: Model, name: str, order: np.ndarray | slice = slice(None)) -> None:
        self._weight, self._bias = model.weights[f"{name}.weight"][order].T.copy(), model.weights[f"{name}.bias"][order]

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
        self._context = Linear(model, f"{name}.context", plane_by_plane)
        self._past = Backlog(np.zeros((self._memory, design.trunk), np.float32))
        local, update = (
            per_band.Product.of(model.weights[f"{name}.{layer}.weight"], model.weights[f"{name}.{layer}.bias"])
            for layer in ("local", "update")
        )
        planes = per_band.new_rows(3, design.channels + 1 + CONTEXT_CHANNELS)
        hidden, change = (per_band.new_rows(1, len(layer.bias)) for layer in (local, update))
        self._per_band, self._clock = (local, update, planes, hidden, change), 0

    def __call__(
        self, heard: np.ndarray, facts: np.ndarray, trunk: np.ndarray, state: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """``trunk`` and ``state`` reach further ahead than ``heard``, by the stage's lookahead."""
        count, width = len(heard), trunk.shape[1]
        ahead = _normalized(trunk[self._lookahead : self._lookahead + count])
        trunk = trunk[:count] + self._read(heard, state[:count, 0], facts)
        past = self._past.extend(_normalized(trunk), keep=self._memory)
        mixed = self._mix(ahead, past[-count:], past[-count - 1 : -1], past[:count])
        trunk += self._write(mixed[:, :width].clip(0, np.inf) * mixed[:, width:])
        summary = _normalized(trunk)
        context, updated = self._context(summary), np.empty_like(state[:count])
        per_band.update_state(state, heard, context, *self._per_band, self._clock, updated)
        self._clock += count
        return trunk, updated, self._cell(summary)


def _normalized(trunk: np.ndarray) -> np.ndarray:
    return trunk * (1 / np.sqrt(np.vecdot(trunk, trunk) / trunk.shape[1] + 1e-3))[:, None]
