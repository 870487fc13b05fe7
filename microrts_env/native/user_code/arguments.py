"""The options of a user's function: its arguments with defaults.

Compiled code reads their values from memory, so that changing one compiles nothing.
"""

import inspect
import json
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils

from microrts_env.native.callbacks import address_of
from microrts_env.native.user_code.primitives import NAME, WORD, array_from, code_of, compiled_as
from microrts_env.native.user_code.snapshots import widened
from microrts_env.support.checks import flag, instance, real, show, whole

_LARGEST = 2**63 - 1
_RESERVED = "compiled", "seed"
_SCALARS = {bool: types.boolean, int: types.int64, float: types.float64, str: NAME}
_OF_ARRAYS = {"b": bool, "i": int, "u": int, "f": float}


class Argument(NamedTuple):
    kind: type
    """bool, int, float or str; for an array, the kind of its elements."""
    dimensions: int
    """0 unless it is an array."""

    def checked(self, name: str, value: Any) -> Any:
        if self.dimensions:
            return self._checked_array(name, value)
        if self.kind is int:
            return whole(name, value, -_LARGEST, _LARGEST)
        if self.kind is float:
            return real(name, value, -np.inf, np.inf)
        return flag(name, value) if self.kind is bool else str(instance(name, value, str))

    def _checked_array(self, name: str, value: Any) -> Any:
        """As text, on the command line, an array is written `[1,2,3]`."""
        try:
            array = np.asarray(json.loads(value) if isinstance(value, str) else value)
        except ValueError:
            array = np.asarray(None)
        fits = array.size == 0 or np.can_cast(array.dtype, self.kind, "same_kind")
        if array.ndim != self.dimensions or not fits:
            wanted = f"an array of {self.kind.__name__} with ndim {self.dimensions}"
            raise TypeError(f"{name} must be {wanted}, as its default is, not {show(value)}")
        return widened(array.astype(self.kind))


def declared_arguments(function: Any, title: str) -> tuple[dict[str, Argument], dict[str, Any]]:
    """The kind and the default of each parameter after the first."""
    parameters = list(inspect.signature(function).parameters.values())
    if any(each.kind in (each.VAR_POSITIONAL, each.VAR_KEYWORD) for each in parameters):
        raise TypeError(f"{title} must name each of its options, without * or **")
    if not parameters or parameters[0].kind is inspect.Parameter.KEYWORD_ONLY:
        raise TypeError(f"{title} must take an argument before its options")
    arguments, defaults = {}, {}
    for each in parameters[1:]:
        if each.name in _RESERVED:
            raise TypeError(f"{title} has the option {each.name} already; give yours another name")
        if each.default is each.empty:
            raise TypeError(f"the option {each.name} of {title} needs a default")
        arguments[each.name] = _argument(each, title)
        defaults[each.name] = arguments[each.name].checked(each.name, each.default)
    return arguments, defaults


def _argument(parameter: inspect.Parameter, title: str) -> Argument:
    default = parameter.default
    if isinstance(default, np.generic):
        default = default.item()
    if type(default) is int and parameter.annotation in (float, "float"):
        return Argument(float, 0)
    for kind in _SCALARS:
        if isinstance(default, kind):
            return Argument(kind, 0)
    if isinstance(default, np.ndarray | list | tuple):
        array = np.asarray(default)
        if array.dtype.kind in _OF_ARRAYS and array.ndim:
            return Argument(_OF_ARRAYS[array.dtype.kind], array.ndim)
    raise TypeError(
        f"the option {parameter.name} of {title} must be a number, True or False, a name or an "
        f"array of numbers, not {show(default)}"
    )


def packed(values: Iterable[Any]) -> list[int]:
    """A word for each value. An array gives its address, and then its shape."""
    words = []
    for value in values:
        if isinstance(value, np.ndarray):
            words += [address_of(value), *value.shape]
        elif isinstance(value, float):
            words.append(int(np.float64(value).view(np.int64)))
        else:
            words.append(code_of(value) if isinstance(value, str) else int(value))
    return words


def unpacker(arguments: Sequence[Argument]) -> Any:
    """A compiled function from the address of `packed` words to a tuple of the values."""
    kinds = [
        types.Array(_SCALARS[kind], dimensions, "C", readonly=True)
        if dimensions
        else _SCALARS[kind]
        for kind, dimensions in arguments
    ]

    def generate(context: Any, builder: Any, call: Any, values: Any) -> Any:
        first, read = builder.inttoptr(values[0], WORD.as_pointer()), 0

        def next_word() -> Any:
            nonlocal read
            read += 1
            return builder.load(builder.gep(first, [WORD(read - 1)]))

        unpacked = []
        for kind in kinds:
            word = next_word()
            if isinstance(kind, types.Array):
                shape = [next_word() for _ in range(kind.ndim)]
                word = array_from(context, builder, kind, word, shape)
            elif kind == types.float64:
                word = builder.bitcast(word, ir.DoubleType())
            elif kind == types.boolean:
                word = cgutils.is_not_null(builder, word)
            unpacked.append(word)
        return context.make_tuple(builder, call.return_type, unpacked)

    return compiled_as(lambda _: (types.Tuple(kinds)(types.int64), generate))(lambda: None)
