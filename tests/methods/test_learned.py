import json
from functools import cache

import numpy as np
import pytest
import soxr
from scipy import stats
from scipy.ndimage import maximum_filter1d, minimum_filter1d

import speechdq
from experiments.widen import widened
from speechdq.adpcm.ima import ImaStream
from speechdq.errors import ModelError
from speechdq.methods import Learned
from speechdq.methods.learned import stage
from speechdq.methods.learned.cell_step import consult_cells
from speechdq.methods.learned.model import GENERAL, SHIPPED_PATHS, shipped_model
from speechdq.methods.learned.pauses import PauseFade
from tests.helpers import RATE, snr, speech, without_offset

SHIPPED_PATH = SHIPPED_PATHS[GENERAL]
# Mean gain in dB over the five clips, none of which the model was trained on.
PINNED_GAINS = {
    ("uniform", 2): 9.90,
    ("uniform", 4): 7.03,
    ("uniform", 8): 2.59,
    ("alaw", 2): 5.77,
    ("alaw", 4): 6.65,
    ("mulaw", 6): 4.35,
}
PINNED_GAINS_BY_RATE = {8000: 5.73, 11025: 6.17, 22050: 7.41, 44100: 8.08, 96000: 7.73}


def gain(clean, bits, law="uniform", rate=RATE):
    levels = speechdq.quantize(clean, bits, law)
    return snr(clean, speechdq.dequantize(levels, rate, quantizer=speechdq.mid_riser(bits, law))) - snr(clean, levels)


@pytest.mark.parametrize(("law", "bits"), PINNED_GAINS)
def test_the_shipped_model_keeps_its_gain(law, bits):
    gains = [gain(speech(name), bits, law) for name in ("0870", "0880", "0890", "0920", "0930")]
    assert np.mean(gains) == pytest.approx(PINNED_GAINS[law, bits], abs=0.05)


def test_the_shipped_model_keeps_its_pesq():
    pytest.importorskip("pesq")
    scores = speechdq.score(speech("0890"), speechdq.dequantize(speechdq.quantize(speech("0890"), 4), RATE), RATE)
    assert (scores.pesq_wb, scores.stoi) == pytest.approx((2.82, 0.940), rel=0.01)


@pytest.mark.parametrize("rate", PINNED_GAINS_BY_RATE)
def test_other_rates(rate):
    assert gain(0.9 * soxr.resample(speech(), RATE, rate), 4, rate=rate) == pytest.approx(
        PINNED_GAINS_BY_RATE[rate], abs=0.1
    )


def test_a_widened_model_restores_alike(tmp_path):
    wide = widened(shipped_model(), 2, np.random.default_rng(0))
    assert wide.design.trunk == 2 * shipped_model().design.trunk
    wide.save(tmp_path / "wide.npz")
    levels = speechdq.quantize(speech()[:RATE], 4)
    by_wide = speechdq.dequantize(levels, RATE, 4, method=Learned(model=tmp_path / "wide.npz"))
    assert snr(speechdq.dequantize(levels, RATE, 4), by_wide) > 80


@cache
def other_sounds(rate):
    time, rng = np.arange(2 * rate) / rate, np.random.default_rng(0)
    chord = sum(np.sin(2 * np.pi * pitch * k * time) / k for pitch in (220, 277.2, 329.6) for k in range(1, 9))
    return {
        "white noise": rng.standard_normal(len(time)),
        "brown noise": rng.standard_normal(len(time)).cumsum(),
        "tone": np.sin(2 * np.pi * 997 * time + 0.3),
        "high tone": np.sin(2 * np.pi * 0.43 * rate * time),
        "sweep": np.sin(np.pi * 0.2 * rate * time**2),
        "chord": chord * np.exp(-2 * (time % 0.5)),
    }


@pytest.mark.parametrize("rate", [8000, 16000, 44100])
@pytest.mark.parametrize(
    ("law", "bits"), [("uniform", 2), ("uniform", 4), ("uniform", 8), ("uniform", 12), ("alaw", 4), ("mulaw", 8)]
)
@pytest.mark.parametrize("name", other_sounds(8000))
def test_no_harm_to_other_sounds(name, law, bits, rate):
    sound = other_sounds(rate)[name]
    assert gain(0.95 * sound / np.abs(sound).max(), bits, law, rate) > -0.3


@pytest.mark.parametrize("law", ["uniform", "alaw"])
def test_no_harm_to_12_bit_speech(law):
    assert gain(speech(), 12, law) > -0.3


@pytest.mark.parametrize("offset", [0, 0.003, 0.01])
def test_pauses_get_no_clicks(offset):
    clean = 0.98 * without_offset("0870") + offset
    restored = speechdq.dequantize(speechdq.quantize(clean, 2), RATE)
    pause = maximum_filter1d(np.abs(clean), 640) < 0.05
    assert pause.sum() > RATE / 4
    assert np.abs(restored[pause]).max() < 0.3


def with_and_without_fade(monkeypatch, levels, **options):
    faded = speechdq.dequantize(levels, RATE, **options)
    monkeypatch.setattr(PauseFade, "__call__", lambda *_: None)
    return faded, speechdq.dequantize(levels, RATE, **options)


