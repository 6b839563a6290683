import threading
from concurrent.futures import CancelledError, ThreadPoolExecutor

import numpy as np
import pytest
import soundfile
from scipy import fft

import speechdq
from experiments.problems import highs_optimum
from speechdq._support import cancelling
from speechdq.methods import Houdini
from speechdq.solvers import houdini_frames
from speechdq.solvers.frames.exact import finishing, interface
from speechdq.solvers.homotopy import engine
from tests.helpers import RATE, speech, word


def frames_of_speech(length, bits=4, law="uniform", count=12):
    cells = speechdq.mid_riser(bits, law).round_trip(speech("0890")[12000:])
    starts = 900 * np.arange(count)[:, None] + np.arange(length)
    return cells.lower[starts], cells.upper[starts]


def assert_optimal(result, lower, upper):
    """By a dense dictionary and the duality gap, which share nothing with the solver's own check."""
    assert (result.status == "optimal").all()
    dictionary = fft.idct(np.eye(lower.shape[1]), norm="ortho", axis=0)
    signal = result.x @ dictionary.T
    size = np.maximum(lower, -upper).max(axis=1).clip(1e-300)
    assert (np.maximum(lower - signal, signal - upper).max(axis=1) <= 1e-9 * size).all()
    assert np.abs(result.y @ dictionary).max() <= 1 + 1e-9
    bounds_met = np.select([result.y > 0, result.y < 0], [upper, lower], 0)
    np.testing.assert_allclose(-(result.y * bounds_met).sum(axis=1), np.abs(result.x).sum(axis=1), rtol=1e-8)


def solved_warm(lower, upper):
    result = houdini_frames(lower, upper)
    assert_optimal(result, lower, upper)
    assert not result.from_zero.any()
    return result


