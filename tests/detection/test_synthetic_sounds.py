"""What was made of its levels, and not rounded to them, is left alone, by every method."""

import numpy as np
import pytest
import soundfile
import soxr
from scipy.signal import butter, sosfilt

import speechdq
from experiments.synthetic_sounds import is_harmed
from speechdq.detection.classifier.floor import floor_features
from speechdq.detection.classifier.network import Classifier
from speechdq.detection.classifier.rounding import Rounding, window_length
from speechdq.quantization.g711 import g711
from tests.helpers import METHODS, RATE, need, snr, sox, speech, telephone, without_offset, write_16_bits

pytestmark = [
    pytest.mark.usefixtures("in_empty_folder"),
    pytest.mark.filterwarnings("ignore::speechdq.SpeechdqWarning"),
]
TIME = np.arange(2 * RATE) / RATE
WHITE = np.random.default_rng(0).uniform(-1, 1, len(TIME))
SOUNDS = {
    "white": WHITE,
    "brown": WHITE.cumsum() - WHITE.cumsum().mean(),
    "low tone": np.sin(2 * np.pi * 100 * TIME + 0.3),
    "short period": np.sin(2 * np.pi * 2000 * TIME + 0.3),
    "high tone": np.sin(2 * np.pi * 3150 * TIME + 0.3),
    "dial tone": np.sin(2 * np.pi * 350 * TIME) + np.sin(2 * np.pi * 440 * TIME + 1),
    "square": np.sign(np.sin(2 * np.pi * 220 * TIME + 0.1)),
    "sawtooth": 2 * (173 * TIME % 1) - 1,
}


def eight_bits(signal):
    return np.round(128 * signal) / 128


@pytest.mark.parametrize("method", METHODS)
def test_a_square_wave_is_copied_and_bits_forces_it(cli, method):
    sox("-D", "-r", 22050, "-n", "-b", 16, "q.wav", "synth", 0.5, "square", 440, "vol", 0.5)
    result = cli("decode", "q.wav", "--method", method)
    assert ("unchanged" in result.out, "--bits 1" in result.err) == (True, True)
    np.testing.assert_array_equal(soundfile.read("q.dq.wav")[0], soundfile.read("q.wav")[0])
    assert "restored by" in cli("decode", "q.wav", "--bits", 1, "--method", "cp", "--overwrite").out


@pytest.mark.parametrize(("law", "bits"), [("uniform", 1), ("uniform", 2), ("uniform", 3), ("alaw", 2), ("alaw", 4)])
@pytest.mark.parametrize("name", SOUNDS)
def test_noise_and_tones_lose_nothing(name, law, bits):
    for peak in (0.45, 0.95):
        sound = peak * SOUNDS[name] / np.abs(SOUNDS[name]).max()
        levels = speechdq.quantize(sound, bits, law)
        assert snr(sound, speechdq.dequantize(levels, RATE)) > snr(sound, levels) - 0.3


@pytest.mark.parametrize("bits", [3, 4, 6, 8])
def test_soft_chords_are_restored(bits):
    """Struck strings, with few overtones that are a little out of tune."""
    rng = np.random.default_rng(0)
    music = np.zeros(len(TIME))
    for onset, semitones in zip(np.repeat([0, 0.6, 1.3], 3), [0, 16, 19, 5, 12, 21, 7, 14, 23], strict=True):
        age = np.maximum(TIME - onset, 0)
        for partial in range(1, 7):
            hertz = 131 * 2 ** (semitones / 12) * partial * (1 + 2e-4 * partial**2)
            music += rng.uniform(0.5, 1) / partial**2 * np.exp(-partial * age) * np.sin(2 * np.pi * hertz * age)
    music *= 0.95 / np.abs(music).max()
    levels = speechdq.quantize(music, bits)
    assert snr(music, speechdq.dequantize(levels, RATE)) > snr(music, levels) + 3


@pytest.mark.parametrize("voices", [1, 3])
def test_the_floor_counts_how_often_a_sound_was_rounded(voices):
    rng = np.random.default_rng(0)
    tones = [30 * np.sin(2 * np.pi * rng.uniform(100, 300) * TIME * (1 + TIME)) for _ in range(voices)]
    middle_level = floor_features(np.round(tones).sum(axis=0)[None])[0, 1]
    assert np.exp(middle_level) == pytest.approx(voices, rel=0.2)


def test_a_window_changes_the_answer_only_if_it_is_sure(monkeypatch):
    odds = np.array([-3, 2, -9, 3, -1, 9, -3])
    monkeypatch.setattr(Classifier, "log_odds", lambda classifier, features: odds)
    window = window_length(RATE)
    rounding = Rounding(speechdq.mid_riser(8), RATE, level_count=256)
    answers = rounding.is_rounded(eight_bits(WHITE[: 7 * window + 5]), was_rounded=True)
    assert answers[::window].tolist() == [True, True, False, False, False, True, True, True]


