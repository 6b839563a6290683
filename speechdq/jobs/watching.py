"""Scores and a plot of a file's restoration, from the blocks as they go by."""

from contextlib import ExitStack
from pathlib import Path
from typing import NamedTuple

import numpy as np

from speechdq.audio.reading import open_source
from speechdq.audio.source import Source
from speechdq.decoding.channel import channels_of
from speechdq.decoding.plan import Plan
from speechdq.errors import ParameterError
from speechdq.evaluation.scores import Scorer, Scores, scorer_for
from speechdq.evaluation.simulation import QuantizedSource
from speechdq.methods.base import Method
from speechdq.quantization.cells import Cells

_PLOTTED_SECONDS = 10
_SCORED_BLOCK_LENGTH = 2**16


class BeforeAndAfter(NamedTuple):
    """The scores of the input and of the output. Both are None if there is no clean signal."""

    before: Scores | None
    after: Scores | None


class Watch(ExitStack):
    """Within a ``with`` block, call ``begin``, then ``see`` with each restored block, and then ``finish``.

    Args:
        reference: a clean recording to score against. An input that is first quantized is its own reference.
        plot: where to draw the opening seconds.
        inputs: the files that the plot must not replace.
    """

    def __init__(self, reference: Path | None, plot: Path | None, inputs: list[Path]) -> None:
        super().__init__()
        if plot:
            from speechdq.report.plots import check_picture

            check_picture(plot, inputs)
        self._reference = reference
        self._plot = plot
        self._clean: Source | None = None
        self._scorer: Scorer | None = None
        self._opening_blocks: list[np.ndarray] = []

    @property
    def is_asked_for(self) -> bool:
        """Whether the user asked for scores or a plot."""
        return bool(self._reference or self._plot)

    def begin(self, plan: Plan, method: Method) -> None:
        if plan.is_streamed and self.is_asked_for:
            raise ParameterError("a live stream is neither scored nor plotted: save it to a file first")
        self._plan = plan
        self._method = method
        if self._reference:
            self._clean = self.enter_context(open_source(self._reference))
        elif isinstance(plan.source, QuantizedSource):
            self._clean = plan.source.clean
        if self._clean:
            self._scorer = scorer_for(self._clean, plan.source)

    def see(self, block: np.ndarray) -> None:
        if self._scorer:
            self._scorer.add(block)
        if self._plot:
            held = sum(len(earlier) for earlier in self._opening_blocks)
            if held < _PLOTTED_SECONDS * self._plan.source.rate:
                self._opening_blocks.append(block)

    def finish(self, restored_by: str) -> BeforeAndAfter:
        """Draw the plot, and return the scores. ``restored_by`` goes into the plot's title."""
        if self._plot:
            self._draw(self._plot, restored_by)
        if self._clean is None or self._scorer is None:
            return BeforeAndAfter(None, None)
        input_scorer = scorer_for(self._clean, self._plan.source)
        for block in self._plan.source.blocks(_SCORED_BLOCK_LENGTH):
            input_scorer.add(block)
        return BeforeAndAfter(input_scorer.result(), self._scorer.result())

    def _draw(self, path: Path, restored_by: str) -> None:
        """Draw the opening of the first channel that was restored."""
        from speechdq._support import figures
        from speechdq.report import plots

        plan = self._plan
        source = plan.source
        channel = int(np.argmax(plan.active))
        length = min(source.frames, _PLOTTED_SECONDS * source.rate)

        signals = {"quantized": next(source.blocks(length)), "restored": np.concatenate(self._opening_blocks)}
        if self._clean:
            signals["clean"] = next(self._clean.blocks(length))
        shown = {name: _cut_or_padded(signal[:, channel], length) for name, signal in signals.items()}

        title = f"{Path(source.name).name}: {plan.detections[channel].description}, restored by {restored_by}"
        if length < source.frames:
            title += f" (first {_PLOTTED_SECONDS} s)"

        overload = plan.overload_of(channel)
        cells, times = _opening_cells(plan, channel, self._method, length)
        figure = plots.before_and_after(shown, source.rate, cells, times, title, overload.curve if overload else None)
        figures.save(figure, path)


def _opening_cells(plan: Plan, number: int, method: Method, length: int) -> tuple[Cells, np.ndarray]:
    """Those of a channel's first frames, and their times in seconds."""
    channel = channels_of(plan, method, in_excerpts=False)[number]
    cells = channel.cells(next(plan.source.coded_blocks(length))[number], last=True)
    times = np.arange(len(cells)) / channel.rate
    for edit in reversed(plan.detections[number].edits):
        times = edit.time_before(times)
    return cells, times


def _cut_or_padded(samples: np.ndarray, length: int) -> np.ndarray:
    missing = max(0, length - len(samples))
    return np.pad(samples[:length], (0, missing))
