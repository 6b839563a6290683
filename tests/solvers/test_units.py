"""Whatever the units of the data, an answer changes only as the mathematics says."""

import numpy as np
import pytest
from scipy import sparse

from experiments.problems import awkward_system, certificate_error, planted_instance
from speechdq import solvers

SEEDS = range(40)


def generic(seed):
    """A tall system with one solution, and a factor of up to 1e12 either way."""
    rng = np.random.default_rng(seed)
    A = rng.standard_normal((rng.integers(12, 30), rng.integers(2, 7)))
    b = A @ rng.standard_normal(A.shape[1]) + rng.standard_normal(len(A))
    return A, b, 10.0 ** rng.choice([-12, -7, -3, 3, 7, 12])


def solved(result):
    assert result.status == "optimal"
    return result.x


def assert_close(actual, expected, tolerance=1e-6):
    np.testing.assert_allclose(actual, expected, atol=tolerance * max(np.abs(expected).max(), 1))


def first_column(A, factor):
    return np.r_[factor, np.ones(A.shape[1] - 1)]


def correlation_bound(solve):
    return lambda A, b, unit=1: solve(A, b, 2 * unit)


# Each takes A, b and the unit of b.
SOLVERS = {
    "lasso": correlation_bound(solvers.lasso),
    "lasso_path": correlation_bound(solvers.lasso_path),
    "dantzig_selector": correlation_bound(solvers.dantzig_selector),
    "dantzig_path": correlation_bound(solvers.dantzig_path),
    "houdini": lambda A, b, unit=1: solvers.houdini(A.T @ A, b @ A, bounds=(-unit, 3 * unit)),
    "l1_l2 penalty": lambda A, b, unit=1: solvers.l1_l2(A, b, penalty=2 * unit, tolerance=1e-10),
    "l1_l2 bound": lambda A, b, unit=1: solvers.l1_l2(A, b, bound=unit / 2, tolerance=1e-10),
    "l1_regression": lambda A, b, unit=1: solvers.l1_regression(A, b),
    "rank_regression": lambda A, b, unit=1: solvers.rank_regression(A, b),
    "svr": lambda A, b, unit=1: solvers.support_vector_regression(A, b, 2 * unit, epsilon=unit / 4),
    "svr path": lambda A, b, unit=1: solvers.support_vector_path(A, b, 2 * unit, epsilon=unit / 4),
}
ROBUST = ("l1_regression", "rank_regression", "svr")


def answer(name, A, b, unit=1):
    result = SOLVERS[name](A, b, unit)
    assert result.status == "optimal"
    return result(2 * unit) if hasattr(result, "xs") else result.x


@pytest.mark.parametrize("name", SOLVERS)
def test_rescaling_the_data_rescales_the_answer(name):
    for seed in SEEDS:
        A, b, factor = generic(seed)
        assert_close(answer(name, A, b * factor, factor) / factor, answer(name, A, b), 1e-4 if "l2" in name else 1e-7)


@pytest.mark.parametrize("name", ["l1_regression", "rank_regression"])
def test_rescaling_a_column_rescales_its_coefficient(name):
    for seed in SEEDS:
        A, b, factor = generic(seed)
        factors = first_column(A, factor)
        assert_close(answer(name, A * factors, b) * factors, answer(name, A, b))


def test_a_column_rescaled_with_its_weight_changes_nothing():
    for seed in SEEDS:
        A, b, factor = generic(seed)
        factors, (gram, side) = first_column(A, factor), (A.T @ A, b @ A)
        scaled = solvers.houdini(gram * factors, side, 2, weights=factors)
        assert_close(solved(scaled) * factors, solved(solvers.houdini(gram, side, 2)))
        scaled = solvers.l1_l2(A * factors, b, penalty=2, C=np.diag(factors))
        assert_close(solved(scaled) * factors, solved(solvers.lasso(A, b, 2)), 1e-4)


@pytest.mark.parametrize("name", ["lasso", "lasso_path", "l1_l2 penalty"])
def test_a_huge_column_is_free_of_the_penalty_and_a_tiny_one_is_left_out(name):
    for seed in SEEDS:
        A, b, factor = generic(seed)
        factor, others = 1e12 if factor > 1 else 1e-12, A[:, 1:]
        outside = np.eye(len(A)) - (factor > 1) * np.outer(A[:, 0], A[:, 0]) / (A[:, 0] @ A[:, 0])
        expected = answer("lasso", outside @ others, outside @ b)
        assert_close(answer(name, A * first_column(A, factor), b)[1:], expected, 1e-4 if "l2" in name else 1e-7)


