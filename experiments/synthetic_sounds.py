"""Are exact sounds left alone? Those of chips, clocks and generators, stored in 8 or 16 bits, with no option given.

They are of the kinds that the classifier was trained on, but from other seeds. The tests use this module too.
"""

import warnings

import numpy as np

import speechdq

# The classifier's recipe counts its seeds up from 0, each by itself.
_SEED_MARK = 2**31


def exact_sound(rng: np.random.Generator) -> tuple[np.ndarray, int]:
    """A random sound before it is stored, and its rate."""
    from speechdq.training.classifier.synthetic import chord, synthetic_sound

    rate = int(rng.choice([8000, 11_025, 22_050, 44_100]))
    make = chord if rng.random() < 0.25 else synthetic_sound
    gain = rng.uniform(0.2, 0.98)
    seconds = rng.choice([0.3, 1, 2])
    return gain * make(round(seconds * rate), rate, rng), rate


def is_harmed(seed: list[int]) -> bool:
    """Whether the error beside the exact sound grows by over 0.3 dB, and by an amount that could be heard."""
    rng = np.random.default_rng([_SEED_MARK, *seed])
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
