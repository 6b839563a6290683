"""Mehrotra's predictor-corrector for least squares against an l1 norm (Jaldén, chapter 5).

With ``C x - d = v - w`` for v, w >= 0, the multiplier xi of that split has slacks
``lambda = gamma - xi`` and ``mu = gamma + xi``. In the constrained form, gamma is itself the
multiplier of ``sum(v + w) + s = alpha``. The products v lambda, w mu and s gamma go to zero together.
"""

import sys
import warnings
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import linalg, sparse
from scipy.sparse.linalg import splu

from speechdq.errors import ParameterError
from speechdq.solvers.arguments import as_matrix, as_vector
from speechdq.solvers.results import Solution, Status
from speechdq.validation import check_integer, check_number

_TO_BOUNDARY = 0.995
_RIDGE, _EQUALITY_RIDGE = 1e-14, 1e-4


@dataclass(frozen=True)
class InteriorSolution(Solution):
    """``y`` holds the multipliers of the rows of C, then of F: ``A.T (A x - b) + [C; F].T y = 0``.

    Attributes:
        penalty: the weight at which the weighted form has this solution.
        gap: the largest of the relative duality gap and the relative residuals.
    """

    penalty: float
    gap: float


class _Point(NamedTuple):
    """An iterate, or a step. ``primal`` is (v, w, s) and ``dual`` (lambda, mu, gamma), the last if constrained."""

    x: np.ndarray
    equality_multipliers: np.ndarray
    primal: np.ndarray
    dual: np.ndarray


def l1_l2(
    A: Any,
    b: ArrayLike,
    *,
    penalty: float | None = None,
    bound: float | None = None,
    C: Any = None,
    d: ArrayLike = 0.0,
    equalities: tuple[Any, ArrayLike] | None = None,
    tolerance: float = 1e-8,
    max_iterations: int = 100,
) -> InteriorSolution:
    """Minimise ``||A x - b||^2 / 2 + penalty ||C x - d||_1``, or the first term with ``||C x - d||_1 <= bound``.

    Matrices may be dense or SciPy sparse. An infeasible problem ends without the status ``"optimal"``.

    Args:
        C: the identity by default, which gives the Lasso.
        equalities: ``(F, g)`` for ``F x = g``.

    Example:
        >>> l1_l2(np.eye(2), [3.0, 0.5], penalty=1.0).x.round(6)
        array([2., 0.])
    """
    if (penalty is None) == (bound is None):
        raise ParameterError("pass either penalty or bound, and not both")
    check_number(
        "penalty" if bound is None else "bound", penalty if bound is None else bound, 1e-300, sys.float_info.max
    )
    check_number("tolerance", tolerance, 0, 1)
    check_integer("max_iterations", max_iterations, 0, sys.maxsize)
    problem = _Problem(A, b, C, d, equalities, penalty, bound)
    point = problem.start()
    status: Status = "iteration_limit"
    for iteration in range(max_iterations + 1):
        gap = problem.gap(point)
        if gap <= tolerance or iteration == max_iterations:
            break
        following = None
        with np.errstate(all="ignore"), suppress(RuntimeError):  # how splu reports a singular matrix
            following = _predict_and_correct(problem, point)
        if following is None or not all(np.all(np.abs(part) < 1e100) for part in following):
            status = "inaccurate"
            break
        point = following
    xi, gamma = problem.multipliers(point.dual)
    y, objective = np.concatenate([xi, point.equality_multipliers]), problem.objective(point.x)
    return InteriorSolution(point.x, y, "optimal" if gap <= tolerance else status, objective, iteration, gamma, gap)


def _predict_and_correct(problem: "_Problem", point: _Point) -> _Point:
    solve, products = problem.newton(point), point.primal * point.dual
    affine = solve(-products)
    reach = min(1.0, _longest_step(point, affine))
    predicted = np.mean((point.primal + reach * affine.primal) * (point.dual + reach * affine.dual))
    step = solve(predicted**3 / products.mean() ** 2 - products - affine.primal * affine.dual)
    reach = min(1.0, _TO_BOUNDARY * _longest_step(point, step))
    return _Point(*(value + reach * change for value, change in zip(point, step, strict=True)))


def _longest_step(point: _Point, step: _Point) -> float:
    return float(1 / max(np.max(-step.primal / point.primal), np.max(-step.dual / point.dual), 1e-9))


