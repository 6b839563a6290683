"""Examples of sounds on a grid. A yes is one that was rounded, and that restoring brings nearer to what it was."""

from collections.abc import Iterator

import numpy as np

from speechdq.adpcm.ima import ImaStream
from speechdq.decoding.own_cells import restore_cells
from speechdq.detection.codings import blurred_grid
from speechdq.detection.codings.grids import search
from speechdq.detection.evidence import LEAST_MARGIN_BITS
from speechdq.detection.hints import Hints
from speechdq.detection.judges.rounding import rounding_figures, stand_in_grid, window_length
from speechdq.detection.survey import survey_channels
from speechdq.methods import Learned
from speechdq.quantization.g711 import G711_LAWS, g711
from speechdq.quantization.laws import LAWS, mid_riser, uniform_grid
from speechdq.quantization.quantizer import Quantizer
from speechdq.training.chance import attenuation, happens, log_uniform, pick, sometimes
from speechdq.training.judges.examples import RATES, Example, Material, excerpt, medley, normalized, stored
from speechdq.training.judges.made import chord, made_sound
from speechdq.training.sounds import plain_sound

_KIND_SHARES = {"speech": 0.27, "recorded": 0.06, "plain": 0.09, "made": 0.58}
# The kinds that are hardest to tell apart, each with its chance of being drawn as well.
_FURTHER_SHARES = {"chord": 0.3, "coarse": 0.25, "coarse speech": 0.8, "music": 0.35}
_MOST_WINDOWS = 3
# By kind and answer, where a mistake costs more or less than usual. To leave tones or music alone is no great loss,
# and they can look just like a chip's chord, which restoring would wreck.
_WEIGHTS = {("plain", True): 0.25, ("music", True): 0.4, ("chord", False): 2.0}
# In dB. Less is not worth the risk, for a sound that is no recording.
_LEAST_GAIN_OF_PLAIN_SOUND = 0.3


def draw(material: Material, rng: np.random.Generator) -> Iterator[Example]:
    """Those of one sound, and of some further ones."""
    yield from _of_kind(pick(_KIND_SHARES, rng), material, rng)
    for kind, share in _FURTHER_SHARES.items():
        (rng,) = rng.spawn(1)
        if happens(share, rng):
            yield from _of_kind(kind, material, rng)


def _of_kind(kind: str, material: Material, rng: np.random.Generator) -> Iterator[Example]:
    """One for a whole sound, and some for its windows."""
    rate = int(rng.choice(RATES))
    seconds = log_uniform(0.08, 4, rng)
    if kind in ("made", "chord"):
        make = chord if kind == "chord" else made_sound
        sound = make(round(seconds * rate), rate, rng) * rng.uniform(0.1, 1)
        bits = int(rng.choice([8, 16]))
        samples = stored(sound, bits)
        grid = _grid_found(samples, rate, bits)
        is_rounded = False
    elif kind == "coarse speech":
        samples, grid = _coarse_speech(_sound("speech", material, seconds, rate, rng), rng)
        is_rounded = True
        samples = _with_silence(_with_silence(samples, rng), rng)
    elif kind == "coarse":
        samples, grid = _coarse_beyond_repair(round(seconds * rate), rate, rng)
        is_rounded = False
    else:
        sound = _sound(kind, material, seconds, rate, rng)
        grid = _draw_grid(rng)
        samples = grid.quantize(sound + grid.dither * rng.triangular(-1, 0, 1, len(sound)))
        gain_db = _gain_db(sound, samples, grid, rate)
        is_rounded = gain_db > (_LEAST_GAIN_OF_PLAIN_SOUND if kind == "plain" else -0.3)
        samples = _with_silence(samples, rng)
    if np.ptp(samples) == 0:
        return
    weight = _WEIGHTS.get((kind, is_rounded), 1.0)

    judged = survey_channels([samples[:, None]], 1, rate)[0].judged
    yield Example(rounding_figures(judged[None], grid, rate)[0], is_rounded, weight)
    length = window_length(rate)
    windows = samples[: len(samples) - len(samples) % length].reshape(-1, length)
    windows = rng.permutation(windows[np.ptp(windows, axis=1) > 0])[:_MOST_WINDOWS]
    if len(windows):
        yield from (Example(row, is_rounded, weight / 2) for row in rounding_figures(windows, grid, rate))


def _coarse_beyond_repair(length: int, rate: int, rng: np.random.Generator) -> tuple[np.ndarray, Quantizer]:
    """A chip's sound that was rounded too, or noise or a tone at 2 bits. The model's idea of sound fits neither."""
    if happens(0.75, rng):
        grid = _draw_grid(rng)
        sound = made_sound(length, rate, rng)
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


def _sound(kind: str, material: Material, seconds: float, rate: int, rng: np.random.Generator) -> np.ndarray:
    if kind == "plain":
        sound = normalized(plain_sound(round(seconds * rate), rate, rng))
    elif kind == "music":
        sound = medley(material.sounds, seconds, rate, rng)
    else:
        sound = excerpt(material.speech if kind == "speech" else material.sounds, seconds, rate, rng)
    is_overdriven = kind == "speech" and happens(0.15, rng)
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
