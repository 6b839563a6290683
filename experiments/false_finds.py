"""How many clean recordings get a grid claimed? Each as it is, 26 dB quieter, upsampled, and as MP3. Needs ffmpeg."""

import subprocess
import tempfile
import time
import warnings
from pathlib import Path

from common import arguments, report

import speechdq
from speechdq.audio.reading import open_source
from speechdq.decoding.examining import examine
from speechdq.evaluation.table import write_csv
from speechdq.parallel import run_tasks
from speechdq.quantization.hints import Hints
from speechdq.validation import as_jobs


def examined(path):
    """What is claimed of the recording in each form, and how long that took."""
    with open_source(path) as source:
        higher_rate = 44_100 if source.rate < 44_100 else 96_000
    changes = {
        "as it is": ("in.wav", "-c:a pcm_s24le"),
        "26 dB quieter": ("in.wav", "-af volume=-26dB"),
        "upsampled": ("in.wav", f"-ar {higher_rate}"),
        "MP3": ("in.mp3", "-b:a 128k"),
    }
    rows = []
    for change, (name, options) in changes.items():
        with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings(action="ignore"):
            subprocess.run(
                ["ffmpeg", "-v", "error", "-nostdin", "-i", path, *options.split(), Path(folder, name)], check=True
            )
            began = time.process_time()
            try:
                with open_source(Path(folder, name)) as source:
                    claim = str(examine(source, Hints()).detections[0])
            except speechdq.AudioError:
                claim = ""
        rows.append(
            {
                "file": f"{path.parent.name}/{path.name}",
                "form": change,
                "claim": claim,
                "seconds": time.process_time() - began,
            }
        )
    return rows


if __name__ == "__main__":
    options = arguments(__doc__)
    results = run_tasks(
        examined, options.files[:: options.every], jobs=as_jobs(options.jobs), scheduler=options.scheduler
    )
    rows, summary = [], []
    for row in (row for result in results for row in result):
        rows.append(row)
        if row["claim"]:
            print(f"{row['file']}, {row['form']}: {row['claim']}", flush=True)
    rows.sort(key=lambda row: row["file"])
    write_csv(options.out / f"{options.corpus.name}_claims.csv", rows[0], [row for row in rows if row["claim"]])
    for form in dict.fromkeys(row["form"] for row in rows):
        own = [row for row in rows if row["form"] == form]
        seconds = sorted(row["seconds"] for row in own if not row["claim"])
        counts = {"form": form, "files": len(own), "grids_claimed": len(own) - len(seconds)}
        summary.append({**counts, "median_refusal_s": seconds[len(seconds) // 2], "slowest_refusal_s": seconds[-1]})
    report(options, f"{options.corpus.name}_false_finds", summary)
