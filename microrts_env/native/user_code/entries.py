"""Compiles a snapshot of a user's function to an entry point, or loads that from the cache."""

import hashlib
import inspect
import types
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from numba.core.errors import NumbaError

from microrts_env.native.cache import source_key
from microrts_env.native.compiler import WHOLE
from microrts_env.native.dispatchers import EntryPoint, Internal
from microrts_env.native.jit import compile_as
from microrts_env.native.user_code.arguments import Argument, unpacker
from microrts_env.native.user_code.handle_types import constructor, link, result_taker, with_names
from microrts_env.native.user_code.handles import Handle
from microrts_env.native.user_code.language import check_language, uncompilable
from microrts_env.native.user_code.primitives import row_at
from microrts_env.native.user_code.safety import CheckedPipeline
from microrts_env.native.user_code.snapshots import Snapshot

_AS_PYTHON_DOES = {"error_model": "python", "boundscheck": True, "_nrt": True}
_addresses: dict[str, tuple[int, EntryPoint]] = {}


def entry_address(snapshot: Snapshot, handle: type[Handle], arguments: Sequence[Argument]) -> int:
    """Of machine code that takes the addresses of a context and of the packed options."""
    parts = snapshot.digest, snapshot.line_layout, list(arguments), handle.__name__
    key = hashlib.sha256(repr(parts).encode()).hexdigest()
    if key not in _addresses:
        check_language(snapshot)
        for kernel in handle._kernels:
            link(kernel)
        # The cache and the linker both tell functions apart by name.
        name = hashlib.sha256((key + source_key(Path(inspect.getfile(handle)))).encode())
        entry = _entry_point(snapshot, handle, arguments, f"user_{name.hexdigest()[:32]}")
        try:
            _addresses[key] = entry.address(), entry
        except NumbaError as error:
            raise uncompilable(error, snapshot.code) from None
    return _addresses[key][0]


def _entry_point(
    snapshot: Snapshot, handle: type[Handle], arguments: Sequence[Argument], name: str
) -> Any:
    function = _Freezer(snapshot, name).dispatcher(snapshot)
    make_handle, take_result = constructor(handle), result_taker(handle)
    unpack, context_type = unpacker(arguments), handle._context_type

    def entry(context: int, options: int) -> None:
        given = make_handle(row_at(context, context_type, 0))
        take_result(given, function(given, *unpack(options)))

    entry.__name__ = entry.__qualname__ = name
    compiled: Any = compile_as(EntryPoint, entry, WHOLE, no_cpython_wrapper=True, _nrt=True)
    compiled.compile_quietly()
    return compiled


class _Freezer:
    """Copies the functions of a snapshot, so that each sees just what the snapshot holds."""

    def __init__(self, snapshot: Snapshot, name: str) -> None:
        self._functions, self._name = snapshot.functions, name
        self._dispatchers: dict[Snapshot, Any] = {}

    def dispatcher(self, snapshot: Snapshot) -> Any:
        if snapshot not in self._dispatchers:
            options = _AS_PYTHON_DOES | {"no_cpython_wrapper": True, "forceinline": False}
            copy = self._copy(snapshot)
            self._dispatchers[snapshot] = compile_as(Internal, copy, CheckedPipeline, **options)
        return self._dispatchers[snapshot]

    def _copy(self, snapshot: Snapshot) -> Any:
        names: dict[str, Any] = {"__name__": __name__}
        for path, _, value in snapshot.references:
            within = names
            for part in path[:-1]:
                within = vars(within.setdefault(part, types.ModuleType(part)))
            is_helper = isinstance(value, Snapshot)
            within[path[-1]] = self.dispatcher(value) if is_helper else with_names(value)
        code = with_names(snapshot.code)
        code = code.replace(
            co_argcount=code.co_argcount + code.co_kwonlyargcount, co_kwonlyargcount=0
        )
        cells = tuple(types.CellType(names.get(name)) for name in code.co_freevars)
        copy = types.FunctionType(code, names, code.co_name, with_names(snapshot.defaults), cells)
        number = vars(copy)["number"] = self._functions.index(snapshot)
        copy.__qualname__ = f"{self._name}_{number}"
        return copy
