"""A user's function with its options, ready for a kernel to run."""

import ctypes
import functools
import hashlib
import inspect
import pickle
import pkgutil
import sys
import traceback
import types as python_types
from collections.abc import Mapping
from typing import Any

import cloudpickle
import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils

from microrts_env.native.buffers import Buffer, record
from microrts_env.native.callbacks import address_of
from microrts_env.native.jit import inline
from microrts_env.native.user_code.arguments import declared_arguments, packed
from microrts_env.native.user_code.entries import entry_address
from microrts_env.native.user_code.handles import Handle, hand_back
from microrts_env.native.user_code.language import UncompilableError, compared_names, place
from microrts_env.native.user_code.primitives import (
    WORD,
    CheckedArray,
    PlainContext,
    compiled_as,
    in_python,
    object_at,
    row_at,
)
from microrts_env.native.user_code.safety import LINE_BITS, PYTHON_ERROR, USER_ERROR
from microrts_env.native.user_code.snapshots import Snapshot, fingerprint
from microrts_env.support.checks import flag, refuse_unknown, show

_HEAD = record(
    entry="i8",  # the address of the machine code; 0 for plain Python
    owner="i8",  # the id of the Program
)
_OPTIONS_AT = _HEAD.itemsize
_LISTED_NUMBERS = 8


class Definition:
    """A decorated function. `noun` says what it is, and `handle` what it is given."""

    def __init__(self, function: Any, noun: str, handle: type[Handle]) -> None:
        if not inspect.isfunction(function):
            raise TypeError(f"@{noun} decorates a function, not {show(function)}")
        self.function, self.noun, self.handle = function, noun, handle
        self.title = f"{noun} {function.__name__}"
        self.arguments, self.defaults = declared_arguments(function, self.title)

    def __reduce__(self) -> tuple[Any, ...]:
        """By name where another process can import it; else with its code, as from a notebook."""
        module, name = self.function.__module__, self.function.__qualname__
        program = getattr(getattr(sys.modules.get(module), name, None), "_program", None)
        if program and program.definition is self and _is_importable(module):
            return _imported_definition, (f"{module}:{name}",)
        return _unpickled_definition, (cloudpickle.dumps(self.function), self.noun, self.handle)

    def __deepcopy__(self, memo: object) -> "Definition":
        return self


def _is_importable(module: str) -> bool:
    is_by_value = module == "__main__" or module in cloudpickle.list_registry_pickle_by_value()
    return not is_by_value and getattr(sys.modules[module], "__spec__", None) is not None


def _imported_definition(path: str) -> Definition:
    return pkgutil.resolve_name(path)._program.definition


def _unpickled_definition(function: bytes, noun: str, handle: type[Handle]) -> Definition:
    return Definition(pickle.loads(function), noun, handle)


