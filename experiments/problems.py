"""Test problems for the solvers, and checks that share no code with them."""

from typing import NamedTuple

import numpy as np
from scipy import optimize

KINDS = ("gaussian", "integer", "signs", "duplicates", "zeros", "low_rank", "sparse")


def awkward_system(seed: int, largest: int = 24) -> tuple[np.ndarray, np.ndarray]:
    """A matrix and a right-hand side of size about 1, mostly full of ties and dependencies."""
    rng = np.random.default_rng(seed)
    kind, (height, width) = KINDS[seed % len(KINDS)], rng.integers(1, largest + 1, 2)
    A = rng.integers(-2, 3, (height, width)).astype(float)
    if kind == "gaussian":
        A = rng.standard_normal(A.shape)
    elif kind == "signs":
        A = rng.choice([-1.0, 1.0], A.shape)
    elif kind == "duplicates":
        A = rng.standard_normal(A.shape) if rng.random() < 0.5 else A
        A = A[rng.integers(height, size=height)][:, rng.integers(width, size=width)] * rng.choice([-1, 1], width)
    elif kind == "zeros":
        A = A * (rng.random((height, 1)) < 0.8) * (rng.random(width) < 0.8)
    elif kind == "low_rank":
        rank = rng.integers(1, min(height, width) + 1)
        A = A[:, :rank] @ rng.integers(-1, 2, (rank, width))
    elif kind == "sparse":
        A = 1.0 * (rng.random(A.shape) < 0.25)
    planted = A @ (rng.integers(-2, 3, width) * (rng.random(width) < 0.5))
    sides = (
        planted,
        planted + rng.integers(-1, 2, height) / 2,
        rng.integers(-2, 3, height),
        rng.choice([-1, 1], height),
    )
    return A, np.asarray(sides[rng.integers(4)], float)


def highs_optimum(
    A: np.ndarray, lower: np.ndarray, upper: np.ndarray, weights: np.ndarray | float = 1.0, seconds: float = np.inf
) -> float | None:
    """The least weighted l1 norm with lower <= A x <= upper, or None if there is no such x or time runs out."""
    costs = np.tile(np.broadcast_to(weights, A.shape[1]), 2)
    rows = optimize.LinearConstraint(np.hstack([A, -A]), lower, upper)
    return optimize.milp(costs, constraints=rows, options={"presolve": False, "time_limit": seconds}).fun


def least_feasible_delta(A: np.ndarray, b: np.ndarray) -> float:
    rows = np.column_stack([np.vstack([A, -A]), -np.ones(2 * len(b))])
    return optimize.linprog(np.eye(A.shape[1] + 1)[-1], rows, np.concatenate([b, -b]), bounds=(None, None)).fun


def certificate_error(A, b, delta, x, y, weights=1.0) -> float:
    """The worst of primal infeasibility, dual infeasibility and duality gap; delta may vary by row."""
    norm = np.sum(weights * np.abs(x))
    gap = abs(norm + b @ y + np.sum(delta * np.abs(y))) / max(norm, 1)
    return max(np.max(np.abs(A @ x - b) - delta), np.max(np.abs(y @ A) - weights), gap)


def houdini_fault(seed: int, **options) -> str | None:
    """What is wrong with HOUDINI's answer to one awkward problem, at scales from 1e-6 to 1e6, if anything."""
    from speechdq.solvers import houdini

    rng = np.random.default_rng([seed, 1])
    A, b = awkward_system(seed)
    delta = rng.choice([0, 0, 0.5, 1, rng.random()])
    weights = rng.integers(1, 4, A.shape[1]) if rng.random() < 0.25 else np.ones(A.shape[1])
    of_b, of_A = 10.0 ** rng.integers(-6, 7, 2)
    # Scaling each column and its weight alike leaves the problem the same.
    of_columns = 10.0 ** rng.uniform(-6, 6, A.shape[1]) if rng.random() < 0.25 else 1.0
    result = houdini(A * of_A * of_columns, b * of_b, delta * of_b, weights=weights * of_columns, **options)
    x, y, reached = result.x * of_A * of_columns / of_b, result.y * of_A, result.delta / of_b
    least = least_feasible_delta(A, b)
    if result.status != ("infeasible" if least > delta + 1e-9 else "optimal"):
        return f"status {result.status}, but the least feasible delta is {least} and {delta} was asked"
    if abs(reached - max(delta, least)) > 1e-8:
        return f"stopped at delta {reached} and not {max(delta, least)}"
    if (error := certificate_error(A, b, reached, x, y, weights)) > 1e-8:
        return f"certificate off by {error}"
    optimum = highs_optimum(A, b - reached, b + reached, weights)
    if optimum is None or abs(weights @ np.abs(x) - optimum) > 1e-6 * max(optimum, 1):
        return f"objective {weights @ np.abs(x)}, but HiGHS finds {optimum}"
    return None


