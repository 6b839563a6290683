import numpy as np
import pytest
import soxr

import speechdq
from speechdq.detection import description_length
from speechdq.detection.codings import blurred_grid
from speechdq.quantization.g711 import g711
from speechdq.quantization.laws import LAWS
from tests.helpers import RATE, speech, without_offset

STORES = {
    "float64": lambda x: x,
    "float32": lambda x: x.astype(np.float32),
    "rounded 16": lambda x: np.round(x * 32768) / 32768,
    "floored 16": lambda x: np.floor(x * 32768) / 32768,
    "scaled by 32767": lambda x: np.trunc(x * 32767) / 32768,
    "dithered 16": lambda x: np.round(x * 32768 + triangular(len(x))) / 32768,
    "24": lambda x: np.round(x * 2**23) / 2**23,
}


def detected(samples):
    return speechdq.inspect(samples)[0].quantizer


def triangular(count):
    return np.random.default_rng(0).triangular(-1, 0, 1, count)


@pytest.mark.parametrize("store", STORES)
@pytest.mark.parametrize("law", LAWS)
def test_mid_riser_grids_in_any_storage(law, store):
    for bits in range(1, 9):
        quantizer = detected(STORES[store](speechdq.quantize(speech(), bits, law)))
        assert (quantizer.law, quantizer.bits, quantizer.rule) == (law, bits, "mid-riser")


@pytest.mark.parametrize("bits", [3, 4, 6, 8, 12])
@pytest.mark.parametrize("rule", ["round", "floor"])
def test_rounded_and_floored_grids_hold_the_signal(rule, bits):
    step = 2.0 ** (1 - bits)
    levels = getattr(np, rule)(without_offset() / step) * step
    quantizer = detected(levels)
    assert (quantizer.bits, quantizer.dither) == (bits, 0)
    if bits <= 8:
        assert quantizer.rule == rule
        np.testing.assert_array_equal(quantizer.cells(levels).clip(without_offset()), without_offset())


@pytest.mark.parametrize("bits", [4, 6, 8])
def test_dither(bits):
    step = 2.0 ** (1 - bits)
    assert detected(np.round(without_offset() / step + triangular(len(without_offset()))) * step).dither == step


@pytest.mark.parametrize("seed", range(4))
def test_a_moment_of_faint_sound_that_was_floored_is_no_proof_of_dither(seed):
    faint = np.random.default_rng(seed).normal(0, 0.42, 2000) / 128
    quantizer = detected(np.floor(np.r_[faint, without_offset()[16000:18500]] * 128) / 128)
    assert quantizer.dither < 1 / 128


def test_floored_white_near_silence_is_not_taken_for_dither():
    hiss = 1e-4 * np.random.default_rng(0).standard_normal(RATE)
    quantizer = detected(np.floor(np.r_[hiss, without_offset()] * 128) / 128)
    assert (quantizer.rule, quantizer.dither) == ("floor", 0)


@pytest.mark.parametrize("store", ["float32", "rounded 16", "dithered 16"])
@pytest.mark.parametrize(
    ("bits", "gain", "offset"), [(4, 0.7, 0), (4, 0.31, 0.013), (8, 0.83, 0), (8, 0.2, 0), (6, 1.2, 0)]
)
def test_a_grid_whose_gain_was_changed(bits, gain, offset, store):
    levels = gain * speechdq.quantize(0.8 * speech(), bits) + offset
    stored = STORES[store](levels)
    quantizer = detected(stored)
    assert quantizer.finest_step == pytest.approx(gain * 2.0 ** (1 - bits), rel=1e-3)
    np.testing.assert_allclose(quantizer.cells(stored).level, levels, atol=5e-5)


def test_a_quiet_file_of_three_levels():
    levels = np.round(1.4 * without_offset()) / 128
    assert (len(np.unique(levels)), str(detected(levels))) == (3, "8-bit uniform, rounded")


@pytest.mark.parametrize("gain", [1, 0.01])
@pytest.mark.parametrize("law", ["g711-alaw", "g711-mulaw"])
def test_expanded_g711(law, gain):
    levels = g711(law).quantize(gain * speech())
    cells = detected(levels).cells(levels)
    np.testing.assert_allclose(cells.width, g711(law).cells(levels).width, rtol=0.6)
    assert gain < 1 or detected(levels).law == law


