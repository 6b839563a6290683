"""Overload as recorders make it: how much comes back with no option, and is anything harmed? Needs ffmpeg.

The same speech without the overload gets the same processing, and is the reference. Outputs are scored as a player
gives them, and a change of level does not count. The tests use this module too.
"""

import subprocess
import tempfile
import warnings
from pathlib import Path
from typing import NamedTuple

import numpy as np
import soundfile

import speechdq

_RECORDER_RATE = 48_000
_PLAYED_RATE = 16_000
# A smaller loss is within what another rounding would change.
_HARM_DB = 0.3
# A recording that was whole counts as harmed if its change is above this.
_INAUDIBLE_DB = -40
_CODECS = ("mp3", "m4a", "opus")


class Family(NamedTuple):
    """``afterwards`` is a filter of ffmpeg's, with a place for a random number from 0 to 1."""

    dynamics: str
    afterwards: str = "anull"
    is_coded: bool = False

    @property
    def is_overloaded(self) -> bool:
        return self.dynamics in ("hard", "soft")


FAMILIES = {
    "hard": Family("hard"),
    "hard, resampled": Family("hard", "aresample=22050"),
    "hard, gain control": Family("hard", "volume='exp(0.4*sin(5*t+6*{}))':eval=frame,aresample=16000"),
    "hard, high-pass, coded": Family("hard", "highpass={:.2f}e2", is_coded=True),
    "hard, telephone": Family("hard", "highpass=250,aresample=8000"),
    "soft": Family("soft"),
    "soft, resampled": Family("soft", "aresample=16000"),
    "soft, high-pass": Family("soft", "highpass={:.2f}e2"),
    "soft, coded": Family("soft", is_coded=True),
    "limited": Family("limiter", "aresample=16000"),
    "clean, high-pass, coded": Family("none", "highpass={:.2f}e2", is_coded=True),
}


class Case(NamedTuple):
    family: str
    snr_before: float
    snr_after: float
    pesq_before: float
    pesq_after: float
    is_changed: bool
    is_harmed: bool


def _ffmpeg(source: Path, output: Path, *options: str) -> Path:
    subprocess.run(["ffmpeg", "-v", "error", "-nostdin", "-y", "-i", source, *options, output], check=True)
    return output


def _dynamics(kind: str, rng: np.random.Generator) -> str:
    curves = {
        "hard": "asoftclip=hard",
        "soft": f"asoftclip={rng.choice(['tanh', 'atan', 'cubic', 'alg', 'erf'])}",
        "limiter": f"alimiter=limit=0.9:level=0:latency=1:attack={rng.choice([1, 5])}",
        "none": "anull",
    }
    return curves[kind]


def _played(path: Path) -> np.ndarray:
    return soundfile.read(_ffmpeg(path, path.with_name("played.wav"), "-ar", str(_PLAYED_RATE)))[0]


def _likeness_db(reference: np.ndarray, other: np.ndarray) -> float:
    length = min(len(reference), len(other))
    return float(-10 * np.log10(1 + 1e-9 - np.corrcoef(reference[:length], other[:length])[0, 1] ** 2))


def _pesq(reference: np.ndarray, other: np.ndarray) -> float:
    """NaN without the extra that scores it."""
    length = min(len(reference), len(other))
    return speechdq.score(reference[:length], other[:length], _PLAYED_RATE, metrics=["pesq_wb"]).pesq_wb or np.nan


def run_case(name: str, speech: np.ndarray, speech_rate: int, seed: list[int]) -> Case:
    family = FAMILIES[name]
    rng = np.random.default_rng([*seed, list(FAMILIES).index(name)])
    drive = 10 ** (rng.uniform(6, 16) / 20)
    afterwards = family.afterwards.format(rng.uniform(0.2, 1))
    # Each ends well below full scale, so that the file does not clip again.
    gain = 0.4 / drive if family.dynamics == "none" else 0.4
    recorder = f"aresample={_RECORDER_RATE},volume={drive},{_dynamics(family.dynamics, rng)},volume={gain}"

    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings(action="ignore"):
        clean = Path(folder, "clean.wav")
        soundfile.write(clean, speech / np.abs(speech).max(), speech_rate, "FLOAT")
        unharmed = f"aresample={_RECORDER_RATE},volume=0.4,{afterwards}"
        reference = _played(_ffmpeg(clean, Path(folder, "reference.wav"), "-af", unharmed))
        recording = _ffmpeg(clean, Path(folder, "recording.wav"), "-af", f"{recorder},{afterwards}")
        if family.is_coded:
            recording = _ffmpeg(recording, recording.with_suffix(f".{rng.choice(_CODECS)}"), "-b:a", "96k")
        before = after = _played(recording)
        try:
            speechdq.restore_file(recording, Path(folder, "out.wav"), jobs=1)
            after = _played(Path(folder, "out.wav"))
        except speechdq.AudioError:
            pass

    snrs = [_likeness_db(reference, one) for one in (before, after)]
    is_changed = _likeness_db(before, after) < -_INAUDIBLE_DB
    is_harmed = snrs[1] < snrs[0] - _HARM_DB if family.is_overloaded else is_changed
    return Case(name, *snrs, _pesq(reference, before), _pesq(reference, after), is_changed, is_harmed)


def _case_of(task) -> Case:
    from speechdq.evaluation.sweep.trial import read_clean

    name, path, seconds, seed = task
    return run_case(name, *read_clean(path, most_seconds=seconds), seed)


def _summary(name: str, cases: list[Case]) -> dict:
    means = {field: np.mean([getattr(case, field) for case in cases]) for field in Case._fields[1:5]}
    counts = {"changed": sum(case.is_changed for case in cases), "harmed": sum(case.is_harmed for case in cases)}
    return {"family": name, "cases": len(cases), **counts, **means}


if __name__ == "__main__":
    from common import arguments, report

    from speechdq._support.parallel import run_tasks
    from speechdq._support.validation import as_jobs

    options = arguments(__doc__, count=20, seed=0)
    files = options.files[:: options.every]
    tasks = [
        (name, files[number % len(files)], options.seconds, [options.seed, number])
        for name in FAMILIES
        for number in range(options.count)
    ]
    cases = list(run_tasks(_case_of, tasks, jobs=as_jobs(options.jobs), scheduler=options.scheduler))
    report(options, "recorders", [_summary(name, [one for one in cases if one.family == name]) for name in FAMILIES])
