"""The other solvers beside HiGHS or scikit-learn, on one core. Needs the [experiments] extra."""

import numpy as np
from common import arguments, report, timed
from problems import highs_optimum
from scipy import optimize, sparse
from sklearn import linear_model, svm

from speechdq import solvers


def cases(rng):
    """The name, our call, the peer's name, and the peer's call, which returns the objective."""
    X = rng.standard_normal((300, 100))
    y = X[:, :10].sum(axis=1) + rng.standard_t(3, 300)
    tall, noisy = rng.standard_normal((3000, 20)), rng.standard_t(2, 3000)
    first, second = np.triu_indices(150, 1)
    covariance, shifted = np.cov(X[:, :50].T, bias=True), X[150:] + (np.arange(100) < 5)
    pooled, apart = (np.cov(X[:150].T, bias=True) + np.cov(shifted.T, bias=True)) / 2, X[:150].mean(0) - shifted.mean(0)
    steps = np.repeat(rng.standard_normal(200), 500) + rng.standard_normal(100_000) / 2
    differences = sparse.eye_array(99_999, 100_000, k=1) - sparse.eye_array(99_999, 100_000)

    def lasso_objective(x):
        return np.sum((X @ x - y) ** 2) / 2 + 20 * np.abs(x).sum()

    def coordinate_descent():
        return lasso_objective(linear_model.Lasso(20 / 300, fit_intercept=False, tol=1e-10).fit(X, y).coef_)

    def l1_by_highs(A, b):
        return -optimize.linprog(b, A_eq=A.T, b_eq=0 * A[0], bounds=(-1, 1)).fun

    def linear_svr():
        x = (
            svm.LinearSVR(epsilon=0.1, C=1, fit_intercept=False, tol=1e-6, max_iter=10**7, random_state=0)
            .fit(X[:, :20], y)
            .coef_
        )
        return x @ x / 2 + np.maximum(np.abs(X[:, :20] @ x - y) - 0.1, 0).sum()

    yield (
        "clime 50",
        lambda: solvers.clime(X[:, :50], 0.05),
        "HiGHS",
        lambda: sum(highs_optimum(covariance, unit - 0.05, unit + 0.05) for unit in np.eye(50)),
    )
    yield (
        "sparse_lda 100",
        lambda: solvers.sparse_lda(X[:150], shifted, 0.1),
        "HiGHS",
        lambda: highs_optimum(pooled, apart - 0.1, apart + 0.1),
    )
    yield "cross_validate_lda 100", lambda: solvers.cross_validate_lda(X[:150], shifted), "", None
    yield (
        "lasso_path 300 x 100",
        lambda: solvers.lasso_path(X, y),
        "lars_path",
        lambda: linear_model.lars_path(X, y, method="lasso"),
    )
    yield "lasso 300 x 100", lambda: solvers.lasso(X, y, 20), "Lasso", coordinate_descent
    wide = rng.standard_normal((50, 2144))
    yield "lasso 50 x 2144", lambda: solvers.lasso(wide, y[:50], 1), "", None
    yield "l1_l2 300 x 100", lambda: solvers.l1_l2(X, y, penalty=20), "Lasso", coordinate_descent
    yield (
        "l1_l2 total variation 100000",
        lambda: solvers.l1_l2(sparse.eye_array(100_000), steps, penalty=10, C=differences),
        "",
        None,
    )
    yield (
        "l1_regression 3000 x 20",
        lambda: solvers.l1_regression(tall, noisy),
        "HiGHS",
        lambda: l1_by_highs(tall, noisy),
    )
    yield (
        "rank_regression 150 x 5",
        lambda: solvers.rank_regression(X[:150, :5], y[:150]),
        "HiGHS",
        lambda: 3**0.5 / 151 * l1_by_highs(X[first, :5] - X[second, :5], y[first] - y[second]),
    )
    yield "rank_regression 3000 x 20", lambda: solvers.rank_regression(tall, noisy), "", None
    yield "support_vector_path 300 x 20", lambda: solvers.support_vector_path(X[:, :20], y), "", None
    yield (
        "support_vector_regression 300 x 20",
        lambda: solvers.support_vector_regression(X[:, :20], y, 1),
        "LinearSVR",
        linear_svr,
    )


if __name__ == "__main__":
    options, rows = arguments(__doc__), []
    for name, ours, peer, theirs in cases(np.random.default_rng(0)):
        (seconds, result), (peer_seconds, optimum) = timed(ours, 2), timed(theirs, 2) if theirs else ("", None)
        if isinstance(optimum, float) and not np.isclose(result.objective, optimum, rtol=1e-5):
            raise SystemExit(f"{name}: {result.objective}, but {peer} finds {optimum}")
        rows.append(
            {
                "problem": name,
                "iterations": getattr(result, "iterations", ""),
                "ours_s": seconds,
                "peer": peer,
                "peer_s": peer_seconds,
            }
        )
    report(options, "solver_benchmark", rows)
