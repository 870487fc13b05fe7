"""The decorators that every compiled function goes through."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

from microrts_env.native.cache import KernelCache
from microrts_env.native.linking import BULK, PART, WHOLE

F = TypeVar("F", bound=Callable[..., Any])

Record = Any
"""One element of a structured dtype. In compiled code it is a pointer: writes go through."""


SHARED_OPTIONS: dict[str, Any] = {
    "nopython": True,
    "error_model": "numpy",
    "no_cfunc_wrapper": True,
}
INLINE_OPTIONS: dict[str, Any] = {
    "forceinline": True,
    "no_cpython_wrapper": True,
    "pipeline_class": PART,
}


def _compile(function: F, **options: Any) -> Any:
    return numba.jit(**SHARED_OPTIONS, **options)(function)


def inline(function: F) -> F:
    """Compile into each caller. Only compiled code may call it."""
    return cast(F, _internal(_compile(function, **INLINE_OPTIONS)))


def routine(function: F) -> F:
    """Compile as a function of its own, for large or rare work. Only compiled code may call it."""
    return cast(F, _internal(_compile(function, no_cpython_wrapper=True, pipeline_class=PART)))


def kernel(function: F) -> F:
    """Compile as an entry point from Python, kept on disk."""
    return cast(F, _cached(_compile(function, pipeline_class=WHOLE)))


def parallel_kernel(function: F) -> F:
    """An entry point that releases the GIL. Its caller must own every array that it writes."""
    return cast(F, _cached(_compile(function, nogil=True, pipeline_class=WHOLE)))


def bulk_kernel(function: F) -> F:
    """A parallel kernel that sweeps long arrays, so its loops are vectorised."""
    return cast(F, _cached(_compile(function, nogil=True, pipeline_class=BULK)))


def kernel_without_wrapper(function: F) -> Any:
    """An entry point from other kernels; see callbacks.py."""
    return _cached(_compile(function, no_cpython_wrapper=True, pipeline_class=WHOLE))


def _cached(dispatcher: Any) -> Any:
    dispatcher._cache = KernelCache(dispatcher.py_func)
    return dispatcher


def _internal(dispatcher: Any) -> Any:
    resolve = dispatcher.get_call_template

    def resolve_widened(args: Any, keywords: Any) -> Any:
        # Otherwise each width of integer, and each constant, compiles a copy of the function.
        return resolve(tuple(map(_widen, args)), keywords)

    def refuse(*_: Any, **__: Any) -> None:
        # It has no wrapper for Python, so the call would crash.
        raise TypeError(f"{dispatcher.py_func.__name__} can be called from compiled code only")

    dispatcher.get_call_template = resolve_widened
    dispatcher._compile_for_args = refuse
    return dispatcher


def _widen(numba_type: Any) -> Any:
    is_integer = isinstance(numba_type, numba.types.Integer)
    return numba.types.int64 if is_integer else numba.types.unliteral(numba_type)
