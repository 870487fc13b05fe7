"""The decorators that every compiled function goes through."""

import functools
import inspect
from collections.abc import Callable
from typing import Any, TypeVar, cast

from numba import types
from numba.extending import overload_method

from microrts_env.native.compiler import BULK, PART, WHOLE
from microrts_env.native.dispatchers import EntryPoint, Internal

F = TypeVar("F", bound=Callable[..., Any])

Record = Any
"""One element of a structured dtype. In compiled code it is a pointer: writes go through."""


SHARED_OPTIONS: dict[str, Any] = {
    "nopython": True,
    "error_model": "numpy",
    "no_cfunc_wrapper": True,
    "_nrt": False,  # kernels allocate nothing, so they need not count references
}
INLINE_OPTIONS: dict[str, Any] = {
    "forceinline": True,
    "no_cpython_wrapper": True,
    "pipeline_class": PART,
}


def compile_as(kind: type[Any], function: F, pipeline_class: type[Any], **options: Any) -> F:
    options = SHARED_OPTIONS | {"boundscheck": None} | options
    return cast(F, kind(function, locals={}, targetoptions=options, pipeline_class=pipeline_class))


def inline(function: F) -> F:
    """Compile into each caller. Only compiled code may call it."""
    return compile_as(Internal, function, **INLINE_OPTIONS)


def routine(function: F) -> F:
    """Compile as a function of its own, for large or rare work. Only compiled code may call it."""
    # Unless it is said, Numba takes `forceinline` from whichever caller is compiled first.
    return compile_as(Internal, function, PART, no_cpython_wrapper=True, forceinline=False)


def kernel(function: F) -> F:
    """Compile as an entry point from Python, kept on disk."""
    return compile_as(EntryPoint, function, WHOLE)


def parallel_kernel(function: F) -> F:
    """An entry point that releases the GIL. Its caller must own every array that it writes."""
    return compile_as(EntryPoint, function, WHOLE, nogil=True)


def bulk_kernel(function: F) -> F:
    """A parallel kernel that sweeps long arrays, so its loops are vectorised."""
    return compile_as(EntryPoint, function, BULK, nogil=True)


def kernel_without_wrapper(function: F, pipeline: type[Any] = WHOLE) -> Any:
    """An entry point from other kernels; see callbacks.py."""
    return compile_as(EntryPoint, function, pipeline, no_cpython_wrapper=True)


C = TypeVar("C", bound=type)


def with_methods(named_tuple: C) -> C:
    """Let compiled code call the public methods of this class, each as if it were `@inline`.

    They are chosen while compiling, so an interface costs nothing. Methods of one name must have
    the same parameters, in whatever class.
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
