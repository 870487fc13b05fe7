"""Spans: a pointer and a length, the only kind of array that compiled code passes around.

Unlike a NumPy array, a span has no reference count, no strides and no negative indices, so an
access is one instruction and compiles quickly. `NUMBA_BOUNDSCHECK=1` checks every access.
A span does not keep its memory alive: it lasts for one call of a kernel.
"""

import hashlib
import operator
from typing import Annotated, Any

from llvmlite import ir
from numba import types
from numba.core import cgutils, config
from numba.core.typing.templates import AbstractTemplate, infer_global, signature
from numba.extending import intrinsic, lower_builtin, models, register_model

Span = Any
_INDEX = ir.IntType(64)


def _short_name(dtype: Any) -> str:
    """A record's own name lists its fields, and would be spelled out in every symbol."""
    name = str(dtype)
    return f"R{hashlib.sha256(name.encode()).hexdigest()[:10]}" if len(name) > 16 else name


class SpanType(types.Type):
    def __init__(self, dtype: Any) -> None:
        self.dtype = dtype
        super().__init__(f"Span({_short_name(dtype)})")


@register_model(SpanType)
class _SpanModel(models.StructModel):
    def __init__(self, manager: Any, span_type: SpanType) -> None:
        members = [("data", types.voidptr), ("size", types.int64)]
        super().__init__(manager, span_type, members)


class RecordPointer(types.Record):
    """An element of a span of records. Unlike Numba's own record, a tuple can return it."""

    def __init__(self, record: Any) -> None:
        fields = [(name, {"type": f.type, "offset": f.offset}) for name, f in record.fields.items()]
        super().__init__(fields, record.size, record.aligned)
        self.name = _short_name(record)


@register_model(RecordPointer)
class _RecordPointerModel(models.PrimitiveModel):
    def __init__(self, manager: Any, record: RecordPointer) -> None:
        super().__init__(manager, record, ir.ArrayType(ir.IntType(8), record.size).as_pointer())


def _element_type(span_type: SpanType) -> Any:
    dtype = span_type.dtype
    return RecordPointer(dtype) if isinstance(dtype, types.Record) else dtype


def _parts(builder: Any, value: Any) -> tuple[Any, Any]:
    return builder.extract_value(value, 0), builder.extract_value(value, 1)


def _join(builder: Any, data: Any, size: Any) -> Any:
    return cgutils.make_anonymous_struct(builder, [builder.bitcast(data, cgutils.voidptr_t), size])


def _bytes(context: Any, builder: Any, span_type: SpanType, count: Any) -> Any:
    dtype = span_type.dtype
    size = dtype.size if isinstance(dtype, types.Record) else getattr(dtype, "bitwidth", 8) // 8
    return builder.mul(count, _INDEX(size))


def _check(context: Any, builder: Any, start: Any, count: Any, size: Any) -> None:
    if config.BOUNDSCHECK:
        before = builder.icmp_unsigned(">", start, size)
        past = builder.icmp_unsigned(">", count, builder.sub(size, start))
        with cgutils.if_unlikely(builder, builder.or_(before, past)):
            context.call_conv.return_user_exc(builder, IndexError, ("span index out of bounds",))


def _element(context: Any, builder: Any, span_type: SpanType, value: Any, index: Any) -> Any:
    data, size = _parts(builder, value)
    _check(context, builder, index, _INDEX(1), size)
    first = builder.bitcast(data, context.get_data_type(span_type.dtype).as_pointer())
    return builder.gep(first, [index], inbounds=True)


def _on_spans(operation: Any, make_signature: Any) -> None:
    class Template(AbstractTemplate):
        def generic(self, args: Any, _: Any) -> Any:
            return make_signature(args[0]) if isinstance(args[0], SpanType) else None

    infer_global(operation)(Template)


_on_spans(len, lambda span: signature(types.int64, span))
_on_spans(operator.getitem, lambda span: signature(_element_type(span), span, types.int64))
_on_spans(
    operator.setitem, lambda span: signature(types.void, span, types.int64, _element_type(span))
)


@lower_builtin(len, SpanType)
def _length(context: Any, builder: Any, call: Any, args: Any) -> Any:
    return _parts(builder, args[0])[1]


