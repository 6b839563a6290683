"""How many clean recordings get a grid claimed? Each as it is, 26 dB quieter, upsampled, and as MP3. Needs ffmpeg.

A recording may truly have a grid, so every claim is listed, with the commonest gap between the original's values.
Clipping that is found, and refusals that suggest --dehiss, are counted too.
"""

import csv
import subprocess
import tempfile
import time
import warnings
from pathlib import Path

import numpy as np
from common import arguments, report

import speechdq
from speechdq._support.parallel import run_tasks
from speechdq._support.validation import as_jobs
from speechdq.audio.reading import open_source, read_audio
from speechdq.decoding.options import Options
from speechdq.decoding.plan import plan_for
from speechdq.evaluation.sweep.table import write_csv

COLUMNS = ("file", "form", "claim", "original_gap", "seconds", "other_find")
OTHER_FINDS = ("clipping", "hiss")


def name_of(path):
    return f"{path.parent.name}/{path.name}"


def finds_in(path):
    """The grid that would be restored with no options, or else one of the other finds. Either may be empty."""
    try:
        with open_source(path) as source:
            found = plan_for(source, Options()).unless_refused().detections[0]
    except speechdq.AudioError as error:
        return "", "hiss" if "`dehiss=True`" in str(error) else ""
    if found.is_spared:
        return "", ""
    return (found.description, "") if found.has_coding else ("", "clipping" if found.is_overloaded else "")


def examined(path):
    """What is claimed of the recording in each form, and how long that took."""
    audio, rate = read_audio(path)
    gap = float(np.median(np.diff(np.unique(audio))) * 32768)
    forms = {
        "as it is": ["-c:a", "pcm_s24le", "same.wav"],
        "26 dB quieter": ["-af", "volume=-26dB", "quiet.wav"],
        "upsampled": ["-ar", "44100" if rate < 44_100 else "96000", "fast.wav"],
        "MP3": ["-b:a", "128k", "coded.mp3"],
    }
    rows = []
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings(action="ignore"):
        outputs = [word for options in forms.values() for word in options]
        subprocess.run(["ffmpeg", "-v", "error", "-nostdin", "-i", path.absolute(), *outputs], check=True, cwd=folder)
        for form, options in forms.items():
            began = time.process_time()
            claim, other_find = finds_in(Path(folder, options[-1]))
            facts = (name_of(path), form, claim, gap, time.process_time() - began, other_find)
            rows.append(dict(zip(COLUMNS, facts, strict=True)))
    return rows


if __name__ == "__main__":
    options, summary = arguments(__doc__), []
    table = options.out / f"{options.corpus_name}_false_finds.rows.csv"
    rows = list(csv.DictReader(table.read_text().splitlines())) if table.exists() else []
    done = {row["file"] for row in rows}
    waiting = [path for path in options.files[:: options.every] if name_of(path) not in done]
    for result in run_tasks(examined, waiting, jobs=as_jobs(options.jobs), scheduler=options.scheduler):
        write_csv(table, COLUMNS, rows := rows + result)
    claims = sorted((row for row in rows if row["claim"]), key=lambda row: row["file"])
    write_csv(
        options.out / f"{options.corpus_name}_claims.csv",
        COLUMNS[:-2],
        [{name: row[name] for name in COLUMNS[:-2]} for row in claims],
    )
    for form in dict.fromkeys(row["form"] for row in rows):
        own = [row for row in rows if row["form"] == form]
        seconds = sorted(float(row["seconds"]) for row in own if not row["claim"])
        counts = {"form": form, "files": len(own), "grids_claimed": len(own) - len(seconds)}
        counts |= {f"{find}_found": sum(row["other_find"] == find for row in own) for find in OTHER_FINDS}
        summary.append({**counts, "median_refusal_s": seconds[len(seconds) // 2], "slowest_refusal_s": seconds[-1]})
    report(options, f"{options.corpus_name}_false_finds", summary)
