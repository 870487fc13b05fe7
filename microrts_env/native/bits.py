"""Single machine instructions on 64-bit integers."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from microrts_env.native.jit import inline


def _count_bits(typing_context: Any, bits: Any) -> Any:
    """`count_bits(bits)`: how many are set."""
    return types.int64(types.int64), lambda _, builder, __, args: builder.ctpop(args[0])


def _lowest_bit(typing_context: Any, bits: Any) -> Any:
    """`lowest_bit(bits)`: the position of the lowest set bit, or 64."""
    defined_for_zero = ir.IntType(1)(0)
    return types.int64(types.int64), lambda _, b, __, args: b.cttz(args[0], defined_for_zero)


def _bit_length(typing_context: Any, number: Any) -> Any:
    """`bit_length(number)`: as `int.bit_length`, for a number from 0."""

    def generate(context: Any, builder: Any, _: Any, args: Any) -> Any:
        return builder.sub(ir.IntType(64)(64), builder.ctlz(args[0], ir.IntType(1)(0)))

    return types.int64(types.int64), generate


def _folded_product(typing_context: Any, first: Any, second: Any) -> Any:
    """`folded_product(a, b)`: the two halves of the unsigned 128-bit product, exclusive-ored."""

    def generate(context: Any, builder: Any, _: Any, args: Any) -> Any:
        wide = ir.IntType(128)
        product = builder.mul(*(builder.zext(factor, wide) for factor in args))
        return builder.trunc(builder.xor(product, builder.lshr(product, wide(64))), args[0].type)

    return types.int64(types.uint64, types.uint64), generate


def _select(typing_context: Any, condition: Any, if_true: Any, if_false: Any) -> Any:
    """`select(condition, a, b)`: `a if condition else b`, without a branch to mispredict."""

    def generate(context: Any, builder: Any, _: Any, args: Any) -> Any:
        chosen = builder.select(*args)
        chosen.set_metadata("unpredictable", builder.module.add_metadata([]))
        return chosen

    return types.int64(types.boolean, types.int64, types.int64), generate


count_bits: Any = intrinsic(_count_bits)
lowest_bit: Any = intrinsic(_lowest_bit)
bit_length: Any = intrinsic(_bit_length)
folded_product: Any = intrinsic(_folded_product)
select: Any = intrinsic(_select)


@inline
def nth_bit(bits: int, n: int) -> int:
    """The position of the set bit that has `n` set bits below it."""
    bits = select(n > 0, bits & (bits - 1), bits)
    for _ in range(n - 1):
        bits &= bits - 1
    return lowest_bit(bits)
