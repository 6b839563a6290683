"""``exp`` and ``log`` for kernels, in single precision. They are polynomials, as the usual ones stop vectorisation."""

import math

import numpy as np

from speechdq._support.jit import inlined

_HALF = np.float32(0.5)
_ONE = np.float32(1)
_LOG2_E = np.float32(math.log2(math.e))
# Far above the subnormal numbers, which are slow.
_LOWEST_EXPONENT = np.float32(-60)
_POWER_OF_TWO = tuple(np.float32(math.log(2) ** k / math.factorial(k)) for k in range(6, -1, -1))
_DOUBLE_ARTANH = tuple(np.float32(2 / (2 * k + 1)) for k in range(6, -1, -1))
_ROOT_OF_HALF_BITS = np.float32(0.5**0.5).view(np.int32)


@inlined
def sextic(c: tuple[np.float32, ...], x: np.float32) -> np.float32:
    return (((((c[0] * x + c[1]) * x + c[2]) * x + c[3]) * x + c[4]) * x + c[5]) * x + c[6]


@inlined
def exp(x: np.float32) -> np.float32:
    """For x <= 0."""
    exponent = max(x * _LOG2_E, _LOWEST_EXPONENT)
    whole = np.floor(exponent + _HALF)
    # A float32 has its exponent above 23 bits of mantissa, with a bias of 127.
    whole_power = np.int32((np.int32(whole) + 127) << 23).view(np.float32)
    return sextic(_POWER_OF_TWO, exponent - whole) * whole_power


@inlined
def log(x: np.float32) -> np.float32:
    """For x > 0. The mantissa is brought within a factor of the root of two of 1, where the series is short."""
    bits = np.float32(x).view(np.int32)
    whole = np.int32((bits - _ROOT_OF_HALF_BITS) >> 23)
    mantissa = np.int32(bits - (whole << 23)).view(np.float32)
    ratio = (mantissa - _ONE) / (mantissa + _ONE)
    return np.float32(whole) / _LOG2_E + ratio * sextic(_DOUBLE_ARTANH, ratio * ratio)
