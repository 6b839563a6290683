"""What may have been done to a clean signal, drawn at random: each history gives the cells that the decoder would.

The shares decide where the model spends its capacity. Raising one teaches that kind of input at the others' cost.
"""

from dataclasses import replace
from functools import partial

import numpy as np

from speechdq.adpcm import ima, oki
from speechdq.adpcm.cell_table import gap_cells
from speechdq.adpcm.g726 import G726
from speechdq.adpcm.microsoft import Microsoft
from speechdq.detection.overload.piles import Rails
from speechdq.quantization.cells import Cells
from speechdq.quantization.g711 import G711_LAWS, g711
from speechdq.quantization.laws import DOUBTFUL_DITHER, level_table, mid_riser, uniform_grid
from speechdq.quantization.quantizer import Quantizer
from speechdq.training.chance import happens, log_uniform, pick, sometimes
from speechdq.training.corpus import FULL_BAND_RATE
from speechdq.training.crops import TELEPHONE_RATE
from speechdq.training.degraded import Degraded, History, overdriven
from speechdq.training.lost_grids import hissing
from speechdq.training.overloads import behind_high_pass, blurred, draw_rails, exactly_clipped
from speechdq.training.trellis import encode_ahead

_BITS_SHARES = {
    1: 0.015, 2: 0.13, 3: 0.13, 4: 0.19, 5: 0.14, 6: 0.14, 7: 0.08, 8: 0.12, 9: 0.015, 10: 0.015, 11: 0.01, 12: 0.015,
}  # fmt: skip
# The first three are mid-riser laws. "rounded" and "dithered" are uniform grids with a level at or near zero.
_QUANTIZER_SHARES = {"uniform": 0.42, "alaw": 0.27, "mulaw": 0.06, "g711": 0.05, "rounded": 0.11, "dithered": 0.09}
_CODEC_SHARES = {"ima": 0.29, "ima, looking ahead": 0.05, "oki": 0.09, "microsoft": 0.2, "g726": 0.37}
_IMA_BITS_SHARES = {2: 0.07, 3: 0.08, 4: 0.81, 5: 0.04}
_G726_BITS_SHARES = {2: 0.3, 3: 0.27, 4: 0.33, 5: 0.1}

_EIGHT_BIT_STEP = 2.0**-7
# A codec starts from silence. It gets this many samples to adapt to the signal before the example begins.
_SETTLING_SAMPLES = 1024
# From a short packet to a long block.
_GAP_SAMPLES = (80, 2048)
# The usual rates of 8-bit recordings. Their hiss is restored at these rates, whatever the file's own.
_EIGHT_BIT_RATES = (11_025, 22_050)
# An arcsinh curve with so slight a bend is a straight line.
_NO_BEND = 1e-3
_LONGEST_CLICK = 3


def draw_history(rate: int, rng: np.random.Generator) -> History:
    """Each history is likeliest at the rates where real files have it. Plain quantization takes what is left."""
    clipped_share = log_uniform(0.004, 0.35, rng)
    shares: dict[History, float] = {
        adpcm: 0.38 if rate == TELEPHONE_RATE else 0.10,
        clipped: 0.11,
        partial(hissing, rate=rate): 0.25 if rate in _EIGHT_BIT_RATES else 0.05,
        partial(blurred, rate=rate, clipped_share=clipped_share): 0.3 if rate > FULL_BAND_RATE else 0.07,
        partial(behind_high_pass, rate=rate, clipped_share=clipped_share): 0.06 if rate > FULL_BAND_RATE else 0.03,
        uneven: 0.035,
        interrupted: 0.035,
        doubtful: 0.025,
    }
    shares[quantized] = 1 - sum(shares.values())
    return pick(shares, rng)


def quantized(clean: np.ndarray, rng: np.random.Generator) -> Degraded:
    """One quantizer of any kind, and nothing else."""
    quantizer = _draw_quantizer(rng)
    return Degraded(clean, quantizer.cells(_quantize(clean, quantizer, rng)))


