"""Narrowband PESQ and SNR of G.711 and G.726 files at 8 kHz, as ffmpeg writes them. Needs ffmpeg."""

import subprocess
import tempfile
from itertools import product
from pathlib import Path

import numpy as np
import soundfile
import soxr
from common import arguments, clips, report

import speechdq
from speechdq._support.parallel import run_tasks
from speechdq._support.validation import as_jobs

RATE = 8_000
METRICS = ("pesq_nb", "snr")
ENCODERS = {
    "G.711 A-law": ["pcm_alaw"],
    "G.711 mu-law": ["pcm_mulaw"],
    **{f"G.726 at {8 * bits} kbit/s": ["g726", "-code_size", str(bits)] for bits in (2, 3, 4, 5)},
}
# Of the speech's power, below full scale: the usual level of telephone tests, and a faint talker's.
LEVELS_DB = (-26, -46)


def ffmpeg(source, target, encoder):
    subprocess.run(["ffmpeg", "-v", "error", "-i", source, "-c:a", *encoder, target], check=True)


def scored(task):
    (clean, rate), level_db, encoder = task
    clean = soxr.resample(clean, rate, RATE)
    clean *= 10 ** (level_db / 20) / np.sqrt(np.mean(clean**2))
    with tempfile.TemporaryDirectory() as folder:
        original, coded, plain = (Path(folder, f"{name}.wav") for name in ("original", "coded", "plain"))
        soundfile.write(original, np.round(32768 * clean).clip(-32768, 32767).astype(np.int16), RATE)
        ffmpeg(original, coded, encoder)
        ffmpeg(coded, plain, ["pcm_f32le"])
        versions = {"plain": soundfile.read(plain)[0]}
        for method in ("map", "learned"):
            versions[method] = speechdq.load(coded, method=method, jobs=1)[0]

    row = {}
    for name, signal in versions.items():
        scores = speechdq.score(clean, signal[: len(clean)], RATE, metrics=METRICS)
        row |= {f"{name}_{metric}": getattr(scores, metric) for metric in METRICS}
    return row


if __name__ == "__main__":
    options = arguments(__doc__)
    recordings = clips(options)
    rows = []
    for (codec, encoder), level_db in product(ENCODERS.items(), LEVELS_DB):
        tasks = [(recording, level_db, encoder) for recording in recordings]
        results = list(run_tasks(scored, tasks, jobs=as_jobs(options.jobs)))
        means = {name: np.mean([result[name] for result in results]) for name in results[0]}
        rows.append({"codec": codec, "level_db": level_db, "files": len(tasks), **means})
    report(options, "telephone", rows)
