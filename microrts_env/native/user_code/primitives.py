"""Functions that have one form in plain Python and one in compiled code.

With them, the interface that a user's function sees is written once, and runs both ways.
"""

import ctypes
import functools
import hashlib
import inspect
from collections.abc import Callable, Sequence
from typing import Any, TypeVar

import llvmlite.binding as llvm
import numba
import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.typing.templates import AbstractTemplate
from numba.extending import lower_builtin, models, register_model, typeof_impl
from numpy.typing import NDArray

from microrts_env.native.jit import Record
from microrts_env.native.span import RecordPointer
from microrts_env.support.checks import unknown

F = TypeVar("F", bound=Callable[..., Any])
Typer = Callable[..., Any]
"""From the types of the arguments to a signature and what generates the code, or to None."""

WORD = ir.IntType(64)
CASE_BITS = 16
"""A name's code has so many low bits for its upper and lower case. The others ignore case."""


def function_type(typer: Typer) -> Any:
    """The Numba type of a function that the typer describes."""

    class Template(AbstractTemplate):
        key = typer

        def generic(self, arguments: Any, keywords: Any) -> Any:
            found = None if keywords else typer(*map(types.unliteral, arguments))
            return found and found[0]

    @lower_builtin(typer, types.VarArg(types.Any))
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return typer(*signature.args)[1](context, builder, signature, values)

    return types.Function(Template)


def compiled_as(typer: Typer) -> Callable[[F], F]:
    """Give a Python function its compiled form."""

    def attach(function: F) -> F:
        vars(function)["_numba_type_"] = function_type(typer)
        return function

    return attach


# Names


class Name(str):
    """A string constant of compiled code. There it is a number, which is quick to compare."""

    __slots__ = ()

    def __init__(self, text: str) -> None:
        code_of(text)  # so that `name_of` knows it, also if the code is loaded and not compiled

    def __reduce__(self) -> tuple[Any, ...]:
        return str, (str(self),)


class _NameType(types.Type):
    def __init__(self) -> None:
        super().__init__("name")


NAME = _NameType()
_names_by_code: dict[int, str] = {}
register_model(_NameType)(lambda manager, kind: models.PrimitiveModel(manager, kind, WORD))
typeof_impl.register(Name)(lambda *_: NAME)


def _same_word(result: Any, argument: Any) -> Typer:
    return lambda _: (result(argument), lambda _, __, ___, values: values[0])


@compiled_as(_same_word(types.int64, NAME))
def code_of(name: str) -> int:
    """A hash of the name that is the same in every process, so compiled code can be stored."""
    return _code(str(name))


@functools.cache
def _code(name: str) -> int:
    def hashed(text: str, bits: int) -> int:
        digest = hashlib.sha256(text.encode(errors="surrogatepass")).digest()
        return int.from_bytes(digest[:8]) >> 64 - bits

    code = hashed(name.casefold(), 63 - CASE_BITS) << CASE_BITS | hashed(name, CASE_BITS)
    _names_by_code[code] = name
    return code


@compiled_as(_same_word(NAME, types.int64))
def name_of(code: int) -> str:
    """The inverse of `code_of`."""
    return _names_by_code.get(code, "?")


# Calls from compiled code into Python


def in_python(function: F) -> F:
    """Let compiled code call this function of whole numbers, on any thread.

    What it returns is dropped. What it raises passes through the compiled callers.
    """
    symbol = f"python.{function.__module__}.{function.__name__}"
    llvm.add_symbol(symbol, id(function))  # by name, since stored code must hold no address
    count = len(inspect.signature(function).parameters)

    def generate(context: Any, builder: Any, _: Any, values: Any) -> Any:
        call_python(context, builder, symbol, values)
        return context.get_dummy_value()

    vars(function)["symbol"] = symbol
    return compiled_as(lambda *_: (types.void(*[types.int64] * count), generate))(function)


def call_python(context: Any, builder: Any, symbol: str, words: Sequence[Any]) -> None:
    """Emit a call of a function that is `in_python`."""
    api, module = context.get_python_api(builder), builder.module
    function = module.globals.get(symbol) or ir.GlobalVariable(module, ir.IntType(8), symbol)
    lock = api.gil_ensure()
    arguments = [api.long_from_longlong(word) for word in words]
    result = api.call_function_objargs(builder.bitcast(function, api.pyobj), arguments)
    for each in (*arguments, result):
        api.decref(each)
    api.gil_release(lock)
    with cgutils.if_unlikely(builder, cgutils.is_null(builder, result)):
        context.call_conv.return_exc(builder)


