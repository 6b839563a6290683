"""Files whose suffix or header is wrong, or leaves the arithmetic open."""

from pathlib import Path

import numpy as np
import pytest
import soundfile
import soxr

import speechdq
from speechdq.jobs import running
from speechdq.training.classifier.synthetic import chord, synthetic_sound
from tests.helpers import CLIP, RATE, ROOT, ffmpeg, snr, sox, telephone, without_offset, write_16_bits

pytestmark = pytest.mark.usefixtures("in_empty_folder")


@pytest.mark.parametrize("suffix", ["vox", "ima"])
@pytest.mark.parametrize("clip", ["0870", "0880", "0890", "0930"])
def test_headerless_adpcm_is_never_below_its_writers_decoder(suffix, clip):
    speech = soxr.resample(without_offset(clip), RATE, 8000)
    for peak, part in ((0.7, slice(None)), (0.2, slice(4000, 16_000)), (0.5, slice(8000, 10_400))):
        clean = write_16_bits("c.wav", peak * speech[part], 8000)
        sox("-D", "c.wav", f"c.{suffix}")
        sox("-r", 8000, f"c.{suffix}", "-e", "signed", "-b", 16, "p.wav")
        speechdq.restore_file(f"c.{suffix}", "out.wav", overwrite=True)
        plain, restored = (soundfile.read(name)[0][: len(clean)] for name in ("p.wav", "out.wav"))
        assert snr(clean, restored) > snr(clean, plain)


def test_a_dialect_overrides_the_choice(cli):
    clean = write_16_bits("c.wav", telephone(), 8000)
    sox("-D", "c.wav", "c.vox")
    scores = {}
    for dialect in ("sox", "standard"):
        assert cli("decode", "c.vox", "-o", f"{dialect}.wav", "--dialect", dialect).code == 0
        scores[dialect] = snr(clean, soundfile.read(f"{dialect}.wav")[0])
    assert scores["sox"] > scores["standard"] + 3


def mulaw_named_vox():
    sox("-D", "c.wav", "-t", "ul", "in.vox")
    return "in.vox"


def sixteen_bits_under_an_8_bit_header():
    sox("-D", "c.wav", "-b", 8, "in.wav")
    header = Path("in.wav").read_bytes()[:44]
    Path("in.wav").write_bytes(header + Path("c.wav").read_bytes()[44 : 44 + len(telephone())])
    return "in.wav"


def text_named_sln():
    Path("in.sln").write_text((ROOT / "README.md").read_text(encoding="utf-8"), encoding="utf-8")
    return "in.sln"


@pytest.mark.parametrize(
    ("write", "words"),
    [
        (mulaw_named_vox, "--encoding mulaw"),
        (sixteen_bits_under_an_8_bit_header, "--read-as s16"),
        (text_named_sln, "is text, and no audio"),
    ],
)
def test_a_misreading_is_named_and_nothing_is_written(cli, write, words):
    write_16_bits("c.wav", telephone(), 8000)
    result = cli("decode", write(), "-o", "out.wav")
    assert result.code != 0
    (error,) = [line for line in result.err.splitlines() if not line.startswith("note:")]
    assert words in error
    assert not Path("out.wav").exists()


def test_a_fault_fails_one_file_and_the_batch_goes_on(cli, monkeypatch):
    for name in "abc":
        write_16_bits(f"{name}.wav", speechdq.quantize(telephone()[:4000], 4), 8000)
    run = running.run

    def faulty(job, progress):
        if job.input.name == "b.wav":
            raise ZeroDivisionError("by the test")
        return run(job, progress)

    monkeypatch.setattr(running, "run", faulty)
    result = cli("decode", "a.wav", "b.wav", "c.wav", "-o", "out/", "--jobs", 1)
    assert result.code != 0
    assert "b.wav met a fault in speechdq (ZeroDivisionError: by the test" in result.err
    assert "Traceback" not in result.err
    assert sorted(path.name for path in Path("out").iterdir()) == ["a.dq.wav", "c.dq.wav"]


HEADERLESS = {"alaw": "al", "mulaw": "ul", "u8": "u8", "s8": "s8", "s16": "s16", "vox": "vox", "ima": "ima"}


@pytest.mark.parametrize("true", HEADERLESS)
def test_any_wrong_encoding_is_refused_and_the_likely_one_named(cli, true):
    sox("-D", CLIP, "-r", 8000, "-t", HEADERLESS[true], "in.raw")
    for stated in {*HEADERLESS, "g726", "f32"} - {true}:
        result = cli("decode", "in.raw", "--encoding", stated, "--rate", 8000, "--method", "cp")
        assert (result.code, f"--encoding {true}" in result.err) == (2, True), (stated, result.err)
    assert cli("decode", "in.raw", "--encoding", true, "--rate", 8000, "--declip").code == 0