class Program:
    """A definition with a value for each option. It never changes.

    Compiled, it is the function and its helpers as they were when it was first used; `refreshed`
    takes in later edits. Whoever holds its `address` must keep it alive.
    """

    def __init__(
        self, definition: Definition, given: Mapping[str, Any] | None = None, compiled: bool = True
    ) -> None:
        self.definition, self.is_compiled = definition, flag("compiled", compiled)
        given, arguments = given or {}, definition.arguments
        refuse_unknown(f"option of {definition.title}", given, [*arguments, "compiled"])
        self.given = {name: arguments[name].checked(name, given[name]) for name in given}
        self.options = definition.defaults | self.given
        self._buffers: list[Buffer] = []

    @functools.cached_property
    def _snapshot(self) -> Snapshot:
        return Snapshot(self.definition.function)

    @functools.cached_property
    def _key(self) -> tuple[Any, ...]:
        code = self._snapshot.digest if self.is_compiled else None
        return self.definition, code, repr(fingerprint(tuple(self.options.values())))

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Program) and self._key == other._key

    def __hash__(self) -> int:
        return hash(self._key)

    def with_options(self, options: Mapping[str, Any]) -> "Program":
        """`compiled` is one of them."""
        given = self.given | dict(options)
        compiled = given.pop("compiled", self.is_compiled)
        return Program(self.definition, given, compiled)

    def refreshed(self) -> "Program":
        """This, or a new program if a helper or a constant has changed since it was compiled."""
        if not self.is_compiled or "_snapshot" not in vars(self):
            return self
        is_same = Snapshot(self.definition.function).digest == self._snapshot.digest
        return self if is_same else self.with_options({})

    def digest(self) -> str:
        """Of the code as it is now and of the options, alike in every process."""
        parts = Snapshot(self.definition.function).digest, fingerprint(tuple(self.options.values()))
        return hashlib.sha256(repr(parts).encode()).hexdigest()

    def prepare(self) -> None:
        """Compile it, if it is to be. A TypeError says why it cannot be."""
        if not self._buffers:  # two threads may each add one
            entry = self._compile() if self.is_compiled else 0
            words = [entry, id(self), *packed(self.options.values())]
            self._buffers.append(np.array(words, np.int64))

    @property
    def address(self) -> int:
        """For `run_program`."""
        self.prepare()
        return address_of(self._buffers[0])

    @functools.cached_property
    def comparisons(self) -> list[tuple[str, str, str]]:
        """Each attribute that compiled code compares with a name, that name, and the place."""
        functions = self._snapshot.functions if self.is_compiled else []
        return [found for each in functions for found in compared_names(each.code)]

    def modules(self) -> set[str]:
        """The names of those that the function, its helpers and its constants come from."""
        return {
            name for each in Snapshot(self.definition.function).functions for name in each.modules
        }

    def _compile(self) -> int:
        definition, snapshot = self.definition, self._snapshot
        try:
            return entry_address(snapshot, definition.handle, [*definition.arguments.values()])
        except UncompilableError as error:
            raise TypeError(
                f"the {definition.title} cannot be compiled.\n  {place(error.file, error.line)}\n"
                f"{error.advice}.\nWith compiled=False it runs as plain Python."
            ) from None

    @functools.cached_property
    def as_function(self) -> Any:
        """The function with these options as its defaults, as plain Python calls it."""
        function = self.definition.function
        values = [
            value.view(CheckedArray) if isinstance(value, np.ndarray) else value
            for value in self.options.values()
        ]
        positional = function.__code__.co_argcount - 1
        parts = function.__globals__, function.__name__, tuple(values[:positional])
        copy = python_types.FunctionType(function.__code__, *parts, function.__closure__)
        copy.__kwdefaults__ = dict(list(zip(self.options, values, strict=True))[positional:])
        return copy

    @property
    def name(self) -> str:
        """The function's, with the options that were given, as `name:option=value,...`."""
        return self.name_with(self.given)

    def name_with(self, given: dict[str, Any]) -> str:
        given = given if self.is_compiled else given | {"compiled": False}
        options = ",".join(f"{name}={_as_text(value)}" for name, value in given.items())
        return self.definition.function.__name__ + (f":{options}" if options else "")

    def __reduce__(self) -> tuple[Any, ...]:
        return Program, (self.definition, self.given, self.is_compiled)

    def __deepcopy__(self, memo: object) -> "Program":
        return self


def _as_text(value: Any) -> str:
    """A long array is shown by its size and a digest."""
    if not isinstance(value, np.ndarray):
        return str(value)
    if value.size > _LISTED_NUMBERS:
        return f"[{value.size} numbers {hashlib.sha256(value.tobytes()).hexdigest()[:8]}]"
    return str(value.tolist()).replace(" ", "")


@inline
def run_program(program: int, context: int) -> None:
    """Run the program at this address on a context record. It may raise anything."""
    head = row_at(program, _HEAD, 0)
    if head.entry:
        error, site = _call_entry(head.entry, context, program + _OPTIONS_AT)
        if error:
            _raise_from_compiled(head.owner, error, site)
    else:
        _run_as_python(head.owner, context)


