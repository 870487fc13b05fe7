"""Handles: the objects that a user's function works with, such as a unit.

A handle is a context record and a few whole numbers. Its class is ordinary Python over
`primitives.py`, which plain Python runs as it is, and which `handle_types.py` compiles.
"""

import functools
import inspect
import numbers
import operator
import typing
from collections.abc import Callable, Iterator
from typing import Any, ClassVar, Generic, NamedTuple, Self, TypeVar

import numpy as np

from microrts_env.native.jit import Record
from microrts_env.support.checks import show, unknown

F = TypeVar("F", bound=Callable[..., Any])
T = TypeVar("T")
_LARGEST = 2**63 - 1
THE_FUNCTION = "the function"


class Parameter(NamedTuple):
    """What a method of a handle takes in one place."""

    name: str
    kind: type
    """int, float, bool, str or a class of handles."""
    may_be_none: bool

    def refusal(self, method: str, given: str) -> str:
        return f"the {self.name} of {method} must be {describe(self.kind)}, not {given}"


def describe(kind: type) -> str:
    words = {int: "a whole number", float: "a number", bool: "True or False", str: "a name"}
    return kind._described if issubclass(kind, Handle) else words[kind]


@functools.cache
def parameters_of(method: Callable[..., Any]) -> tuple[Parameter, ...]:
    hints, found = typing.get_type_hints(method), []
    for name in list(inspect.signature(method).parameters)[1:]:
        kinds = typing.get_args(hints[name]) or (hints[name],)
        found.append(Parameter(name, kinds[0], type(None) in kinds))
    return tuple(found)


def also_as(other: Callable[..., Any]) -> Callable[[F], F]:
    """Give a method a second form, for calls with another number of arguments."""

    def attach(method: F) -> F:
        vars(method)["other_form"] = other
        return method

    return attach


def bind(method: Any, arguments: Any, keywords: Any) -> tuple[Any, inspect.BoundArguments]:
    """The form of the method that takes these arguments, and where each goes. `self` is None."""
    try:
        return method, _signature(method).bind(None, *arguments, **keywords)
    except TypeError as error:
        if other := getattr(method, "other_form", None):
            return bind(other, arguments, keywords)
        names = ", ".join(parameter.name for parameter in parameters_of(method))
        raise TypeError(f"{method.__name__.lstrip('_')} takes ({names}): {error}") from None


_signature = functools.cache(inspect.signature)


def _checking_arguments(method: Callable[..., Any]) -> Callable[..., Any]:
    """In plain Python, check what the compiler would."""

    @functools.wraps(method)
    def checked(self: "Handle", *arguments: Any, **keywords: Any) -> Any:
        form, bound = bind(method, arguments, keywords)
        given = bound.arguments
        values = {
            each.name: _checked(method.__name__, each, given[each.name], self._context)
            for each in parameters_of(form)
            if each.name in given
        }
        return form(self, **values)

    return checked


def _checking_value(name: str, setter: Callable[..., Any]) -> Callable[..., Any]:
    """The same for the setter of a property."""

    @functools.wraps(setter)
    def checked(self: "Handle", value: Any) -> None:
        parameter = parameters_of(setter)[0]._replace(name=name)
        setter(self, _checked(self._described, parameter, value, self._context))

    return checked


def result_of(kind: type["Handle"]) -> Parameter | None:
    """What a function that is given such a handle must return. None if that is ignored."""
    return parameters_of(kind._take_result)[0] if hasattr(kind, "_take_result") else None


def hand_back(handle: "Handle", result: Any) -> None:
    """In plain Python, give a handle the result of the function that it was given to."""
    if parameter := result_of(type(handle)):
        handle._take_result(_checked(THE_FUNCTION, parameter, result, handle._context))


