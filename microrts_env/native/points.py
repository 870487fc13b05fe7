"""Distances from one point to many, in whatever vector instructions the processor has."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from microrts_env.native.span import SpanType, _check, _parts

LANES = 16
BLOCK_INTS = 3 * LANES
"""A block is of int32: the x of so many points, then their y, then a key for each."""
KEY_BITS = 17
"""A key is a number of steps, shifted by this, plus anything less."""
NO_KEY = 2**31 - 1

_INT, _INDEX = ir.IntType(32), ir.IntType(64)
_VECTOR = ir.VectorType(_INT, LANES)


def _spread(builder: Any, number: Any) -> Any:
    single = builder.insert_element(_VECTOR(ir.Undefined), builder.trunc(number, _INT), _INT(0))
    return builder.shuffle_vector(single, single, _VECTOR(None))


def _absolute(builder: Any, vector: Any) -> Any:
    is_negative = builder.icmp_signed("<", vector, _VECTOR(None))
    return builder.select(is_negative, builder.sub(_VECTOR(None), vector), vector)


def _scan_block(typing_context: Any, block: Any, count: Any, x: Any, y: Any, radius: Any) -> Any:
    """`scan_block(block, count, x, y, radius)`, of the first `count` points: a bit for each that
    is within so many steps; and of the others, the least key with its steps added, or NO_KEY."""

    def generate(context: Any, builder: Any, _: Any, args: Any) -> Any:
        data, size = _parts(builder, args[0])
        _check(context, builder, _INDEX(0), _INDEX(BLOCK_INTS), size)
        first = builder.bitcast(data, _VECTOR.as_pointer())
        xs, ys, keys = (builder.load(builder.gep(first, [_INT(n)]), align=4) for n in range(3))
        count, x, y, radius = (_spread(builder, number) for number in args[1:])
        steps = builder.add(*(_absolute(builder, builder.sub(*p)) for p in ((xs, x), (ys, y))))
        is_used = builder.icmp_signed("<", _VECTOR(list(range(LANES))), count)
        is_near = builder.and_(builder.icmp_signed("<=", steps, radius), is_used)
        keys = builder.add(keys, builder.shl(steps, _VECTOR([KEY_BITS] * LANES)))
        keys = builder.select(builder.xor(is_near, is_used), keys, _VECTOR([NO_KEY] * LANES))
        name, kind = f"llvm.vector.reduce.smin.v{LANES}i32", ir.FunctionType(_INT, [_VECTOR])
        least = builder.call(cgutils.get_or_insert_function(builder.module, kind, name), [keys])
        found = builder.bitcast(is_near, ir.IntType(LANES)), least
        return cgutils.pack_array(builder, [builder.zext(each, _INDEX) for each in found])

    return types.UniTuple(types.int64, 2)(SpanType(types.int32), *[types.int64] * 4), generate


scan_block: Any = intrinsic(_scan_block)