@in_python
def _run_as_python(owner: int, address: int) -> None:
    program = object_at(owner)
    definition, handle = program.definition, program.definition.handle
    context = PlainContext(handle._context_type, address)
    try:
        given = handle(context)
        hand_back(given, program.as_function(given))
    except BaseException as error:
        code, frames = definition.function.__code__, traceback.extract_tb(error.__traceback__)
        own = [each for each in frames if each.filename == code.co_filename]
        line = own[-1].lineno if own else code.co_firstlineno  # if not, its result was refused
        _name_the_culprit(error, definition, code.co_filename, line)
        raise
    finally:
        context.close()


@in_python
def _raise_from_compiled(owner: int, reference: int, site: int) -> None:
    program, error = object_at(owner), object_at(reference)
    ctypes.pythonapi.Py_DecRef(ctypes.c_void_p(reference))
    code = program._snapshot.functions[site >> LINE_BITS].code
    line = code.co_firstlineno + max(site % 2**LINE_BITS - 1, 0)
    _name_the_culprit(error, program.definition, code.co_filename, line)
    raise error


def _name_the_culprit(error: BaseException, definition: Definition, file: str, line: Any) -> None:
    """Put the function's name and the line in the message, and keep the exception's class."""
    where = f"in the {definition.title}\n  {place(file, line)}"
    has_message = len(error.args) <= 1 and type(error).__str__ is BaseException.__str__
    if isinstance(error, Exception) and has_message:
        error.args = (f"{str(error) or type(error).__name__}, {where}",)
    else:
        error.add_note(where)


def _type_call_entry(*_: Any) -> Any:
    def generate(context: Any, builder: Any, call: Any, values: Any) -> Any:
        convention, kinds = context.call_conv, [types.int64] * 2
        pointer = convention.get_function_type(types.void, kinds).as_pointer()
        entry = builder.inttoptr(values[0], pointer)
        status, _ = convention.call_function(builder, entry, types.void, kinds, values[1:])
        error, site = (cgutils.alloca_once(builder, WORD) for _ in range(2))
        builder.store(WORD(0), error)
        with cgutils.if_unlikely(builder, status.is_error):
            code = status.code
            has_site = builder.icmp_signed(">", code, code.type(0))
            noted = builder.select(has_site, builder.sub(code, code.type(1)), code.type(0))
            is_pythons = builder.trunc(noted, ir.IntType(1))
            plain = builder.select(is_pythons, code.type(PYTHON_ERROR), code.type(USER_ERROR))
            plain = builder.select(has_site, plain, code)
            status = convention._get_return_status(builder, plain, status.excinfoptr)
            builder.store(_exception_of(context, builder, status), error)
            builder.store(builder.zext(builder.lshr(noted, code.type(1)), WORD), site)
        return cgutils.pack_array(builder, [builder.load(error), builder.load(site)])

    return types.UniTuple(types.int64, 2)(*[types.int64] * 3), generate


def _exception_of(context: Any, builder: Any, status: Any) -> Any:
    """Emit code for the address of a new reference to the exception that a status stands for."""
    api = context.get_python_api(builder)
    lock = api.gil_ensure()
    context.call_conv.raise_error(builder, api, status)
    kind, value, trace = parts = [cgutils.alloca_once(builder, api.pyobj) for _ in range(3)]
    takes_parts = ir.FunctionType(ir.VoidType(), [part.type for part in parts])
    for name in ("PyErr_Fetch", "PyErr_NormalizeException"):
        builder.call(cgutils.get_or_insert_function(builder.module, takes_parts, name), parts)
    api.decref(builder.load(kind))
    api.decref(builder.load(trace))
    api.gil_release(lock)
    return builder.ptrtoint(builder.load(value), WORD)


@compiled_as(_type_call_entry)
def _call_entry(entry: int, context: int, options: int) -> tuple[int, int]:
    """Return the exception and its site, or 0 for none. Only compiled code can call it."""
    raise NotImplementedError
