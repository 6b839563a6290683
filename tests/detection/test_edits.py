"""Edits in combination, on short clips and on several channels: the output is better or untouched, never worse."""

import warnings
from collections import Counter

import numpy as np
import pytest
import soundfile
import soxr
from scipy.signal import butter, sosfiltfilt

import speechdq
from experiments.editing import Sound, run_chain
from speechdq.decoding.silence import Silence
from speechdq.detection.codings import blurred_grid
from speechdq.quantization.g711 import G711_LAWS, g711
from tests.helpers import RATE, ffmpeg, snr, sox, speech, telephone, without_offset, write_16_bits

pytestmark = pytest.mark.usefixtures("in_empty_folder")


def stored(samples):
    return np.round(samples * 32768) / 32768


def eight_bits(samples):
    return np.round(samples * 128) / 128


def above(hertz, samples, rate):
    return sosfiltfilt(butter(10, hertz, "highpass", fs=rate, output="sos"), samples)


@pytest.mark.parametrize("seed", range(4))
def test_random_chains_help_and_never_harm(seed):
    clip = Sound(without_offset(("0870", "0880", "0890", "0930")[seed]), RATE)
    trials = [run_chain(clip, [seed, number], lengths=(0.3, 0.6, 1.5)) for number in range(25)]
    outcomes = Counter(trial.outcome for trial in trials)
    failures = [trial for trial in trials if trial.outcome != "helped"]
    assert outcomes["harmed"] == 0, failures
    assert outcomes["helped"] >= 23, failures


@pytest.mark.parametrize("bits", [2, 4])
@pytest.mark.parametrize("stated", [False, True])
@pytest.mark.parametrize("zeros", [(0, 1), (0, 4000), (4000, 0), (3, 40)])
def test_padding_changes_neither_the_grid_nor_the_gain(bits, stated, zeros):
    clean = without_offset()
    levels = speechdq.quantize(clean, bits)
    padded = np.pad(levels, zeros)
    assert speechdq.inspect(padded)[0].description == f"{bits}-bit uniform"
    restored = speechdq.dequantize(padded, RATE, bits if stated else None)
    assert not restored[padded == 0].any()
    assert snr(clean, restored[padded != 0]) > snr(clean, speechdq.dequantize(levels, RATE)) - 0.1


def test_a_stream_may_start_with_zeros():
    clean = without_offset()
    levels = speechdq.quantize(clean, 4)
    decoder = speechdq.StreamDecoder(RATE, bits=4)
    blocks = [decoder.process(block) for block in np.array_split(np.r_[np.zeros(4000), levels], 100)]
    restored = np.concatenate([*blocks, decoder.flush()])
    assert not restored[:4000].any()
    assert snr(clean, restored[4000:]) > snr(clean, speechdq.dequantize(levels, RATE)) - 0.1


@pytest.mark.parametrize("times", [2, 3, 4])
@pytest.mark.parametrize("length", [40, 300, 2000])
def test_a_short_repeated_sound_is_no_worse(times, length):
    clean = telephone()[9000:][:length]
    repeated = np.repeat(eight_bits(clean), times)
    restored = speechdq.dequantize(repeated, 8000 * times)
    assert len(restored) == len(repeated)
    if length == 2000:
        assert speechdq.inspect(repeated, 8000 * times)[0].source_rate == 8000
        assert snr(np.repeat(clean, times), restored) > snr(np.repeat(clean, times), repeated) + 0.25


def test_a_repeated_sound_that_was_cut_in_a_hiss_does_not_ring():
    """The first samples are small by chance, and the hiss before them is unknown."""
    levels = g711("g711-alaw").quantize(telephone()[8000:12_000] * np.hanning(4000))
    hiss = np.cos(np.pi * np.arange(40)) * np.r_[np.full(3, 0.001), np.full(37, 0.03)]
    repeated = np.repeat(np.r_[g711("g711-alaw").quantize(hiss), levels], 4)
    assert speechdq.inspect(repeated, 32_000)[0].source_rate == 8000
    change = speechdq.dequantize(repeated, 32_000) - repeated
    assert np.abs(change[:160]).max() < 0.002


@pytest.mark.parametrize("peak", [0.04, 0.08, 0.15])
def test_a_low_voice_with_equal_neighbours_was_not_repeated(peak):
    voice = sosfiltfilt(butter(4, 250, fs=11_025, output="sos"), soxr.resample(without_offset(), RATE, 11_025))
    for start in range(2000, len(voice) - 5512, 4000):
        excerpt = voice[start : start + 5512]
        (found,) = speechdq.inspect(eight_bits(peak * excerpt / np.abs(excerpt).max()), 11_025)
        assert found.source_rate is None


UPSAMPLINGS = {
    "filter": lambda samples: soxr.resample(samples, 8000, 32_000),
    "repeat": lambda samples: np.repeat(samples, 4),
    "lines": lambda samples: np.interp(np.arange(4 * len(samples)) / 4, np.arange(len(samples)), samples),
}


