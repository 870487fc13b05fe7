"""Calls by address, so that a kernel can run code that it was not compiled with.

A callback is compiled and stored by itself, and only once something asks for its address. An
address holds in one process only, so it must never be pickled.
"""

from collections.abc import Callable
from typing import Any, Self

from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from microrts_env.native.buffers import Buffer
from microrts_env.native.compiler import BULK, WHOLE
from microrts_env.native.jit import kernel_without_wrapper
from microrts_env.native.span import BYTES, WORDS


class Callback:
    """Decorates a function that takes spans, of words or else `Bytes`, and returns nothing."""

    def __init__(self, function: Callable[..., None], pipeline: type[Any] = WHOLE) -> None:
        self.entry_point = kernel_without_wrapper(function, pipeline)
        self._address = 0

    @classmethod
    def bulk(cls, function: Callable[..., None]) -> Self:
        """Decorates one that sweeps long arrays, so its loops are vectorised."""
        return cls(function, BULK)

    @property
    def address(self) -> int:
        self._address = self._address or self.entry_point.address()
        return self._address


def address_of(buffer: Buffer) -> int:
    """The caller must keep the buffer alive for as long as compiled code knows this."""
    return int(buffer.__array_interface__["data"][0])


def _call(typing_context: Any, address: Any, arguments: Any) -> Any:
    """`call(address, (a, b, ...))`: run a callback on its spans."""
    if any(argument not in (WORDS, BYTES) for argument in arguments):
        return None

    def generate(context: Any, builder: Any, _: Any, args: Any) -> Any:
        convention, kinds = context.call_conv, list(arguments)
        pointer = convention.get_function_type(types.void, kinds).as_pointer()
        values = cgutils.unpack_tuple(builder, args[1])
        function = builder.inttoptr(args[0], pointer)
        status, _ = convention.call_function(builder, function, types.void, kinds, values)
        with cgutils.if_unlikely(builder, status.is_error):
            convention.return_status_propagate(builder, status)
        return context.get_dummy_value()

    return types.void(types.int64, arguments), generate


def _span_at(typing_context: Any, address: Any, count: Any) -> Any:
    """`span_at(address, count)`: so many words."""

    def generate(context: Any, builder: Any, _: Any, args: Any) -> Any:
        data = builder.inttoptr(args[0], cgutils.voidptr_t)
        return cgutils.make_anonymous_struct(builder, [data, args[1]])

    return WORDS(types.int64, types.int64), generate


def _address_in(typing_context: Any, source: Any, word: Any) -> Any:
    """`address_in(source, word)`: the address of a span, plus so many words."""

    def generate(context: Any, builder: Any, _: Any, args: Any) -> Any:
        start = builder.ptrtoint(builder.extract_value(args[0], 0), args[1].type)
        return builder.add(start, builder.mul(args[1], args[1].type(8)))

    return types.int64(source, types.int64), generate


address_in: Any = intrinsic(_address_in)
call: Any = intrinsic(_call)
span_at: Any = intrinsic(_span_at)