def coarsely_quantized(clean: np.ndarray, rng: np.random.Generator) -> Degraded:
    """Two to four bits, where a prior for speech can do the most harm to other sounds."""
    bits = int(rng.integers(2, 5))
    law = str(rng.choice(["uniform", "alaw"]))
    return Degraded(clean, mid_riser(bits, law).round_trip(clean))


def adpcm(clean: np.ndarray, rng: np.random.Generator) -> Degraded:
    """One of the ADPCM codecs, in one of its dialects."""
    mirrored_start = clean[_SETTLING_SAMPLES:0:-1]
    signal = np.concatenate([mirrored_start, clean])
    codec = pick(_CODEC_SHARES, rng)
    if codec == "g726":
        cells = G726(bits=pick(_G726_BITS_SHARES, rng)).round_trip(signal)
    elif codec == "microsoft":
        truncates = happens(0.15, rng)
        predictor = rng.choice([0, 0, 0, 1, 3, 4, 5, 6])
        cells = Microsoft(block_align=0, truncates=truncates).round_trip(signal, predictor)
    elif codec == "oki":
        rules = oki.Oki(multiplies=happens(0.5, rng)).rules()
        cells = ima.decode_stream(ima.encode(signal, rules), rules)
    elif codec == "ima":
        bits = pick(_IMA_BITS_SHARES, rng)
        rules = ima.rules(bits, multiplies=happens(0.5, rng))
        cells = ima.decode_stream(ima.encode(signal, rules), rules)
    else:
        rules = ima.rules(4, multiplies=happens(0.5, rng))
        cells = ima.decode_stream(encode_ahead(signal, rules), rules)
    coded = Degraded(clean, cells[_SETTLING_SAMPLES:])
    return _with_gaps(coded, rng) if happens(0.12, rng) else coded


def _with_gaps(coded: Degraded, rng: np.random.Generator) -> Degraded:
    """Some blocks or packets are lost, and silence stands in for them."""
    length = len(coded.clean)
    is_lost = np.zeros(length, bool)
    for start in rng.integers(length, size=rng.integers(1, 5)):
        is_lost[start : start + int(log_uniform(*_GAP_SAMPLES, rng))] = True
    return Degraded(np.where(is_lost, 0, coded.clean), Cells.where(is_lost, gap_cells(length), coded.cells))


def clipped(clean: np.ndarray, rng: np.random.Generator) -> Degraded:
    """Up to 80 % of the samples, and as little as 0.5 %: a file's share varies over its stretches."""
    is_heavy = happens(0.25, rng)
    clipped_share = rng.uniform(0.25, 0.8) if is_heavy else log_uniform(0.005, 0.3, rng)
    has_no_grid = happens(0.4, rng)
    if has_no_grid:
        return exactly_clipped(clean, rng, clipped_share=clipped_share)

    loud = overdriven(clean, clipped_share=clipped_share)
    if happens(0.65, rng):
        quantizer = uniform_grid(_EIGHT_BIT_STEP, dither=happens(0.25, rng))
    else:
        quantizer = _draw_quantizer(rng, fewest_bits=4)
    floor, ceiling = quantizer.quantize(draw_rails(rng))
    samples = _quantize(loud, quantizer, rng).clip(floor, ceiling)
    clipping = Rails(floor, ceiling, span=ceiling - floor)
    return Degraded(loud, clipping.opened(quantizer.cells(samples), samples))


def uneven(clean: np.ndarray, rng: np.random.Generator) -> Degraded:
    """A grid, then a gain and perhaps a curve, then a finer grid. What is left is a table of uneven levels."""
    if happens(0.3, rng):
        first = _draw_quantizer(rng, fewest_bits=3)
    else:
        first_step = 2.0 ** -rng.uniform(2, 7)
        first = uniform_grid(first_step)
    is_curved = happens(0.3, rng)
    bend = rng.uniform(0.1, 3) if is_curved else _NO_BEND

    def curve(values: np.ndarray) -> np.ndarray:
        return np.arcsinh(bend * values) / np.arcsinh(bend)

    second_step = first.finest_step / rng.uniform(1.1, 5)
    levels = second_step * np.round(curve(first.levels) / second_step)
    samples = levels[first.encode(clean)]
    return Degraded(curve(clean), level_table(np.unique(levels)).cells(samples))


