"""An entry point's types, read from its annotations, so that it can be compiled before any call.

An array has one dimension, unless it is `Annotated` with their number. One of records is
`Annotated` with its dtype.
"""

import inspect
from collections.abc import Callable
from typing import Annotated, Any, get_args, get_origin

import numba
import numpy as np
from numba import types

from microrts_env.native.span import Span, SpanType

Bytes = Annotated[Span, "of uint8"]
WORDS, BYTES = SpanType(types.int64), SpanType(types.uint8)
_SIMPLE = {int: types.int64, float: types.float64, bool: types.boolean}


def argument_types(function: Callable[..., Any]) -> tuple[Any, ...]:
    parameters = inspect.signature(function).parameters.values()
    return tuple(_type_of(parameter.annotation) for parameter in parameters)


def _type_of(annotation: Any) -> Any:
    if annotation in (Span, Bytes, inspect.Parameter.empty):
        return BYTES if annotation is Bytes else WORDS
    if isinstance(annotation, type):
        return _SIMPLE[annotation]
    if get_origin(annotation) is tuple:
        return types.Tuple([_type_of(each) for each in get_args(annotation)])
    notes = getattr(annotation, "__metadata__", ())
    dtype = next((note for note in notes if isinstance(note, np.dtype)), _scalar_in(annotation))
    dimensions = next((note for note in notes if isinstance(note, int)), 1)
    return types.Array(numba.from_dtype(dtype), dimensions, "C")


def _scalar_in(annotation: Any) -> Any:
    """NumPy's releases nest it differently in an `NDArray`."""
    if isinstance(annotation, type) and issubclass(annotation, np.generic):
        return annotation
    return next(filter(None, map(_scalar_in, get_args(annotation))), None)
