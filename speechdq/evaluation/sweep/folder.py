"""A sweep's output folder: beside the table, a summary and a plot of each metric."""

import re
from pathlib import Path

from speechdq._support.figures import save
from speechdq._support.files import locked
from speechdq.evaluation.sweep.curves import curves
from speechdq.evaluation.sweep.summary import summarise, write_summary
from speechdq.evaluation.sweep.table import is_metric, read_table

TABLE_NAME = "results.csv"
_UNFIT_FOR_NAME = r"[^\w.-]"


def sum_up_table(folder: Path, wanted: list[str], baseline: str) -> None:
    """The summary and the plots show all that the table holds, from whichever run."""
    with locked(folder):
        rows = read_table(folder / TABLE_NAME)
        plots = {
            metric: folder / f"{re.sub(_UNFIT_FOR_NAME, '-', metric)}.png" for metric in rows[0] if is_metric(metric)
        }
        scored = {metric for metric in plots if any(row[metric] is not None for row in rows)}
        earlier = [metric for metric in plots if metric in scored or plots[metric].exists()]
        metrics = list(dict.fromkeys(wanted + earlier))
        summaries = summarise(rows, metrics, baseline)
        files = {row["file"] for row in rows}
        write_summary(folder / "summary.csv", summaries)
        for metric in metrics:
            save(curves(summaries, [metric], f"{len(files)} files"), plots[metric])