@pytest.mark.parametrize("seed", range(6))
def test_growls_and_explosions_of_many_levels_are_restored(seed):
    rng = np.random.default_rng(seed)
    growl = soxr.resample(without_offset("0890")[16000:24000], RATE, rng.uniform(1.2, 2) * 11025)
    rumble = sosfilt(butter(2, rng.uniform(200, 900), fs=11025, output="sos"), rng.normal(0, 1, len(growl)))
    sound = 0.9 * np.tanh(rng.uniform(1, 5) * (growl + rng.uniform(0, 2) * rumble))
    assert not speechdq.inspect(eight_bits(sound), 11025)[0].is_spared


def test_speech_of_two_levels_is_restored():
    clean = 0.45 * speech()[RATE // 2 :][: 2 * RATE]
    levels = speechdq.quantize(clean, 2)
    assert snr(clean, speechdq.dequantize(levels, RATE)) > snr(clean, levels) + 5


@pytest.mark.parametrize("kind", ["clicks", "timecode"])
def test_a_track_beside_speech_is_untouched(cli, kind):
    places = np.arange(len(speech()))
    changes = np.c_[np.ones(len(places)), np.random.default_rng(0).integers(2, size=len(places))].ravel()
    track = 0.75 * (places % 4000 < 8) if kind == "clicks" else (changes.cumsum() % 2)[places // 4] - 0.5
    before = np.column_stack([eight_bits(without_offset()), track])
    soundfile.write("in.wav", before, RATE, "PCM_U8")
    assert "channel 2 is left as it is" in cli("decode", "in.wav").err
    assert (soundfile.read("in.dq.wav")[0] == before).all(axis=0).tolist() == [False, True]


def test_loud_timecode_has_not_overflowed():
    changes = np.c_[np.ones(4000), np.random.default_rng(0).integers(2, size=4000)].ravel()
    timecode = np.repeat(1.75 * (changes.cumsum() % 2) - 0.875, 2)
    np.testing.assert_array_equal(speechdq.dequantize(timecode, 8000), timecode)


def test_a_beep_between_words_is_untouched():
    beep = 0.5 * SOUNDS["square"]
    before = np.r_[eight_bits(without_offset("0870")), beep, eight_bits(without_offset())]
    after = speechdq.dequantize(before, RATE)
    inside = slice(len(speech("0870")) + RATE // 3, len(speech("0870")) + len(beep) - RATE // 3)
    np.testing.assert_array_equal(after[inside], before[inside])
    assert (after[:RATE] != before[:RATE]).any()


@pytest.mark.parametrize("deviation", [1e-4, 1e-3])
@pytest.mark.parametrize("gain", [1, 0.1])
def test_two_legs_of_a_call_summed_are_no_worse(deviation, gain):
    legs = [gain * telephone(), np.random.default_rng(0).normal(0, deviation, len(telephone()))]
    before = write_16_bits("in.wav", sum(map(g711("g711-alaw").quantize, legs)), 8000)
    assert snr(sum(legs), speechdq.load("in.wav", passthrough=True)[0]) > snr(sum(legs), before) - 0.1


@pytest.mark.parametrize("name", ["0870", "0890", "0920"])
def test_a_tenth_of_a_second_is_not_misjudged(name):
    whole = without_offset(name)
    for start in range(4000, len(whole) - 1600, 2500):
        clean = whole[start : start + 1600]
        levels = np.round(8 * clean).clip(-8, 7) / 8
        if len(np.unique(levels)) > 3:
            assert speechdq.inspect(levels, RATE)[0].quantizer.rule != "floor", start
            assert snr(clean, speechdq.dequantize(levels, RATE)) > snr(clean, levels) - 0.3, start


@pytest.mark.parametrize(("seconds", "steps"), [(8, 32), (3, 128)])
def test_a_short_segment_in_a_long_clean_recording(seconds, steps):
    rng = np.random.default_rng(0)
    segment = np.r_[without_offset("0870"), without_offset()][: seconds * RATE]
    clean = np.concatenate([rng.uniform(0.3, 0.9) * without_offset("0890") for _ in range(125)])
    place = slice(5_000_000, 5_000_000 + len(segment))
    clean[place] = np.round(steps * segment) / steps
    before = write_16_bits("in.wav", clean.clip(-1, 0.999), RATE)
    after = speechdq.load("in.wav")[0]
    assert snr(segment, after[place]) > snr(segment, before[place]) + 0.5
    np.testing.assert_array_equal(after[: place.start - RATE], before[: place.start - RATE])


def test_random_exact_sounds_are_not_harmed():
    need("sox")
    assert [number for number in range(40) if is_harmed([1, number])] == []
