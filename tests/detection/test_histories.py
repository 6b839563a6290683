"""Grids under what was done to a file afterwards. The files are made by the real sox and ffmpeg."""

import numpy as np
import pytest
import soundfile
import soxr
from scipy.signal import resample

import speechdq
from speechdq.detection.codings.grids import rules, whole
from speechdq.detection.description_length import LEAST_MARGIN_BITS
from speechdq.detection.hints import Hints
from speechdq.detection.survey import Survey
from speechdq.quantization.g711 import g711
from tests.helpers import RATE, ffmpeg, snr, sox, speech, telephone, without_offset, write_16_bits

pytestmark = pytest.mark.usefixtures("in_empty_folder")


@pytest.fixture
def clean():
    """c.wav is clean, and e.wav is its rounding to 8 bits."""
    samples = write_16_bits("c.wav", telephone(), 8000)
    sox("-D", "c.wav", "-b", 8, "e.wav")
    return samples


def decoded(cli, name, *flags):
    result = cli("decode", name, "-o", "out.wav", "--overwrite", "--json", *flags)
    assert (result.code, result.err) == (0, "")
    return soundfile.read("out.wav")[0], result.json[0]["found"][0]


def centred_snr(clean, other):
    return -10 * np.log10(1 - np.corrcoef(clean, other)[0, 1] ** 2)


def eight_bits(signal):
    return np.round(signal * 128) / 128


def as_16_bits(signal, dither=0):
    return np.round(signal * 32768 + dither * np.random.default_rng(0).triangular(-1, 0, 1, len(signal))) / 32768


@pytest.mark.parametrize("gain", [1.15, 1.6, 2.5, 3.3, 7.3])
def test_a_gain_within_8_bits_restores_as_without_it(cli, clean, gain):
    sox("-D", "c.wav", "-b", 8, "q.wav", "vol", 1 / gain)
    sox("-D", "q.wav", "g.wav", "vol", gain)
    (direct, _), (restored, found) = decoded(cli, "q.wav"), decoded(cli, "g.wav", "--bits", 8)
    assert f"later amplified {gain} times within 8 bits" in found["description"]
    assert centred_snr(clean, restored) > centred_snr(clean, direct) - 0.15


@pytest.mark.parametrize("suffix", ["ul", "al"])
def test_8_bits_inside_g711_restore_as_without_it(cli, clean, suffix):
    sox("-D", "e.wav", f"e.{suffix}")
    (direct, _), (restored, found) = decoded(cli, "e.wav"), decoded(cli, f"e.{suffix}")
    assert found["description"].startswith("8-bit uniform, rounded, later stored as G.711")
    # G.711 merges the levels above a quarter of full scale.
    quiet = np.abs(clean) < 0.2
    assert snr(clean[quiet], restored[quiet]) > snr(clean[quiet], direct[quiet]) - 0.3
    assert decoded(cli, f"e.{suffix}", "--law", f"g711-{'alaw' if suffix == 'al' else 'mulaw'}")[1]["law"].startswith(
        "g711"
    )


@pytest.mark.parametrize("seconds", [1, 4])
@pytest.mark.parametrize("dither", [0, 1])
@pytest.mark.parametrize(
    "quantizer",
    [*(speechdq.mid_riser(bits, "alaw") for bits in (2, 4, 6)), speechdq.mid_riser(5, "mulaw"), g711("g711-alaw")],
    ids=str,
)
def test_a_companding_law_after_a_gain(quantizer, dither, seconds):
    clean = telephone()[4000:][: 8000 * seconds]
    levels = quantizer.quantize(clean)
    stored = as_16_bits(0.7 * levels, dither)
    assert speechdq.inspect(stored)[0].description == f"{quantizer}, later amplified by -3.1 dB"
    direct = speechdq.dequantize(levels, 8000, quantizer=quantizer)
    assert snr(clean, speechdq.dequantize(stored, 8000) / 0.7) > snr(clean, direct) - 0.1


@pytest.mark.parametrize("seconds", [1, 4])
@pytest.mark.parametrize("store", [as_16_bits, eight_bits])
@pytest.mark.parametrize("curve", [lambda x: np.tanh(2 * x), lambda x: x + 0.8 * x**3 + 0.2 * x**2])
def test_any_rising_curve_leaves_a_table_of_levels(curve, store, seconds):
    clean = telephone()[4000:][: 8000 * seconds]
    stored = store(curve(np.round(clean * 24) / 24))
    assert snr(curve(clean), speechdq.dequantize(stored, 8000)) > snr(curve(clean), stored) + 1.4


