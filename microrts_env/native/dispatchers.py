"""What a compiled function is to Python.

They are made without `numba.jit`, which returns the bare function under NUMBA_DISABLE_JIT. That
setting is for debugging a user's own code, and ours cannot run uncompiled.
"""

import functools
import gc
import inspect
import time
import weakref
from collections.abc import Callable
from typing import Any, get_args, get_origin

import numba
import numpy as np
from numba import types
from numba.core import config
from numba.core.compiler_lock import global_compiler_lock
from numba.core.registry import CPUDispatcher

from microrts_env.native.cache import KernelCache
from microrts_env.native.compile_processes import claim, start_helper
from microrts_env.native.hooks import is_supported, versions
from microrts_env.native.span import BYTES, WORDS, Bytes, Span
from microrts_env.support.interrupts import raise_if_interrupted, run_protected

_OURS = "microrts_env.", "agents."
_POLL_SECONDS, _PATIENCE_SECONDS = 0.05, 120  # the other process may have been stopped


class EntryPoint(CPUDispatcher):
    """Kept on disk, and compiled or loaded out of the reach of Ctrl-C."""

    def __init__(self, function: Callable[..., Any], **arguments: Any) -> None:
        super().__init__(function, **arguments)
        self._cache = KernelCache(function)
        self.name = self._cache.name
        ENTRY_POINTS[self.name] = self

    @functools.cached_property
    def declared(self) -> tuple[Any, ...]:
        return argument_types(self.py_func)

    def compile_quietly(self) -> None:
        """For what takes too little time to warn the user of."""
        self._cache.announces = False

    def is_stored(self, types: tuple[Any, ...]) -> bool:
        return self._cache.stored(types, self.targetctx.codegen()) is not None

    def compile(self, sig: Any) -> Any:
        return _run_compiler(functools.partial(self.compile_or_wait, sig))

    def compile_or_wait(self, types: tuple[Any, ...]) -> Any:
        """While another process compiles it, do what else is expected."""
        if types in self.overloads or self.is_stored(types):
            return super().compile(types)
        _expected.pop(self.name, None)
        start_helper([each.name for each in _missing()])
        patience = time.monotonic() + _PATIENCE_SECONDS
        while not self.try_to_compile(types) and time.monotonic() < patience:
            if not any(each.try_to_compile(each.declared) for each in _missing()):
                time.sleep(_POLL_SECONDS)
            raise_if_interrupted()
        return super().compile(types)

    def try_to_compile(self, types: tuple[Any, ...]) -> bool:
        """False if another process is at it."""
        with claim(self._cache.path(types, self.targetctx.codegen())) as is_ours:
            if is_ours:
                _run_compiler(functools.partial(super().compile, types))
            return is_ours

    @functools.cached_property
    def unchecked(self) -> Callable[..., Any]:
        """A quicker call, for arguments that are sure to be of the declared types."""
        return self.compile(self.declared)

    def address(self) -> int:
        """Of the machine code, which follows Numba's own calling convention."""

        def find() -> int:
            self.compile(self.declared)
            compiled = self.overloads[self.declared]
            return int(compiled.library.get_pointer_to_function(compiled.fndesc.llvm_func_name))

        return int(_run_compiler(find))


ENTRY_POINTS: weakref.WeakValueDictionary[str, EntryPoint] = weakref.WeakValueDictionary()
"""Those of the modules that are imported, by name."""
_expected: dict[str, EntryPoint] = {}


def expect(*kernels: Any) -> None:
    """Say that these, or callbacks, will soon be run. If anything has to be compiled before then,
    another core starts on them."""
    for kernel in kernels:
        entry_point = getattr(kernel, "entry_point", kernel)
        if not entry_point.overloads and entry_point.name.startswith(_OURS):
            _expected[entry_point.name] = entry_point


def _missing() -> list[EntryPoint]:
    for name, each in _expected.copy().items():
        if each.overloads or each.is_stored(each.declared):
            _expected.pop(name, None)
    return list(_expected.values())


class Internal(CPUDispatcher):
    """For compiled callers only."""

    def get_call_template(self, args: Any, kws: Any) -> Any:
        # Otherwise each width of integer, and each constant, compiles a copy of the function.
        return super().get_call_template(tuple(map(_widen, args)), kws)

    def _compile_for_args(self, *_: Any, **__: Any) -> None:
        # It has no wrapper for Python, so the call would crash.
        raise TypeError(f"{self.py_func.__name__} can be called from compiled code only")


def _widen(numba_type: Any) -> Any:
    return types.int64 if isinstance(numba_type, types.Integer) else types.unliteral(numba_type)


def _run_compiler(work: Callable[[], Any]) -> Any:
    if global_compiler_lock.is_locked():  # by this thread, for a caller that is being compiled
        return work()
    try:
        return run_protected(functools.partial(_with_jit_enabled, work))
    except Exception as error:
        if not is_supported():
            error.add_note(versions())
        raise


def _with_jit_enabled(work: Callable[[], Any]) -> Any:
    """Numba compiles built-ins such as `min`, and our methods, through `numba.jit` itself."""
    with global_compiler_lock:
        raise_if_interrupted()
        config.reload_config()  # or the compiler would, and undo the next line
        setting, config.DISABLE_JIT = config.DISABLE_JIT, False
        collects = gc.isenabled()
        gc.disable()  # nearly all that the compiler makes lives on, so this only saves time
        try:
            return work()
        finally:
            config.DISABLE_JIT = setting
            if collects:
                gc.enable()


_SIMPLE = {int: types.int64, float: types.float64, bool: types.boolean}


def argument_types(function: Callable[..., Any]) -> tuple[Any, ...]:
    """An entry point's types, from its annotations, so that it can be compiled before any call.

    An array has one dimension, unless it is `Annotated` with their number. One of records is
    `Annotated` with its dtype.
    """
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
