"""A user's function as it is now, with every helper and constant that it names.

Compiled code is made from such a snapshot, and stored under its digest. It is read from the
bytecode, so it needs no source file.
"""

import builtins
import dis
import enum
import functools
import hashlib
import inspect
import sys
import types
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np
from numba.core.registry import CPUDispatcher
from numpy.typing import NDArray

Path = tuple[str, ...]
"""A global name, and the attributes read from it: `("np", "zeros")`."""

_LOADS = {"LOAD_GLOBAL", "LOAD_NAME", "LOAD_DEREF", "LOAD_CLOSURE"}
_ATTRIBUTES = {"LOAD_ATTR", "LOAD_METHOD"}
_WIDEST = {"b": np.bool_, "i": np.int64, "u": np.int64, "f": np.float64}
_LIBRARIES = {"numpy", "numba", "scipy", "torch", "microrts_env", "agents"}
UNDEFINED = object()


class Reference(NamedTuple):
    path: Path
    line: int
    value: Any
    """A `Snapshot`, a constant, anything else as it is, or UNDEFINED."""


class Snapshot:
    """One function. `functions` lists it and all its helpers, each once."""

    def __init__(self, function: Any, taken: dict[Any, "Snapshot"] | None = None) -> None:
        taken = {} if taken is None else taken
        taken[function] = self
        self.function, self.code = function, function.__code__
        defaults = (*(function.__defaults__ or ()), *(function.__kwdefaults__ or {}).values())
        self.defaults = tuple(map(as_constant, defaults))
        self.references: list[Reference] = []
        for path, line in _paths(self.code):
            path, value = _resolve(function, path)
            if helper := _as_helper(value):
                value = taken.get(helper) or Snapshot(helper, taken)
            self.references.append(Reference(path, line, as_constant(value)))
        self._taken = taken

    @property
    def functions(self) -> list["Snapshot"]:
        return list(self._taken.values())

    @property
    def modules(self) -> set[str]:
        """The names of this function's own, and of those that it reads from."""
        named = (self.function.__globals__.get(each.path[0]) for each in self.references)
        return {
            self.function.__module__,
            *(each.__name__ for each in named if inspect.ismodule(each)),
        }

    @functools.cached_property
    def digest(self) -> str:
        """It changes with what the code does, and not with comments, docstrings or its place."""
        numbers = {each: number for number, each in enumerate(self.functions)}
        parts = [
            (
                code_digest(each.code),
                fingerprint(each.defaults),
                [
                    numbers[value] if isinstance(value, Snapshot) else fingerprint(value)
                    for _, _, value in each.references
                ],
            )
            for each in numbers
        ]
        return hashlib.sha256(repr(parts).encode()).hexdigest()

    @property
    def line_layout(self) -> list[Any]:
        """Which line of its function each instruction is on. Compiled code holds these."""
        return [_line_layout(each.code) for each in self.functions]


def _as_helper(value: Any) -> Any:
    """The user's function that this value stands for, if it does."""
    if isinstance(value, CPUDispatcher):
        value = value.py_func
    if isinstance(value, types.FunctionType):
        return None if _is_of_a_library(value) else value
    return value._as_helper() if hasattr(type(value), "_as_helper") else None


def _is_of_a_library(function: Callable[..., Any]) -> bool:
    """Of Python's, NumPy's or ours. A user's own file may share its name with one of Python's."""
    package, file = (function.__module__ or "").partition(".")[0], function.__code__.co_filename
    is_pythons = package in sys.stdlib_module_names and file.startswith(
        (sys.base_prefix, "<frozen")
    )
    return is_pythons or package in _LIBRARIES


def as_constant(value: Any) -> Any:
    """A copy in the form that compiled code takes: no lists, and numbers of 64 bits."""
    if isinstance(value, enum.Enum):
        return value.value if isinstance(value, int | str) else value
    if isinstance(value, np.generic):
        return value.item()
    if isinstance(value, np.ndarray) and value.dtype.kind in _WIDEST:
        return widened(value)
    if isinstance(value, tuple) and hasattr(value, "_make"):
        return value._make(map(as_constant, value))
    if isinstance(value, set | frozenset):
        return tuple(sorted(map(as_constant, value), key=repr))
    return tuple(map(as_constant, value)) if isinstance(value, tuple | list) else value