def test_a_fade_is_left_alone_and_bits_does_not_quantize_again(cli, clean):
    sox("-D", "e.wav", "-b", 16, "f.wav", "trim", 0.6, "fade", 0.1)
    faded, (restored, found) = soundfile.read("f.wav")[0], decoded(cli, "f.wav")
    np.testing.assert_array_equal(restored[:780], faded[:780])
    assert found["off_grid"] == pytest.approx(np.count_nonzero(faded[:800]) / len(faded), rel=0.05)
    assert snr(clean[5700:], restored[900:]) > snr(clean[5700:], faded[900:]) + 0.8
    np.testing.assert_array_equal(decoded(cli, "f.wav", "--bits", 8)[0], restored)
    assert "looks like 8-bit uniform" in cli("decode", "f.wav", "--bits", 4).err


def test_a_splice_and_a_click_are_left_alone_with_no_click_at_the_joins():
    clean = as_16_bits(telephone())
    edited, splice = speechdq.quantize(clean, 5), slice(12000, 16000)
    edited[splice], edited[20000] = clean[splice], 0.7001
    restored = speechdq.dequantize(edited, 8000)
    np.testing.assert_array_equal(restored[12002:15998], clean[12002:15998])
    assert restored[20000] == 0.7001
    assert speechdq.inspect(edited)[0].off_grid == pytest.approx(4001 / len(clean), rel=0.01)
    error, joins = restored - clean, np.r_[11950:12050, 15950:16050]
    assert np.std(np.diff(error[joins])) < np.std(np.diff((edited - clean)[joins]))
    assert np.std(error[:19000]) < 0.65 * np.std((edited - clean)[:19000])


@pytest.mark.parametrize(
    "quantizer", [speechdq.mid_riser(4, "alaw"), g711("g711-alaw"), speechdq.mid_riser(4)], ids=str
)
def test_gated_pauses_and_stray_zeros_stay_zero(quantizer):
    levels = as_16_bits(quantizer.quantize(telephone()))
    levels[:3000] = levels[15000:17000] = levels[np.flatnonzero(np.abs(levels) < 1.1 * np.abs(levels).min())[::9]] = 0
    assert str(speechdq.inspect(levels)[0].quantizer) == str(quantizer)
    restored = speechdq.dequantize(levels, 8000)
    assert not restored[levels == 0].any()
    assert (
        snr(telephone()[levels != 0], restored[levels != 0]) > snr(telephone()[levels != 0], levels[levels != 0]) + 0.5
    )


@pytest.mark.parametrize(
    "second",
    [
        lambda x: speechdq.quantize(x, 4),
        lambda x: 0.5 * eight_bits(2 * x),
        lambda x: as_16_bits(0.37 * eight_bits(x / 0.37)),
        lambda x: eight_bits(2.5 * eight_bits(x / 2.5)),
        lambda x: as_16_bits(speechdq.quantize(x, 5, "alaw")),
    ],
    ids=["coarser", "half the gain", "any gain", "a gain within 8 bits", "another law"],
)
def test_joined_takes_each_get_their_own_grid(second):
    segments = [eight_bits(telephone()), second(0.5 * telephone()[::-1])]
    cleans, joined = [telephone(), 0.5 * telephone()[::-1]], speechdq.dequantize(np.concatenate(segments), 8000)
    assert speechdq.inspect(np.concatenate(segments))[0].description.startswith("2 takes: ")
    for clean, segment, restored in zip(cleans, segments, np.split(joined, 2), strict=True):
        assert centred_snr(clean, restored) > centred_snr(clean, speechdq.dequantize(segment, 8000)) - 0.3


