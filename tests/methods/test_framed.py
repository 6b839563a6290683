from dataclasses import dataclass

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import fft, optimize

import speechdq
from experiments.problems import highs_optimum
from speechdq.methods import ChambollePock, Houdini, Map, Prior, SpeechPrior
from speechdq.methods.framing import WINDOWS, FramedMethod
from tests.helpers import RATE, snr, speech, word


@dataclass(frozen=True, kw_only=True)
class Unchanged(FramedMethod):
    def restore_frames(self, frames):
        return frames.level


def one_frame(length, bits=4, law="uniform"):
    quantizer = speechdq.mid_riser(bits, law)
    return quantizer.cells(quantizer.quantize(2 * word()[None, 2400 : 2400 + length]))


def dictionary(length):
    return fft.idct(np.eye(length), norm="ortho", axis=0)


@settings(derandomize=True, deadline=None, database=None)
@given(
    st.integers(1, 700),
    st.integers(2, 200),
    st.integers(1, 200),
    st.sampled_from(WINDOWS),
    st.sampled_from([8000, 16000, 44100]),
)
def test_overlap_add_returns_every_sample(length, frame, hop, window, rate):
    levels = speechdq.quantize(word()[:length], 6)
    method = Unchanged(frame=frame, hop=min(hop, frame), window=window)
    np.testing.assert_allclose(speechdq.dequantize(levels, rate, 6, method=method), levels, atol=1e-12)


def test_cp_equals_the_textbook_iteration_with_plain_averaging():
    levels, step = speechdq.quantize(word()[:3072], 4), 1 / 8
    centre = np.lib.stride_tricks.sliding_window_view(levels, 1024)[::256]
    x, ahead, dual, tau = centre, centre, 0, 0.04 * step
    for _ in range(25):
        dual = np.clip(dual + fft.dct(ahead, norm="ortho") / tau, -1, 1)
        new = np.clip(x - tau * fft.idct(dual, norm="ortho"), centre - step / 2, centre + step / 2)
        x, ahead = new, 2 * new - x
    expected = np.mean([x[frame, 1024 - 256 * frame :][:256] for frame in range(1, 5)], axis=0)
    default_step = ChambollePock().restore_frames(speechdq.mid_riser(4).cells(centre))
    np.testing.assert_allclose(default_step, x, atol=1e-9)
    np.testing.assert_allclose(speechdq.dequantize(levels, RATE, method="cp")[1024:1280], expected, atol=1e-5)


@pytest.mark.parametrize("law", ["uniform", "alaw"])
def test_houdini_reaches_the_optimum_that_cp_converges_to(law):
    cells = one_frame(64, law=law)
    optimum = highs_optimum(dictionary(64), cells.lower[0], cells.upper[0])
    for method, tolerance in ((Houdini(), 1e-8), (ChambollePock(iterations=5000), 1e-3)):
        assert np.abs(fft.dct(method.restore_frames(cells), norm="ortho")).sum() == pytest.approx(
            optimum, rel=tolerance
        )


def test_map_with_weights_alone_equals_houdini():
    class Tilted(Prior):
        def weights(self, coefficients, noise):
            return np.linspace(1, 4, 64)

    cells, weights = one_frame(64), np.linspace(1, 4, 64)
    exact = speechdq.solvers.houdini(dictionary(64), 0, bounds=(cells.lower[0], cells.upper[0]), weights=weights)
    restored = Map(prior=Tilted(), tolerance=1e-8, iterations=200_000).restore_frames(cells)
    np.testing.assert_allclose(fft.dct(restored[0], norm="ortho"), exact.x, atol=1e-5)


@pytest.mark.parametrize("law", ["uniform", "alaw"])
def test_map_agrees_with_slsqp(law):
    cells, prior, D = one_frame(32, law=law), SpeechPrior(reweightings=0), dictionary(32)
    centre, variance = prior.centres(cells)
    weights = prior.weights(centre @ D, np.exp(np.log(variance).mean() / 2))[0]
    ridge, pull = prior.ridge * (weights / prior.sparsity) ** 2, prior.centring / variance[0]

    def objective(z):
        a = z[:32] - z[32:]
        misfit = D @ a - centre[0]
        gradient = ridge * a + (pull * misfit) @ D
        value = np.tile(weights, 2) @ z + (ridge @ a**2 + pull @ misfit**2) / 2
        return value / 1e3, np.r_[weights + gradient, weights - gradient] / 1e3

    rows = optimize.LinearConstraint(np.c_[D, -D], cells.lower[0], cells.upper[0])
    z = optimize.minimize(
        objective,
        np.zeros(64),
        jac=True,
        method="SLSQP",
        bounds=[(0, None)] * 64,
        constraints=rows,
        tol=1e-14,
        options={"maxiter": 1000},
    ).x
    np.testing.assert_allclose(
        Map(prior=prior, tolerance=1e-8).restore_frames(cells)[0], D @ (z[:32] - z[32:]), atol=1e-5
    )


@pytest.mark.parametrize("law", ["uniform", "alaw"])
def test_map_has_converged_and_beats_cp(law):
    levels = speechdq.quantize(speech(), 4, law)
    default, tight, cp = (
        snr(speech(), speechdq.dequantize(levels, RATE, method=m)) for m in ("map", Map(tolerance=3e-4), "cp")
    )
    assert default == pytest.approx(tight, abs=0.05)
    assert default > cp + 1


def test_map_warns_when_it_stops_short():
    with pytest.warns(speechdq.SpeechdqWarning, match="raise iterations"):
        Map(iterations=1).restore_frames(one_frame(64))


@pytest.mark.parametrize("weights", [-1.0, np.nan, np.ones(3)])
def test_a_faulty_prior_is_named(weights):
    prior = Prior()
    prior.weights = lambda coefficients, noise: weights
    with pytest.raises(speechdq.ParameterError, match="prior's weights"):
        Map(prior=prior).restore_frames(one_frame(64))
