"""scikit-learn's data sets as they come, and with a column of timestamps."""

import numpy as np
import pytest
from scipy import optimize
from sklearn import datasets
from sklearn.preprocessing import PolynomialFeatures

import speechdq
from speechdq import solvers

DIABETES, PROGRESSION = datasets.load_diabetes(return_X_y=True, scaled=False)
TIMESTAMPED = np.c_[DIABETES, 1.7e12 + 864e5 * np.arange(442)]
WINE, GRAPE = datasets.load_wine(return_X_y=True)


@pytest.mark.parametrize(("load", "expected"), [(datasets.load_breast_cancer, 16.40), (datasets.load_wine, 6.89)])
def test_a_loose_bound_gives_least_squares(load, expected):
    X, y = load(return_X_y=True)
    result = solvers.l1_l2(X, y, bound=1e6)
    assert (result.status, result.objective) == ("optimal", pytest.approx(expected, abs=0.005))
    assert result.objective == pytest.approx(np.linalg.lstsq(X, y)[1][0] / 2)


def test_a_large_column_does_not_hide_a_small_one():
    A, b = np.diag([1e6, 1]), [1e6, 1]
    np.testing.assert_allclose(solvers.lasso(A, b, 0.01).x, [1, 0.99])
    np.testing.assert_allclose(solvers.lasso_path(A, b)(0.01), [1, 0.99])


@pytest.mark.parametrize(
    ("X", "y", "penalty", "expected"),
    [(TIMESTAMPED, PROGRESSION, 44.2, 637_720), (PolynomialFeatures(2).fit_transform(WINE), GRAPE, 1e-3, 0.937)],
    ids=["timestamps", "quadratic wine"],
)
def test_three_lasso_solvers_agree(X, y, penalty, expected):
    single, path = solvers.lasso(X, y, penalty, max_iterations=1000), solvers.lasso_path(X, y, penalty)
    interior = solvers.l1_l2(X, y, penalty=penalty)
    assert (single.status, path.status, interior.status) == ("optimal",) * 3
    along_path = np.sum((X @ path(penalty) - y) ** 2) / 2 + penalty * np.abs(path(penalty)).sum()
    assert single.objective == pytest.approx(expected, rel=6e-4)
    assert [along_path, interior.objective] == pytest.approx([single.objective] * 2, rel=1e-7)


def test_an_outlier_does_not_move_the_median():
    assert solvers.l1_regression(np.ones((5, 1)), [0, 1, 2, 3, 1e12]).x == 2


def test_a_constant_column_has_no_variance():
    tenth, one = (np.c_[WINE, np.full(len(WINE), constant)] for constant in (0.1, 1.0))
    np.testing.assert_array_equal(solvers.clime(tenth, 0.1).x, solvers.clime(one, 0.1).x)
    first, second = (solvers.cross_validate_lda(X[GRAPE == 0], X[GRAPE == 1]) for X in (tenth, one))
    assert first.best_delta == second.best_delta
    assert np.abs(solvers.clime(tenth, 0.1).x).max() < 1e3


def test_the_dantzig_path_keeps_its_small_kinks():
    path, single = (
        solvers.dantzig_path(TIMESTAMPED, PROGRESSION),
        solvers.dantzig_selector(TIMESTAMPED, PROGRESSION, 1e4),
    )
    assert (path.status, single.status) == ("optimal", "optimal")
    assert single.objective == pytest.approx(10.4, abs=0.05)
    assert np.abs(path(1e4)).sum() == pytest.approx(single.objective)


@pytest.mark.parametrize("solve", [solvers.rank_regression, solvers.l1_regression])
def test_an_exact_fit_ends(solve):
    X = PolynomialFeatures(2).fit_transform(DIABETES)[::7]
    result = solve(X, PROGRESSION[::7], max_iterations=2000)
    assert result.status == "optimal"
    assert result.objective < 1e-4


def test_support_vector_regression_takes_the_timestamps_for_free():
    result, path = (
        solvers.support_vector_regression(TIMESTAMPED, PROGRESSION, 1),
        solvers.support_vector_path(TIMESTAMPED, PROGRESSION, 1),
    )
    assert (result.status, path.status) == ("optimal", "optimal")
    np.testing.assert_allclose(path(1), result.x, rtol=1e-6)
    # The dual of the problem in which that coefficient costs nothing is a lower bound, once y is orthogonal to it.
    assert abs(result.y @ TIMESTAMPED[:, -1]) < 1e-12 * TIMESTAMPED[:, -1].sum()
    assert np.abs(result.y).max() <= 1
    dual = -np.sum((result.y @ DIABETES) ** 2) / 2 - PROGRESSION @ result.y - 0.1 * np.abs(result.y).sum()
    assert result.objective == pytest.approx(dual, rel=1e-8)


def test_l1_regression_agrees_with_highs_on_scaled_columns():
    scaled = TIMESTAMPED / TIMESTAMPED.max(axis=0)
    optimum = -optimize.linprog(PROGRESSION, A_eq=scaled.T, b_eq=np.zeros(11), bounds=(-1, 1)).fun
    result = solvers.l1_regression(TIMESTAMPED, PROGRESSION)
    assert (result.status, result.objective) == ("optimal", pytest.approx(optimum))


@pytest.mark.parametrize("equalities", [(), ([[1, 1]],), 3, "ab", ([[1, 1]], [1], [1]), ([1, 1], [1])])
def test_malformed_equalities_are_named(equalities):
    for solve, options in ((solvers.l1_l2, {"penalty": 1}), (solvers.houdini, {"delta": 0.5})):
        with pytest.raises(speechdq.ParameterError, match=r"equalities|F"):
            solve(np.eye(2), [1, 2], equalities=equalities, **options)