def interrupted(clean: np.ndarray, rng: np.random.Generator) -> Degraded:
    """A grid with stretches to be left alone: a splice, a fade, a gated pause, clicks."""
    cells = quantized(clean, rng).cells
    samples = cells.level.copy()

    # Some examples have single samples off the grid, scattered throughout.
    lots = rng.random(len(clean))
    scattered_share = sometimes(0.03, 0.15, rng)
    is_fixed = lots < scattered_share
    samples[is_fixed] = clean[is_fixed]

    for _ in range(rng.integers(1, 4)):
        length = int(log_uniform(1, len(clean) / 3, rng))
        start = int(rng.integers(len(clean) - length))
        span = slice(start, start + length)
        samples[span] = _edited(samples[span], clean[span], rng)
        is_fixed[span] = True

    target = np.where(is_fixed, samples, clean)
    return Degraded(target, Cells.where(is_fixed, Cells.fixed(samples, cells.width), cells))


def _edited(samples: np.ndarray, clean: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """A stretch of samples after one edit: replaced by the clean ones, faded, silenced or made a click."""
    length = len(samples)
    direction = rng.choice([-1, 1])
    faded = samples * np.linspace(0, 1, length)[::direction]
    silence = np.zeros(length)
    click = np.full(length, rng.uniform(-1, 1)) if length <= _LONGEST_CLICK else silence
    edits = (clean, clean, faded, silence, click)
    return edits[rng.integers(len(edits))]


def doubtful(clean: np.ndarray, rng: np.random.Generator) -> Degraded:
    """Either dither, or a background that may pass for it. The cells hedge between the two."""
    has_eight_bits = happens(0.7, rng)
    step = _EIGHT_BIT_STEP if has_eight_bits else 2.0 ** -rng.uniform(3, 8)
    is_dithered = happens(0.5, rng)
    background_share = 0.3 if is_dithered else 0.6
    if happens(background_share, rng):
        deviation = rng.uniform(0.1, 0.6) * step
        clean = clean + rng.normal(0, deviation, len(clean))
    quantizer = uniform_grid(step, dither=is_dithered)
    cells = quantizer.cells(_quantize(clean, quantizer, rng))
    return Degraded(clean, replace(cells, dither=DOUBTFUL_DITHER * step))


def _draw_quantizer(rng: np.random.Generator, fewest_bits: int = 1) -> Quantizer:
    bits = max(pick(_BITS_SHARES, rng), fewest_bits)
    kind = pick(_QUANTIZER_SHARES, rng)
    if kind == "g711":
        return g711(rng.choice(G711_LAWS))
    if kind in ("rounded", "dithered"):
        return _draw_uniform_grid(bits, rng, is_dithered=kind == "dithered")
    return mid_riser(bits, kind)


def _draw_uniform_grid(bits: int, rng: np.random.Generator, *, is_dithered: bool) -> Quantizer:
    # Real files on such a grid mostly have eight bits.
    eight_bit_share = 0.5 if is_dithered else 0.25
    # With a level at zero, fewer than three bits would round most speech to silence.
    bits = 8 if happens(eight_bit_share, rng) else max(bits, 3)
    step = 2.0 ** (1 - bits)
    offset = 0.0
    if happens(0.15, rng):
        offset = rng.uniform(-0.5, 0.5) * step
    return uniform_grid(step, offset=offset, dither=is_dithered)


def _quantize(clean: np.ndarray, quantizer: Quantizer, rng: np.random.Generator) -> np.ndarray:
    """Each sample's level, after the quantizer's dither if it has any."""
    if not quantizer.dither:
        return quantizer.quantize(clean)
    triangular = rng.random(len(clean)) - rng.random(len(clean))
    return quantizer.quantize(clean + quantizer.dither * triangular)
