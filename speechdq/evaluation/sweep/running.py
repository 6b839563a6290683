"""Files x laws x bits x methods, over a folder of clean speech."""

import sys
import time
import zlib
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import partial
from importlib import metadata
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np

from speechdq._support.files import PathLike, files_under
from speechdq._support.parallel import run_tasks
from speechdq._support.validation import as_jobs, check_choice, check_integer, check_number
from speechdq._version import __version__
from speechdq.audio.formats import CORPUS_SUFFIXES
from speechdq.errors import ParameterError
from speechdq.evaluation.corpora import corpus_folder
from speechdq.evaluation.scores import METRICS, as_metrics
from speechdq.evaluation.sweep.conditions import OWN, OwnCondition, conditions_of
from speechdq.evaluation.sweep.imported import Imported
from speechdq.evaluation.sweep.ledger import Ledger, without_addresses
from speechdq.evaluation.sweep.table import FORMAT_VERSION, Row, key_of
from speechdq.evaluation.sweep.trial import Metric, Restorer, Trial, as_run, quantized, run_trial
from speechdq.methods.base import Method
from speechdq.methods.registry import as_method
from speechdq.quantization.quantizer import Quantizer

DEFAULT_METHODS = ("quantized", "cp", "map", "learned")
# With SI-SDR among them, resuming an older table would restore every file again.
DEFAULT_METRICS = tuple(metric for metric in METRICS if metric != "si_sdr")
# Larger tables are saved less often, which keeps saving a small share of the run.
_SAVE_SECONDS = 3
_ROWS_PER_FURTHER_SECOND = 500


def evaluate(
    folder: PathLike,
    *,
    laws: Sequence[str | OwnCondition] | Mapping[str, OwnCondition] = ("uniform", "alaw"),
    bits: Iterable[int] = range(2, 9),
    sdrs: Iterable[float] = (1, 3, 7, 15),
    methods: Sequence[str | Restorer] | Mapping[str, str | Restorer] = DEFAULT_METHODS,
    metrics: Sequence[str | Metric] | Mapping[str, Metric] = DEFAULT_METRICS,
    baseline: str | None = None,
    output: PathLike | None = None,
    table: PathLike | None = None,
    every: int = 1,
    most_seconds: float | None = None,
    normalize: bool = True,
    jobs: int | None = None,
    scheduler: str | None = None,
    progress: Callable[[int, int], None] | None = None,
) -> list[Row]:
    """Quantize, restore and score every file of a folder tree, in every condition.

    Args:
        folder: holds clean speech. Or a corpus, which is fetched on first use: ``ieee``, ``ieee-all``,
            ``librispeech`` or ``music``.
        laws: any of ``uniform``, ``alaw`` and ``mulaw``; the ADPCM codecs ``ima`` and ``g726``, which take those
            of the ``bits`` that are from 2 to 5; ``g711-alaw`` and ``g711-mulaw``, which have 8; ``clipped`` and
            ``saturated``. Or a ``Quantizer``, or a callable ``damage(clean) -> cells``; its label starts with ``own:``.
        bits: the depths, from 1 to 16.
        sdrs: for ``clipped`` and ``saturated``, the signal-to-distortion ratios in dB that they leave.
        methods: names (``quantized`` is the unrestored baseline), method objects, or callables
            ``restore(cells, sample_rate) -> signal``. Here and for laws and metrics, a mapping gives labels.
        metrics: the scores to take, named as the fields of ``Scores``. Or callables ``metric(clean, restored)``,
            whose columns start with ``own:``.
        baseline: the method from which the summary gives paired differences; by default, the first.
        output: a folder for what the command writes: the table, as ``results.csv``, a summary, and plots.
        table: in place of that, only a CSV, which is saved as the run goes. Rows already in it are not computed again.
        every, most_seconds: use every n-th file, and only the start of each.
        normalize: scale each file to full scale first, as the papers do.
        jobs, scheduler: local processes, or the address of a Dask scheduler whose workers see the same files.
        progress: called with the trials done and the trials in all; before that, with the files fetched.

    Returns:
        A dict for each file, condition and method; ``pandas.DataFrame`` takes the list as it is.
        A score that cannot be taken is None, and ``problem`` says why.

    Raises:
        ParameterError: for bad settings, or a table that was made with other ones.
        AudioError: if there is no audio, or the corpus cannot be fetched. A file that cannot be read gets a row.
        OutputError: if the table cannot be written.

    Example:
        >>> rows = evaluate("data/clean", laws=["uniform"], bits=[4], methods=["cp"], metrics=["snr"], every=5, jobs=1)
        >>> rows[0]["file"], rows[0]["method"], rows[0]["snr"] > 10
        ('austen-0870.wav', 'cp', True)
    """
    check_integer("every", every, 1, sys.maxsize)
    if most_seconds is not None:
        check_number("most_seconds", most_seconds, 0.01, np.inf)
    if output is not None and table is not None:
        raise ParameterError("the output folder holds the table: pass either output or table")
    scorers = _scorers(metrics)
    conditions = conditions_of(_labelled(laws), _as_list(bits), _as_list(sdrs))
    restorers = {label: _resolved(method) for label, method in _labelled(methods).items()}
    jobs = as_jobs(jobs)
    if not (conditions and restorers and scorers):
        raise ParameterError("the sweep is empty: give at least one law, depth, method and metric")
    baseline = baseline or next(iter(restorers))
    check_choice("baseline", baseline, restorers)
    protocol = f"normalize={normalize}, most_seconds={most_seconds and float(most_seconds)}"
    settings = {
        (condition, label): f"{without_addresses(_describe(as_run(restorer, condition.law)))}, {protocol}"
        for condition, (label, restorer) in product(conditions, restorers.items())
    }

    root = corpus_folder(folder, progress).absolute()
    versions = _versions()
    trials = []
    for path in files_under(root, CORPUS_SUFFIXES)[::every]:
        about_file = {
            "file": path.relative_to(root).as_posix(),
            "audio_checksum": _checksum(path),
            "versions": versions,
        }
        for condition, (label, restorer) in product(conditions, restorers.items()):
            row = {**about_file, **condition._asdict(), "method": label, "settings": settings[condition, label]}
            row["format_version"] = FORMAT_VERSION
            trials.append(Trial(row, path, conditions[condition], restorer, scorers, normalize, most_seconds or np.inf))
    if output is None:
        return _run(trials, None if table is None else Path(table), jobs, scheduler, progress)
    from speechdq.evaluation.sweep.folder import TABLE_NAME, sum_up_table

    rows = _run(trials, Path(output) / TABLE_NAME, jobs, scheduler, progress)
    sum_up_table(Path(output), list(scorers), baseline)
    return rows


