"""Methods on named tuples. They are chosen while compiling, so an interface costs nothing."""

import functools
import inspect
from typing import Any, TypeVar

from numba import types
from numba.extending import overload_method

from microrts_env.native.jit import INLINE_OPTIONS, SHARED_OPTIONS

C = TypeVar("C", bound=type)


def with_methods(named_tuple: C) -> C:
    """Let compiled code call the public methods of this class, each as if it were `@inline`.

    Methods of one name must have the same parameters, in whatever class.
    """
    for name, member in vars(named_tuple).items():
        if inspect.isfunction(member) and not name.startswith("_"):
            _declare(name, tuple(inspect.signature(member).parameters))
    return named_tuple


@functools.cache
def _declare(name: str, parameters: tuple[str, ...]) -> None:
    def find(instance: Any, *_: Any) -> Any:
        return getattr(instance.instance_class, name, None)

    positional = inspect.Parameter.POSITIONAL_OR_KEYWORD
    signature = inspect.Signature([inspect.Parameter(each, positional) for each in parameters])
    find.__signature__ = signature  # type: ignore[attr-defined]
    options = SHARED_OPTIONS | INLINE_OPTIONS
    overload_method(types.BaseNamedTuple, name, jit_options=options, strict=False)(find)
