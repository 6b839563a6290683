"""Statistical estimators that are HOUDINI problems (thesis, 6.2 and 6.3)."""

import numpy as np
from numpy.typing import ArrayLike

from speechdq.errors import ParameterError
from speechdq.solvers.arguments import as_matrix, as_system
from speechdq.solvers.homotopy.interface import HoudiniSolution, houdini, houdini_path
from speechdq.solvers.results import Solution, SolutionPath, Status


def dantzig_selector(X: ArrayLike, y: ArrayLike, delta: float) -> HoudiniSolution:
    """Minimise ``||beta||_1`` subject to ``||X.T @ (X beta - y)||_inf <= delta`` (Candès and Tao; 6.26).

    Example:
        >>> dantzig_selector(np.eye(2), [3.0, 0.5], 1.0).x
        array([2., 0.])
    """
    return houdini(*_normal_equations(X, y), delta)


def dantzig_path(X: ArrayLike, y: ArrayLike, delta: float = 0.0) -> SolutionPath:
    """The Dantzig selector for every bound down to ``delta``."""
    return houdini_path(*_normal_equations(X, y), delta)


def _normal_equations(X: ArrayLike, y: ArrayLike) -> tuple[np.ndarray, np.ndarray]:
    predictors, observations = as_system(X, y, ("X", "y"))
    return predictors.T @ predictors, observations @ predictors


def clime(samples: ArrayLike, delta: float, *, symmetric: bool = True) -> Solution:
    """A sparse estimate of the precision matrix from samples, one to a row (Cai, Liu and Luo; 6.31).

    Each column of ``x`` has the least l1 norm with ``||S x_i - e_i||_inf <= delta``, for the sample
    covariance S; the same column of ``y`` certifies it, and ``objective`` is their total norm.
    With ``symmetric``, the smaller of each two mirrored entries then replaces the other.
    If a column has no solution the status says so, and it is given at its smallest feasible delta.
    """
    data = as_matrix("samples", samples)
    if len(data) < 2:
        raise ParameterError("a covariance takes two samples or more: pass one to a row")
    covariance = scatter(data) / len(data)
    columns = [houdini(covariance, unit, delta) for unit in np.eye(len(covariance))]
    x, y = np.column_stack([column.x for column in columns]), np.column_stack([column.y for column in columns])
    status: Status = next((column.status for column in columns if column.status != "optimal"), "optimal")
    objective = float(np.abs(x).sum())
    if symmetric:
        smaller = np.triu(np.where(np.abs(x) <= np.abs(x.T), x, x.T))
        x = smaller + np.triu(smaller, 1).T
    return Solution(x, y, status, objective, sum(column.iterations for column in columns))


def scatter(samples: np.ndarray) -> np.ndarray:
    centred = samples - samples.mean(axis=0)
    return centred.T @ centred