def test_pauses_are_faded_and_speech_is_not(monkeypatch):
    hiss = 1e-3 * np.random.default_rng(0).standard_normal(2 * RATE)
    clean = np.r_[0.98 * without_offset("0870"), hiss]
    levels, loud = speechdq.quantize(clean, 4), minimum_filter1d(maximum_filter1d(np.abs(clean), 256), 1024) > 0.25
    faded, plain = with_and_without_fade(monkeypatch, levels)
    assert faded[-RATE:].std() < 0.7 * plain[-RATE:].std()
    assert snr(plain[loud], faded[loud]) > 40


def test_the_fade_spares_an_offset(monkeypatch):
    levels = speechdq.quantize(0.3 + 0.002 * np.random.default_rng(0).standard_normal(RATE), 8)
    faded, plain = with_and_without_fade(monkeypatch, levels, bits=8)
    np.testing.assert_allclose(faded[512:], plain[512:], atol=0.01 / 128)


# Found by search: the stages diverge at each of these cuts, which lie at the edge of a block.
@pytest.mark.parametrize(
    ("name", "start", "cut"),
    [("0890", 5276, 7324), ("0930", 40100, 42148), ("0880", 9813, 12113), ("0920", 32980, 35280)],
)
def test_adpcm_that_is_cut_off_into_silence_gets_no_click(name, start, cut):
    clean = np.pad(speech(name)[start:cut], (0, 1500))
    cells = ImaStream().round_trip(clean)
    restored = speechdq.restore(cells, RATE)
    assert np.abs(restored - clean).max() < np.abs(cells.level - clean).max()
    assert snr(clean, restored) > snr(clean, cells.level)


def test_heavy_clipping_is_not_taken_for_divergence(monkeypatch):
    clean = speech()
    loud = clean / np.quantile(np.abs(clean), 0.3)
    level = loud.clip(-1, 1)
    cells = speechdq.Cells(level, np.where(loud < -1, -np.inf, level), np.where(loud > 1, np.inf, level))
    guarded = snr(loud, speechdq.restore(cells, RATE))
    monkeypatch.setattr(stage, "fall_back_to_levels", lambda *_: None)
    assert guarded == pytest.approx(snr(loud, speechdq.restore(cells, RATE)), abs=0.01)


def test_digital_silence_stays_silent():
    levels = np.r_[np.zeros(RATE), np.round(speech() * 8) / 8, np.zeros(RATE)]
    restored = speechdq.dequantize(levels, RATE)
    assert not restored[: RATE * 7 // 8].any()
    assert not restored[-RATE * 7 // 8 :].any()


def test_the_cell_step_matches_scipy():
    rng = np.random.default_rng(0)
    half_width = 10 ** rng.uniform(-1.5, 1.5, 500)
    centre = rng.uniform(-1, 1, 500) * (half_width + 3.9)
    geometry = np.float32(np.c_[centre, centre, half_width, 0 * centre])[:, :, None]
    (means, pulls), sums, ones = (
        np.zeros((2, 500, 1), np.float32),
        np.zeros((500, 4), np.float32),
        np.ones(501, np.float32),
    )
    consult_cells(geometry, means, ones, ones[:2], pulls, sums)
    mean, variance = stats.truncnorm.stats(centre - half_width, centre + half_width)
    np.testing.assert_allclose(pulls[:, 0], mean, atol=2e-4)
    np.testing.assert_allclose(sums[:, 2], variance, atol=1e-3)


def altered_model(path, header=None, **weights):
    with np.load(SHIPPED_PATH, allow_pickle=False) as archive:
        arrays = dict(archive)
    arrays["header"] = json.dumps(json.loads(str(arrays["header"])) | (header or {}))
    np.savez(path, **arrays | weights)
    return path


def test_model_files(tmp_path):
    assert sum(path.stat().st_size for path in SHIPPED_PATHS.values()) <= 5_000_000
    assert repr(Learned(model=altered_model(tmp_path / "same.npz"))) == repr(Learned())
    (tmp_path / "cut.npz").write_bytes(SHIPPED_PATH.read_bytes()[:5000])
    for path, complaint in (
        (tmp_path / "missing.npz", "cannot read"),
        (tmp_path / "cut.npz", "damaged"),
        (altered_model(tmp_path / "new.npz", {"version": 5}), "upgrade"),
        (altered_model(tmp_path / "nan.npz", first_state=np.full(6, np.nan)), "not finite"),
        (altered_model(tmp_path / "shape.npz", first_state=np.zeros(2)), "misshapen"),
        (altered_model(tmp_path / "pickle.npz", first_state=np.array([{}], object)), "not a speechdq model"),
        (altered_model(tmp_path / "design.npz", {"design": {"memories": [0, 1, 1, 1, 1]}}), "not a speechdq model"),
    ):
        with pytest.raises(ModelError, match=complaint):
            Learned(model=path)


@pytest.mark.parametrize("exponent", [-8, -12, -18, -20, -30, -44])
def test_levels_far_fainter_than_their_cells_stay_finite(exponent):
    level = np.random.default_rng(0).standard_normal(8000) * 10.0**exponent
    level[:3000] = speech()[16000:19000]
    restored = speechdq.restore(speechdq.Cells(level, level - 0.01, level + 0.01, dither=0.02), RATE)
    assert np.abs(restored[5000:]).max() < 1e-4
