import warnings

import numpy as np
import pytest
import soundfile
import soxr

import speechdq
from speechdq._support import reblocking
from speechdq.detection.overload import search
from tests.helpers import RATE, ffmpeg, read_by, snr, speech, without_offset, write_16_bits

CLIPS = ("0870", "0880", "0890", "0920", "0930")
LATER = {
    "resampled": ("out.wav", "-ar", 44100),
    "MP3": ("out.mp3", "-b:a", "48k"),
    "AAC in a video's container": ("out.mp4", "-ar", 44100, "-b:a", "96k"),
    "Opus": ("out.opus", "-b:a", "32k"),
    "G.711": ("out.wav", "-ar", 8000, "-c:a", "pcm_mulaw"),
    "G.722": ("out.wav", "-c:a", "g722"),
    "IMA": ("out.wav", "-c:a", "adpcm_ima_wav"),
}


def resampled(samples, rate=22050):
    return soxr.resample(samples, RATE, rate)


def likeness_db(clean, other):
    """Allows for a later gain."""
    length = min(len(clean), len(other))
    return -10 * np.log10(1 - np.corrcoef(clean[:length], other[:length])[0, 1] ** 2)


@pytest.mark.parametrize("later", LATER)
def test_clipping_is_named_and_restored_under_any_coding(cli, later):
    loud = 4 * without_offset("0890")
    write_16_bits("clipped.wav", 0.6 * loud.clip(-1, 1), RATE)
    name, *options = LATER[later]
    ffmpeg("-i", "clipped.wav", *options, name)
    assert 0.01 < cli("inspect", name, "--json").json[0]["clipped"] < 0.15
    assert "--declip" in cli("decode", name, "--no-declip", "-o", "plain.wav").err

    (report,) = cli("decode", name, "-o", "restored.wav", "--json").json
    for section in report["found"][0]["clipping"]:
        assert section["ceiling"] == pytest.approx(0.6, rel=0.15)
    after, rate = soundfile.read("restored.wav")
    before = read_by("ffmpeg", name)[:, 0]
    # G.722 delays the sound.
    delay = 22 if later == "G.722" else 0
    clean = resampled(loud, rate)
    assert likeness_db(clean, after[delay:]) > likeness_db(clean, before[delay:]) + (1 if rate == 8000 else 2)


@pytest.mark.parametrize("clip", CLIPS)
@pytest.mark.parametrize(("bits", "peak"), [(1, 0.9), (2, 0.45), (2, 0.7), (3, 0.3)])
def test_the_innermost_levels_of_a_lost_grid_are_no_rails(clip, bits, peak):
    clean = without_offset(clip)[8000:32_000]
    levels = speechdq.quantize(peak * clean / np.abs(clean).max(), bits)
    with pytest.raises(speechdq.NoGridError, match="nothing was found"):
        speechdq.dequantize(resampled(levels, 11_025), 11_025)


@pytest.mark.parametrize(("log_odds", "is_repaired"), [(search._SURE_LOG_ODDS - 0.1, True), (0.0, False)])
def test_asking_for_declipping_settles_a_doubt_but_no_more(monkeypatch, log_odds, is_repaired):
    monkeypatch.setattr(search._View, "log_odds", log_odds)
    loud = without_offset("0890")
    before = resampled(loud.clip(-0.3, 0.3))
    with pytest.raises(speechdq.NoGridError):
        speechdq.dequantize(before, 22050)
    with warnings.catch_warnings(action="ignore", category=speechdq.SpeechdqWarning):
        after = speechdq.dequantize(before, 22050, declip=True)
    assert (snr(resampled(loud), after) > snr(resampled(loud), before) + 3) == is_repaired


def test_each_side_and_channel_has_its_own_level():
    loud = without_offset("0890")
    channels = np.column_stack([loud.clip(-0.15, 0.3), loud.clip(-1, 0.2), loud])
    before = resampled(channels)
    after = speechdq.dequantize(before, 22050)
    for channel in (0, 1):
        assert snr(resampled(loud), after[:, channel]) > snr(resampled(loud), before[:, channel]) + 3
    np.testing.assert_array_equal(after[before[:, 1] < 0.1, 1], before[before[:, 1] < 0.1, 1])
    np.testing.assert_array_equal(after[:, 2], before[:, 2])