def widened(array: NDArray[Any]) -> NDArray[Any]:
    copy: NDArray[Any] = np.array(array, _WIDEST[array.dtype.kind], order="C")
    copy.flags.writeable = False
    return copy


def fingerprint(value: Any) -> Any:
    """What tells constants apart, alike in every process. Other objects count by their names."""
    if isinstance(value, np.ndarray) and value.dtype.kind in _WIDEST:
        return value.dtype.str, value.shape, hashlib.sha256(value.tobytes()).hexdigest()
    if isinstance(value, tuple):
        return getattr(value, "_fields", ()), [fingerprint(each) for each in value]
    if isinstance(value, dict):
        return [fingerprint(as_constant(item)) for item in value.items()]
    if value is None or isinstance(value, int | float | str | bytes | range | enum.Enum):
        return repr(value)
    return str(getattr(value, "__name__", type(value).__name__))


def named_values(function: Any) -> dict[Path, Any]:
    """The globals and the variables of enclosing functions that it reads, as they are."""
    return dict(_resolve(function, path) for path, _ in _paths(function.__code__))


def _resolve(function: Any, path: Path) -> tuple[Path, Any]:
    """Follow a path through modules and classes. Return the part followed, and what is there."""
    code, name = function.__code__, path[0]
    if name in code.co_freevars:
        try:
            value = function.__closure__[code.co_freevars.index(name)].cell_contents
        except ValueError:
            value = UNDEFINED
    else:
        value = function.__globals__.get(name, vars(builtins).get(name, UNDEFINED))
    length = 1
    while length < len(path) and (inspect.ismodule(value) or inspect.isclass(value)):
        value, length = getattr(value, path[length], UNDEFINED), length + 1
    return path[:length], value


def with_inner_code(code: types.CodeType) -> Iterator[types.CodeType]:
    """The code, and that of the comprehensions and functions within it."""
    yield code
    for constant in code.co_consts:
        if isinstance(constant, types.CodeType):
            yield from with_inner_code(constant)


def line_of(instruction: dis.Instruction, code: types.CodeType) -> int:
    return (instruction.positions and instruction.positions.lineno) or code.co_firstlineno


@functools.lru_cache(maxsize=1024)
def _paths(code: types.CodeType) -> list[tuple[Path, int]]:
    found: list[tuple[Path, int]] = []
    for part in with_inner_code(code):
        is_open = False
        for each in dis.get_instructions(part):
            is_global = each.opname in ("LOAD_GLOBAL", "LOAD_NAME")
            if is_global or (each.opname in _LOADS and each.argval in code.co_freevars):
                found.append(((each.argval,), line_of(each, part)))
                is_open = True
            elif is_open and each.opname in _ATTRIBUTES:
                found[-1] = (*found[-1][0], each.argval), found[-1][1]
            elif each.opname != "EXTENDED_ARG":
                is_open = False
    return list(dict(reversed(found)).items())


@functools.lru_cache(maxsize=1024)
def code_digest(code: types.CodeType) -> str:
    """Of the instructions, without lines or a docstring."""
    parts: list[Any] = []
    for part in with_inner_code(code):
        steps = [each for each in dis.get_instructions(part) if each.opname != "EXTENDED_ARG"]
        offsets = [each.offset for each in steps if each.opname != "NOP"]
        parts.append(part.co_varnames[: part.co_argcount + part.co_kwonlyargcount])
        for each in steps:
            argument = each.argval
            if each.opcode in dis.hasconst:
                argument = fingerprint(as_constant(part.co_consts[each.arg or 0]))
            elif each.opcode in dis.hasjrel:  # a line break can add a NOP, which moves offsets
                argument = sum(offset < argument for offset in offsets)
            if each.opname != "NOP":
                parts.append((each.opname, repr(argument)))
    return hashlib.sha256(repr(parts).encode()).hexdigest()


@functools.lru_cache(maxsize=1024)
def _line_layout(code: types.CodeType) -> list[int]:
    parts = with_inner_code(code)
    return [line - code.co_firstlineno for part in parts for *_, line in part.co_lines() if line]
