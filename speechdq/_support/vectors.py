"""Sixteen single-precision numbers as one value, for kernels.

The compiler vectorises simple loops by itself, but does not keep a tile of sums in registers across an outer
loop, which a matrix product needs. It maps these onto whatever registers the processor has.
Vectors can be added, subtracted and multiplied with the usual operators.
"""

import math
import operator
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

LANES = 16
_VECTOR = ir.VectorType(ir.FloatType(), LANES)
_HALF_VECTOR = ir.VectorType(ir.FloatType(), LANES // 2)
_CACHE_LINE_BYTES = 64


def rounded_up(count: int, unit: int) -> int:
    return unit * math.ceil(count / unit)


def aligned_zeros(*shape: int, margin: int = 0) -> np.ndarray:
    """An array that starts on a cache line, so that no vector straddles two. ``margin`` more zeros follow it."""
    size = math.prod(shape)
    memory = np.zeros(size + margin + LANES, np.float32)
    start = (-memory.ctypes.data % _CACHE_LINE_BYTES) // memory.itemsize
    return memory[start : start + size].reshape(shape)


class _Vector(types.Type):
    def __init__(self) -> None:
        super().__init__(name=f"float32x{LANES}")


_vector = _Vector()


@register_model(_Vector)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, _VECTOR)


def _address(context: Any, builder: Any, kind: Any, array: Any, offset: Any) -> Any:
    start = context.make_array(kind)(context, builder, array).data
    return builder.bitcast(builder.gep(start, [offset]), _VECTOR.as_pointer())


def _call(builder: Any, name: str, result: Any, arguments: Any) -> Any:
    kind = ir.FunctionType(result, [argument.type for argument in arguments])
    function = cgutils.get_or_insert_function(builder.module, kind, f"llvm.{name}.v{LANES}f32")
    return builder.call(function, arguments, fastmath=("reassoc", "nnan", "nsz"))


@intrinsic
def load(typing: Any, array: Any, offset: Any) -> Any:
    """From a contiguous array, at an offset into its flat data. No bound is checked."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load(_address(context, builder, array, *arguments), align=4)

    return _vector(array, types.intp), generate


@intrinsic
def store(typing: Any, array: Any, offset: Any, vector: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        builder.store(arguments[2], _address(context, builder, array, *arguments[:2]), align=4)

    return types.void(array, types.intp, _vector), generate


@intrinsic
def load_twice(typing: Any, array: Any, offset: Any) -> Any:
    """Half a vector, in both halves."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        address = builder.bitcast(_address(context, builder, array, *arguments), _HALF_VECTOR.as_pointer())
        half = builder.load(address, align=4)
        return builder.shuffle_vector(half, half, ir.VectorType(ir.IntType(32), LANES)(2 * list(range(LANES // 2))))

    return _vector(array, types.intp), generate


@intrinsic
def store_folded(typing: Any, array: Any, offset: Any, vector: Any) -> Any:
    """Store half a vector: the sum of this one's two halves."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        lane_numbers = ir.VectorType(ir.IntType(32), LANES // 2)
        values = arguments[2]
        lower = builder.shuffle_vector(values, values, lane_numbers(list(range(LANES // 2))))
        upper = builder.shuffle_vector(values, values, lane_numbers(list(range(LANES // 2, LANES))))
        address = builder.bitcast(_address(context, builder, array, *arguments[:2]), _HALF_VECTOR.as_pointer())
        builder.store(builder.fadd(lower, upper), address, align=4)

    return types.void(array, types.intp, _vector), generate


def _in_every_lane(builder: Any, value: Any) -> Any:
    first = builder.insert_element(_VECTOR(None), value, ir.IntType(32)(0))
    return builder.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), LANES)(None))


@intrinsic
def splat(typing: Any, value: Any) -> Any:
    """The value in every lane."""
    return _vector(types.float32), lambda _, builder, __, values: _in_every_lane(builder, values[0])


def _one_number(context: Any, builder: Any, kind: Any, array: Any, offset: Any) -> Any:
    return builder.load(builder.bitcast(_address(context, builder, kind, array, offset), ir.FloatType().as_pointer()))


@intrinsic
def element(typing: Any, array: Any, offset: Any) -> Any:
    """One number. It is found as by ``load``."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return _one_number(context, builder, array, *arguments)

    return types.float32(array, types.intp), generate


@intrinsic
def load_splat(typing: Any, array: Any, offset: Any) -> Any:
    """One number in every lane. It is found as by ``load``."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return _in_every_lane(builder, _one_number(context, builder, array, *arguments))

    return _vector(array, types.intp), generate


@intrinsic
def multiply_add(typing: Any, left: Any, right: Any, addend: Any) -> Any:
    return _vector(left, right, addend), lambda _, builder, __, values: _call(builder, "fmuladd", _VECTOR, values)


@intrinsic
def maximum(typing: Any, left: Any, right: Any) -> Any:
    return _vector(left, right), lambda _, builder, __, values: _call(builder, "maxnum", _VECTOR, values)


@intrinsic
def total(typing: Any, vector: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return _call(builder, "vector.reduce.fadd", ir.FloatType(), [ir.FloatType()(0), *arguments])

    return types.float32(vector), generate


@intrinsic
def clip(typing: Any, vector: Any, lower: Any, upper: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        values, least, most = arguments
        raised = builder.select(builder.fcmp_ordered(">", values, least), values, least)
        return builder.select(builder.fcmp_ordered("<", raised, most), raised, most)

    return _vector(vector, lower, upper), generate


def _define_operator(function: Any, instruction: str) -> None:
    @type_callable(function)
    def result_type(context: Any) -> Any:
        return lambda left, right: _vector if left == right == _vector else None

    @lower_builtin(function, _Vector, _Vector)
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        # "contract" lets a product and a sum become one instruction.
        return getattr(builder, instruction)(*arguments, flags=("contract",))


_define_operator(operator.add, "fadd")
_define_operator(operator.iadd, "fadd")
_define_operator(operator.sub, "fsub")
_define_operator(operator.mul, "fmul")
