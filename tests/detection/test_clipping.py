from pathlib import Path

import numpy as np
import pytest
import soundfile

import speechdq
from tests.helpers import METHODS, RATE, ffmpeg, snr, sox, without_offset, write_16_bits

pytestmark = pytest.mark.usefixtures("in_empty_folder")


def eight_bits(signal):
    return np.round(signal * 128).clip(-128, 127) / 128


@pytest.mark.parametrize(("floor", "ceiling"), [(-1, 1), (-0.6, 0.8), (-9, 0.5), (-0.35, 9)])
@pytest.mark.parametrize("law", ["uniform", "alaw"])
def test_each_side_is_found_by_itself_and_below_full_scale(law, floor, ceiling):
    loud = without_offset() * (1 if 9 in (-floor, ceiling) else 2.5)
    levels = speechdq.mid_riser(8, law).quantize(loud.clip(floor, ceiling))
    (found,) = speechdq.inspect(levels)
    assert found.clipped == pytest.approx(np.mean((loud < floor) | (loud > ceiling)), rel=0.2)
    (summary,) = found.as_json()["clipping"]
    assert (summary["floor"] is None, summary["ceiling"] is None) == (floor == -9, ceiling == 9)


@pytest.mark.parametrize("bits", [2, 3, 4, 6, 8, 12])
@pytest.mark.parametrize("law", ["uniform", "alaw"])
def test_peak_normalised_speech_and_tones_are_not_clipped(law, bits):
    tone = 0.999 * np.sin(0.1 * np.arange(RATE))
    for signal in (without_offset(), np.tile(without_offset("0890"), 30), tone):
        assert speechdq.inspect(speechdq.quantize(signal, bits, law))[0].clipped == 0


def test_inspecting_a_clipped_array_names_the_call_that_restores_it():
    with pytest.raises(speechdq.NoGridError, match="is clipped, which `dequantize` restores") as refusal:
        speechdq.inspect((3 * without_offset()).clip(-1, 1), RATE)
    assert refusal.value.clipped > 0
    assert not refusal.value.message.suggestions


def test_by_default_the_peaks_are_repaired_and_the_file_is_lowered_to_hold_them(cli):
    loud = 3 * without_offset()
    soundfile.write("in.wav", eight_bits(loud), RATE, "PCM_U8")
    result = cli("decode", "in.wav", "--no-declip")
    assert (result.err.count("\n"), "--declip" in result.err, soundfile.info("in.dq.wav").subtype) == (
        1,
        True,
        "PCM_16",
    )
    share = cli("inspect", "in.wav", "--json").json[0]["clipped"]
    assert share == pytest.approx(np.mean(np.abs(loud) > 0.99), rel=0.05)
    assert f"{100 * share:.1f} %" in result.err

    assert cli("decode", "in.wav", "-o", "float.wav", "--keep-level").err == ""
    declipped = soundfile.read("float.wav")[0]
    assert soundfile.info("float.wav").subtype == "FLOAT"
    assert snr(loud, declipped) > snr(loud, soundfile.read("in.dq.wav")[0]) + 2
    for name, flags in (("out.wav", []), ("out.flac", []), ("out.raw", ["--raw-output"])):
        result = cli("decode", "in.wav", "-o", name, "--json", *flags)
        gain, stored = result.json[0]["gain"], np.fromfile(name, "<i2") / 32768 if flags else soundfile.read(name)[0]
        assert f"lowered by {-20 * np.log10(gain):.1f} dB" in result.err
        np.testing.assert_allclose(stored, gain * declipped, atol=2e-5)
        assert 0.98 < np.abs(stored).max() <= 1


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("subtype", ["PCM_16", "PCM_32"])
def test_fine_audio_is_accepted_and_its_other_samples_stay_exact(cli, subtype, method):
    loud = 2.5 * without_offset("0890")[15000 : 17500 if method == "houdini" else 40000]
    soundfile.write("in.wav", loud.clip(-0.7, 0.8), RATE, subtype)
    assert "--declip" in cli("decode", "in.wav", "--no-declip").err
    assert cli("decode", "in.wav", "--keep-level", "--method", method).err == ""
    before, after = soundfile.read("in.wav")[0], soundfile.read("in.dq.wav")[0]
    is_clipped = (before == before.min()) | (before == before.max())
    np.testing.assert_array_equal(after[~is_clipped], before[~is_clipped])
    assert np.all(np.abs(after[is_clipped]) >= np.abs(before[is_clipped]))
    assert snr(loud, after) > snr(loud, before) + (0.5 if method in ("cp", "houdini") else 2)


def test_a_pile_that_dither_has_spread(cli):
    write_16_bits("c.wav", (3 * without_offset()).clip(-0.999, 0.999), RATE)
    sox("c.wav", "-b", 8, "in.wav", "vol", 0.7)
    assert cli("inspect", "in.wav", "--json").json[0]["clipped"] == pytest.approx(
        np.mean(np.abs(without_offset()) > 1 / 3), rel=0.1
    )


def test_clipped_adpcm(cli):
    loud = 4 * without_offset()
    write_16_bits("c.wav", loud.clip(-1, 0.99997), RATE)
    ffmpeg("-i", "c.wav", "-c:a", "adpcm_ima_wav", "in.wav")
    assert "--declip" in cli("decode", "in.wav", "--no-declip").err
    assert cli("decode", "in.wav", "-o", "float.wav", "--keep-level").err == ""
    kept, declipped = (soundfile.read(name)[0][: len(loud)] for name in ("in.dq.wav", "float.wav"))
    assert snr(loud, declipped) > snr(loud, kept) + 1


def test_a_file_with_nothing_to_declip_is_copied_and_says_so(cli):
    clean = write_16_bits("in.wav", without_offset(), RATE)
    assert "in.wav: unchanged" in cli("decode", "in.wav", "--declip").out
    np.testing.assert_array_equal(soundfile.read(Path("in.dq.wav"))[0], clean)
