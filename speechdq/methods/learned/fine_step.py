"""The fine step on a stream: a small network weighs the parts of each snippet, and their sum corrects the belief."""

from functools import cache, lru_cache
from typing import NamedTuple

import numpy as np

from speechdq.methods.learned import dense, repeats, snippets
from speechdq.methods.learned.design import SNIPPET_BINS
from speechdq.methods.learned.model import Model
from speechdq.methods.learned.snippets import Snippets
from speechdq.methods.learned.tape import Tape


class FineInput(NamedTuple):
    """For some frames. The first three are as in ``Snippets.of``, and ``summary`` is the normalized trunk."""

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
        self._weighed = Tape(1, 2, SNIPPET_BINS)
        self.lags = Tape(1, repeats.SEARCHES_PER_BLOCK, 2)
        self.corrections = Tape(1, hop)

    def __call__(self, given: FineInput, frames: slice) -> np.ndarray:
        """(frames, hop): what to add to the belief's mean in the first block of each frame."""
        earlier = self._earlier
        lags = earlier.lags[frames].astype(np.intp) if earlier else repeats.find_lags(given.estimate)
        self.lags.add(lags)

        own = Snippets.of(given.estimate, given.observed, lags, given.noise)
        count = len(own.features)
        self._weighed.add(own.weighed(self._gains(own.features, given.summary)))

        # Each snippet overlaps the one before.
        weighed = self._weighed.latest(count + 1)
        correction = _synthesis(self._hop).at(weighed.ravel(), np.arange(count) * weighed[0].size)
        correction = correction.reshape(-1, self._hop)
        self.corrections.add(correction + earlier.corrections[frames] if earlier else correction)
        return self.corrections[frames]

    def _gains(self, features: np.ndarray, summary: np.ndarray) -> np.ndarray:
        """For each snippet, from its features and its frame's trunk."""
        layers = self._layers
        hidden = layers.read(features)
        hidden = hidden.reshape(len(summary), -1, hidden.shape[1])
        hidden += layers.context(summary)[:, None]
        np.maximum(hidden, 0, out=hidden)
        return layers.gains(hidden.reshape(len(features), -1))


@cache
def _synthesis(hop: int) -> dense.Layer:
    return dense.Layer(snippets.synthesis(hop))


@lru_cache(maxsize=32)
def _layers_of(model: Model, stage: int) -> _Layers:
    return _Layers(*(dense.Layer(*model.layer(f"fine_steps.{stage}.{name}")) for name in _Layers._fields))