def linearly(rate):
    def write():
        samples = soundfile.read("e.wav")[0]
        write_16_bits(
            "u.wav",
            np.interp(np.arange(len(samples) * rate // 8000) * 8000 / rate, np.arange(len(samples)), samples),
            rate,
        )

    return write


def repeated(rate):
    def write():
        samples = soundfile.read("e.wav")[0]
        nearest = np.round(np.arange((len(samples) - 1) * rate // 8000) * 8000 / rate + 1e-6).astype(int)
        write_16_bits("u.wav", samples[nearest], rate)

    return write


def coded():
    ffmpeg("-y", "-i", "e.wav", "-ar", 44100, "-b:a", "192k", "u.mp3")
    ffmpeg("-y", "-i", "u.mp3", "u.wav")


@pytest.mark.parametrize(
    ("write", "how", "late"),
    [
        (lambda: sox("e.wav", "-b", 16, "-r", 44100, "u.wav"), "resampled to 44,100", 0),
        (lambda: sox("e.wav", "-b", 16, "-r", 11025, "u.wav"), "resampled to 11,025", 0),
        (
            lambda: sox("e.wav", "-b", 16, "u.wav", "rate", 48000, "trim", "1001s", "vol", 0.4),
            "resampled to 48,000",
            1001,
        ),
        (lambda: ffmpeg("-y", "-i", "e.wav", "-ar", 16000, "-c:a", "pcm_s16le", "u.wav"), "resampled to 16,000", 0),
        (coded, "resampled to 44,100", 0),
        *((linearly(rate), f"interpolated linearly to {rate:,}", 0) for rate in (16000, 24000, 22050, 44100)),
        *((repeated(rate), f"repeated up to {rate:,}", 0) for rate in (24000, 11025, 44100)),
    ],
)
def test_upsampled_audio_is_restored_at_its_own_rate_and_stays_in_time(cli, clean, write, how, late):
    write()
    (upsampled, rate), (restored, found) = soundfile.read("u.wav"), decoded(cli, "u.wav")
    assert found["description"].startswith(f"{found['bits']}-bit uniform at 8,000 Hz, later {how} Hz")
    assert (len(restored), soundfile.info("out.wav").samplerate, found["source_rate"]) == (len(upsampled), rate, 8000)
    # No shift is allowed for, so a fraction of a sample's delay would cost more than the gain.
    ideal, plain = (
        resample(x, len(x) * rate // 8000)[late:][: len(restored)] for x in (clean, soundfile.read("e.wav")[0])
    )
    if how.startswith("resampled"):
        # A filter takes some treble, of which only a part is given back.
        plain = upsampled
    inner = slice(rate // 50, len(ideal) - rate // 50)
    assert centred_snr(ideal[inner], restored[inner]) > centred_snr(ideal[inner], plain[inner]) + 0.5


def test_a_multiple_of_the_source_rate_is_not_taken_for_it():
    (found,) = speechdq.inspect(soxr.resample(eight_bits(telephone()), 8000, 44100, "VHQ"), 44100)
    assert "8-bit uniform at 8,000 Hz" in found.description


def test_the_source_rate_overrides_the_search(cli, clean):
    sox("-r", 9600, "e.wav", "-b", 16, "-r", 44100, "u.wav")
    assert "give --source-rate" in cli("decode", "u.wav").err
    assert "at 9,600 Hz" in decoded(cli, "u.wav", "--source-rate", 9600)[1]["description"]
    assert "nothing was found to repair at 7000 Hz" in cli("decode", "u.wav", "--source-rate", 7000).err


def test_a_long_upsampled_stereo_signal_is_the_same_in_any_blocks(monkeypatch):
    from speechdq._support import reblocking

    channels = [eight_bits(telephone()), speechdq.quantize(telephone()[::-1], 5), telephone()]
    upsampled = soxr.resample(np.column_stack(channels), 8000, 22050)
    with pytest.warns(speechdq.SpeechdqWarning, match="channel 3: .* passed through"):
        whole = speechdq.dequantize(upsampled, 22050, method="cp", jobs=1)
        monkeypatch.setattr(reblocking, "_SAMPLES_PER_BLOCK", 30_000)
        pieces = speechdq.dequantize(upsampled, 22050, method="cp", jobs=2)
    np.testing.assert_array_equal(whole[:, 2], upsampled[:, 2])
    assert min(snr(whole[:, i] - upsampled[:, i], pieces[:, i] - upsampled[:, i]) for i in (0, 1)) > 20


def test_a_background_as_loud_as_dither_is_not_taken_for_it():
    rng = np.random.default_rng(0)
    # Every recording that went through a resampler has a quiet band at the very top.
    hiss = soxr.resample(rng.normal(0, 0.6 / 128, 2 * len(telephone())), 16000, 8000)
    clean = telephone() + hiss[: len(telephone())]
    assert speechdq.inspect(eight_bits(clean))[0].quantizer.dither == 0
    assert (
        speechdq.inspect(eight_bits(telephone() + rng.triangular(-1, 0, 1, len(clean)) / 128))[0].quantizer.dither
        == 1 / 128
    )


def test_real_doubt_about_dither_is_hedged():
    rng, found = np.random.default_rng(0), set()
    noise = np.fft.rfft(rng.normal(0, 0.42, 512 * 30))
    for depth in np.linspace(1, 0, 21):
        noise[-250:] *= depth**0.2
        found.add(
            rules.likely_dither(np.round(np.fft.irfft(noise) + 9 * np.sin(0.05 * np.arange(512 * 30))).reshape(-1, 512))
        )
    assert found == {1, rules.DOUBTFUL_DITHER, 0}


def test_digital_silence_in_a_floored_file_stays_constant():
    levels = np.floor(np.r_[np.zeros(RATE), without_offset(), np.zeros(RATE)] * 128) / 128
    assert speechdq.inspect(levels)[0].quantizer.rule == "floor"
    restored, stream = speechdq.dequantize(levels, RATE), speechdq.StreamDecoder(RATE, bits=8, rule="floor")
    assert not restored[:RATE].any()
    assert not restored[-RATE + 600 :].any()
    live = [stream.process(block) for block in np.array_split(levels, 77)]
    np.testing.assert_allclose(np.concatenate([*live, stream.flush()]), restored, atol=1e-5)


def harmless_sounds():
    rng, time = np.random.default_rng(0), np.arange(2 * RATE) / RATE
    pulses = [
        np.sign(np.sin(2 * np.pi * hertz * time + 0.1)) * size for hertz, size in ((220, 0.3), (331, 0.17), (497, 0.11))
    ]
    yield from (speech(name) for name in ("0870", "0890", "0930"))
    yield np.r_[np.zeros(RATE), speech(), np.zeros(RATE)]
    yield (4 * speech()).clip(-0.5, 0.6)
    yield rng.normal(0, 0.1, len(time))
    yield sum(0.2 * np.sin(2 * np.pi * hertz * time) for hertz in (697, 1209))
    yield soxr.resample(sum(pulses), RATE, RATE + 1)


@pytest.mark.parametrize("change", ["none", "quieter", "upsampled", "mp3"])
def test_no_grid_is_claimed_where_there_is_none(cli, change):
    for number, sound in enumerate(harmless_sounds()):
        write_16_bits("c.wav", sound, RATE)
        options = {"none": [], "quieter": ["-af", "volume=-26dB"], "upsampled": ["-ar", 44100], "mp3": ["-b:a", "128k"]}
        ffmpeg("-i", "c.wav", *options[change], name := f"{number}.{'mp3' if change == 'mp3' else 'wav'}")
        assert not cli("inspect", name, "--json").json[0].get("grids"), number


def test_quiet_16_bit_audio_fits_no_grid_at_any_level():
    rng = np.random.default_rng(0)
    for peak in np.geomspace(20, 3000, 300):
        sound = (
            speech()[:: rng.integers(1, 6)]
            if rng.random() < 0.5
            else np.sin(rng.uniform(0.01, 1) * np.arange(rng.integers(2000, 30_000)))
        )
        survey = Survey.of(np.round(peak * sound + rng.normal(0, 1, len(sound))) / 32768, RATE)
        assert all(proposal.saved_bits < LEAST_MARGIN_BITS for proposal in whole.propose(survey, Hints())), peak


def test_plain_8_bit_sounds_with_few_values_get_no_inner_grid():
    time = np.arange(2 * RATE) / RATE
    pulses = sum(
        np.sign(np.sin(2 * np.pi * hertz * time + 0.1)) * size for hertz, size in ((220, 0.3), (331, 0.17), (497, 0.11))
    )
    for sound in (
        pulses,
        *(0.8 * np.sin(2 * np.pi * hertz * time + 0.3) for hertz in (100, 440, 1000)),
        *harmless_sounds(),
    ):
        assert speechdq.inspect(eight_bits(sound))[0].segments is None
