"""A row's ``problem`` column, as a record. Only this module knows how the column is spelled."""

from dataclasses import dataclass, field

from speechdq.evaluation.sweep.table import Row, is_metric

_SEPARATOR = "; "


@dataclass(frozen=True)
class Problems:
    """
    Attributes:
        unscorable: for each score that could not be taken, its ``measures.Reason``.
        remarks: why the file could not be read, and any warnings.
    """

    unscorable: dict[str, str] = field(default_factory=dict)
    remarks: list[str] = field(default_factory=list)

    @classmethod
    def of(cls, row: Row) -> "Problems":
        problems = cls()
        for entry in row.get("problem", "").split(_SEPARATOR):
            metric, _, reason = entry.partition(": ")
            if is_metric(metric):
                problems.unscorable[metric] = reason
            elif entry:
                problems.remarks.append(entry)
        return problems

    def __str__(self) -> str:
        reasons = [f"{metric}: {reason}" for metric, reason in self.unscorable.items()]
        return _SEPARATOR.join([*reasons, *self.remarks])