class _Problem:
    def __init__(
        self, A: Any, b: ArrayLike, C: Any, d: ArrayLike, equalities: Any, penalty: float | None, bound: float | None
    ) -> None:
        self.A = _as_operator("A", A, None)
        size = self.A.shape[1]
        self.C = sparse.eye_array(size, format="csr") if C is None else _as_operator("C", C, size)
        self.F = sparse.csr_array((0, size)) if equalities is None else _as_operator("F", equalities[0], size)
        self.terms = self.C.shape[0]
        if not self.terms:
            raise ParameterError("C has no rows: pass at least one")
        self.b, self.d = as_vector("b", b, self.A.shape[0]), as_vector("d", d, self.terms)
        self.g = as_vector("g", 0 if equalities is None else equalities[1], self.F.shape[0])
        self.penalty, self.bound, self.gram = penalty or 0.0, bound, self.A.T @ self.A
        # Typical sizes of x, of C x - d and of the gradient, so that no step depends on the units.
        tiny = 1e-100
        size_x = max(_peak(self.b) / (_peak(self.A) + tiny), _peak(self.g) / (_peak(self.F) + tiny))
        self.size_split = max(size_x * _peak(self.C), _peak(self.d)) or 1.0
        self.size_gradient = (
            max(_peak(self.A.T @ self.b), _peak(self.gram) * self.size_split / (_peak(self.C) + tiny)) or 1.0
        )

    def start(self) -> _Point:
        count = 2 * self.terms + (self.bound is not None)
        gamma = self.penalty or self.size_gradient / (_peak(self.C) or 1.0)
        return _Point(
            np.zeros(self.A.shape[1]), np.zeros(len(self.g)), np.full(count, self.size_split), np.full(count, gamma)
        )

    def split(self, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return values[: self.terms], values[self.terms : 2 * self.terms]

    def multipliers(self, dual: np.ndarray) -> tuple[np.ndarray, float]:
        """xi and gamma."""
        lam, mu = self.split(dual)
        return (mu - lam) / 2, self.penalty or float(dual[-1])

    def objective(self, x: np.ndarray) -> float:
        return float(np.sum((self.A @ x - self.b) ** 2) / 2 + self.penalty * np.abs(self.C @ x - self.d).sum())

    def residuals(self, point: _Point) -> tuple[np.ndarray, np.ndarray, np.ndarray, float]:
        """Of stationarity, the split, the equalities and the bound."""
        (v, w), xi = self.split(point.primal), self.multipliers(point.dual)[0]
        stationarity = self.A.T @ (self.A @ point.x - self.b) + self.C.T @ xi + self.F.T @ point.equality_multipliers
        over = 0.0 if self.bound is None else point.primal.sum() - self.bound
        return stationarity, self.C @ point.x - self.d - v + w, self.F @ point.x - self.g, over

    def gap(self, point: _Point) -> float:
        stationarity, split, equality, over = self.residuals(point)
        duality = point.primal @ point.dual / (self.objective(point.x) + 1e-6 * (self.b @ self.b) + 1e-300)
        size_equality = max(_peak(self.g), _peak(self.F) * _peak(point.x)) + 1e-300
        relative = (
            _peak(stationarity) / self.size_gradient,
            _peak(split) / self.size_split,
            _peak(equality) / size_equality,
        )
        return float(max(duality, abs(over) / (self.bound or 1), *relative))

    def newton(self, point: _Point) -> Callable[[np.ndarray], _Point]:
        """Factorise once; the function returned gives the step that changes the products as asked."""
        stationarity, split, equality, over = self.residuals(point)
        ratio = point.primal / point.dual
        up, down = self.split(ratio)
        stiffness = 1 / (up + down)
        solve_system = _factorised(self.gram + self.C.T @ (sparse.diags_array(stiffness) @ self.C), self.F)

        def solve_with(gamma_step: float, wanted: np.ndarray, share: float) -> _Point:
            """The step for a given change of gamma, which removes this share of the residuals."""
            for_v, for_w = self.split(wanted / point.dual)
            offset = share * split - for_v + for_w + (up - down) * gamma_step
            x, multipliers = solve_system(-share * stationarity - self.C.T @ (stiffness * offset), -share * equality)
            xi = stiffness * (self.C @ x + offset)
            dual = np.concatenate([gamma_step - xi, gamma_step + xi, [gamma_step]])[: len(ratio)]
            return _Point(x, multipliers, wanted / point.dual - ratio * dual, dual)

        if self.bound is None:
            return lambda wanted: solve_with(0.0, wanted, 1.0)
        per_gamma = solve_with(1.0, np.zeros(len(ratio)), 0.0)

        def solve_bounded(wanted: np.ndarray) -> _Point:
            step = solve_with(0.0, wanted, 1.0)
            gamma_step = -(over + step.primal.sum()) / per_gamma.primal.sum()
            return _Point(*(fixed + gamma_step * unit for fixed, unit in zip(step, per_gamma, strict=True)))

        return solve_bounded


def _factorised(hessian: Any, F: Any) -> Callable[[np.ndarray, np.ndarray], list[np.ndarray]]:
    """A solver for [[hessian, F.T], [F, 0]]. It is regularised, for dependent rows, and then refined."""
    size, diagonal = hessian.shape[0], hessian.diagonal()
    diagonal = np.where(diagonal > 0, diagonal, 1.0)
    shift = np.concatenate([_RIDGE * diagonal, -_EQUALITY_RIDGE * ((F * F) @ (1 / diagonal)) - 1e-100])
    if sparse.issparse(hessian):
        system = sparse.block_array([[hessian, sparse.csr_array(F).T], [F, None]], format="csc")
        solve = splu(sparse.csc_array(system + sparse.diags_array(shift))).solve
    else:
        rows = F.toarray() if sparse.issparse(F) else F
        system = np.block([[hessian, rows.T], [rows, np.zeros((len(rows), len(rows)))]])
        with warnings.catch_warnings(action="ignore", category=linalg.LinAlgWarning):
            factors = linalg.lu_factor(system + np.diag(shift), check_finite=False)

        def solve(side: np.ndarray) -> np.ndarray:
            return linalg.lu_solve(factors, side, check_finite=False)

    def refined(top: np.ndarray, bottom: np.ndarray) -> list[np.ndarray]:
        side = np.concatenate([top, bottom])
        solution = solve(side)
        for _ in range(3 if len(bottom) else 1):
            solution += solve(side - system @ solution)
        return np.split(solution, [size])

    return refined


def _as_operator(name: str, matrix: Any, columns: int | None) -> Any:
    if not sparse.issparse(matrix):
        return as_matrix(name, matrix, columns=columns)
    compressed = sparse.csr_array(matrix)
    as_vector(name, compressed.data, len(compressed.data))
    if columns not in (None, compressed.shape[1]):
        raise ParameterError(f"{name} has shape {compressed.shape}: pass a matrix with {columns} columns")
    return compressed.astype(np.float64)


def _peak(values: Any) -> float:
    return float(np.abs(values.data if sparse.issparse(values) else values).max(initial=0))