def test_a_huge_column_is_free_in_the_dantzig_selector_and_in_support_vector_regression():
    for seed in SEEDS:
        A, b, _ = generic(seed)
        for name in ("dantzig_selector", "dantzig_path", "svr", "svr path"):
            large, huge = (answer(name, A * (f := first_column(A, factor)), b) * f for factor in (1e6, 1e12))
            assert_close(huge, large, 1e-4)


@pytest.mark.parametrize("name", [name for name in SOLVERS if "svr" not in name])
def test_a_duplicate_column_shares_its_coefficient(name):
    for seed in SEEDS:
        A, b, _ = generic(seed)
        x = answer(name, np.c_[A, A[:, 0]], b)
        assert_close(x[:-1] + np.eye(len(x) - 1)[0] * x[-1], answer(name, A, b), 1e-4 if "l2" in name else 1e-7)


def test_a_duplicate_column_halves_its_cost_in_support_vector_regression():
    for seed in SEEDS:
        A, b, _ = generic(seed)
        for name in ("svr", "svr path"):
            x, longer = answer(name, np.c_[A, A[:, 0]], b), first_column(A, 2**0.5)
            assert_close(x[:-1] * longer, answer(name, A * longer, b))


@pytest.mark.parametrize("constant", [0.1, 1 / 3, 1e12 / 7])
def test_the_value_of_a_constant_column_does_not_matter(constant):
    for seed in SEEDS[:10]:
        A, b, _ = generic(seed)
        ones, other = np.c_[A, np.ones(len(A))], np.c_[A, np.full(len(A), constant)]
        assert_close(answer("rank_regression", other, b), np.r_[answer("rank_regression", A, b), 0])
        fits = [np.abs(data @ answer("l1_regression", data, b) - b).sum() for data in (other, ones)]
        assert_close(*fits)
        assert_close(solvers.clime(other, 0.1).x, solvers.clime(ones, 0.1).x)
        curves = [solvers.cross_validate_lda(data[::2], data[1::2], folds=3) for data in (other, ones)]
        assert_close(curves[0].best_delta, curves[1].best_delta)


@pytest.mark.parametrize("name", ROBUST)
def test_moving_an_outlier_further_out_changes_nothing(name):
    for seed in SEEDS:
        A, b, _ = generic(seed)
        A[0] /= 10
        assert_close(*(answer(name, A, np.r_[far, b[1:]]) for far in (1e12, 1e3)))


def test_loosening_a_slack_bound_changes_nothing():
    for seed in SEEDS:
        A, b, factor = generic(seed)
        A, room = A * first_column(A, factor), 10.0 ** (1 + seed % 12)
        lengths = np.linalg.norm(A, axis=0)
        expected = np.linalg.lstsq(A / lengths, b)[0]
        assert_close(solved(solvers.l1_l2(A, b, bound=room * np.abs(expected / lengths).sum())) * lengths, expected)
        A, b, _ = generic(seed)
        slack = solvers.houdini(A.T @ A, b @ A, 2, inequalities=(A, np.full(len(A), 100 * room)))
        assert_close(solved(slack), answer("dantzig_selector", A, b))


@pytest.mark.parametrize("name", SOLVERS)
def test_data_full_of_ties_is_solved_in_any_unit(name):
    for seed in SEEDS:
        (A, b), factor = awkward_system(seed, 14), generic(seed)[2]
        if len(b) > 1:
            answer(name, A, b * factor, factor)


@pytest.mark.parametrize("certificate", ["dense", "sparse", None])
def test_a_planted_optimum_is_found_also_from_a_sparse_matrix(certificate):
    A, b, delta, x, y = planted_instance(60, 150, 6, certificate, seed=1)
    assert certificate_error(A, b, delta, x, y) < 1e-7
    assert (np.count_nonzero(y) < len(y)) == (certificate == "sparse")
    assert solvers.houdini(sparse.csr_array(A), b, delta).objective == pytest.approx(np.abs(x).sum())
