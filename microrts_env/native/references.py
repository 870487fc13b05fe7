"""A named tuple kept in memory, and passed as one pointer.

A tuple of many spans is dozens of arguments. Where many large functions call each other with
one, that costs more time to run than the loads do, and several times as long to compile.
"""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core.typing.templates import AttributeTemplate
from numba.extending import infer_getattr, intrinsic, lower_getattr_generic, models, register_model

_FIELD = ir.IntType(32)
WORDS_A_FIELD = 2
"""At most, for a span or a record."""


class ReferenceType(types.Type):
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
