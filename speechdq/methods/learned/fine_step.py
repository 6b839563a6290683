"""The fine step on a stream: a small network weighs the parts of each snippet, and their sum corrects the belief."""

from functools import cache, lru_cache
from typing import NamedTuple

import numpy as np

from speechdq.methods.learned import dense, repeats, snippets
from speechdq.methods.learned.design import SNIPPET_BINS, SNIPPET_FEATURES, SNIPPET_PARTS
from speechdq.methods.learned.model import Model
from speechdq.methods.learned.snippets import Snippets
from speechdq.methods.learned.tape import Tape


class FineInput(NamedTuple):
    """For some frames. The first three are as in ``Snippets.fill``, and ``summary`` is the normalized trunk."""

    estimate: np.ndarray
    observed: np.ndarray
    noise: np.ndarray
    summary: np.ndarray


class _Layers(NamedTuple):
    read: dense.Layer
    context: dense.Layer
    gains: dense.Layer


class FineStep:
    """One stage's. It takes over the lags and the correction of the ``earlier`` stage's, which is a frame ahead."""

    def __init__(self, model: Model, stage: int, hop: int, earlier: "FineStep | None") -> None:
        self._layers = _layers_of(model, stage)
        self._hop = hop
        self._earlier = earlier
        self._features = Tape(1, SNIPPET_FEATURES)
        self._weighed = Tape(1, 2, SNIPPET_BINS)
        self.lags = Tape(1, repeats.SEARCHES_PER_BLOCK, 2)
        self.corrections = Tape(1, hop)

    def __call__(self, given: FineInput, frames: slice) -> np.ndarray:
        """(frames, hop): what to add to the belief's mean in the first block of each frame."""
        earlier = self._earlier
        lags = earlier.lags[frames].astype(np.intp) if earlier else repeats.find_lags(given.estimate)
        self.lags.add(lags)

        count = len(lags) * snippets.per_block(self._hop)
        parts = np.empty((count, SNIPPET_PARTS, 2, SNIPPET_BINS), np.float32)
        Snippets(self._features.grow(count), parts).fill(given.estimate, given.observed, lags, given.noise)
        snippets.weigh(parts, self._gains(given.summary, count), self._weighed.grow(count))

        correction = _on_pairs(_synthesis(self._hop), self._weighed, count).reshape(-1, self._hop)
        self.corrections.add(correction + earlier.corrections[frames] if earlier else correction)
        return self.corrections[frames]

    def _gains(self, summary: np.ndarray, count: int) -> np.ndarray:
        """For the latest snippets, from their features, those of the snippet before, and their frame's trunk."""
        layers = self._layers
        hidden = _on_pairs(layers.read, self._features, count)
        hidden = hidden.reshape(len(summary), -1, hidden.shape[1])
        hidden += layers.context(summary)[:, None]
        np.maximum(hidden, 0, out=hidden)
        return np.ascontiguousarray(layers.gains(hidden.reshape(count, -1)))


def _on_pairs(layer: dense.Layer, tape: Tape, count: int) -> np.ndarray:
    """The layer's outputs for each of the latest rows, with the row before it in front."""
    rows = tape.latest(count + 1)
    return layer.at(rows.ravel(), np.arange(count) * rows[0].size)


@cache
def _synthesis(hop: int) -> dense.Layer:
    """From two neighbouring snippets to the samples where they overlap."""
    first_half, second_half = np.split(snippets.basis(hop), 2, axis=1)
    return dense.Layer(np.concatenate([second_half, first_half]).T)


@lru_cache(maxsize=32)
def _layers_of(model: Model, stage: int) -> _Layers:
    return _Layers(*(dense.Layer(*model.layer(f"fine_steps.{stage}.{name}")) for name in _Layers._fields))
