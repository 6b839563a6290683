"""Soft saturation is undone blindly, whatever its curve."""

from pathlib import Path

import numpy as np
import pytest
import soundfile
from scipy import optimize, signal

import speechdq
from speechdq._support.runs import Runs
from speechdq.detection.overload import curve_fitting
from speechdq.detection.overload.curve import Curve
from speechdq.detection.overload.high_pass import TiltedTops, fitted_high_pass
from tests.helpers import RATE, ffmpeg, snr, without_offset, write_16_bits

CURVES = {
    "tanh": np.tanh,
    "arctan": lambda driven: np.arctan(driven) / 1.6,
    "uneven": lambda driven: 0.75 * (np.tanh(driven + 0.3) - np.tanh(0.3)),
}


@pytest.mark.parametrize("name", CURVES)
def test_the_curve_is_found_reported_and_undone(cli, name):
    clean = without_offset("0890")
    write_16_bits("in.wav", 0.9 * CURVES[name](4 * clean), RATE)
    assert "saturated by" in cli("inspect", "in.wav").out
    (report,) = cli("decode", "in.wav", "--json").json
    assert np.corrcoef(clean, soundfile.read("in.dq.wav")[0])[0, 1] ** 2 > 1 - 10**-2.3

    curve = report["found"][0]["saturated"]
    slope = CURVES[name](1e-6) / 1e-6
    middle = slice(4, -4)
    recorded = 0.9 * CURVES[name](np.array(curve["original"][middle]) / (0.9 * slope))
    np.testing.assert_allclose(recorded, curve["recorded"][middle], atol=0.04)
    assert report["change_db"] > -10


def test_it_is_drawn_and_can_be_left_alone(cli):
    write_16_bits("in.wav", 0.9 * np.tanh(4 * without_offset()), RATE)
    assert "is saturated by" in cli("decode", "in.wav", "--no-declip").err
    assert cli("decode", "in.wav", "--plot", "plot.svg").code == cli("compare", "in.wav").code == 0
    assert "<h2>Saturation</h2>" in Path("report.html").read_text()


def test_a_centred_voice_stays_centred():
    clean = np.outer(without_offset("0890"), [1, 0.9])
    before = np.tanh(4 * clean) / 4 + np.random.default_rng(0).normal(0, 1e-5, clean.shape)
    after = speechdq.dequantize(before, RATE)
    assert snr(clean, after) > snr(clean, before) + 10
    assert np.corrcoef(after.T)[0, 1] >= np.corrcoef(before.T)[0, 1]


def test_the_gradient_of_the_fit_is_that_of_its_cost():
    problem = curve_fitting._Problem(curve_fitting.Frames([np.tanh(3 * without_offset()[8000:24000])], RATE))
    rises = np.random.default_rng(0).uniform(0.05, 0.2, problem.basis.shape[1])
    by_differences = optimize.approx_fprime(rises, lambda values: problem.cost(values)[0], 1e-3)
    np.testing.assert_allclose(problem.cost(rises)[1], by_differences, atol=2e-3)


@pytest.mark.parametrize(("order", "corner_hz"), [(1, 30), (2, 80), (2, 280)])
def test_a_high_pass_follows_from_the_tops_even_if_some_are_wrong(order, corner_hz):
    loud = 4 * without_offset("0890")
    filtered = signal.sosfilt(signal.butter(order, corner_hz, "highpass", fs=RATE, output="sos"), loud.clip(-1, 1))
    is_marked = np.abs(loud) > np.where(np.arange(len(loud)) % 4000 < 1000, 0.5, 1)
    found = fitted_high_pass([TiltedTops(filtered, RATE, Runs.of(is_marked))])
    assert (found.order, found.corner_hz) == (order, pytest.approx(corner_hz, rel=0.04))


def test_the_strength_is_that_of_the_curve_also_behind_a_codec(cli):
    write_16_bits("in.wav", 0.9 * np.tanh(4 * without_offset("0890")), RATE)
    ffmpeg("-i", "in.wav", "-b:a", "48k", "in.m4a")
    plain, coded = (
        cli("inspect", name, "--json").json[0]["found"][0]["saturated"]["db"] for name in ("in.wav", "in.m4a")
    )
    assert plain == pytest.approx(20 * np.log10(4), abs=2)
    assert 3 < coded < plain


def test_a_stray_mark_at_zero_opens_no_cell():
    recorded = np.linspace(-1, 1, 9)
    curve = Curve(recorded, recorded + recorded**3 / 10, saved_db=1)
    assert curve.openings(np.array([0.0, 0.01, 0.8]), is_marked=True).places.tolist() == [2]
