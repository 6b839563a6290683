"""The picture of a sweep."""

from collections.abc import Sequence

import numpy as np
from matplotlib.figure import Figure

from speechdq._support.figures import colour_of
from speechdq.evaluation.scores import LABELS
from speechdq.evaluation.sweep.conditions import OVERLOADS, OWN
from speechdq.evaluation.sweep.summary import Summary
from speechdq.quantization.quantizer import LAW_NAMES

_LAW_TITLES = LAW_NAMES | {"ima": "IMA ADPCM", "g726": "G.726"}
_LAW_TITLES |= {f"g711-{law}": f"G.711 {name}" for law, name in LAW_NAMES.items()}


def curves(summaries: Sequence[Summary], metrics: Sequence[str], title: str) -> Figure:
    """Each metric against the bits or the SDR, with a column for each law, and 95 % intervals of the means."""
    laws = list(dict.fromkeys(summary.law for summary in summaries))
    methods = list(dict.fromkeys(summary.method for summary in summaries))
    figure = Figure((max(7, 5 * len(laws)), 1 + 3 * len(metrics)), layout="constrained")
    figure.suptitle(f"{title}\nmeans with 95 % intervals", parse_math=False)
    grid = figure.subplots(len(metrics), len(laws), sharex="col", sharey="row", squeeze=False)
    for (row, column), axes in np.ndenumerate(grid):
        for method in methods:
            wanted = (laws[column], method, metrics[row])
            points = [one for one in summaries if (one.law, one.method, one.metric) == wanted and one.scored]
            points.sort(key=lambda point: point.condition.amount)
            axes.errorbar(
                [point.condition.amount for point in points],
                [point.mean for point in points],
                [point.margin or 0 for point in points],
                marker="o",
                markersize=3,
                capsize=3,
                color=colour_of(method, methods),
                label=method,
            )
        axes.grid(alpha=0.3)
        amounts = {summary.condition.amount for summary in summaries if summary.law == laws[column]}
        axes.set_xticks(sorted(filter(None, amounts)))
        grid[0, column].set_title(_LAW_TITLES.get(laws[column], laws[column]), parse_math=False)
        if not laws[column].startswith(OWN):
            grid[-1, column].set_xlabel("input SDR (dB)" if laws[column] in OVERLOADS else "bits")
        grid[row, 0].set_ylabel(LABELS.get(metrics[row], metrics[row]), parse_math=False)
    for label in grid[0, 0].legend().get_texts():
        label.set_parse_math(False)
    return figure