@pytest.mark.parametrize("is_blurred", [False, True])
def test_the_level_is_followed_through_a_long_recording_in_any_blocks(is_blurred, monkeypatch):
    segments = [np.tile(without_offset(name), 2) for name in CLIPS]
    # A gain, and the level at which the segment was clipped before it.
    edits = [(1.0, 0.25), (0.3, 0.3), (0.8, 1.0), (2.0, 0.3), (0.5, 0.25)]
    clean = np.concatenate([gain * segment for segment, (gain, _) in zip(segments, edits, strict=True)])
    before = np.concatenate(
        [gain * segment.clip(-rail, rail) for segment, (gain, rail) in zip(segments, edits, strict=True)]
    )
    rate = 22050 if is_blurred else RATE
    clean, before = (resampled(one, rate) if is_blurred else one for one in (clean, before))
    after = speechdq.dequantize(before, rate, declip=True)

    ends = np.cumsum([len(segment) * rate // RATE for segment in segments])[:-1]
    for number, (own, plain, restored) in enumerate(
        zip(*(np.split(x, ends) for x in (clean, before, after)), strict=True)
    ):
        if number == 2:
            assert np.std(restored - plain) < 0.01 * np.std(plain)
        else:
            assert snr(own, restored) > snr(own, plain) + 4
    monkeypatch.setattr(reblocking, "_SAMPLES_PER_BLOCK", 3 * 2**14)
    np.testing.assert_allclose(speechdq.dequantize(before, rate, declip=True, jobs=1), after, atol=1e-4)


def test_a_third_of_a_second_between_silences():
    loud = np.pad(3 * without_offset("0890")[15000:20300], 2000)
    before = resampled(0.5 * loud.clip(-1, 1))
    after = speechdq.dequantize(before, 22050, declip=True)
    assert snr(resampled(0.5 * loud), after) > snr(resampled(0.5 * loud), before) + 3
    np.testing.assert_array_equal(after[:2000], before[:2000])


@pytest.mark.parametrize("name", CLIPS[:3])
@pytest.mark.parametrize("output", ["out.wav", "out.mp3"])
@pytest.mark.parametrize(
    "effect",
    [
        "anull",
        "alimiter=level_in=4:limit=0.9:attack=1:release=20:level=0",
        "acompressor=threshold=0.03:ratio=20:attack=1:release=30:makeup=6",
    ],
)
def test_audio_that_is_not_clipped_comes_out_as_it_is(cli, effect, output, name):
    write_16_bits("clean.wav", 0.9 * without_offset(name), RATE)
    ffmpeg("-i", "clean.wav", "-af", effect, "-b:a", "64k", output)
    result = cli("decode", output, "--declip", "-o", "restored.wav")
    assert "restored by" not in result.out
    before, after = read_by("ffmpeg", output)[:, 0], soundfile.read("restored.wav")[0]
    # An MP3 may peak above full scale, and is then lowered.
    assert np.abs(before).max() > 1 or "unchanged" in result.out
    np.testing.assert_allclose(after, before * (after @ before) / (before @ before), atol=2**-15)


def test_a_compressor_so_fast_that_it_flattens_peaks_is_brought_nearer_to_the_clean_sound(cli):
    clean = write_16_bits("clean.wav", 0.9 * without_offset("0870"), RATE)
    ffmpeg("-i", "clean.wav", "-af", "acompressor=threshold=0.03:ratio=20:attack=0.1:release=20:makeup=8", "out.wav")
    before = soundfile.read("out.wav")[0]
    assert likeness_db(clean, speechdq.dequantize(before, RATE)) > likeness_db(clean, before)


@pytest.mark.parametrize("length", [1, 5, 300, 1000])
def test_very_short_signals_pass(length):
    samples = speech()[9000 : 9000 + length] * 0.987
    with pytest.warns(speechdq.SpeechdqWarning):
        np.testing.assert_array_equal(speechdq.dequantize(samples, RATE, declip=True), samples)
