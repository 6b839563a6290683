"""Clipping is repaired with no option, after ordinary processing, and the repair survives a player."""

import numpy as np
import pytest
import soundfile
import soxr

import speechdq
from experiments.recorders import FAMILIES, run_case
from speechdq.detection.overload.rise import rise_of_tops
from speechdq.detection.overload.tops import Marked, Tops
from tests.helpers import CLEAN, RATE, ffmpeg, need, read_by, snr, sox, speech, without_offset

pytestmark = pytest.mark.usefixtures("in_empty_folder")


@pytest.fixture
def loud():
    """Writes a.wav, 10 dB too loud at 48 kHz, and clean.wav, the same without the overload."""
    sox("-D", CLEAN / "austen-0870.wav", "-b", 16, "clean.wav", "rate", 48000, "norm", -1)
    sox("-D", "clean.wav", "a.wav", "gain", 10)


def pesq_of(name, reference="clean.wav"):
    pytest.importorskip("pesq")
    for number, one in enumerate((reference, name)):
        ffmpeg("-y", "-i", one, "-ar", RATE, "-c:a", "pcm_s16le", f"played-{number}.wav")
    clean, other = (soundfile.read(f"played-{number}.wav")[0] for number in range(2))
    length = min(len(clean), len(other))
    return speechdq.score(clean[:length], other[:length], RATE, metrics=["pesq_wb"]).pesq_wb


def test_a_second_clipping_does_not_hide_the_first(cli, loud):
    sox("-D", "a.wav", "-r", 16000, "b.wav")
    ffmpeg("-i", "a.wav", "-b:a", "128k", "a.mp3")
    ffmpeg("-i", "a.mp3", "c.wav")
    assert cli("decode", "b.wav", "c.wav", "-j", 1).code == 0
    assert pesq_of("b.dq.wav") > 3.85
    assert pesq_of("c.dq.wav") > 3.65


def test_behind_a_high_pass(cli, loud):
    sox("-D", "a.wav", "h.wav", "gain", -6, "highpass", 80)
    sox("-D", "clean.wav", "reference.wav", "gain", -6, "highpass", 80)
    assert "filtered" in cli("decode", "h.wav").out
    assert pesq_of("h.dq.wav", "reference.wav") > 4.0


def test_behind_two_lossy_codings(cli, loud):
    sox("-D", "clean.wav", "louder.wav", "gain", 16)
    ffmpeg("-i", "louder.wav", "-b:a", "64k", "a.opus")
    ffmpeg("-i", "a.opus", "-b:a", "64k", "a.mp3")
    assert cli("decode", "a.mp3").code == 0
    assert pesq_of("a.dq.wav") > 2.8


def test_asking_for_hiss_removal_too_does_no_harm(cli, loud):
    cli("decode", "a.wav", "-o", "declipped.wav")
    cli("decode", "a.wav", "-o", "both.wav", "--declip", "--dehiss")
    assert pesq_of("both.wav") >= pesq_of("declipped.wav") - 0.01 > 4
    assert "--dehiss" not in cli("decode", "a.wav", "--no-declip", "-o", "neither.wav").err


def test_inspect_asks_for_no_option_that_decode_does_not_need(cli, loud):
    line = cli("inspect", "a.wav").out
    assert "too loud" in line
    assert "--" not in line
    (facts,) = cli("inspect", "a.wav", "--json").json
    assert (facts["grids"], bool(facts["no_grid"]), facts["clipped"] > 0.01) == ([], True, True)
    assert facts["found"][0]["clipping"][0]["ceiling"] == pytest.approx(1, abs=1e-4)


def test_a_clipped_call(cli):
    sox("-D", CLEAN / "austen-0870.wav", "clean.wav", "rate", 8000, "norm", -1)
    sox("-D", "clean.wav", "-e", "mu-law", "call.wav", "gain", 10)
    (report,) = cli("decode", "call.wav", "--json").json
    clean = 10**0.5 * soundfile.read("clean.wav")[0]
    assert snr(clean, soundfile.read("call.dq.wav")[0] / report["gain"]) > snr(clean, soundfile.read("call.wav")[0]) + 5


