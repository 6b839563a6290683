"""Checks on the arrays that solvers are given."""

import sys
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from speechdq._support.validation import check_integer, check_number
from speechdq.errors import ParameterError


def as_matrix(name: str, values: ArrayLike, *, columns: int | None = None, infinite: bool = False) -> np.ndarray:
    matrix = _as_floats(name, values, infinite)
    if matrix.ndim != 2 or matrix.shape[1] == 0 or columns not in (None, matrix.shape[1]):
        raise ParameterError(f"{name} has shape {matrix.shape}: pass a matrix with {columns or 'one or more'} columns")
    return np.ascontiguousarray(matrix)


def as_vector(name: str, values: ArrayLike, length: int, *, infinite: bool = False) -> np.ndarray:
    """A vector of this length; a single number stands for a constant one."""
    vector = _as_floats(name, values, infinite)
    if vector.shape not in ((), (length,)):
        raise ParameterError(f"{name} has shape {vector.shape}: pass a vector of length {length}")
    return np.full(length, vector)


def as_system(
    matrix: ArrayLike, vector: ArrayLike, names: tuple[str, str] = ("A", "b")
) -> tuple[np.ndarray, np.ndarray]:
    """A matrix with at least one row, and a right-hand side for it."""
    checked = as_matrix(names[0], matrix)
    if not len(checked):
        raise ParameterError(f"{names[0]} has no rows: pass at least one")
    return checked, as_vector(names[1], vector, len(checked))


def as_pair(name: str, pair: object) -> tuple[Any, Any]:
    if not isinstance(pair, tuple | list) or len(pair) != 2:
        raise ParameterError(f"{name} is not a pair: pass a tuple of two arrays")
    return pair[0], pair[1]


def as_non_negative(name: str, value: float) -> float:
    check_number(name, value, 0, sys.float_info.max)
    return float(value)


def as_iterations(max_iterations: int) -> int:
    check_integer("max_iterations", max_iterations, 0, sys.maxsize)
    return int(max_iterations)


def _as_floats(name: str, values: ArrayLike, infinite: bool = False) -> np.ndarray:
    if hasattr(values, "toarray"):
        # One of SciPy's sparse matrices. The solvers' updates fill any matrix in.
        values = values.toarray()
    try:
        if np.iscomplexobj(values):
            raise TypeError
        array = np.asarray(values, dtype=np.float64)
    except (TypeError, ValueError):
        raise ParameterError(f"{name} is not an array of real numbers: convert it to one") from None
    is_unusable = np.isnan(array) if infinite else ~np.isfinite(array)
    if is_unusable.any():
        raise ParameterError(f"{name} holds NaN or infinite entries: remove them")
    return array