def object_at(address: int) -> Any:
    """The inverse of `id`, for an object that is known to be alive."""
    return ctypes.cast(address, ctypes.py_object).value


@in_python
def refuse_name(what: int, name: int, valid: int, count: int) -> None:
    """Raise a ValueError for a name's code. `valid` is the address of so many other codes."""
    names = [name_of(code) for code in (ctypes.c_int64 * count).from_address(valid)]
    raise ValueError(unknown(name_of(what), name_of(name), names))


# Memory


class CheckedArray(np.ndarray[Any, Any]):
    """Gives Python's own numbers, which refuse a division by zero as compiled code does."""

    def __getitem__(self, index: Any) -> Any:
        found = super().__getitem__(index)
        return found.item() if isinstance(found, np.generic) else found

    def __iter__(self) -> Any:
        return (self[index] for index in range(len(self)))

    def __array_wrap__(self, array: Any, *_: Any, **__: Any) -> Any:
        return array.view(CheckedArray) if array.ndim else array.item()


class PlainContext:
    """A context record in plain Python. It lasts for one call, as the memory behind it does."""

    def __init__(self, dtype: np.dtype[np.void], address: int) -> None:
        self._record = row_at(address, dtype, 0)
        self._copies: dict[int, tuple[NDArray[np.float64], NDArray[np.float64]]] = {}
        self.handles: dict[tuple[Any, ...], Any] = {}

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_"):
            raise AttributeError(name)
        if self._record is None:
            raise RuntimeError(
                "this was kept from an earlier call, and lasts only for that one; keep numbers "
                "instead, such as an id or an index"
            )
        return getattr(self._record, name)

    def floats(self, address: int, count: int) -> NDArray[np.float64]:
        """A copy, written back at `close`: the user's code might keep it for longer."""
        if address not in self._copies:
            original = np.ctypeslib.as_array((ctypes.c_double * count).from_address(address))
            self._copies[address] = original, original.copy().view(CheckedArray)
        return self._copies[address][1]

    def close(self) -> None:
        self._record = None
        self.handles.clear()
        while self._copies:
            original, copy = self._copies.popitem()[1]
            original[:] = copy


def record_type(dtype: np.dtype[np.void]) -> Any:
    return RecordPointer(numba.from_dtype(dtype))


def _type_row(address: Any, dtype: Any, index: Any) -> Any:
    is_record = isinstance(dtype.dtype, types.Record)
    element = RecordPointer(dtype.dtype) if is_record else dtype.dtype

    def generate(context: Any, builder: Any, _: Any, values: Any) -> Any:
        first = builder.inttoptr(values[0], context.get_data_type(dtype.dtype).as_pointer())
        found = builder.gep(first, [values[2]], inbounds=True)
        if is_record:
            return found
        return context.cast(builder, builder.load(found), element, result)

    result = types.int64 if isinstance(element, types.Integer) else element
    return result(types.int64, dtype, types.int64), generate


@compiled_as(_type_row)
def row_at(address: int, dtype: np.dtype[Any], index: int) -> Record:
    """The record or the number at this index of a table in memory. Nothing is checked."""
    found = _c_type(dtype).from_address(address + index * dtype.itemsize)
    return found if dtype.names else found.value


@functools.cache
def _c_type(dtype: np.dtype[Any]) -> Any:
    return np.ctypeslib.as_ctypes_type(dtype)


def array_from(context: Any, builder: Any, kind: Any, address: Any, shape: Sequence[Any]) -> Any:
    """Emit an array over memory that it does not own."""
    array = context.make_array(kind)(context, builder)
    item = context.get_data_type(kind.dtype)
    strides = [WORD(context.get_abi_sizeof(item))]
    for length in reversed(shape[1:]):
        strides.insert(0, builder.mul(strides[0], length))
    data = builder.inttoptr(address, item.as_pointer())
    layout = {"shape": list(shape), "strides": strides, "itemsize": strides[-1]}
    context.populate_array(array, data=data, meminfo=None, **layout)
    return array._getvalue()


def _type_floats(record: Any, address: Any, count: Any) -> Any:
    kind = types.Array(types.float64, 1, "C")

    def generate(context: Any, builder: Any, _: Any, values: Any) -> Any:
        return array_from(context, builder, kind, values[1], [values[2]])

    return kind(record, types.int64, types.int64), generate


@compiled_as(_type_floats)
def floats_at(context: Record, address: int, count: int) -> NDArray[np.float64]:
    """So many floats in memory, as an array that the user's function may read and write."""
    return context.floats(address, count)