@pytest.mark.parametrize("upsampling", UPSAMPLINGS)
@pytest.mark.parametrize("joining", ["spliced", "mixed"])
def test_wideband_sound_in_an_upsampled_file_keeps_its_treble(upsampling, joining):
    edited = UPSAMPLINGS[upsampling](eight_bits(telephone()))
    place = slice(50_000, 53_200)
    noise = np.random.default_rng(0).normal(0, 0.05, 3200)
    edited[place] = noise if joining == "spliced" else edited[place] + noise
    edited = stored(edited)
    assert speechdq.inspect(edited, 32_000)[0].source_rate == 8000
    restored = speechdq.dequantize(edited, 32_000)
    inner = slice(place.start + 100, place.stop - 100)
    assert snr(above(3500, edited, 32_000)[inner], above(3500, restored, 32_000)[inner]) > 25


def test_each_channel_has_its_own_history():
    third = 0.7 * without_offset()[:32_000]
    low = [np.repeat(eight_bits(one[:16_000]), 2) for one in (telephone(), telephone()[::-1])]
    channels = np.column_stack([*low, eight_bits(third)])
    assert [found.source_rate for found in speechdq.inspect(channels, RATE)] == [8000, 8000, None]
    restored = speechdq.dequantize(channels, RATE)
    np.testing.assert_allclose(restored[:, 2], speechdq.dequantize(channels[:, 2], RATE), atol=1e-5)


def by_lines(rate):
    """As Python's ``audioop.ratecv`` does it, which starts from zero and floors."""

    def write(levels):
        places = np.arange(len(levels) * rate // 8000) * 8000 / rate
        lines = np.interp(places, np.arange(len(levels)), levels)
        write_16_bits("u.wav", np.floor(lines * 32768) / 32768, rate)

    return write


def by_program(*arguments):
    def write(levels):
        write_16_bits("g.wav", levels, 8000)
        {"sox": sox, "ffmpeg": ffmpeg}[arguments[0]](*arguments[1:])

    return write


G711_EDITS = {
    "sox to 16k": by_program("sox", "g.wav", "-r", 16_000, "u.wav"),
    "sox to 44k": by_program("sox", "g.wav", "-r", 44_100, "u.wav"),
    "ffmpeg to 48k": by_program("ffmpeg", "-i", "g.wav", "-ar", 48_000, "u.wav"),
    "lines to 16k": by_lines(16_000),
    "lines to 44k": by_lines(44_100),
    **{f"gain {gain}": by_program("sox", "-D", "g.wav", "u.wav", "vol", gain) for gain in (0.25, 0.6, 1.37, 2, 3.1)},
}


@pytest.mark.parametrize("law", G711_LAWS)
@pytest.mark.parametrize("edit", G711_EDITS)
def test_g711_is_found_under_an_edit(law, edit):
    G711_EDITS[edit](g711(law).quantize(0.4 * telephone()))
    (found,) = speechdq.inspect(*soundfile.read("u.wav"))
    assert found.quantizer.law == law


@pytest.mark.parametrize("error", [0.94, 1.06])
def test_the_gain_of_blurred_g711_is_found_from_a_rough_step(error):
    law = g711("g711-alaw")
    blurred = law.quantize(0.4 * telephone()) + np.random.default_rng(0).normal(0, 3e-4, len(telephone()))
    found = blurred_grid._at_its_gain(law, blurred, step=error * 2.0**-8)
    assert found.levels[-1] == pytest.approx(law.levels[-1], rel=0.002)


def test_restoring_twice_is_refused_or_harmless():
    clean = telephone()
    for levels in (eight_bits(clean), speechdq.quantize(clean, 4), g711("g711-alaw").quantize(clean)):
        once = stored(speechdq.dequantize(levels, 8000))
        try:
            with warnings.catch_warnings(action="ignore"):
                twice = speechdq.dequantize(once, 8000)
        except speechdq.NoGridError:
            twice = once
        assert snr(clean, twice) > snr(clean, once) - 0.1


@pytest.mark.parametrize("seconds", [0.1, 0.3, 1])
def test_short_clean_clips_get_no_grid(seconds):
    length = round(seconds * RATE)
    for name in ("0870", "0890"):
        for start in range(0, len(speech(name)) - length, 3 * length + 4000):
            with pytest.raises(speechdq.NoGridError):
                speechdq.inspect(speech(name)[start : start + length], RATE)


def test_an_open_cell_at_a_cut_is_not_guessed_at():
    samples = np.r_[np.full(100, 0.5), np.zeros(1000), np.full(100, 0.5)]
    cells = speechdq.Cells(samples, samples - 0.01, np.where(samples > 0, np.inf, 0.01), 0.0, np.full(1200, 0.02))
    coding = speechdq.inspect(speechdq.quantize(speech(), 6), RATE)[0].coding
    bridged = Silence(coding, RATE).bridged(cells, samples)
    assert bridged.is_fixed[[99, 1100]].all()
    assert bridged.is_open[[50, 1150]].all()
