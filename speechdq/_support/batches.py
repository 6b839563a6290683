"""Arrays that hold many signals, with time along one axis."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from speechdq._support.validation import as_array, check_integer
from speechdq.errors import AudioError, ParameterError


class Signals(NamedTuple):
    """The recordings in an array. With no axis it is one, which may have channels; else each is one channel."""

    recordings: list[np.ndarray]
    shape: tuple[int, ...]
    axis: int | None

    @classmethod
    def of(cls, samples: ArrayLike, axis: int | None, name: str = "the signal") -> "Signals":
        array = as_array(samples, name)
        if axis is None:
            return cls([array], array.shape, axis)
        if not (array.size and array.ndim):
            raise AudioError(f"{name} has shape {array.shape}, and so no samples: pass some")
        check_integer("axis", axis, -array.ndim, array.ndim - 1)
        return cls(list(np.moveaxis(array, axis, -1).reshape(-1, array.shape[axis])), array.shape, axis)

    def joined(self, results: list[np.ndarray], dtype: np.dtype) -> np.ndarray:
        """One result for each recording, in the array's shape."""
        if self.axis is None:
            return results[0].astype(dtype, copy=False)
        others = np.delete(self.shape, self.axis)
        return np.moveaxis(np.array(results, dtype).reshape(*others, -1), -1, self.axis)


def as_float_type(dtype: DTypeLike) -> np.dtype:
    if dtype not in (np.float32, np.float64, "float32", "float64", float):
        raise ParameterError(f"dtype is {dtype!r}: pass numpy.float32 or numpy.float64")
    return np.dtype(dtype)