def test_each_channel_for_itself():
    channels = [speechdq.quantize(speech(), 3), speechdq.quantize(speech(), 5, "alaw"), 0 * speech(), speech()]
    found = speechdq.inspect(np.column_stack(channels))
    assert [str(one.quantizer) for one in found] == ["3-bit uniform", "5-bit A-law", "None", "None"]
    with pytest.warns(speechdq.SpeechdqWarning, match="passed through"):
        restored = speechdq.dequantize(np.column_stack(channels), RATE, method="cp")
    np.testing.assert_array_equal(restored[:, 2:].T, channels[2:])
    np.testing.assert_array_equal(restored[:, 1], speechdq.dequantize(channels[1], RATE, method="cp"))


@pytest.mark.parametrize(
    "signal",
    [
        speech,
        lambda: np.round(speech() * 40) / 32768,
        lambda: speech() * 0.7,
        lambda: soxr.resample(speechdq.quantize(speech(), 4), RATE, 11025),
        lambda: np.sin(np.arange(9000) * np.pi / 8) * 0.9,
        lambda: np.array([0.11, -0.52, 0.3]),
        lambda: np.zeros(1000),
    ],
    ids=["clean", "very quiet", "scaled", "downsampled", "tone", "three samples", "silence"],
)
def test_no_grid(signal):
    with pytest.raises(speechdq.NoGridError):
        speechdq.dequantize(signal(), RATE)


@pytest.mark.parametrize(
    ("made", "told", "looks_like"),
    [
        ((8, "uniform"), {"bits": 4}, "8-bit uniform"),
        ((4, "alaw"), {"law": "uniform"}, "4-bit A-law"),
        ((4, "uniform"), {"law": "mulaw", "bits": 4}, "4-bit uniform"),
        ((4, "alaw"), {"dither": True}, "4-bit A-law"),
    ],
)
def test_a_contradiction_names_what_the_audio_looks_like(made, told, looks_like):
    with pytest.raises(speechdq.ParameterError, match=f"looks like {looks_like}"):
        speechdq.dequantize(speechdq.quantize(speech(), *made), RATE, **told)


def test_a_coarser_grid_than_told_is_restored_as_it_is():
    levels = speechdq.quantize(speech(), 3)
    with pytest.warns(speechdq.SpeechdqWarning, match="looks like 3-bit"):
        restored = speechdq.dequantize(levels, RATE, bits=4, method="cp")
    np.testing.assert_array_equal(restored, speechdq.dequantize(levels, RATE, method="cp"))


@pytest.mark.parametrize("gain", [1, 0.02, 0])
@pytest.mark.parametrize("law", LAWS)
def test_what_quantize_made_is_accepted_as_told(law, gain):
    for bits in (1, 2, 3, 5, 8, 11, 13, 16):
        quantizer = speechdq.mid_riser(bits, law)
        levels = quantizer.quantize(gain * speech()[8000:9000])
        told = speechdq.dequantize(levels, RATE, bits, law, "cp")
        np.testing.assert_allclose(told, speechdq.dequantize(levels, RATE, method="cp", quantizer=quantizer), atol=1e-6)


def test_levels_that_every_whole_number_passes_for_are_no_evidence():
    samples = np.round(1000 * np.sin(np.arange(1000)))
    saved = [
        description_length.saved_by_levels(samples, np.ones(1000, bool), np.full(1000, step), 5.2).sum()
        for step in (5.5, 8)
    ]
    assert saved[0] == 0 < saved[1]


def test_a_comb_in_the_pauses_alone_is_no_g711():
    """As from a recorder whose gain control is at its highest while nobody speaks."""
    pause = 10.4 * np.round(3 * np.random.default_rng(0).standard_normal(20000))
    samples = np.round(np.concatenate([pause, 16000 * without_offset("0870")[16000:24000]])) / 32768
    law = g711("g711-mulaw")
    assert blurred_grid._at_its_gain(law, samples, 10.4 / 32768) is None
    assert blurred_grid._at_its_gain(law, 1.3 * law.quantize(samples / 1.3), 10.4 / 32768) is not None
