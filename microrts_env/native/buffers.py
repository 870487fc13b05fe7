"""Buffers: the arrays of 8-byte words in which Python and compiled code share records."""

from typing import Annotated, Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core.typing.templates import AttributeTemplate
from numba.extending import infer_getattr, intrinsic, lower_getattr_generic, models, register_model
from numpy.typing import NDArray

from microrts_env.native.jit import inline
from microrts_env.native.span import Span, copy, cut, words

Buffer = NDArray[np.int64]
Table = Annotated[Buffer, 2]
Records = NDArray[np.void]
_LINE_BYTES = 64
_CACHED_ELEMENTS = 512  # a source no longer than twice this stays in the nearest cache


def record(**fields: str) -> np.dtype[np.void]:
    return np.dtype(list(fields.items()), align=True)


def records(buffer: Buffer, at: int, dtype: np.dtype[np.void], count: int = 1) -> Records:
    """Python's view of the records at a word. Writes go through."""
    return buffer[at : at + words(dtype, count)].view(dtype)


@inline
def half(buffer: Span, index: int) -> Span:
    return cut(buffer, index * (len(buffer) >> 1), len(buffer) >> 1)


@inline
def repeat(target: Span, period: int) -> None:
    """Fill a span with copies of its first `period` elements."""
    source, done = period, period
    while done < len(target):
        count = min(source, len(target) - done)
        copy(cut(target, done, count), cut(target, 0, count))
        done += count
        source = done if source < _CACHED_ELEMENTS else source


def aligned_bytes(count: int) -> tuple[NDArray[np.uint8], NDArray[np.uint8]]:
    """An array that owns its memory, and so many bytes of it that start a cache line."""
    owner = np.empty(count + _LINE_BYTES, np.uint8)
    return owner, owner[-owner.__array_interface__["data"][0] % _LINE_BYTES :][:count]


_FIELD = ir.IntType(32)
WORDS_A_FIELD = 2
"""The most words that a field of a stored tuple takes."""


class ReferenceType(types.Type):
    """A named tuple kept in memory, and passed as one pointer.

    A tuple of many spans is dozens of arguments. Where many large functions call each other with
    one, that costs more time to run than the loads do, and several times as long to compile.
    """

    def __init__(self, referent: Any) -> None:
        self.referent = referent
        super().__init__(f"Reference({referent.instance_class.__name__})")

    @property
    def key(self) -> Any:
        return self.referent


@register_model(ReferenceType)
class _ReferenceModel(models.PrimitiveModel):
    def __init__(self, manager: Any, reference: ReferenceType) -> None:
        pointer = manager.lookup(reference.referent).get_value_type().as_pointer()
        super().__init__(manager, reference, pointer)


@infer_getattr
class _Fields(AttributeTemplate):
    key = ReferenceType

    def generic_resolve(self, reference: ReferenceType, name: str) -> Any:
        return dict(zip(reference.referent.fields, reference.referent, strict=True)).get(name)


@lower_getattr_generic(ReferenceType)
def _load_field(context: Any, builder: Any, reference: ReferenceType, value: Any, name: str) -> Any:
    index = _FIELD(reference.referent.fields.index(name))
    return builder.load(builder.gep(value, [_FIELD(0), index], inbounds=True))


def _stored(typing_context: Any, room: Any, referent: Any) -> Any:
    """`stored(room, a_tuple)`: what reads as the tuple, for as long as the span `room` holds it."""
    reference = ReferenceType(referent)

    def generate(context: Any, builder: Any, _: Any, args: Any) -> Any:
        data = builder.extract_value(args[0], 0)
        pointer = builder.bitcast(data, context.get_value_type(reference))
        builder.store(args[1], pointer)
        return pointer

    return reference(room, referent), generate


stored: Any = intrinsic(_stored)
