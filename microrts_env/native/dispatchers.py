"""What a compiled function is to Python.

They are made without `numba.jit`, which returns the bare function under NUMBA_DISABLE_JIT. That
setting is for debugging a user's own code, and ours cannot run uncompiled.
"""

import functools
import gc
from collections.abc import Callable
from typing import Any

from numba import types
from numba.core import config
from numba.core.compiler_lock import global_compiler_lock
from numba.core.registry import CPUDispatcher

from microrts_env.native.cache import KernelCache
from microrts_env.native.hooks import is_supported, versions
from microrts_env.support.interrupts import raise_if_interrupted, run_protected


class EntryPoint(CPUDispatcher):
    """Kept on disk, and compiled or loaded out of the reach of Ctrl-C."""

    def __init__(self, function: Callable[..., Any], **arguments: Any) -> None:
        super().__init__(function, **arguments)
        self._cache = KernelCache(function)

    def compile(self, sig: Any) -> Any:
        return _run_compiler(functools.partial(super().compile, sig))

    def address(self, signature: Any) -> int:
        """Of the machine code, which follows Numba's own calling convention."""

        def find() -> int:
            self.compile(signature)
            compiled = self.overloads[signature.args]
            return int(compiled.library.get_pointer_to_function(compiled.fndesc.llvm_func_name))

        return int(_run_compiler(find))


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