@lower_builtin(operator.getitem, SpanType, types.int64)
def _get(context: Any, builder: Any, call: Any, args: Any) -> Any:
    address = _element(context, builder, call.args[0], *args)
    if isinstance(call.return_type, RecordPointer):
        return address
    return context.unpack_value(builder, call.return_type, address)


@lower_builtin(operator.setitem, SpanType, types.int64, types.Any)
def _set(context: Any, builder: Any, call: Any, args: Any) -> Any:
    span_type = call.args[0]
    address = _element(context, builder, span_type, args[0], args[1])
    if isinstance(span_type.dtype, types.Record):
        size = _bytes(context, builder, span_type, _INDEX(1))
        cgutils.raw_memmove(builder, address, args[2], size, 1)
    else:
        context.pack_value(builder, span_type.dtype, args[2], address)
    return context.get_dummy_value()


def _span(typing_context: Any, array: Any) -> Any:
    """`span(array)`: all elements of a C-contiguous array, flat."""
    if not isinstance(array, types.Array) or array.layout != "C":
        return None

    def generate(context: Any, builder: Any, _: Any, args: Any) -> Any:
        fields = context.make_array(array)(context, builder, args[0])
        return _join(builder, fields.data, fields.nitems)

    return SpanType(array.dtype)(array), generate


def _view(typing_context: Any, source: Any, start: Any, count: Any, dtype: Any) -> Any:
    """`view(source, start, count, dtype)`: `count` elements of `dtype`, at `source[start]`."""
    result = SpanType(dtype.dtype)

    def generate(context: Any, builder: Any, _: Any, args: Any) -> Any:
        return _slice(context, builder, source, result, *args[:3])

    return result(source, types.int64, types.int64, dtype), generate


def _cut(typing_context: Any, source: Any, start: Any, count: Any) -> Any:
    """`cut(source, start, count)`: a part of a span."""

    def generate(context: Any, builder: Any, _: Any, args: Any) -> Any:
        return _slice(context, builder, source, source, *args)

    return source(source, types.int64, types.int64), generate


def _slice(
    context: Any, builder: Any, source: Any, result: Any, value: Any, start: Any, count: Any
) -> Any:
    data, size = _parts(builder, value)
    offset = _bytes(context, builder, source, start)
    wanted = _bytes(context, builder, result, count)
    _check(context, builder, offset, wanted, _bytes(context, builder, source, size))
    return _join(builder, builder.gep(data, [offset], inbounds=True), count)


def _copy(typing_context: Any, target: Any, source: Any) -> Any:
    """`copy(target, source)`: all of `source` to the start of `target`."""
    if target != source:
        return None

    def generate(context: Any, builder: Any, _: Any, args: Any) -> Any:
        (to, room), (origin, count) = _parts(builder, args[0]), _parts(builder, args[1])
        _check(context, builder, _INDEX(0), count, room)
        cgutils.raw_memmove(builder, to, origin, _bytes(context, builder, source, count), 1)
        return context.get_dummy_value()

    return types.void(target, source), generate


def _clear(typing_context: Any, target: Any) -> Any:
    """`clear(target)`: set every byte to zero."""

    def generate(context: Any, builder: Any, _: Any, args: Any) -> Any:
        data, count = _parts(builder, args[0])
        cgutils.memset(builder, data, _bytes(context, builder, target, count), 0)
        return context.get_dummy_value()

    return types.void(target), generate


def _add_atomically(typing_context: Any, target: Any, index: Any, amount: Any) -> Any:
    """`add_atomically(target, index, amount)`: safe between threads; returns the old word."""

    def generate(context: Any, builder: Any, _: Any, args: Any) -> Any:
        address = _element(context, builder, target, args[0], args[1])
        return builder.atomic_rmw("add", address, args[2], "seq_cst")

    return types.int64(target, types.int64, types.int64), generate


add_atomically: Any = intrinsic(_add_atomically)
span: Any = intrinsic(_span)
view: Any = intrinsic(_view)
cut: Any = intrinsic(_cut)
copy: Any = intrinsic(_copy)
clear: Any = intrinsic(_clear)


def words(dtype: Any, count: int = 1) -> int:
    """How many 8-byte words hold `count` elements."""
    return int(-(-dtype.itemsize * count // 8))


Bytes = Annotated[Span, "of uint8"]
WORDS, BYTES = SpanType(types.int64), SpanType(types.uint8)