@pytest.mark.parametrize("encoding", ["alaw", "u8", "vox", "g726", "s16"])
def test_text_is_refused_unless_the_user_insists(cli, encoding):
    Path("notes.raw").write_text((ROOT / "README.md").read_text())
    result = cli("decode", "notes.raw", "--encoding", encoding, "--rate", 8000)
    assert (result.code, "text" in result.err) == (2, True)
    assert "text" not in cli("decode", "notes.raw", "--encoding", encoding, "--rate", 8000, "--insist").err


@pytest.mark.parametrize("sound", [["sawtooth", 200], ["whitenoise"]])
def test_a_true_header_is_not_doubted_for_a_rough_sound(cli, sound):
    sox("-D", "-r", 22050, "-n", "-b", 8, "in.wav", "synth", 1, *sound)
    assert cli("decode", "in.wav").code == 0


# In one subtype or the other, the bytes of these with all their repeats make better sense in another encoding.
@pytest.mark.parametrize("seed", [52, 112, 202, 385, 426, 466, 511, 519, 819])
@pytest.mark.parametrize("subtype", ["PCM_16", "PCM_U8"])
def test_a_true_header_is_not_doubted_for_a_wave_that_holds_its_values(cli, seed, subtype):
    rng = np.random.default_rng(seed)
    rate = int(rng.choice([8000, 11_025, 22_050, 44_100]))
    make = chord if rng.random() < 0.25 else synthetic_sound
    gain = rng.uniform(0.2, 0.98)
    soundfile.write("in.wav", gain * make(round(rng.choice([0.3, 1, 2]) * rate), rate, rng), rate, subtype)
    result = cli("inspect", "in.wav")
    assert result.code == 0, result.err


@pytest.mark.parametrize("channels", [1, 2])
@pytest.mark.parametrize(("true", "stated"), [("ul", "PCM_16"), ("u8", "PCM_16"), ("al", "PCM_U8"), ("s8", "PCM_U8")])
def test_a_wrong_header_is_doubted_although_each_sample_is_repeated(cli, true, stated, channels):
    write_16_bits("c.wav", np.column_stack([telephone().repeat(2)] * channels), 16_000)
    data = sox("-D", "c.wav", "-t", true, "-")
    soundfile.write("in.wav", np.zeros((len(data), channels)), 16_000, stated)
    Path("in.wav").write_bytes(Path("in.wav").read_bytes()[:44] + data)
    result = cli("inspect", "in.wav")
    assert (result.code, "--read-as" in result.err) == (2, True)


@pytest.mark.parametrize("kind", ["vox", "ima"])
@pytest.mark.parametrize("lost", [2500, 4100])
def test_a_stream_that_lost_its_start_keeps_no_offset(kind, lost):
    write_16_bits("clean.wav", 0.5 * telephone(), 8000)
    Path(f"in.{kind}").write_bytes(sox("-D", "clean.wav", "-t", kind, "-")[lost:])
    assert abs(speechdq.load(f"in.{kind}", rate=8000)[0][4000:].mean()) < 0.005


def test_ima_blocks_with_no_header_or_a_wrong_one_are_read_rightly():
    sox("-D", CLIP, "-e", "ima-adpcm", "whole.wav")
    data = Path("whole.wav").read_bytes()
    expected = speechdq.load("whole.wav")[0]
    Path("bare.raw").write_bytes(data[data.index(b"data") + 8 :])
    Path("mislabelled.wav").write_bytes(data[:20] + b"\2\0" + data[22:])
    with pytest.warns(speechdq.SpeechdqWarning):
        for samples, _ in (speechdq.load("bare.raw", encoding="ima", rate=16000), speechdq.load("mislabelled.wav")):
            np.testing.assert_allclose(samples[:40_000], expected[:40_000], atol=1e-3)


@pytest.mark.parametrize("size", [20, 80, 4000])
@pytest.mark.parametrize("order", ["g726", "g726le"])
def test_live_g726_that_opens_with_silence_is_read_as_the_file_is(order, size):
    clean = write_16_bits("clean.wav", np.r_[np.zeros(16_000), 0.5 * telephone()], 8000)
    data = ffmpeg("-i", "clean.wav", "-c:a", order, "-b:a", "32k", "-f", order, "-")
    decoder = speechdq.StreamDecoder(8000, encoding="g726")
    pieces = [decoder.process(data[start : start + size]) for start in range(0, len(data), size)]
    whole = speechdq.load(data, encoding="g726", rate=8000)[0]
    assert snr(clean, np.concatenate([*pieces, decoder.flush()])) > snr(clean, whole) - 0.3 > 20
