"""Are exact sounds left alone? Those of a synthesizer, stored in 8 or 16 bits, with no option given. Needs sox.

sox makes them, and no network was trained on its generators. The tests use this module too.
"""

import subprocess
import warnings

import numpy as np

import speechdq

_WAVES = ("square", "sawtooth", "triangle", "trapezium", "exp", "sine")


def exact_sound(rng: np.random.Generator) -> tuple[np.ndarray, int]:
    """A tune of a few notes, each of up to three voices, before it is stored; and its rate."""
    rate = int(rng.choice([8000, 11_025, 22_050, 44_100]))
    note_count = rng.choice([1, 1, 3, 6])
    seconds = rng.choice([0.3, 1, 2]) / note_count
    waves = rng.choice(_WAVES, rng.choice([1, 1, 2, 3]))
    effects = []
    if rng.random() < 0.3:
        effects += ["fade", rng.choice(list("tql")), 0, seconds, seconds / 2]
    if rng.random() < 0.2:
        effects += ["pad", 0, seconds / 3]
    sound = np.concatenate([_note(waves, seconds, rate, effects, rng) for _ in range(note_count)])
    return rng.uniform(0.2, 0.98) * sound / np.abs(sound).max(), rate


def _note(waves: np.ndarray, seconds: float, rate: int, effects: list, rng: np.random.Generator) -> np.ndarray:
    voices = []
    for wave in waves:
        start_hz, end_hz = np.exp(rng.uniform(np.log(60), np.log(1500), 2)).round(1)
        sweeps = rng.random() < 0.2
        voices += [wave, f"{start_hz}-{end_hz}" if sweeps else start_hz]
    source = ["-R", "-r", rate, "-c", len(waves), "-n"]
    command = ["sox", *source, "-t", "f32", "-c", 1, "-", "synth", seconds, *voices, "remix", "-", *effects]
    made = subprocess.run(list(map(str, command)), check=True, capture_output=True)
    return np.frombuffer(made.stdout, np.float32).astype(float)


def is_harmed(seed: list[int]) -> bool:
    """Whether the error beside the exact sound grows by over 0.3 dB, and by an amount that could be heard."""
    rng = np.random.default_rng(seed)
    sound, rate = exact_sound(rng)
    steps = 2 ** int(rng.choice([7, 15]))
    stored = np.round(steps * sound) / steps
    try:
        with warnings.catch_warnings(action="ignore", category=speechdq.SpeechdqWarning):
            restored = speechdq.dequantize(stored, rate, jobs=1)
    except speechdq.NoGridError:
        return False
    before, after = (np.var(one - sound) for one in (stored, restored))
    return bool(after > max(10**0.03 * before, before + 1e-4 * np.var(sound)))


if __name__ == "__main__":
    from common import arguments, report

    from speechdq._support.parallel import run_tasks
    from speechdq._support.validation import as_jobs

    options = arguments(__doc__, count=500, seed=0)
    seeds = [[options.seed, number] for number in range(options.count)]
    harmed = sum(run_tasks(is_harmed, seeds, jobs=as_jobs(options.jobs), scheduler=options.scheduler))
    report(options, "synthetic_sounds", [{"sounds": options.count, "harmed": harmed}])
