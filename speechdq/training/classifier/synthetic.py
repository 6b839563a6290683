"""The exact sounds of chips, clocks and test generators. The ranges are for variety, and describe no real ones."""

import numpy as np

from speechdq.training.chance import happens, log_uniform


def synthetic_sound(length: int, rate: int, rng: np.random.Generator) -> np.ndarray:
    """Up to four voices, of one kind or of several, with a peak of at most 1."""
    count = rng.choice([1, 1, 1, 2, 2, 3, 3, 4])
    kinds = rng.integers(len(_WAVES), size=1 if happens(0.6, rng) else count)
    gains = np.ones(count) if happens(0.6, rng) else rng.uniform(0.2, 1, count)
    sound = np.zeros(length)
    for number, gain in enumerate(gains):
        voice = _WAVES[kinds[number % len(kinds)]](_cycles(length, rate, rng), rng)
        sound += gain * voice * (_envelope(length, rng) if happens(0.15, rng) else 1)
    return sound * _envelope(length, rng) / gains.sum()


def chord(length: int, rate: int, rng: np.random.Generator) -> np.ndarray:
    """Equal voices in coarse steps. Their sum is smooth and lies on a grid, so it is easily taken for rounded."""
    wave = _CHORD_WAVES[rng.integers(len(_CHORD_WAVES))]
    count = rng.choice([2, 2, 3, 3, 4])
    # From the same seed, all voices get the same steps.
    shape_seed = rng.integers(2**32)
    voices = [wave(_cycles(length, rate, rng), np.random.default_rng(shape_seed)) for _ in range(count)]
    return np.mean(voices, axis=0) * _envelope(length, rng)


def _cycles(length: int, rate: int, rng: np.random.Generator) -> np.ndarray:
    """How many periods have passed, in a tune that may glide or waver."""
    notes = log_uniform(50, 1500, rng) * 2 ** rng.normal(0, rng.uniform(0, 1), rng.choice([1, 1, 2, 4, 8, 20]))
    if happens(0.15, rng):
        notes = rate / np.maximum(np.round(rate / notes), 2)
    progress = np.arange(length) / length
    hertz = notes[(progress * len(notes)).astype(int)]
    if happens(0.15, rng):
        hertz = hertz * 2 ** (rng.uniform(-3, 3) * progress)
    if happens(0.1, rng):
        hertz = hertz * (1 + 0.03 * np.sin(2 * np.pi * 6 * np.arange(length) / rate))
    return rng.random() + np.cumsum(np.minimum(hertz / rate, 0.45))


def _envelope(length: int, rng: np.random.Generator) -> np.ndarray:
    envelope = np.ones(length)
    progress = np.arange(length) / length
    if happens(0.4, rng):
        falling = 1 - rng.choice([1, 1, 2, 8]) * progress % 1
        steps = rng.choice([3, 7, 15, 15, 63, 1000])
        envelope = np.ceil(steps * falling ** rng.choice([1, 1, 2])) / steps
    if happens(0.35, rng):
        envelope *= (rng.uniform(1, 10) * progress % 1) < rng.uniform(0.2, 0.9)
    return envelope


def _pulse(cycles: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    is_high = cycles % 1 < rng.choice([0.5, 0.5, 0.25, 0.125, rng.uniform(0.03, 0.5)])
    return 1.0 * is_high if happens(0.15, rng) else 2.0 * is_high - 1


def _sawtooth(cycles: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    wave = (2 * (cycles % 1) - 1) * rng.choice([-1, 1])
    return _in_steps(wave, rng) if happens(0.25, rng) else wave


def _triangle(cycles: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    wave = np.abs(4 * (cycles % 1) - 2) - 1
    return _in_steps(wave, rng) if happens(0.85, rng) else wave


def _table(cycles: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """One period of a few samples, each of a few bits."""
    size = rng.choice([8, 16, 32])
    partials = np.arange(1, 5)[:, None]
    period = rng.normal(0, 1, 4) @ (
        np.sin(2 * np.pi * partials * (np.arange(size) / size + rng.random((4, 1)))) / partials
    )
    return _in_steps(period / np.abs(period).max(), rng)[(size * cycles).astype(int) % size]


def _zero_order_hold_noise(cycles: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    ticks = _ticks(rng.choice([1, 2, 4, 8, 16]) * cycles, rng)
    values = rng.uniform(-1, 1, ticks[-1] + 1)
    return (np.sign(values) if happens(0.8, rng) else _in_steps(values, rng))[ticks]


def _ticks(clock: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Detection may undo a zero-order hold, and then has one sample for each tick."""
    return np.arange(len(clock)) if happens(0.3, rng) else clock.astype(int)


def _clicks(cycles: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    starts = np.flatnonzero(np.diff((cycles / rng.uniform(10, 100)).astype(int), prepend=-1))
    wave = np.zeros(len(cycles))
    width = rng.integers(1, 40)
    for start in starts:
        wave[start : start + width] = 1
    return wave * rng.choice([-1, 1])


def _data(cycles: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Bits, as timecode and tapes hold them: a change at the start of each, and another within a one."""
    halves = _ticks(rng.choice([2, 8, 16]) * cycles, rng)
    changes = rng.integers(2, size=halves[-1] + 1)
    changes[::2] = 1
    return 2.0 * (changes.cumsum() % 2)[halves] - 1


def _tones(cycles: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    ratios = [1.0, rng.uniform(1.1, 2.4)][: rng.integers(1, 3)]
    return np.mean([np.sin(2 * np.pi * ratio * cycles) for ratio in ratios], axis=0)


def _in_steps(wave: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    steps = rng.choice([3, 7, 15, 15, 15, 31, 63])
    return 2 * np.minimum(np.floor((wave + 1) / 2 * (steps + 1)), steps) / steps - 1


# Noise is the most like the signs of a recording, and so it comes most often.
_WAVES = (
    *[_zero_order_hold_noise] * 4,
    _pulse,
    _pulse,
    _sawtooth,
    _triangle,
    _triangle,
    _table,
    _clicks,
    _data,
    _tones,
)
_CHORD_WAVES = (*[_triangle] * 3, *[_zero_order_hold_noise] * 3, _pulse, _pulse, _table, _tones)
