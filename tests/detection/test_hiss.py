import numpy as np
import pytest
import soundfile
import soxr

import speechdq
from speechdq._support import reblocking
from tests.helpers import COARSE, METHODS, RATE, ffmpeg, read_by, snr, without_offset, write_16_bits

# Of 8 bits with triangular dither, once downsampling from 22,050 to 16,000 Hz has taken its share.
DITHERED_DB = 10 * np.log10(2.0**-14 / 4 * 0.95 * 16000 / 22050)


def downsampled(clean):
    high = soxr.resample(clean, RATE, 22050)
    dither = np.random.default_rng(0).triangular(-1, 0, 1, len(high))
    return soxr.resample(np.round(128 * high + dither) / 128, 22050, RATE)[: len(clean)]


def test_the_refusal_names_the_flag_and_the_flag_finds_the_level(cli):
    clean = 0.25 * without_offset()
    before = write_16_bits("in.wav", downsampled(clean), RATE)
    refused = cli("decode", "in.wav")
    assert refused.code == 2
    assert "--dehiss removes that" in refused.err
    assert cli("inspect", "in.wav", "--json").json[0]["hiss_db"] == pytest.approx(DITHERED_DB, abs=1.5)

    (report,) = cli("decode", "in.wav", "--dehiss", "--json").json
    hiss = report["found"][0]["hiss"]
    assert hiss["level_db"] == pytest.approx(DITHERED_DB, abs=1.5)
    assert not hiss["is_stated"]
    assert snr(clean, soundfile.read("in.dq.wav")[0]) > snr(clean, before) + 3
    assert cli("compare", "in.wav", "--dehiss", "--seconds", 1).code == 0


@pytest.mark.parametrize("method", METHODS[:3])
def test_a_stated_level_is_used(method):
    clean = 0.25 * without_offset()
    before = downsampled(clean)
    after = speechdq.dequantize(before, RATE, method=method, dehiss_level=DITHERED_DB)
    assert snr(clean, after) > snr(clean, before) + 1
    gentle = speechdq.dequantize(before, RATE, method=method, dehiss_level=DITHERED_DB - 20)
    assert np.std(gentle - before) < 0.3 * np.std(after - before)


def test_noise_in_a_part_of_the_band_is_removed_at_the_files_rate(cli):
    clean = soxr.resample(0.2 * without_offset("0890"), RATE, 11025)
    noise = 10 ** (-48 / 20) * np.random.default_rng(0).standard_normal(len(clean))
    write_16_bits("noisy.wav", clean + noise, 11025)
    ffmpeg("-i", "noisy.wav", "-ar", 44100, "-b:a", "96k", "in.mp3")
    (found,) = cli("decode", "in.mp3", "--dehiss", "--json").json[0]["found"]
    assert found["hiss"]["band_hz"] == pytest.approx(5400, abs=300)
    assert found["hiss"]["level_db"] == pytest.approx(-48, abs=2)
    assert found["source_rate"] is None
    after, rate = soundfile.read("in.dq.wav")
    before = read_by("ffmpeg", "in.mp3")[:, 0]
    assert (rate, len(after)) == (44100, len(before))
    # The coder lowers the level a little.
    clean = np.resize(soxr.resample(clean, 11025, 44100), len(before))
    clean *= before @ clean / (clean @ clean)
    assert snr(clean, after) > snr(clean, before) + 2


def test_a_grid_that_is_found_after_all_is_used():
    levels = soundfile.read(COARSE)[0]
    np.testing.assert_array_equal(speechdq.dequantize(levels, RATE, dehiss=True), speechdq.dequantize(levels, RATE))


def test_quiet_passages_of_a_downsampled_grid_are_no_grid_at_half_its_rate():
    high = soxr.resample(0.3 * without_offset("0870"), RATE, 22050)
    with pytest.raises(speechdq.NoGridError) as refusal:
        speechdq.inspect(soxr.resample(np.round(128 * high) / 128, 22050, RATE), RATE)
    assert refusal.value.hiss_db == pytest.approx(-54, abs=2)
    assert "`dequantize` removes with `dehiss=True`" in str(refusal.value)


@pytest.mark.parametrize("samples", [0.9 * without_offset("0890"), 0.9 * without_offset()[9000:9050]])
def test_without_a_floor_the_signal_is_refused(samples):
    with pytest.raises(speechdq.NoGridError, match="no steady hiss"):
        speechdq.dequantize(samples, RATE, dehiss=True)


def test_it_combines_with_declipping():
    clean = 0.3 * without_offset("0890")
    before = downsampled(clean.clip(-0.12, 0.12))
    gains = [
        snr(clean, speechdq.dequantize(before, RATE, **options)) - snr(clean, before)
        for options in ({"declip": True}, {"declip": True, "dehiss": True})
    ]
    assert 1 < gains[0] < gains[1] - 0.5


def test_channels_silence_and_blocks(monkeypatch):
    clean = 0.25 * without_offset()
    noisy = soxr.resample(np.pad(downsampled(clean), 4000), RATE, 44100)
    noisy[:10000] = 0
    other = np.resize(soxr.resample(0.9 * without_offset("0890"), RATE, 44100), len(noisy))
    before = np.column_stack([noisy, other, np.zeros(len(noisy))])
    with pytest.warns(speechdq.SpeechdqWarning, match="passed through"):
        after = speechdq.dequantize(before, 44100, dehiss=True)
        monkeypatch.setattr(reblocking, "_SAMPLES_PER_BLOCK", 3 * 2**13)
        np.testing.assert_allclose(speechdq.dequantize(before, 44100, dehiss=True, jobs=1), after, atol=1e-5)
    assert np.std(after[:, 0] - noisy) > 1e-3
    assert not after[:8000, 0].any()
    np.testing.assert_array_equal(after[:, 1:], before[:, 1:])


def test_a_third_of_a_second():
    clean = 0.1 * without_offset("0890")[15000:20300]
    before = downsampled(clean)
    assert snr(clean, speechdq.dequantize(before, RATE, dehiss=True)) > snr(clean, before) + 2


@pytest.mark.parametrize("level", [53, 0, float("nan"), "loud"])
def test_a_level_that_makes_no_sense_is_named(level):
    with pytest.raises(speechdq.ParameterError, match="level"):
        speechdq.dequantize(np.zeros(100), RATE, dehiss_level=level)


def test_the_overtones_of_a_steady_note_are_no_hiss():
    time = np.arange(44_100) / 22_050
    note = sum(np.sin(2 * np.pi * 392 * number * time + number**2) / (1 + 9 * (number > 2)) for number in range(1, 12))
    with pytest.raises(speechdq.NoGridError, match="no steady hiss"):
        speechdq.dequantize(0.2 * note, 22_050, dehiss=True)
