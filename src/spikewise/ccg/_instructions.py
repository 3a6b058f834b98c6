"""Two processor instructions that the sweep needs and numba has no words for."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

FRACTION_BITS = 36  # of a key; the bits above them name a histogram cell
LANES = 32

_INT32, _INT64 = ir.IntType(32), ir.IntType(64)


def _address(context: Any, builder: Any, kind: Any, array: Any, index: Any, to: Any) -> Any:
    data = context.make_array(kind)(context, builder, array).data
    return builder.bitcast(builder.gep(data, [index]), to.as_pointer())


def _prefetch(_: Any, array: Any, index: Any) -> Any:
    """Ask for `array[index]` to be brought into the cache. Harmless beyond the array's end."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        address = _address(context, builder, array, values[0], values[1], ir.IntType(8))
        shape = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, _INT32, _INT32, _INT32])
        function = cgutils.get_or_insert_function(builder.module, shape, "llvm.prefetch.p0")
        builder.call(function, [address, _INT32(0), _INT32(3), _INT32(1)])

    return types.void(array, index), generate


def _cells_of(_: Any, keys: Any, first: Any, zero: Any, out: Any, at: Any) -> Any:
    """`out[at:][:LANES] = (keys[first:][:LANES] - zero) >> FRACTION_BITS`, as one vector.

    `keys` are uint64 and `out` is uint32. Both must have room for all the lanes.
    """

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        wide, narrow = ir.VectorType(_INT64, LANES), ir.VectorType(_INT32, LANES)
        loaded = builder.load(_address(context, builder, keys, values[0], values[1], wide), align=8)
        zeros = builder.insert_element(wide(None), values[2], _INT32(0))
        zeros = builder.shuffle_vector(zeros, zeros, narrow([0] * LANES))
        cells = builder.lshr(builder.sub(loaded, zeros), wide([FRACTION_BITS] * LANES))
        target = _address(context, builder, out, values[3], values[4], narrow)
        builder.store(builder.trunc(cells, narrow), target, align=4)

    return types.void(keys, types.int64, types.uint64, out, types.int64), generate


prefetch: Any = intrinsic(_prefetch)
cells_of: Any = intrinsic(_cells_of)
