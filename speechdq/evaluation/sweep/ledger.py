"""A sweep's rows as they accumulate: which are done, and their table, which other runs may be adding to."""

import re
import warnings
from importlib.util import find_spec
from pathlib import Path

from speechdq._support.files import check_writable, locked, make_folder
from speechdq.errors import ParameterError, SpeechdqWarning
from speechdq.evaluation.measures import Reason
from speechdq.evaluation.sweep.problems import Problems
from speechdq.evaluation.sweep.table import Key, Row, key_of, read_table, was_read, write_table
from speechdq.evaluation.sweep.trial import Trial, as_run
from speechdq.methods.learned import earlier
from speechdq.methods.learned.method import Learned

Rows = dict[Key, Row]


class Ledger:
    """``rows`` holds the table's rows and the new ones. With no table, nothing is saved."""

    def __init__(self, table: Path | None, trials: list[Trial]) -> None:
        self._table = table
        self._trials = trials
        self._unsaved: list[Row] = []
        self.rows: Rows = {}
        if table:
            make_folder(table.parent)
            check_writable(table)
            self.rows = self._read(table)
            for trial in trials:
                _check_alike(table, self.rows.get(key_of(trial.row)), trial.row)

    def is_done(self, trial: Trial) -> bool:
        """A file that could not be read is tried again, and so is PESQ once it is installed."""
        row = self.rows.get(key_of(trial.row))
        if row is None or not was_read(row):
            return False
        lasting = {metric for metric, reason in Problems.of(row).unscorable.items() if _still_holds(reason)}
        return all(row.get(metric) is not None or metric in lasting for metric in trial.metrics)

    def add(self, row: Row) -> None:
        self._unsaved.append(row)
        _merge(self.rows, row)

    def save(self) -> None:
        """Merge the new rows into the table as it is now. A row that clashes is refused after the others are saved."""
        if not (self._table and self._unsaved):
            return
        with locked(self._table.parent):
            rows = self._read(self._table)
            unsaved = self._unsaved
            self._unsaved = []
            refusal = None
            for row in unsaved:
                try:
                    _check_alike(self._table, rows.get(key_of(row)), row)
                    _merge(rows, row)
                except ParameterError as error:
                    refusal = error
            write_table(self._table, rows.values())
        if refusal:
            raise refusal

    def _read(self, table: Path) -> Rows:
        """The rows of a model that shipped earlier move to a label of their own, where today's takes their place."""
        rows = read_table(table) if table.exists() else []
        labels = {trial.row["method"] for trial in self._trials if _is_shipped_model(trial)}
        for checksum, release in earlier.SHIPPED_MODELS.items():
            for row in rows:
                weights = f"weights={checksum}"
                was_by_that_model = row["method"] in labels and weights in row["settings"]
                if was_by_that_model and weights not in repr(as_run(Learned(), row["law"])):
                    row["method"] += f"-{release}"
                    message = f"{table} has rows by the model of speechdq {release}: they are kept as {row['method']}"
                    warnings.warn(message, SpeechdqWarning, stacklevel=1)
        return {key_of(row): row for row in rows}


def _is_shipped_model(trial: Trial) -> bool:
    return isinstance(trial.restorer, Learned) and trial.restorer.model is None


def _still_holds(reason: str) -> bool:
    """Every other reason lies in the audio, which has not changed."""
    if reason == Reason.PESQ_NOT_INSTALLED:
        return find_spec("pesq") is None
    return True


def _check_alike(table: Path, old: Row | None, new: Row) -> None:
    if old is None or not was_read(old):
        return
    if not _are_same_settings(old["settings"], new["settings"]):
        difference = f"other settings for {old['method']}"
    elif old["audio_checksum"] != new["audio_checksum"]:
        difference = f"another {old['file']}"
    else:
        return
    raise ParameterError(f"{table} was made with {difference}: name another output, or delete it")


def _are_same_settings(old: str, new: str) -> bool:
    if new in (old, without_addresses(old)):
        return True
    # Version 1 knew a prior by its class and its address alone.
    is_version_1_prior = " object at 0x" in old
    return is_version_1_prior and _with_bare_classes(old) == _with_bare_classes(new)


def _with_bare_classes(description: str) -> str:
    return re.sub(r" object (at|with) [^>]*>", ">", description)


def without_addresses(description: str) -> str:
    return re.sub(r" at 0x[0-9a-fA-F]+", "", description)


def _merge(rows: Rows, new: Row) -> None:
    """Scores that the new row lacks are kept, and so are the reasons why others are missing."""
    old = rows.get(key_of(new), {})
    row = old | {name: value for name, value in new.items() if value is not None or name not in old}
    problems = Problems.of(new)
    earlier_reasons = {
        metric: reason
        for metric, reason in Problems.of(old).unscorable.items()
        if row.get(metric) is None and metric not in problems.unscorable
    }
    row["problem"] = str(Problems(earlier_reasons | problems.unscorable, problems.remarks))
    rows[key_of(new)] = row
