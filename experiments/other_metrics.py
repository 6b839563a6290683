"""Three metrics that are no part of the training loss, on 16 kHz English speech. Needs the [experiments] extra.

Two are recognisers, each scored by the share of words that it reads otherwise than in the clean speech: PocketSphinx,
and Whisper, which is downloaded from Hugging Face on first use. The third is the overall score of DNSMOS, a network
that predicts listeners' ratings without a reference.
"""

from typing import NamedTuple

import numpy as np
from common import arguments, cells_of, clips, report
from recognisers import RATE, RECOGNISERS
from speechmos import dnsmos

import speechdq
from speechdq._support.parallel import run_tasks
from speechdq._support.validation import as_jobs

CONDITIONS = (("uniform", 3), ("uniform", 4), ("uniform", 6), ("alaw", 4))


class Verdict(NamedTuple):
    """The words that each recogniser hears, by its name, and the score of DNSMOS."""

    words: dict[str, list[str]]
    dnsmos: float


def scored(signal):
    signal = signal.clip(-1, 1)
    words = {name: recognise(signal) for name, recognise in RECOGNISERS.items()}
    return Verdict(words, dnsmos.run(signal, RATE)["ovrl_mos"])


def edit_distance(first, second):
    row = list(range(len(second) + 1))
    for number, word in enumerate(first, 1):
        above, row = row, [number]
        for place, other in enumerate(second):
            row.append(min(above[place] + (word != other), above[place + 1] + 1, row[-1] + 1))
    return row[-1]


def verdicts_on(clean):
    """By input and method."""
    verdicts = {("clean", ""): scored(clean)}
    for law, bits in CONDITIONS:
        cells = cells_of(clean, bits, law)
        for method in ("quantized", "cp", "learned"):
            signal = cells.level if method == "quantized" else speechdq.restore(cells, RATE, method, jobs=1)
            verdicts[f"{law} {bits}", method] = scored(signal)
    return verdicts


def share_changed(recogniser, clean_verdicts, verdicts):
    spoken = [verdict.words[recogniser] for verdict in clean_verdicts]
    heard = [verdict.words[recogniser] for verdict in verdicts]
    return sum(map(edit_distance, spoken, heard)) / sum(map(len, spoken))


if __name__ == "__main__":
    options = arguments(__doc__)
    signals = [clean for clean, rate in clips(options) if rate == RATE]
    if not signals:
        raise SystemExit(f"{options.corpus} has no recording at {RATE} Hz, which all metrics need")
    results = list(run_tasks(verdicts_on, signals, jobs=as_jobs(options.jobs)))
    on_clean = [result["clean", ""] for result in results]

    rows = []
    for condition, method in results[0]:
        verdicts = [result[condition, method] for result in results]
        row = {"input": condition, "method": method, "files": len(verdicts)}
        row |= {f"{name}_words_changed": share_changed(name, on_clean, verdicts) for name in RECOGNISERS}
        rows.append(row | {"dnsmos": np.mean([verdict.dnsmos for verdict in verdicts])})
    report(options, "other_metrics", rows)
