"""speechdq evaluate"""

from __future__ import annotations

import re
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from speechdq.cli import console, options
from speechdq.errors import ParameterError

if TYPE_CHECKING:
    from speechdq.evaluation.sweep.table import Row

# The table on the terminal has room for three.
_SHOWN = ("pesq_wb", "snr", "stoi")


def evaluate(
    folder: Annotated[
        Path, Argument(metavar="DIR", help="A folder tree of clean speech; or ieee, ieee-all, librispeech or music.")
    ],
    output: Annotated[
        Path, Option("--output", "-o", metavar="DIR", help="Where tables and plots go. A run resumes from them.")
    ] = Path("evaluation"),
    bits: Annotated[str, Option(metavar="LIST", help="Depths, as in 2-8 or 4,6.")] = "2-8",
    laws: Annotated[
        str,
        Option(
            "--laws",
            "--law",
            metavar="LIST",
            help="Any of uniform, alaw, mulaw, ima and g726 (2 to 5 bits), g711-alaw, g711-mulaw, clipped, "
            "saturated, and your own as module:function.",
        ),
    ] = "uniform,alaw",
    sdrs: Annotated[str, Option(metavar="LIST", help="For clipped and saturated: the SDRs left, in dB.")] = "1,3,7,15",
    methods: Annotated[
        str,
        Option(
            "--methods",
            "--method",
            metavar="LIST",
            help="Any of learned, map, cp, houdini, and your own as module:function.",
        ),
    ] = "cp,map,learned",
    metrics: Annotated[
        str, Option(metavar="LIST", help="The scores to take; there are also si_sdr, and your own as module:function.")
    ] = "snr,segmental_snr,pesq_wb,pesq_nb,pesq_raw,stoi",
    baseline: Annotated[str, Option(metavar="METHOD", help="Paired differences are from this one.")] = "quantized",
    model: options.Model = None,
    every: Annotated[int, Option(metavar="N", help="Use every N-th file.")] = 1,
    seconds: Annotated[float | None, Option(metavar="S", help="Use only the start of each file.")] = None,
    normalize: Annotated[bool, Option(help="Scale each file to full scale first, as the papers do.")] = True,
    jobs: options.Jobs = None,
    scheduler: options.Scheduler = None,
) -> int:
    """Score methods on a corpus, for each law and depth, or for overload."""
    from speechdq.evaluation.corpora import corpus_folder
    from speechdq.evaluation.sweep import running as sweep
    from speechdq.evaluation.sweep.conditions import OWN
    from speechdq.evaluation.sweep.imported import ImportedCondition, ImportedMetric
    from speechdq.evaluation.sweep.table import was_read
    from speechdq.evaluation.sweep.trial import restorers_named

    depths = _depths(bits)
    wanted = options.listed(metrics)
    restorers = restorers_named(options.listed(methods), model=model)
    with console.progress_bar("fetching") as bar:
        folder = corpus_folder(folder, bar.reach)
    with console.progress_bar("evaluating") as bar:
        rows = sweep.evaluate(
            folder,
            laws=[ImportedCondition(name) if ":" in name else name for name in options.listed(laws)],
            bits=depths,
            sdrs=_decibels(sdrs),
            methods=restorers,
            metrics=[ImportedMetric(name) if ":" in name else name for name in wanted],
            baseline=baseline,
            output=output,
            every=every,
            most_seconds=seconds,
            normalize=normalize,
            jobs=jobs,
            scheduler=scheduler,
            progress=bar.reach,
        )

    files = {row["file"] for row in rows}
    own = [OWN + name for name in wanted if ":" in name]
    built_in = [name for name in _SHOWN if name in wanted] or [name for name in wanted if ":" not in name]
    _print_means(rows, [*built_in, *own], baseline, len(files))
    print(console.one_line(f"{len(files)} files, {len(rows)} rows -> {output}"))
    if problems := {row["file"]: row["problem"] for row in rows if row["problem"]}:
        first = next(iter(problems))
        console.notify(
            f"{len(problems)} file(s) lack a score or have a warning, as the problem column says; "
            f"first {first}: {problems[first]}"
        )
    unreadable = {row["file"] for row in rows if not was_read(row)}
    return console.exit_code(len(unreadable), len(files))


def _print_means(rows: list[Row], metrics: list[str], baseline: str, file_count: int) -> None:
    from speechdq.evaluation.scores import LABELS
    from speechdq.evaluation.sweep.summary import summarise

    lines: dict[str, list[str]] = {}
    for summary in summarise(rows, metrics, baseline):
        mean = "not scorable" if summary.mean is None else f"{summary.mean:.3f}"
        if summary.scored and summary.unscorable:
            mean += f" ({summary.scored} of {file_count})"
        if summary.difference_margin is not None:
            mean += f" [{summary.difference:+.3f} +-{summary.difference_margin:.3f}]"
        lines.setdefault(f"{summary.condition} {summary.method}", []).append(mean)
    header = ["", *(LABELS.get(metric, metric) for metric in metrics)]
    console.print_table(header, [[condition, *means] for condition, means in lines.items()])
    if file_count > 1:
        print(f"In brackets: the lead over {baseline}, file by file, with its 95 % interval.")


def _decibels(text: str) -> list[float]:
    try:
        return [float(part) for part in options.listed(text)]
    except ValueError:
        raise ParameterError(f"--sdrs has {text!r}: list decibels as in 3,7.5") from None


def _depths(text: str) -> list[int]:
    depths: list[int] = []
    for part in options.listed(text):
        span = re.fullmatch(r"(\d{1,2})(?:-(\d{1,2}))?", part)
        if not span:
            raise ParameterError(f"--bits has {part!r}: list depths as in 2-8 or 4,6")
        first, last = sorted((int(span[1]), int(span[2] or span[1])))
        depths += range(first, last + 1)
    return depths