def with_one_outer_sample(length):
    """The hardest kind: a pause, in which a single sample leaves the two innermost cells."""
    rng = np.random.default_rng(length)
    lower = -rng.integers(0, 2, (3, length)) / 8
    lower[[0, 1, 2], [0, length // 3, length - 2]] = [1 / 8, -2 / 8, 1 / 8]
    return lower, lower + 1 / 8


def constant(length):
    lower = np.array([[1 / 8], [-1.0], [7 / 8]]) * np.ones(length)
    return lower, lower + 1 / 8


def full_scale(length):
    time = np.arange(length)
    noise = np.random.default_rng(0).standard_normal(length)
    signs = np.sign([np.sin(0.2 * time + 0.1), (-1.0) ** time, noise])
    lower = np.where(signs > 0, 7 / 8, -1.0)
    return lower, lower + 1 / 8


def clipped(length):
    """Open cells, beside samples that are exact."""
    samples = np.resize(word(), (3, length))
    ceiling = 0.5 * np.abs(samples).max(axis=1, keepdims=True)
    cut = samples.clip(-ceiling, ceiling)
    return np.where(cut == -ceiling, -np.inf, cut), np.where(cut == ceiling, np.inf, cut)


def with_a_gap(length):
    lower, upper = frames_of_speech(length, count=3)
    lower[:, length // 3 : length // 2] = -np.inf
    upper[:, length // 3 : length // 2] = np.inf
    return lower, upper


KINDS = [frames_of_speech, with_one_outer_sample, constant, full_scale, clipped, with_a_gap]


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("length", [64, 90, 75])
def test_the_optimum_is_that_of_highs_and_of_the_path_from_zero(kind, length):
    lower, upper = kind(length)
    result = solved_warm(lower, upper)
    dictionary = fft.idct(np.eye(length), norm="ortho", axis=0)
    by_highs = [highs_optimum(dictionary, *bounds) for bounds in zip(lower, upper, strict=True)]
    np.testing.assert_allclose(result.objective, by_highs, rtol=1e-6)
    from_zero = houdini_frames(lower, upper, start="zero")
    assert from_zero.from_zero[from_zero.objective > 0].all()
    np.testing.assert_allclose(result.objective, from_zero.objective, rtol=1e-9)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("length", [720, 1024])
def test_long_frames_certify_without_the_fallback(kind, length):
    solved_warm(*kind(length))


@pytest.mark.parametrize(("bits", "law"), [(2, "uniform"), (8, "uniform"), (16, "uniform"), (4, "alaw"), (8, "mulaw")])
def test_a_warm_start_needs_few_pivots(bits, law):
    assert np.median(solved_warm(*frames_of_speech(256, bits, law, count=40)).iterations) <= 5


@pytest.mark.parametrize("length", [*range(1, 20), 49, 77, 127, 150])
def test_any_length(length):
    solved_warm(*frames_of_speech(length, bits=6))


@pytest.mark.parametrize("seed", range(20))
def test_random_mixtures_of_cells_at_any_scale(seed):
    rng = np.random.default_rng(seed)
    shape = (20, rng.integers(2, 100))
    centres = rng.integers(-3, 4, shape) * rng.choice([1.0, np.pi])
    lower = centres - rng.choice([0, 0.5, 1, np.inf], shape, p=rng.dirichlet(np.ones(4)))
    upper = centres + rng.choice([0, 0.5, 1, np.inf], shape, p=rng.dirichlet(np.ones(4)))
    scale = 10.0 ** rng.integers(-30, 30)
    assert_optimal(houdini_frames(scale * lower, scale * upper), scale * lower, scale * upper)


def test_an_answer_depends_on_its_own_frame_alone():
    lower, upper = (np.concatenate(sides) for sides in zip(*(kind(128) for kind in KINDS), strict=True))
    together = houdini_frames(lower, upper)
    backwards = houdini_frames(lower[::-1], upper[::-1])
    np.testing.assert_array_equal(together.x, backwards.x[::-1])
    for frame in range(len(lower)):
        np.testing.assert_array_equal(together.x[frame], houdini_frames(lower[[frame]], upper[[frame]]).x[0])


def test_a_frame_that_does_not_certify_takes_the_path_from_zero(monkeypatch):
    monkeypatch.setattr(finishing, "_WALKS", 0)
    lower, upper = frames_of_speech(64, bits=6, count=3)
    result = houdini_frames(lower, upper)
    assert result.from_zero.all()
    assert_optimal(result, lower, upper)


def test_the_certificate_refuses_a_pair_that_is_nearly_optimal():
    lower, upper = (8 * side for side in frames_of_speech(64, bits=6, count=3))
    result = houdini_frames(lower, upper)
    assert finishing.are_optimal(lower, upper, result.x, result.y).all()
    for of_x, of_y in ((1 + 1e-7, 1), (1 - 1e-7, 1), (1, 1 + 1e-7), (1, 1 - 1e-7), (1, -1), (np.nan, 1), (1, np.nan)):
        assert not finishing.are_optimal(lower, upper, of_x * result.x, of_y * result.y).any()


def test_the_user_is_told_of_a_frame_that_nothing_certifies(monkeypatch):
    monkeypatch.setattr(finishing, "_WALKS", 0)
    monkeypatch.setattr(engine, "certified_part", lambda problem, kinks: [])
    with pytest.warns(speechdq.SpeechdqWarning, match="not exact"):
        speechdq.dequantize(speechdq.quantize(word()[:200], 4), RATE, bits=4, method=Houdini(frame=32))


@pytest.mark.parametrize("start", ["warm", "zero"])
def test_a_thread_stops_once_it_is_cancelled(start):
    cancelled = threading.Event()
    cancelled.set()
    with ThreadPoolExecutor(1, initializer=cancelling.watch, initargs=(cancelled,)) as pool:
        work = pool.submit(houdini_frames, *with_one_outer_sample(64), start=start)
        with pytest.raises(CancelledError):
            work.result()


def test_no_frames_and_silent_frames():
    assert houdini_frames(np.zeros((0, 8)), np.zeros((0, 8))).x.shape == (0, 8)
    assert not solved_warm(np.full((2, 8), -np.inf), np.zeros((2, 8))).x.any()


@pytest.mark.parametrize(
    ("lower", "upper", "complaint"),
    [
        ([0, 1], [1, 2], "pass a matrix"),
        ([[0, 1]], [[1]], "one shape"),
        ([[1.0]], [[0.0]], "no value"),
        ([[np.inf]], [[np.inf]], "no value"),
        ([[np.nan]], [[1.0]], "NaN"),
        (np.zeros((1, 5000)), np.ones((1, 5000)), "at most 4096"),
    ],
)
def test_bad_bounds_are_named(lower, upper, complaint):
    with pytest.raises(speechdq.ParameterError, match=complaint):
        houdini_frames(lower, upper)


def test_the_method_allows_the_frames_that_the_solver_takes():
    assert Houdini.max_frame == interface.MAX_LENGTH


def test_both_starts_restore_alike_from_the_command_line(cli):
    soundfile.write("in.wav", speechdq.quantize(word()[:1000], 4), 11025)
    for start in ("warm", "zero"):
        assert cli("decode", "in.wav", "-o", f"{start}.wav", "--method", "houdini", "--start", start).code == 0
    np.testing.assert_allclose(soundfile.read("warm.wav")[0], soundfile.read("zero.wav")[0], atol=2**-14)
    assert "has no start option" in cli("decode", "in.wav", "--start", "zero").err
