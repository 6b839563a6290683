"""Examples of sounds in which the searches find rails. A yes is one that was clipped."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import signal

from speechdq.audio.filters import filtered
from speechdq.detection.codings.clipping.bumps import find_bumps
from speechdq.detection.codings.clipping.piles import find_clipping
from speechdq.detection.codings.clipping.sections import LEAST_HEIGHT
from speechdq.detection.edits import low_cut_search
from speechdq.detection.hints import Hints
from speechdq.detection.judges.crests import crest_figures
from speechdq.detection.survey import Survey
from speechdq.quantization.g711 import G711_LAWS, g711
from speechdq.quantization.laws import mid_riser
from speechdq.training.chance import happens, log_uniform, pick
from speechdq.training.judges.examples import RATES, Example, Material, excerpt, normalized, stored
from speechdq.training.judges.made import made_sound
from speechdq.training.lossy import coded_at_random, resampled
from speechdq.training.sounds import plain_sound

# Most clean sounds show no rails, and so give no example.
_KIND_SHARES = {
    "clipped": 0.3, "limited": 0.11, "compressed": 0.15, "clean": 0.15, "other": 0.09, "made": 0.13, "coarse": 0.07,
}  # fmt: skip


class _EditShares(NamedTuple):
    """How many of the sounds of a kind get each edit."""

    resampled: float = 0.35
    eight_bits: float = 0.15
    # The same for all recordings, or the judge would take a codec's traces for a sign of the kind.
    lossy: float = 0.5


_EDIT_SHARES = {
    "made": _EditShares(resampled=0.1, eight_bits=0.4, lossy=0.1),
    # Coarse levels pass for rails only once an edit has blurred them.
    "coarse": _EditShares(resampled=0.7, eight_bits=0),
}


def draw(material: Material, rng: np.random.Generator) -> Iterator[Example]:
    rate = int(rng.choice(RATES))
    kind = pick(_KIND_SHARES, rng)
    seconds = log_uniform(0.25, 3, rng) if kind == "made" or happens(0.2, rng) else rng.uniform(1.5, 8)
    sound = _sound(kind, material, seconds, rate, rng)
    has_low_cut = kind != "made" and happens(0.3, rng)
    if has_low_cut:
        sound = signal.sosfilt(
            signal.butter(rng.integers(1, 3), log_uniform(12, 160, rng), "high", fs=rate, output="sos"), sound
        )
    samples, rate = _edited(sound, rate, rng, shares=_EDIT_SHARES.get(kind, _EditShares()))
    survey = Survey.of(samples, rate)
    if survey.is_constant:
        return

    is_clipped = kind == "clipped"
    if (pile := find_clipping(survey, None)) and not has_low_cut:
        yield Example(crest_figures(samples, rate, pile.rails), is_clipped)
    versions = [samples]
    if has_low_cut or (not is_clipped and happens(0.5, rng)):
        versions += [proposal.edit.undone(survey).sampled for proposal in low_cut_search.propose(survey, Hints())]
    # A section is often only a part of a recording.
    part = rng.choice(versions[-1][: len(versions[-1]) // 2 * 2].reshape(2, -1))
    for version in (*versions, part):
        if found := find_bumps(version, rate, LEAST_HEIGHT):
            yield Example(crest_figures(version, rate, found.rails), is_clipped)


def _sound(kind: str, material: Material, seconds: float, rate: int, rng: np.random.Generator) -> np.ndarray:
    length = round(seconds * rate)
    if kind == "made":
        return made_sound(length, rate, rng) * rng.uniform(0.1, 1)
    if kind == "other" and happens(0.5, rng):
        return 0.9 * normalized(plain_sound(length, rate, rng))
    is_speech = kind != "other" and happens(0.9, rng)
    sound = excerpt(material.speech if is_speech else material.sounds, seconds, rate, rng)
    if kind == "clipped":
        rail = np.quantile(np.abs(sound), 1 - log_uniform(0.002, 0.8, rng))
        floor = 1 if happens(0.7, rng) else rng.uniform(0.6, 1.5)
        return rng.choice([-1, 1]) * (sound / (rail + 1e-4)).clip(-floor, 1) / max(floor, 1)
    if kind == "coarse":
        return _coarsely_rounded(sound, rng)
    if kind == "limited":
        drive = log_uniform(1.2, 8, rng)
        timing = f"attack={log_uniform(0.5, 10, rng):.2f}:release={log_uniform(10, 200, rng):.0f}"
        sound = _filtered(sound, rate, "alimiter", f"level_in={drive:.2f}:limit=0.9:level=0:{timing}")
    if kind == "compressed":
        curve = f"threshold={log_uniform(0.01, 0.2, rng):.3f}:ratio={log_uniform(3, 20, rng):.1f}"
        timing = f"attack={log_uniform(0.05, 10, rng):.2f}:release={log_uniform(10, 300, rng):.0f}"
        sound = _filtered(sound, rate, "acompressor", f"{curve}:{timing}")
    return rng.uniform(0.3, 0.85) * normalized(sound)


def _coarsely_rounded(sound: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """To a few levels, none of them zero. Whatever is quiet then leaps between the innermost two."""
    levels = mid_riser(int(rng.integers(1, 5)), "uniform").quantize(sound * rng.uniform(0.1, 1))
    # A fade and a gate bring in small values, which the pauses of clipped speech have too.
    times = np.linspace(0, 1, len(levels))
    if happens(0.4, rng):
        levels *= np.minimum(times / rng.uniform(0.01, 0.2), 1)
    if happens(0.4, rng):
        levels[np.abs(times - rng.random()) < rng.uniform(0.02, 0.2)] = 0
    return levels


def _edited(sound: np.ndarray, rate: int, rng: np.random.Generator, shares: _EditShares) -> tuple[np.ndarray, int]:
    """Storing clips again whatever has overshot."""
    if happens(0.5, rng):
        sound = sound * rng.uniform(0.3, 1)
    if happens(shares.resampled, rng):
        new_rate = int(rng.choice(RATES))
        sound = resampled(sound, rate, new_rate)
        rate = new_rate
    sound = stored(sound, 8 if happens(shares.eight_bits, rng) else 16)
    if happens(shares.lossy, rng) and np.ptp(sound):
        sound = coded_at_random(sound, rate, rng)
        return (stored(sound, 16) if happens(0.4, rng) else sound), rate
    return (g711(str(rng.choice(G711_LAWS))).quantize(sound) if happens(0.05, rng) else sound), rate


def _filtered(sound: np.ndarray, rate: int, name: str, settings: str) -> np.ndarray:
    return np.concatenate(list(filtered([sound[:, None]], rate, "mono", [f"{name}={settings}"])))[:, 0]
