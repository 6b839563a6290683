"""Examples of sounds on a grid. A yes is one that was rounded, and that restoring brings nearer to what it was."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from speechdq.adpcm.ima import ImaStream
from speechdq.decoding.own_cells import restore_cells
from speechdq.detection.classifier.rounding import count_levels, rounding_features, stand_in_grid, window_length
from speechdq.detection.codings import blurred_grid
from speechdq.detection.codings.grids import search
from speechdq.detection.description_length import LEAST_MARGIN_BITS
from speechdq.detection.hints import Hints
from speechdq.detection.survey import survey_channels
from speechdq.methods import Learned
from speechdq.quantization.g711 import G711_LAWS, g711
from speechdq.quantization.laws import LAWS, mid_riser, uniform_grid
from speechdq.quantization.quantizer import Quantizer
from speechdq.training.chance import attenuation, happens, log_uniform, pick, sometimes
from speechdq.training.classifier.effects import effect
from speechdq.training.classifier.material import RATES, Material, excerpt, medley, normalized, stored
from speechdq.training.classifier.synthetic import chord, synthetic_sound
from speechdq.training.sounds import plain_sound

_KIND_SHARES = {
    "speech": 0.06,
    "coarse speech": 0.105,
    "recorded": 0.025,
    "effect": 0.06,
    "music": 0.09,
    "faint music": 0.1,
    "plain": 0.055,
    "synthetic": 0.21,
    "chord": 0.24,
    "coarse": 0.055,
}
_MOST_WINDOWS = 2
# As before a zero-order hold.
_LOW_RATE = 4000
# In steps of the grid. Beside a sound of this deviation, moving each sample within its cell is a change of -40 dB.
_HARMLESS_DEVIATION = 25
# What it costs to restore a sound that should be left, beside the 1 of leaving one that should be restored. It grows
# with the power of a step, from the first to the second.
_COSTS_OF_HARM = (0.1, 4.0)
# With more levels than these, a sound is at worst a little duller for it.
_FEW_LEVELS = 20
# No chip has more than these, and a finer step is hardly heard.
_MANY_LEVELS = 50
# A synthetic sound of so few levels loses much of its loudness too, which makes harm so many times as costly.
_FEWEST_LEVELS = 4
_COST_OF_FEWEST_LEVELS = 5
# To leave a tone or plain noise alone is no great loss.
_COST_OF_LEAVING_PLAIN_SOUND = 0.25
# In dB. For a sound that is no recording, less than the first is not worth the risk; a recording bears the second.
_LEAST_GAIN_OF_PLAIN_SOUND = 0.3
_LEAST_GAIN = -0.3


class Example(NamedTuple):
    """``weight`` is what a wrong answer costs."""

    features: np.ndarray
    answer: bool
    weight: float


class _OnGrid(NamedTuple):
    samples: np.ndarray
    grid: Quantizer
    is_rounded: bool


def draw(material: Material, rng: np.random.Generator) -> Iterator[Example]:
    """One for a whole sound, and some for its windows."""
    kind = pick(_KIND_SHARES, rng)
    rate = int(rng.choice([*RATES, _LOW_RATE]))
    samples, grid, is_rounded = _on_grid(kind, material, log_uniform(0.08, 3, rng), rate, rng)
    if np.ptp(samples) == 0:
        return
    level_count = count_levels(samples, grid)
    if is_rounded:
        weight = _COST_OF_LEAVING_PLAIN_SOUND if kind == "plain" else 1.0
    else:
        weight = float(np.clip((_HARMLESS_DEVIATION / _deviation_in_steps(samples, grid)) ** 2, *_COSTS_OF_HARM))
        weight *= _COST_OF_FEWEST_LEVELS if level_count <= _FEWEST_LEVELS else min(_FEW_LEVELS / level_count, 1)
        weight *= min(_MANY_LEVELS / level_count, 1) ** 2

    scored = survey_channels([samples[:, None]], 1, rate)[0].scored
    yield Example(rounding_features(scored[None], grid, rate, level_count)[0], is_rounded, weight)
    length = window_length(rate)
    windows = samples[: len(samples) - len(samples) % length].reshape(-1, length)
    windows = rng.permutation(windows[np.ptp(windows, axis=1) > 0])[:_MOST_WINDOWS]
    is_between_words = kind in ("synthetic", "chord") and happens(0.3, rng)
    if is_between_words:
        level_count = max(level_count, round(log_uniform(8, 256, rng)))
    if len(windows):
        rows = rounding_features(windows, grid, rate, level_count)
        yield from (Example(row, is_rounded, weight / 2) for row in rows)


def _on_grid(kind: str, material: Material, seconds: float, rate: int, rng: np.random.Generator) -> _OnGrid:
    if kind in ("synthetic", "chord"):
        make = chord if kind == "chord" else synthetic_sound
        bits = int(rng.choice([8, 16]))
        samples = stored(make(round(seconds * rate), rate, rng) * rng.uniform(0.1, 1), bits)
        return _OnGrid(samples, _grid_found(samples, rate, bits), is_rounded=False)
    if kind == "coarse":
        return _OnGrid(*_coarse_beyond_repair(round(seconds * rate), rate, rng), is_rounded=False)
    if kind == "coarse speech":
        samples, grid = _coarse_speech(_sound("speech", material, seconds, rate, rng), rng)
        return _OnGrid(_with_silence(_with_silence(samples, rng), rng), grid, is_rounded=True)

    if kind == "faint music":
        sound, grid = _within_few_levels(medley(material.sounds, seconds, rate, rng), rng)
    else:
        sound = _sound(kind, material, seconds, rate, rng)
        grid = _draw_grid(rng)
    samples = grid.quantize(sound + grid.dither * rng.triangular(-1, 0, 1, len(sound)))
    is_harmless = _deviation_in_steps(samples, grid) > _HARMLESS_DEVIATION
    least_gain = _LEAST_GAIN_OF_PLAIN_SOUND if kind == "plain" else _LEAST_GAIN
    # The signs of noise or a tone are just what a chip makes.
    is_as_a_chips = kind == "plain" and count_levels(samples, grid) <= 2
    is_rounded = is_harmless or (not is_as_a_chips and _gain_db(sound, samples, grid, rate) > least_gain)
    return _OnGrid(_with_silence(samples, rng), grid, is_rounded)


def _deviation_in_steps(samples: np.ndarray, grid: Quantizer) -> float:
    return float(samples.std() / np.sqrt(np.mean(grid.cells(samples).closed().width ** 2)))


def _coarse_beyond_repair(length: int, rate: int, rng: np.random.Generator) -> tuple[np.ndarray, Quantizer]:
    """A chip's sound that was rounded too, or noise or a tone at 2 bits. The model's idea of sound fits neither."""
    if happens(0.75, rng):
        grid = _draw_grid(rng)
        sound = synthetic_sound(length, rate, rng)
    else:
        grid = mid_riser(2, str(rng.choice(LAWS)))
        sound = normalized(plain_sound(length, rate, rng))
    return grid.quantize(rng.uniform(0.2, 0.99) * sound), grid


def _coarse_speech(speech: np.ndarray, rng: np.random.Generator) -> tuple[np.ndarray, Quantizer]:
    """At the fewest bits, where it is most like noise; or in ADPCM, which has no grid."""
    if happens(0.25, rng):
        levels = ImaStream().round_trip(speech).level
        return levels, stand_in_grid(np.abs(levels).max() + 1e-4)
    grid = _draw_grid(rng) if happens(0.3, rng) else mid_riser(int(rng.choice([2, 2, 3, 4])), str(rng.choice(LAWS)))
    return grid.quantize(speech), grid


def _within_few_levels(music: np.ndarray, rng: np.random.Generator) -> tuple[np.ndarray, Quantizer]:
    """It peaks within two steps or so, where little but its signs is left, and it is most like a chip's."""
    step = 0.25
    grid = mid_riser(3, "uniform") if happens(0.7, rng) else uniform_grid(step)
    return step * log_uniform(0.7, 3, rng) * music, grid


