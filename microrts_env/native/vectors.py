"""Sums of float32 and distances to many points, in whatever vector instructions there are."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from microrts_env.native.span import SpanType, _check, _parts

BLOCK = 64
"""So many sums fit in the registers of any processor that matters, and keep its units busy."""

_FLOAT, _INDEX = ir.FloatType(), ir.IntType(64)
_INT = ir.IntType(32)
_VECTOR = ir.VectorType(_FLOAT, BLOCK)
_FLOATS, _OFFSETS = SpanType(types.float32), SpanType(types.int32)


def _block(context: Any, builder: Any, span: Any, at: Any) -> Any:
    data, size = _parts(builder, span)
    _check(context, builder, at, _INDEX(BLOCK), size)
    first = builder.gep(builder.bitcast(data, _FLOAT.as_pointer()), [at], inbounds=True)
    return builder.bitcast(first, _VECTOR.as_pointer())


def _element(builder: Any, span: Any, kind: Any, index: Any) -> Any:
    data = builder.bitcast(_parts(builder, span)[0], kind.as_pointer())
    return builder.load(builder.gep(data, [index], inbounds=True))


def _add_product(builder: Any, total: Any, first: Any, second: Any) -> None:
    product = builder.fmul(first, second, flags=("contract",))
    builder.store(builder.fadd(builder.load(total), product, flags=("contract",)), total)


def _add_rows(typing_context: Any, out: Any, matrix: Any, offsets: Any, factors: Any) -> Any:
    """`add_rows(out, matrix, offsets, factors)`: to a BLOCK of `out`, add `factors[i]` times the
    BLOCK at `matrix[offsets[i]]`, for each of the offsets."""

    def generate(context: Any, builder: Any, _: Any, args: Any) -> Any:
        target, count = _block(context, builder, args[0], _INDEX(0)), _parts(builder, args[2])[1]
        _check(context, builder, _INDEX(0), count, _parts(builder, args[3])[1])
        total = cgutils.alloca_once_value(builder, builder.load(target, align=4))
        with cgutils.for_range(builder, count) as loop:
            at = builder.sext(_element(builder, args[2], _INT, loop.index), _INDEX)
            factor = _element(builder, args[3], _FLOAT, loop.index)
            single = builder.insert_element(_VECTOR(ir.Undefined), factor, _INT(0))
            spread = builder.shuffle_vector(single, single, ir.VectorType(_INT, BLOCK)(None))
            row = builder.load(_block(context, builder, args[1], at), align=4)
            _add_product(builder, total, spread, row)
        builder.store(builder.load(total), target, align=4)
        return context.get_dummy_value()

    return types.void(_FLOATS, _FLOATS, _OFFSETS, _FLOATS), generate


def _dot(typing_context: Any, first: Any, second: Any) -> Any:
    """`dot(first, second)`: over the length of `first`, which is a multiple of BLOCK."""

    def generate(context: Any, builder: Any, _: Any, args: Any) -> Any:
        total = cgutils.alloca_once_value(builder, _VECTOR(None))
        blocks = builder.udiv(_parts(builder, args[0])[1], _INDEX(BLOCK))
        with cgutils.for_range(builder, blocks) as loop:
            at = builder.mul(loop.index, _INDEX(BLOCK))
            pair = [builder.load(_block(context, builder, each, at), align=4) for each in args]
            _add_product(builder, total, *pair)
        sums, width = builder.load(total), BLOCK
        while (width := width // 2) > 0:
            lanes = ir.VectorType(_INT, width)
            masks = (lanes(list(range(start, start + width))) for start in (0, width))
            sums = builder.fadd(*(builder.shuffle_vector(sums, sums, mask) for mask in masks))
        return builder.extract_element(sums, _INT(0))

    return types.float32(_FLOATS, _FLOATS), generate


def _nonzero(typing_context: Any, values: Any, start: Any) -> Any:
    """`nonzero(values, start)`: a bit for each of BLOCK bytes, or floats, that is above 0."""

    def generate(context: Any, builder: Any, _: Any, args: Any) -> Any:
        data, size = _parts(builder, args[0])
        _check(context, builder, args[1], _INDEX(BLOCK), size)
        kind = context.get_data_type(values.dtype)
        first = builder.gep(builder.bitcast(data, kind.as_pointer()), [args[1]], inbounds=True)
        vector = ir.VectorType(kind, BLOCK)
        loaded = builder.load(builder.bitcast(first, vector.as_pointer()), align=1)
        compare = builder.fcmp_ordered if kind == _FLOAT else builder.icmp_unsigned
        return builder.bitcast(compare(">", loaded, vector(None)), _INDEX)

    return types.int64(values, types.int64), generate


add_rows: Any = intrinsic(_add_rows)
dot: Any = intrinsic(_dot)
nonzero: Any = intrinsic(_nonzero)


LANES = 16
BLOCK_INTS = 3 * LANES
"""A block is of int32: the x of so many points, then their y, then a key for each."""
KEY_BITS = 17
"""A key is a number of steps, shifted by this, plus anything less."""
NO_KEY = 2**31 - 1
_INTS = ir.VectorType(_INT, LANES)


def _spread(builder: Any, number: Any) -> Any:
    single = builder.insert_element(_INTS(ir.Undefined), builder.trunc(number, _INT), _INT(0))
    return builder.shuffle_vector(single, single, _INTS(None))


def _absolute(builder: Any, vector: Any) -> Any:
    is_negative = builder.icmp_signed("<", vector, _INTS(None))
    return builder.select(is_negative, builder.sub(_INTS(None), vector), vector)


def _scan_block(typing_context: Any, block: Any, count: Any, x: Any, y: Any, radius: Any) -> Any:
    """`scan_block(block, count, x, y, radius)`, of the first `count` points: a bit for each that
    is within so many steps; and of the others, the least key with its steps added, or NO_KEY."""

    def generate(context: Any, builder: Any, _: Any, args: Any) -> Any:
        data, size = _parts(builder, args[0])
        _check(context, builder, _INDEX(0), _INDEX(BLOCK_INTS), size)
        first = builder.bitcast(data, _INTS.as_pointer())
        xs, ys, keys = (builder.load(builder.gep(first, [_INT(n)]), align=4) for n in range(3))
        count, x, y, radius = (_spread(builder, number) for number in args[1:])
        steps = builder.add(*(_absolute(builder, builder.sub(*p)) for p in ((xs, x), (ys, y))))
        is_used = builder.icmp_signed("<", _INTS(list(range(LANES))), count)
        is_near = builder.and_(builder.icmp_signed("<=", steps, radius), is_used)
        keys = builder.add(keys, builder.shl(steps, _INTS([KEY_BITS] * LANES)))
        keys = builder.select(builder.xor(is_near, is_used), keys, _INTS([NO_KEY] * LANES))
        name, kind = f"llvm.vector.reduce.smin.v{LANES}i32", ir.FunctionType(_INT, [_INTS])
        least = builder.call(cgutils.get_or_insert_function(builder.module, kind, name), [keys])
        found = builder.bitcast(is_near, ir.IntType(LANES)), least
        return cgutils.pack_array(builder, [builder.zext(each, _INDEX) for each in found])

    return types.UniTuple(types.int64, 2)(SpanType(types.int32), *[types.int64] * 4), generate


scan_block: Any = intrinsic(_scan_block)