@pytest.mark.parametrize(("gain", "rate", "bits"), [(1.2, RATE, 16), (1.9, 8000, 16), (2.5, RATE, 16), (1.5, RATE, 8)])
def test_integer_overflow(cli, gain, rate, bits):
    # At 8 kHz, the loud fricatives of the other clip are as predictable with wrong turns.
    clean = gain * soxr.resample(without_offset("0870" if rate == RATE else "0890"), RATE, rate)
    integers = np.round(2 ** (bits - 1) * clean).astype("i8") << (16 - bits)
    soundfile.write("in.wav", integers.astype("i2"), rate, "PCM_16" if bits == 16 else "PCM_U8")
    assert "wrapped round" in cli("inspect", "in.wav").out
    (report,) = cli("decode", "in.wav", "--json").json
    # A grid under the overflow is restored too.
    least_snr = 60 if bits == 16 else snr(clean, integers / 32768) + 0.5
    assert snr(clean, soundfile.read("in.dq.wav")[0] / report["gain"]) > least_snr


def test_a_file_that_only_peaks_above_full_scale_is_lowered(cli):
    soundfile.write("float.wav", 1.5 * without_offset(), RATE, "FLOAT")
    ffmpeg("-i", "float.wav", "-b:a", "96k", "in.mp3")
    result = cli("decode", "in.mp3", "--json")
    assert (result.json[0]["status"], "above full scale" in result.err) == ("levelled", True)
    assert snr(result.json[0]["gain"] * read_by("ffmpeg", "in.mp3")[:, 0], soundfile.read("in.dq.wav")[0]) > 60


def test_arrays_keep_their_level_and_declipping_can_be_turned_off():
    clean = 3 * without_offset()
    assert np.abs(speechdq.dequantize(clean.clip(-1, 1), RATE)).max() > 2
    with pytest.raises(speechdq.NoGridError, match="samples clipped"):
        speechdq.dequantize(clean.clip(-1, 1), RATE, declip=False)


@pytest.mark.parametrize("family", FAMILIES)
def test_what_recorders_make_is_helped_and_never_harmed(family):
    need("ffmpeg")
    cases = [run_case(family, speech(name)[: 3 * RATE], RATE, [1, int(name)]) for name in ("0880", "0890")]
    assert not any(case.is_harmed for case in cases)
    if FAMILIES[family].is_overloaded:
        assert max(case.snr_after - case.snr_before for case in cases) > 2


def test_dither_does_not_hide_a_pile(cli, loud):
    sox("clean.wav", "dithered.wav", "gain", 10)
    truth = np.mean(np.abs(soundfile.read("clean.wav")[0]) > 10**-0.5)
    assert cli("inspect", "dithered.wav", "--json").json[0]["clipped"] == pytest.approx(truth, rel=0.05)


@pytest.mark.parametrize("sound", [("square", 440, "vol", 0.6), ("sawtooth", "100-2000", "vol", 0.99)])
def test_a_synthetic_sound_before_clean_speech_is_no_overload(cli, sound):
    sox("-r", RATE, "-n", "-b", 16, "tone.wav", "synth", 0.5, *sound)
    sox(CLEAN / "austen-0870.wav", "speech.wav", "gain", "-n", -6)
    sox("tone.wav", "speech.wav", "in.wav")
    for name in ("tone.wav", "in.wav"):
        assert cli("inspect", name, "--json").json[0]["clipped"] == 0
        assert "wrapped" not in cli("inspect", name).out
        assert "restored by" not in cli("decode", name).out


def test_a_second_clipping_does_not_hide_a_high_pass(cli, loud):
    sox("-D", "a.wav", "h.wav", "highpass", 90)
    corner_hz = int(cli("inspect", "h.wav").out.partition("filtered below ")[2].split()[0])
    assert corner_hz == pytest.approx(90, rel=0.1)


@pytest.mark.parametrize("rate", [8000, 16000, 48000])
def test_tops_that_were_cut_off_rise_and_round_ones_do_not(rate):
    loud = 1.6 * soxr.resample(without_offset("0890"), RATE, rate)
    is_top = (np.abs(loud) > 1).astype(float)
    cut, whole = (rise_of_tops([Marked(samples, rate, is_top)]) for samples in (loud.clip(-1, 1), loud))
    assert whole < 0.03 < 0.06 < cut


@pytest.mark.parametrize("attack_ms", [1, 5])
def test_a_limiter_is_no_overload(cli, loud, attack_ms):
    ffmpeg("-i", "clean.wav", "-af", f"volume=4,alimiter=limit=0.9:level=0:attack={attack_ms}", "limited.wav")
    assert cli("inspect", "limited.wav", "--json").json[0]["clipped"] == 0


def test_the_last_ringing_of_a_filter_has_no_tops():
    assert Tops.of([Marked(np.full(100, 1e-30), RATE, np.ones(100))]) is None
