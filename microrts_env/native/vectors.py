"""Sums over spans of float32, in whatever vector instructions the processor has."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from microrts_env.native.span import SpanType, _check, _parts

BLOCK = 64
"""So many sums fit in the registers of any processor that matters, and keep its units busy."""

_FLOAT, _INDEX, _LANE = ir.FloatType(), ir.IntType(64), ir.IntType(32)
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
            at = builder.sext(_element(builder, args[2], _LANE, loop.index), _INDEX)
            factor = _element(builder, args[3], _FLOAT, loop.index)
            single = builder.insert_element(_VECTOR(ir.Undefined), factor, _LANE(0))
            spread = builder.shuffle_vector(single, single, ir.VectorType(_LANE, BLOCK)(None))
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
            lanes = ir.VectorType(_LANE, width)
            masks = (lanes(list(range(start, start + width))) for start in (0, width))
            sums = builder.fadd(*(builder.shuffle_vector(sums, sums, mask) for mask in masks))
        return builder.extract_element(sums, _LANE(0))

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