def worst_case(size: int, share: float = 0.9) -> tuple[np.ndarray, np.ndarray]:
    """The family of the thesis's Proposition 40, with every p and q equal to ``share``."""
    A, b, norm, last_kink = np.ones((1, 1)), np.ones(1), 1.0, 1.0
    for _ in range(size - 1):
        alpha, entry = share / (2 * norm), share * last_kink
        A = np.block([[A, 2 * alpha * b[:, None]], [np.zeros((1, len(b))), alpha * entry]])
        b, norm, last_kink = np.append(b, entry), norm * (2 + share) / share, last_kink / (1 + 2 / share)
    return A, b


# Observations, predictors and nonzeros of the random instances in the thesis's Table 6.2.
DANTZIG_INSTANCES = (
    (1024, 1024, 66), (1024, 1024, 152), (1024, 2048, 69), (1024, 2048, 166),
    (2048, 1024, 65), (2048, 1024, 128), (2048, 2048, 64), (2048, 2048, 130),
)  # fmt: skip


def dantzig_instance(
    observations: int, predictors: int, nonzeros: int, seed: int = 0
) -> tuple[np.ndarray, np.ndarray, float]:
    """X, y and delta, by the procedure of 6.2.3 with Candès and Tao's coefficients."""
    rng = np.random.default_rng(seed)
    X = rng.standard_normal((observations, predictors))
    X /= np.linalg.norm(X, axis=0)
    beta = np.zeros(predictors)
    beta[rng.choice(predictors, nonzeros, replace=False)] = rng.choice([-1, 1], nonzeros) * (
        1 + np.abs(rng.standard_normal(nonzeros))
    )
    sigma = np.sqrt(nonzeros / observations) / 3
    y = X @ beta + sigma * rng.standard_normal(observations)
    return X, y, float(sigma * np.abs(rng.standard_normal((100, observations)) @ X).max())


class PlantedInstance(NamedTuple):
    """x is optimal, and y proves it."""

    A: np.ndarray
    b: np.ndarray
    delta: float
    x: np.ndarray
    y: np.ndarray


def planted_instance(height: int, width: int, nonzeros: int, certificate: str | None, seed: int) -> PlantedInstance:
    """By Lemma 49 of the thesis, with a ``dense`` or a ``sparse`` certificate; or with None, at delta = 0."""
    rng = np.random.default_rng(seed)
    A = rng.standard_normal((height, width))
    A /= np.linalg.norm(A, axis=0)
    support = rng.choice(width, nonzeros, replace=False)
    x = np.zeros(width)
    # Every other instance has a high dynamic range.
    x[support] = rng.choice([-1, 1], nonzeros) * 10 ** rng.uniform(0, 3 if seed % 2 else 0.3, nonzeros)
    y = _certificate(A, np.sign(x), is_sparse=certificate == "sparse")
    delta = rng.uniform(0.1, 0.5) if certificate else 0.0
    subgradient = np.where(y != 0, np.sign(y), rng.uniform(-1, 1, height))
    return PlantedInstance(A, A @ x - delta * subgradient, delta, x, y)


def _certificate(A: np.ndarray, signs: np.ndarray, *, is_sparse: bool) -> np.ndarray:
    """A y with -A^T y in the subdifferential, small in l1 or in l2. Bounds join the problem as they are broken."""
    columns = np.flatnonzero(signs)
    targets = signs[columns]
    while True:
        rows = -A[:, columns].T
        if is_sparse:
            is_free = signs[columns] == 0
            lower = np.where(is_free, -1, targets)
            upper = np.where(is_free, 1, targets)
            bounds = optimize.LinearConstraint(np.hstack([rows, -rows]), lower, upper)
            y = np.subtract(*np.split(optimize.milp(np.ones(2 * len(A)), constraints=bounds).x, 2))
        else:
            y = np.linalg.lstsq(rows, targets)[0]
        correlations = -y @ A
        broken = np.flatnonzero(np.abs(correlations) > 1 + 1e-9)
        if not len(broken):
            return y
        if np.isin(broken, columns).all():
            raise ValueError("the planted solution is not optimal: give it fewer nonzeros")
        columns = np.append(columns, broken)
        targets = np.append(targets, 0.9 * np.sign(correlations[broken]))
