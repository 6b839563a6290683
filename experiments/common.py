"""What the experiment scripts share."""

import argparse
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits

import speechdq
from speechdq._support.files import files_under
from speechdq.audio.formats import CORPUS_SUFFIXES
from speechdq.cli.console import print_table, progress_bar
from speechdq.evaluation.corpora import CORPORA, corpus_folder
from speechdq.evaluation.sweep.table import Row, write_csv
from speechdq.evaluation.sweep.trial import read_clean

HERE = Path(__file__).parent


def arguments(
    description: str, corpus: Path | str = HERE.parent / "data" / "clean", **extra: float
) -> argparse.Namespace:
    """Parse the common options, and further numeric ones with these defaults."""
    parser = argparse.ArgumentParser(description=description, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument(
        "--corpus", type=Path, default=corpus, help=f"a folder of clean speech, or {', '.join(CORPORA)}"
    )
    parser.add_argument("--out", type=Path, default=HERE / "output", help="where results go; sweeps resume from it")
    parser.add_argument("--every", type=int, default=1, help="use every n-th file")
    parser.add_argument("--seconds", type=float, default=6, help="use this much of each file")
    parser.add_argument("--jobs", type=int, help="processes for sweeps")
    parser.add_argument("--scheduler", help="a Dask scheduler for sweeps")
    for name, default in extra.items():
        parser.add_argument(
            f"--{name.replace('_', '-')}", type=type(default), default=default, help=f"default {default}"
        )
    options = parser.parse_args()
    try:
        options.corpus_name = options.corpus.name.lower()
        with progress_bar("fetching") as bar:
            options.corpus = corpus_folder(options.corpus, bar.reach)
        options.files = files_under(options.corpus, CORPUS_SUFFIXES)
    except speechdq.SpeechdqError as error:
        parser.exit(2, f"error: {error}\n")
    options.out.mkdir(parents=True, exist_ok=True)
    threadpool_limits(1)
    return options


def clips(options: argparse.Namespace) -> list[tuple[np.ndarray, int]]:
    return [read_clean(path, most_seconds=options.seconds) for path in options.files[:: options.every]]


def frames(options: argparse.Namespace, length: int, count: int) -> list[np.ndarray]:
    """Frames of speech: the louder half of all there are, evenly picked."""
    pieces = [clip[: len(clip) // length * length].reshape(-1, length) for clip, _ in clips(options)]
    pool = np.concatenate(pieces)
    louder = pool[np.argsort(pool.std(axis=1))[len(pool) // 2 :]]
    return list(louder[((np.arange(count) + 0.5) * len(louder) / count).astype(int)])


def sweep(options: argparse.Namespace, name: str, **settings) -> list[Row]:
    """``speechdq.evaluate``, resumed from a table of this name."""
    common = {
        "every": options.every,
        "most_seconds": options.seconds,
        "jobs": options.jobs,
        "scheduler": options.scheduler,
    }
    with progress_bar(name) as bar:
        return speechdq.evaluate(
            options.corpus, table=options.out / f"{name}.rows.csv", progress=bar.reach, **common | settings
        )


def every_for(options: argparse.Namespace, count: int) -> int:
    """The stride that picks about this many files."""
    return -(-len(options.files) // count)


def report(options: argparse.Namespace, name: str, rows: list[Row]) -> None:
    """Save a table, and print it."""
    write_csv(options.out / f"{name}.csv", rows[0], rows)
    print_table(
        list(rows[0]),
        [[f"{value:.4g}" if isinstance(value, float) else str(value) for value in row.values()] for row in rows],
    )


def timed(work: Callable[[], object], repeats: int = 1) -> tuple[float, object]:
    """The shortest of some runs in seconds, and the last result."""
    seconds = []
    for _ in range(repeats):
        began = time.perf_counter()
        result = work()
        seconds.append(time.perf_counter() - began)
    return min(seconds), result


def snr(clean: np.ndarray, other: np.ndarray) -> float:
    return float(10 * np.log10(np.sum(clean**2) / np.sum((clean - other) ** 2)))


def cells_of(clean: np.ndarray, bits: int, law: str) -> speechdq.Cells:
    quantizer = speechdq.mid_riser(bits, law)
    return quantizer.cells(quantizer.quantize(clean))