def _sound(kind: str, material: Material, seconds: float, rate: int, rng: np.random.Generator) -> np.ndarray:
    if kind == "plain":
        sound = normalized(plain_sound(round(seconds * rate), rate, rng))
    elif kind == "effect":
        sound = effect(material, seconds, rate, rng)
    elif kind == "music":
        sound = medley(material.sounds, seconds, rate, rng)
    else:
        sound = excerpt(material.speech if kind == "speech" else material.sounds, seconds, rate, rng)
    is_overdriven = kind != "plain" and happens(0.15, rng)
    gain = log_uniform(1, 8, rng) if is_overdriven else attenuation(0, 6 if happens(0.6, rng) else 26, rng)
    return (gain * sound + sometimes(rng.normal(0, 0.01), 0.3, rng)).clip(-0.999, 0.999)


def _draw_grid(rng: np.random.Generator) -> Quantizer:
    bits = int(rng.choice([2, 2, 3, 3, 4, 4, 5, 6, 7, 8, 8, 8, 8, 10, 12]))
    kind = pick({"mid-riser": 0.25, "stored": 0.4, "law": 0.2, "telephone": 0.15}, rng)
    if kind == "telephone":
        return g711(str(rng.choice(G711_LAWS)))
    if kind == "stored":
        rule = str(rng.choice(["round", "floor"]))
        return uniform_grid(2.0 ** (1 - bits), rule=rule, dither=rule == "round" and happens(0.4, rng))
    return mid_riser(bits, "uniform" if kind == "mid-riser" else str(rng.choice(["alaw", "mulaw"])))


def _gain_db(sound: np.ndarray, samples: np.ndarray, grid: Quantizer, rate: int) -> float:
    cells = grid.cells(samples)
    restored = restore_cells(cells, rate, Learned())
    return float(10 * np.log10((np.mean((cells.level - sound) ** 2) + 1e-20) / np.mean((restored - sound) ** 2)))


def _with_silence(samples: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Recordings are padded and gated too."""
    if happens(0.7, rng):
        return samples
    place = rng.choice([0, len(samples), int(rng.integers(len(samples)))])
    return np.insert(samples, place, np.zeros(round(rng.uniform(0.05, 0.6) * len(samples))))


def _grid_found(samples: np.ndarray, rate: int, bits: int) -> Quantizer:
    """The one that detection would ask about."""
    survey = survey_channels([samples[:, None]], 1, rate, uniform_grid(2.0**-7) if bits == 8 else None)[0]
    if survey.is_constant:
        return stand_in_grid(1.0)
    for propose in (search.propose, blurred_grid.propose):
        best = max(propose(survey, Hints()), key=lambda proposal: proposal.saved_bits, default=None)
        if best and best.coding.quantizer and best.saved_bits > LEAST_MARGIN_BITS:
            return best.coding.quantizer
    return stand_in_grid(survey.peak)