def _run(
    trials: list[Trial],
    table: Path | None,
    jobs: int,
    scheduler: str | None,
    progress: Callable[[int, int], None] | None,
) -> list[Row]:
    ledger = Ledger(table, trials)
    waiting = [trial for trial in trials if not ledger.is_done(trial)]
    saved_at = time.monotonic()
    try:
        for done, row in enumerate(run_tasks(run_trial, waiting, jobs=jobs, scheduler=scheduler), 1):
            ledger.add(row)
            if progress:
                progress(len(trials) - len(waiting) + done, len(trials))
            if time.monotonic() - saved_at > _SAVE_SECONDS + len(ledger.rows) / _ROWS_PER_FURTHER_SECOND:
                ledger.save()
                saved_at = time.monotonic()
    finally:
        ledger.save()
    return [ledger.rows[key_of(trial.row)] for trial in trials]


def _as_list(values: Any) -> Any:
    """A single value stands for a list of one."""
    return [values] if isinstance(values, str) or not isinstance(values, Iterable) else values


def _labelled(choices: Any) -> dict[str, Any]:
    """Methods, laws or metrics by their labels. A name may be listed twice."""
    if isinstance(choices, Mapping):
        return dict(choices)
    labelled: dict[str, Any] = {}
    for choice in _as_list(choices):
        if labelled.setdefault(_label(choice), choice) != choice:
            raise ParameterError(f"two are named {_label(choice)}: list each once, or pass a mapping from labels")
    return labelled


def _label(choice: Any) -> str:
    if isinstance(choice, str | Quantizer):
        return str(choice)
    return choice.name if isinstance(choice, Method | Imported) else getattr(choice, "__name__", "own")


def _resolved(method: str | Restorer) -> Restorer:
    if isinstance(method, str | Method):
        return quantized if method == "quantized" else as_method(method)
    if not callable(method):
        raise ParameterError(f"{method!r} is no method: pass a name, a method object or a callable")
    return method


def _scorers(metrics: Any) -> dict[str, Metric | None]:
    scorers: dict[str, Metric | None] = {}
    for label, metric in _labelled(metrics).items():
        scorers |= {OWN + label: metric} if callable(metric) else dict.fromkeys(as_metrics(metric))
    return scorers


def _describe(restorer: Restorer) -> str:
    if isinstance(restorer, partial):
        return f"{_describe(restorer.func)}{restorer.args or ''}{restorer.keywords}"
    if isinstance(restorer, Method):
        return repr(restorer)
    return getattr(restorer, "__qualname__", type(restorer).__name__)


def _checksum(path: Path) -> str:
    try:
        return f"crc32:{zlib.crc32(path.read_bytes()):08x}"
    except OSError:
        return "unreadable"


def _versions() -> str:
    found = [f"speechdq {__version__}"]
    for package in ("numpy", "scipy", "pesq", "pystoi"):
        try:
            found.append(f"{package} {metadata.version(package)}")
        except metadata.PackageNotFoundError:
            continue
    return ", ".join(found)
