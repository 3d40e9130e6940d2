"""The decorators of compiled code, and 64-byte vectors for its hot loops.

numba leaves short loops of unknown length scalar. `load`, `store`, `splat` and `fma` state the
vector work outright, and LLVM maps it to whatever the CPU has. They take a flat offset into a
C-contiguous array and check no bounds: pad buffers with `padded`.
"""

import operator
from collections.abc import Callable
from typing import Any

import numba
from llvmlite import ir
from numba.core import cgutils, types
from numba.extending import intrinsic, models, overload, register_model

LANES = 8  # of float64; float32 has twice as many

# Not "nnan" or "ninf": NaN marks missing data.
_FAST = {"reassoc", "contract", "arcp", "nsz"}
kernel: Callable[[Callable[..., Any]], Any] = numba.njit(
    nogil=True, cache=True, fastmath=_FAST, error_model="numpy"
)
inline: Callable[[Callable[..., Any]], Any] = numba.njit(
    nogil=True, fastmath=_FAST, error_model="numpy", forceinline=True, _nrt=False
)


def padded(size: int, lanes: int = LANES) -> int:
    return -(-size // lanes) * lanes


class _Vector(types.Type):
    def __init__(self, dtype: Any) -> None:
        self.dtype = dtype
        self.lanes = 512 // dtype.bitwidth
        super().__init__(f"vector({dtype})")

    def lowered(self) -> Any:
        element = ir.DoubleType() if self.dtype.bitwidth == 64 else ir.FloatType()
        return ir.VectorType(element, self.lanes)


@register_model(_Vector)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, vector: _Vector) -> None:
        super().__init__(manager, vector, vector.lowered())


def _address(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    array, offset = signature.args[:2]
    data = context.make_array(array)(context, builder, values[0]).data
    element = builder.gep(data, [context.cast(builder, values[1], offset, types.intp)])
    return builder.bitcast(element, _Vector(array.dtype).lowered().as_pointer())


def _load(_: Any, array: Any, offset: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load(_address(context, builder, signature, values), align=4)

    return (_Vector(array.dtype)(array, offset), emit) if array.layout == "C" else None


def _store(_: Any, array: Any, offset: Any, vector: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        builder.store(values[2], _address(context, builder, signature, values), align=4)

    return (types.void(array, offset, vector), emit) if array.layout == "C" else None


def _splat(_: Any, scalar: Any) -> Any:
    vector = _Vector(scalar)

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        empty = ir.Constant(vector.lowered(), ir.Undefined)
        first = builder.insert_element(empty, values[0], ir.IntType(32)(0))
        lanes = ir.Constant(ir.VectorType(ir.IntType(32), vector.lanes), None)
        return builder.shuffle_vector(first, empty, lanes)

    return vector(scalar), emit


def _fma(_: Any, left: Any, right: Any, addend: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        lowered = left.lowered()
        name = f"llvm.fmuladd.v{left.lanes}f{left.dtype.bitwidth}"
        shape = ir.FunctionType(lowered, [lowered] * 3)
        return builder.call(cgutils.get_or_insert_function(builder.module, shape, name), values)

    return left(left, right, addend), emit


def _summed(_: Any, vector: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        total = values[0]
        size = vector.lanes
        index = ir.IntType(32)
        while (size := size // 2) >= 1:
            places = (list(range(start, start + size)) for start in (0, size))
            halves = [ir.Constant(ir.VectorType(index, size), lanes) for lanes in places]
            total = builder.fadd(*(builder.shuffle_vector(total, total, half) for half in halves))
        return builder.extract_element(total, index(0))

    return vector.dtype(vector), emit


def _define(operation: Any, instruction: str) -> None:
    @intrinsic
    def apply(_: Any, left: Any, right: Any) -> Any:
        return left(left, right), lambda _c, builder, _s, pair: getattr(builder, instruction)(*pair)

    @overload(operation, strict=False)
    def implement(left: Any, right: Any) -> Any:
        return (lambda left, right: apply(left, right)) if isinstance(left, _Vector) else None


load: Any = intrinsic(_load)
store: Any = intrinsic(_store)
splat: Any = intrinsic(_splat)
fma: Any = intrinsic(_fma)
summed: Any = intrinsic(_summed)
_define(operator.add, "fadd")
_define(operator.sub, "fsub")
_define(operator.mul, "fmul")
