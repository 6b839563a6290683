"""The result table of a sweep: a tidy CSV, one row for each file, condition and method."""

import csv
import io
import re
import warnings
from collections.abc import Iterable
from pathlib import Path
from typing import Any, NamedTuple

from speechdq._support.files import write_text
from speechdq.errors import ParameterError, SpeechdqWarning
from speechdq.evaluation.scores import METRICS
from speechdq.evaluation.sweep.conditions import OVERLOADS, OWN, SWEEP_LAWS, Condition

# Version 2 has ADPCM laws, and an apostrophe before text that would pass for a formula.
# Version 3 has G.711, clipping with an SDR in place of bits, and SI-SDR.
# Version 4 has saturation, and conditions and metrics of the user's.
FORMAT_VERSION = 4
_COLUMNS_SINCE_3 = ("sdr_db", "si_sdr")
Row = dict[str, Any]

_INTEGERS = ("bits", "format_version")
_NUMBERS = (*METRICS, "audio_seconds", "decode_seconds")
COLUMNS = (
    "file",
    "law",
    "bits",
    "sdr_db",
    "method",
    *_NUMBERS,
    "problem",
    "settings",
    "audio_checksum",
    "versions",
    "format_version",
)
_TEXTS = ("file", "method", "problem", "settings")
_FORMULA = re.compile(r"'*\s*[=+@-]")


class Key(NamedTuple):
    """What a table has one row for."""

    file: str
    law: str
    amount: float
    method: str


def key_of(row: Row) -> Key:
    return Key(row["file"], row["law"], condition_of(row).amount, row["method"])


def condition_of(row: Row) -> Condition:
    return Condition(row["law"], row["bits"], row["sdr_db"])


def is_metric(column: str) -> bool:
    return column in METRICS or column.startswith(OWN)


def was_read(row: Row) -> bool:
    """Whether the row's file could be read at all."""
    return row["audio_seconds"] is not None


def write_csv(path: Path, columns: Iterable[str], rows: Iterable[Row]) -> None:
    text = io.StringIO()
    writer = csv.DictWriter(text, list(columns), lineterminator="\n")
    writer.writeheader()
    writer.writerows({name: _cell(name, value) for name, value in row.items()} for row in rows)
    write_text(path, text.getvalue())


def _cell(column: str, value: object) -> object:
    if isinstance(value, float):
        return round(value, 6)
    return f"'{value}" if column in _TEXTS and _FORMULA.match(str(value)) else value


def write_table(path: Path, rows: Iterable[Row]) -> None:
    ordered = sorted(({**row, "format_version": FORMAT_VERSION} for row in rows), key=key_of)
    names_in_rows = [name for row in ordered for name in row]
    write_csv(path, dict.fromkeys([*COLUMNS, *names_in_rows]), ordered)


def read_table(path: Path) -> list[Row]:
    """The rows, also after a spreadsheet has saved them. Columns that a user added are kept as text."""
    remedy = "restore it, save it as CSV in UTF-8, or name another output"
    try:
        # A file's name need not be UTF-8, and such bytes are written as they are.
        text = path.read_bytes().decode("utf-8-sig", "surrogateescape")
        lines = _split(text)
    except (OSError, csv.Error) as error:
        raise ParameterError(f"cannot read the table {path}: {error}; {remedy}") from None
    filled = [(number, line) for number, line in enumerate(lines, 1) if any(map(str.strip, line))]
    names = [name.strip() for name in filled[0][1]] if filled else []
    header = [name.lower() if name.lower() in COLUMNS else name for name in names]
    if not set(COLUMNS) <= {*header, *_COLUMNS_SINCE_3}:
        raise ParameterError(f"{path} does not start with the header of a speechdq result table: {remedy}")
    has_undecodable_bytes = re.search("[\udc80-\udcff]", text)
    if has_undecodable_bytes:
        warnings.warn(
            f"{path} is not UTF-8, so accented file names will not match: save it as UTF-8",
            SpeechdqWarning,
            stacklevel=2,
        )
    rows = []
    for number, line in filled[1:]:
        try:
            rows.append(_typed(header, line))
        except ValueError as error:
            raise ParameterError(f"{path}, line {number}: {error}; {remedy}") from None
    return rows


def _split(text: str) -> list[list[str]]:
    """Each line's cells. The delimiter is the header's commonest, unless a line before it states one."""
    stated = re.match(r'\s*"?sep=(.)"?[,;\t]*(?=[\r\n])', text, re.IGNORECASE)
    if stated:
        text = text[stated.end() :]
    header = re.split("[\r\n]", text.lstrip(), maxsplit=1)[0]
    delimiter = stated[1] if stated else max(",;\t", key=header.count)
    has_spaces = f"{delimiter} " in header
    return list(csv.reader(io.StringIO(text, newline=""), delimiter=delimiter, skipinitialspace=has_spaces))


def _typed(header: list[str], line: list[str]) -> Row:
    # A file's name may start with a space, but it ends in its suffix.
    row: Row = {
        name: cell.rstrip() if name == "file" else cell.strip()
        for name, cell in zip(header, line, strict=False)
        if name
    }
    row |= {name: "" for name in _COLUMNS_SINCE_3 if name not in header}
    has_extra_cells = any(cell.strip() for cell in line[len(header) :])
    if has_extra_cells or not set(COLUMNS) <= set(row):
        raise ValueError("the row does not match the header")
    own_metrics = filter(is_metric, header)
    row |= {name: _number(name, row.get(name, "")) for name in (*_INTEGERS, "sdr_db", *_NUMBERS, *own_metrics)}
    is_overload = row["law"] in OVERLOADS
    is_own = row["law"].startswith(OWN)
    if is_overload and not row["sdr_db"]:
        raise ValueError("overload has no sdr_db")
    row["bits" if is_overload else "sdr_db"] = None
    for name in ("format_version",) if is_overload or is_own else _INTEGERS:
        if row[name] is None or not row[name].is_integer():
            raise ValueError(f"{name} is not a whole number")
        row[name] = int(row[name])
    if row["format_version"] > FORMAT_VERSION:
        raise ValueError(f"format version {row['format_version']} needs a newer speechdq")
    if not (is_own or row["law"] in SWEEP_LAWS):
        raise ValueError(f"the law {row['law']!r} is unknown")
    if row["format_version"] >= 2:
        row |= {name: row[name].removeprefix("'") for name in _TEXTS if _FORMULA.match(row[name])}
    return row


def _number(name: str, cell: str) -> float | None:
    try:
        return None if cell.lower() in ("", "na", "n/a", "nan") else float(cell.replace(",", "."))
    except ValueError:
        raise ValueError(f"{name} is {cell!r}, which is not a number") from None
