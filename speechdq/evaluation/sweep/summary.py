"""Means over the files of a sweep, with their uncertainty."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import asdict, dataclass, fields
from pathlib import Path

import numpy as np
from scipy.special import stdtrit

from speechdq.evaluation.sweep.conditions import Condition
from speechdq.evaluation.sweep.problems import Problems
from speechdq.evaluation.sweep.table import Row, condition_of, was_read, write_csv


@dataclass(frozen=True)
class Summary:
    """A margin is half of Student's 95 % interval of a mean, and takes two scored files.

    ``difference`` is the mean lead over the ``baseline`` method, file by file. Files differ far more than methods do,
    so its margin is far smaller than those of the two means.
    """

    law: str
    bits: int | None
    method: str
    metric: str
    mean: float | None
    margin: float | None
    scored: int
    unscorable: int
    sdr_db: float | None = None
    baseline: str | None = None
    difference: float | None = None
    difference_margin: float | None = None

    @property
    def condition(self) -> Condition:
        return Condition(self.law, self.bits, self.sdr_db)


def summarise(rows: Iterable[Row], metrics: Sequence[str], baseline: str = "quantized") -> list[Summary]:
    groups: dict[tuple[Condition, str], list[Row]] = defaultdict(list)
    for row in rows:
        groups[condition_of(row), row["method"]].append(row)
    summaries = []
    for (condition, method), group in groups.items():
        for metric in metrics:
            scores = _scores_by_file(group, metric)
            others = {} if method == baseline else _scores_by_file(groups.get((condition, baseline), []), metric)
            values = np.array(list(scores.values()))
            differences = np.array([scores[file] - others[file] for file in scores if file in others])
            summaries.append(
                Summary(
                    condition.law,
                    condition.bits,
                    method,
                    metric,
                    _mean(values),
                    _margin(values),
                    scored=len(values),
                    unscorable=sum(_was_tried(row, metric) for row in group) - len(values),
                    sdr_db=condition.sdr_db,
                    baseline=baseline if len(differences) else None,
                    difference=_mean(differences),
                    difference_margin=_margin(differences),
                )
            )
    return summaries


def write_summary(path: Path, summaries: Iterable[Summary]) -> None:
    write_csv(path, [field.name for field in fields(Summary)], map(asdict, summaries))


def _scores_by_file(rows: list[Row], metric: str) -> dict[str, float]:
    return {row["file"]: row[metric] for row in rows if row.get(metric) is not None and np.isfinite(row[metric])}


def _was_tried(row: Row, metric: str) -> bool:
    """Runs with different metrics may share a table."""
    return row.get(metric) is not None or not was_read(row) or metric in Problems.of(row).unscorable


def _mean(values: np.ndarray) -> float | None:
    return float(values.mean()) if len(values) else None


def _margin(values: np.ndarray) -> float | None:
    if len(values) < 2:
        return None
    return float(stdtrit(len(values) - 1, 0.975) * values.std(ddof=1) / np.sqrt(len(values)))
