"""The fine step on a stream: a small network weighs the parts of each snippet, and their sum corrects the belief."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from speechdq._support.jit import kernel
from speechdq._support.vectors import LANES, load, maximum, splat, store
from speechdq.methods.learned import dense, repeats, snippets
from speechdq.methods.learned.design import SNIPPET_BINS
from speechdq.methods.learned.history_buffer import HistoryBuffer
from speechdq.methods.learned.model import Model
from speechdq.methods.learned.snippets import Analyser, Signals, Snippets

# Their snippets fill whole tiles, and stay in the cache.
_FRAMES_AT_ONCE = dense.TILE


class FineInput(NamedTuple):
    """For some frames. The first three are as in ``snippets.Signals``, and ``summary`` is the normalized trunk."""

    estimate: np.ndarray
    observed: np.ndarray
    noise: np.ndarray
    summary: np.ndarray


class _Layers(NamedTuple):
    read: np.ndarray
    context: np.ndarray
    gains: np.ndarray
    synthesis: np.ndarray


class _Workspace(NamedTuple):
    """For the frames that are done at once. ``context`` has a row for each, and the later ones for each snippet.

    Attributes:
        weighed: the corrections' coefficients. Its first row keeps those of the snippet before.
        overlaps: the correction's samples, where a snippet overlaps the one before.
    """

    analyser: Analyser
    snippets: Snippets
    context: np.ndarray
    hidden: np.ndarray
    gains: np.ndarray
    weighed: np.ndarray
    overlaps: np.ndarray


class FineStep:
    """One stage's. It takes over the lags and the correction of the ``earlier`` stage's, which is a frame ahead."""

    def __init__(self, model: Model, stage: int, hop: int, earlier: "FineStep | None") -> None:
        self._layers = _layers_of(model, stage, hop)
        self._earlier = earlier
        count = _FRAMES_AT_ONCE * snippets.per_block(hop)
        self._workspace = _Workspace(
            Analyser.of(hop),
            Snippets.empty(count),
            context=dense.new_rows(_FRAMES_AT_ONCE, model.design.fine_hidden),
            hidden=dense.new_rows(count, model.design.fine_hidden),
            gains=dense.new_rows(count, snippets.GAINS),
            weighed=dense.new_rows(1 + count, 2 * SNIPPET_BINS),
            overlaps=dense.new_rows(count, hop // snippets.per_block(hop)),
        )
        self.lags = HistoryBuffer(1, repeats.SEARCHES_PER_BLOCK, 2)
        self.corrections = HistoryBuffer(1, hop)

    def correct(self, given: FineInput, frames: slice, means: np.ndarray) -> None:
        """Add to the belief's means, which are those of each frame's first block."""
        corrections = self.corrections.grow(len(means))
        if self._earlier:
            self.lags.add(self._earlier.lags[frames])
            corrections[:] = self._earlier.corrections[frames]
        else:
            self.lags.add(repeats.find_lags(given.estimate))
            corrections[:] = 0
        signals = Signals(given.estimate, given.observed, self.lags[frames], given.noise)
        _correct(self._layers, self._workspace, signals, given.summary, corrections, means)


@lru_cache(maxsize=32)
def _layers_of(model: Model, stage: int, hop: int) -> _Layers:
    learned = [dense.packed(*model.layer(f"fine_steps.{stage}.{name}")) for name in ("read", "context", "gains")]
    return _Layers._make([*learned, dense.packed(snippets.synthesis(hop))])


@kernel
def _correct(
    layers: _Layers,
    workspace: _Workspace,
    signals: Signals,
    summary: np.ndarray,
    corrections: np.ndarray,
    means: np.ndarray,
) -> None:
    """Add this step's share to the corrections, and those to the means."""
    per_block = len(workspace.hidden) // _FRAMES_AT_ONCE
    step = means.shape[1] // per_block
    width = workspace.hidden.shape[1]
    for first in range(0, len(means), _FRAMES_AT_ONCE):
        frame_count = min(_FRAMES_AT_ONCE, len(means) - first)
        count = frame_count * per_block
        for row in range(frame_count):
            snippets.describe(signals, first + row, workspace.analyser, workspace.snippets, row * per_block)

        # A snippet's gains follow from its features, and from its frame's trunk.
        dense.apply(layers.read, workspace.snippets.features, count, workspace.hidden)
        dense.apply(layers.context, summary[first:], frame_count, workspace.context)
        for snippet in range(count):
            hidden = workspace.hidden[snippet]
            context = workspace.context[snippet // per_block]
            for i in range(0, width, LANES):
                store(hidden, i, maximum(load(hidden, i) + load(context, i), splat(np.float32(0))))
        dense.apply(layers.gains, workspace.hidden, count, workspace.gains)

        snippets.weigh(workspace.snippets, workspace.gains, workspace.weighed[1 : 1 + count])
        dense.apply(layers.synthesis, workspace.weighed, count, workspace.overlaps)
        dense.copy(workspace.weighed[count], workspace.weighed[0])
        for row in range(frame_count):
            correction = corrections[first + row]
            for snippet in range(per_block):
                dense.add(
                    workspace.overlaps[row * per_block + snippet], correction[snippet * step : (snippet + 1) * step]
                )
            dense.add(correction, means[first + row])
