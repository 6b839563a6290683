"""One stage's network, run on a stream of frames."""

import numpy as np
from numpy.lib.stride_tricks import as_strided

from speechdq.jit import inlined, kernel
from speechdq.methods.learned.design import BANDS, CONTEXT_CHANNELS
from speechdq.methods.learned.model import Model

# The per-band layers work on this many frames at a time, which stay in the processor's cache.
_FRAMES_IN_CACHE = 16
_ZERO = np.float32(0)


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
        # Each input plane is stored three times, shifted by -1, 0 and +1 bands. Three frames of
        # that lie side by side in memory, so the convolution is a plain matrix product.
        planes = design.channels + 1 + CONTEXT_CHANNELS
        self._planes = np.zeros((_FRAMES_IN_CACHE + 2, 3, planes, BANDS), np.float32)
        frame, _, plane, band = self._planes.strides
        self._patches = as_strided(self._planes, (_FRAMES_IN_CACHE, 9 * planes, BANDS), (frame, plane, band))
        self._local = model.weights[f"{name}.local.weight"].transpose(0, 2, 3, 1).reshape(design.hidden, -1)
        self._update = model.weights[f"{name}.update.weight"][:, :, 0].transpose(2, 0, 1).reshape(-1, design.hidden)
        self._local_bias, self._update_bias = (model.weights[f"{name}.{layer}.bias"] for layer in ("local", "update"))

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
        for start in range(0, count, _FRAMES_IN_CACHE):
            span, size = slice(start, start + _FRAMES_IN_CACHE), min(_FRAMES_IN_CACHE, count - start)
            _stack_planes(state[start + 1 :], heard[span], context[span], self._planes[2:])
            hidden = self._local @ self._patches[:size]
            self._planes[:2] = self._planes[size : size + 2]
            _rectify(hidden, self._local_bias)
            _add_taps(state[span], self._update @ hidden, self._update_bias, updated[span])
        return trunk, updated, self._cell(summary)


def _normalized(trunk: np.ndarray) -> np.ndarray:
    return trunk * (1 / np.sqrt(np.vecdot(trunk, trunk) / trunk.shape[1] + 1e-3))[:, None]


@kernel
def _stack_planes(state: np.ndarray, heard: np.ndarray, context: np.ndarray, planes: np.ndarray) -> None:
    channels = state.shape[1]
    for frame in range(len(heard)):
        for channel in range(channels):
            _store_shifted(state[frame, channel], planes[frame], channel)
        _store_shifted(heard[frame], planes[frame], channels)
        for channel in range(CONTEXT_CHANNELS):
            _store_shifted(context[frame, channel * BANDS :], planes[frame], channels + 1 + channel)


@inlined
def _store_shifted(values: np.ndarray, planes: np.ndarray, plane: int) -> None:
    for band in range(BANDS - 1):
        planes[0, plane, band + 1] = values[band]
    for band in range(BANDS):
        planes[1, plane, band] = values[band]
    for band in range(BANDS - 1):
        planes[2, plane, band] = values[band + 1]


@kernel
def _rectify(hidden: np.ndarray, bias: np.ndarray) -> None:
    for frame in range(len(hidden)):
        for channel in range(len(bias)):
            values, shift = hidden[frame, channel], bias[channel]
            for band in range(BANDS):
                values[band] = max(values[band] + shift, _ZERO)


@kernel
def _add_taps(state: np.ndarray, taps: np.ndarray, bias: np.ndarray, updated: np.ndarray) -> None:
    """``taps`` holds what each band gives to the band above it, to itself, and to the band below."""
    channels = len(bias)
    for frame in range(len(taps)):
        for channel in range(channels):
            upward, own, downward = (
                taps[frame, channel],
                taps[frame, channels + channel],
                taps[frame, 2 * channels + channel],
            )
            old, new, shift = state[frame, channel], updated[frame, channel], bias[channel]
            new[0] = old[0] + shift + own[0] + downward[1]
            for band in range(BANDS - 2):
                new[band + 1] = old[band + 1] + shift + upward[band] + own[band + 1] + downward[band + 2]
            new[-1] = old[-1] + shift + upward[-2] + own[-1]