def _checked(method: str, parameter: Parameter, value: Any, context: Record) -> Any:
    kind: Any = parameter.kind
    if value is None and parameter.may_be_none:
        return None
    if kind in (int, float) and isinstance(value, numbers.Real | np.bool_):
        if kind is int and not (abs(float(value)) < _LARGEST and value % 1 == 0):
            raise ValueError(parameter.refusal(method, show(value)))
        return kind(value)
    if issubclass(kind, Listing) and isinstance(value, list):
        item = parameter._replace(kind=item_of(kind), may_be_none=False)
        return [_checked(method, item, each, context) for each in value]
    if not isinstance(value, kind):
        raise TypeError(parameter.refusal(method, show(value)))
    if isinstance(value, Handle) and value._context is not context:
        raise RuntimeError(f"the {parameter.name} of {method} was kept from an earlier call")
    return value


class Handle:
    """A subclass names its whole numbers in `__slots__`, and gets a class in the compiler.

    Its public members are for the user. The parameters of its public methods are annotated with
    the kinds that `Parameter` lists, and are checked. So are those of its setters, and of
    `_take_result(self, result)`, which if it exists is given what the user's function returns.
    """

    __slots__ = ("_context",)
    _context: Record
    _context_type: ClassVar[np.dtype[np.void]]
    _described: ClassVar[str]
    """As in a message: "a unit"."""
    _kernels: ClassVar[tuple[Any, ...]] = ()
    """Of the handle that a function is given: every kernel that it, or a handle from it, calls."""
    _numbers: ClassVar[tuple[str, ...]] = ()
    _take_result: ClassVar[Callable[[Any, Any], None]]

    def __init_subclass__(cls) -> None:
        super().__init_subclass__()
        cls._numbers += tuple(vars(cls)["__slots__"])
        for name, member in list(vars(cls).items()):
            if inspect.isfunction(member) and not name.startswith("_"):
                setattr(cls, name, _checking_arguments(member))
            elif isinstance(member, property) and member.fset:
                setattr(cls, name, member.setter(_checking_value(name, member.fset)))

    def __new__(cls, context: Record, *numbers: int) -> Self:
        """One object for each value, so that `is` and `==` agree, as in compiled code."""
        if (handle := context.handles.get((cls, *numbers))) is None:
            handle = context.handles[cls, *numbers] = super().__new__(cls)
            handle._context = context
            for name, number in zip(cls._numbers, numbers, strict=True):
                setattr(handle, name, number)
        return handle

    if not typing.TYPE_CHECKING:

        def __getattr__(self, name):  # noqa: ANN001, ANN204
            raise AttributeError(unknown_member(type(self), name))


def unknown_member(kind: type[Handle], name: str) -> str:
    public = [member for member in dir(kind) if not member.startswith("_")]
    return f"{kind._described} has an {unknown('attribute', name, public)}"


class Listing(Handle, Generic[T]):
    """A handle that reads as a sequence: `for`, `len`, `if` and an index all work.

    A subclass says where its items are, as places from 0 on that may have gaps. A method that
    takes one also takes an ordinary list of its items.
    """

    __slots__ = ()

    def _place_from(self, place: int) -> int:
        """The first place at or after this one that has an item, or -1."""
        raise NotImplementedError

    def _item(self, place: int) -> T:
        raise NotImplementedError

    def _count(self) -> int:
        count, place = 0, self._place_from(0)
        while place >= 0:
            count, place = count + 1, self._place_from(place + 1)
        return count

    def _has_any(self) -> bool:
        return self._place_from(0) >= 0

    def _indexed(self, index: int) -> T:
        skipped, place = index + self._count() if index < 0 else index, self._place_from(0)
        while skipped > 0 and place >= 0:
            skipped, place = skipped - 1, self._place_from(place + 1)
        if skipped < 0 or place < 0:
            raise IndexError("list index out of range")
        return self._item(place)

    def _holds(self, item: T) -> bool:
        place = self._place_from(0)
        while place >= 0 and self._item(place) != item:
            place = self._place_from(place + 1)
        return place >= 0

    def __iter__(self) -> Iterator[T]:
        place = -1
        while (place := self._place_from(place + 1)) >= 0:
            yield self._item(place)

    def __len__(self) -> int:
        return self._count()

    def __getitem__(self, index: int) -> T:
        return self._indexed(operator.index(index))

    def __repr__(self) -> str:
        return repr(list(self))


def item_of(kind: type[Listing[Any]]) -> type[Handle]:
    return typing.get_type_hints(kind._item)["return"]
