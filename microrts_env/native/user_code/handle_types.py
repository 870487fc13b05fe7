"""Teaches Numba the handles and the names, by compiling the handles' own Python."""

import functools
import inspect
import operator
import types as python_types
from collections.abc import Callable
from typing import Any

import llvmlite.binding as llvm
from numba import types
from numba.core import cgutils, imputils
from numba.core.typing.templates import AbstractTemplate, AttributeTemplate, infer_global, signature
from numba.extending import (
    infer_getattr,
    lower_builtin,
    lower_getattr_generic,
    lower_setattr_generic,
    models,
    register_model,
)

from microrts_env.native.dispatchers import EntryPoint, Internal
from microrts_env.native.jit import INLINE_OPTIONS, compile_as
from microrts_env.native.user_code.handles import (
    THE_FUNCTION,
    Handle,
    Listing,
    Parameter,
    bind,
    item_of,
    parameters_of,
    result_of,
    unknown_member,
)
from microrts_env.native.user_code.language import in_words, type_error
from microrts_env.native.user_code.primitives import (
    NAME,
    WORD,
    Name,
    code_of,
    compiled_as,
    record_type,
)
from microrts_env.native.user_code.safety import is_within
from microrts_env.native.user_code.snapshots import as_constant, with_inner_code


class HandleType(types.Type):
    def __init__(self, kind: type[Handle]) -> None:
        self.kind = kind
        self.fields = {"_context": record_type(kind._context_type)}
        self.fields |= dict.fromkeys(kind._numbers, types.int64)
        super().__init__(kind._described)

    @property
    def key(self) -> Any:
        return self.kind


class _ListingType(HandleType, types.IterableType):
    @property
    def iterator_type(self) -> Any:
        return _IteratorType(self)


class _IteratorType(types.SimpleIteratorType):
    def __init__(self, listing: _ListingType) -> None:
        self.listing = listing
        item = _compile_member(listing, "_item", types.int64).signature.return_type
        super().__init__(f"iterator over {listing}", item)


def handle_type(kind: type[Handle]) -> HandleType:
    return _ListingType(kind) if issubclass(kind, Listing) else HandleType(kind)


@register_model(HandleType)
@register_model(_ListingType)
class _HandleModel(models.StructModel):
    def __init__(self, manager: Any, handle: HandleType) -> None:
        super().__init__(manager, handle, list(handle.fields.items()))


@register_model(_IteratorType)
class _IteratorModel(models.StructModel):
    def __init__(self, manager: Any, iterator: _IteratorType) -> None:
        members = [("listing", iterator.listing), ("place", types.EphemeralPointer(types.int64))]
        super().__init__(manager, iterator, members)


# From Python to what Numba compiles


def with_names(value: Any) -> Any:
    """A constant or some code, with each string in it made a `Name`."""
    if isinstance(value, python_types.CodeType):
        return value.replace(co_consts=tuple(map(with_names, value.co_consts)))
    if isinstance(value, frozenset):
        value = as_constant(value)
    if isinstance(value, tuple):
        return getattr(value, "_make", tuple)(map(with_names, value))
    return Name(value) if isinstance(value, str) else value


@functools.cache
def compiled_copy(function: Any) -> Any:
    """One of our functions that are written to run both ways, as compiled code calls it."""
    names = {name for code in with_inner_code(function.__code__) for name in code.co_names}
    used = {
        name: _compiled_global(function.__globals__[name])
        for name in names & {*function.__globals__}
    }
    used["__name__"] = function.__module__
    code = with_names(function.__code__)
    copy = python_types.FunctionType(code, used, function.__name__, function.__defaults__)
    return compile_as(Internal, copy, _nrt=True, **INLINE_OPTIONS)  # so it may return an array


def _compiled_global(value: Any) -> Any:
    if isinstance(value, type) and issubclass(value, Handle):
        return constructor(value)
    if isinstance(value, EntryPoint):
        return _call_by_symbol(value)
    if inspect.isfunction(value) and not hasattr(value, "_numba_type_"):
        return compiled_copy(value)
    return with_names(value)


def constructor(kind: type[Handle]) -> Any:
    """What compiled code calls in place of the class."""
    return _constructor(handle_type(kind))


@functools.cache
def _constructor(handle: HandleType) -> Any:

    def generate(context: Any, builder: Any, _: Any, values: Any) -> Any:
        return cgutils.make_anonymous_struct(builder, values)

    return compiled_as(lambda *_: (handle(*handle.fields.values()), generate))(lambda: None)


def link(kernel: EntryPoint) -> None:
    """Before code that calls this kernel is compiled or loaded."""
    llvm.add_symbol(f"kernel.{kernel.name}", kernel.address())


@functools.cache
def _call_by_symbol(kernel: EntryPoint) -> Any:
    """Numba would link a copy of the kernel into the caller, and optimise it all again."""

    def generate(context: Any, builder: Any, call: Any, values: Any) -> Any:
        convention = context.call_conv
        kind = convention.get_function_type(types.int64, call.args)
        function = cgutils.get_or_insert_function(builder.module, kind, f"kernel.{kernel.name}")
        status, result = convention.call_function(builder, function, types.int64, call.args, values)
        with cgutils.if_unlikely(builder, status.is_error):
            convention.return_status_propagate(builder, status)
        return result

    return compiled_as(lambda *_: (types.int64(*kernel.declared), generate))(lambda: None)


def _compile(function: Any, *argument_types: Any) -> Any:
    dispatcher = compiled_copy(inspect.unwrap(function))
    dispatcher.compile(argument_types)
    return dispatcher.overloads[argument_types]


def _compile_member(handle: HandleType, name: str, *argument_types: Any) -> Any:
    return _compile(getattr(handle.kind, name), handle, *argument_types)


def _call(context: Any, builder: Any, compiled: Any, values: Any) -> Any:
    context.add_linking_libs([compiled.library])
    return context.call_internal(builder, compiled.fndesc, compiled.signature, values)


# Fields, properties and methods


@infer_getattr
class _Members(AttributeTemplate):
    key = HandleType

    def generic_resolve(self, handle: HandleType, name: str) -> Any:
        member = getattr(handle.kind, name, None)
        if name in handle.fields:
            return handle.fields[name]
        if isinstance(member, property):
            return _compile(member.fget, handle).signature.return_type
        if inspect.isfunction(member):
            return types.BoundFunction(_method_template(inspect.unwrap(member)), handle)
        raise type_error(unknown_member(handle.kind, name))


@lower_getattr_generic(HandleType)
def _read_member(context: Any, builder: Any, handle: HandleType, value: Any, name: str) -> Any:
    if name in handle.fields:
        return builder.extract_value(value, list(handle.fields).index(name))
    return _call(context, builder, _compile(getattr(handle.kind, name).fget, handle), [value])


@lower_setattr_generic(HandleType)
def _write_member(context: Any, builder: Any, call: Any, values: Any, name: str) -> None:
    handle, given = call.args
    if not (setter := getattr(getattr(handle.kind, name), "fset", None)):
        raise type_error(f"the {name} of {handle} cannot be set")
    parameter = parameters_of(inspect.unwrap(setter))[0]._replace(name=name)
    _call_with(context, builder, setter, str(handle), parameter, (handle, given), values)


def result_taker(kind: type[Handle]) -> Any:
    """`hand_back` for compiled code."""
    parameter = result_of(kind)

    def generate(context: Any, builder: Any, call: Any, values: Any) -> Any:
        if parameter:
            method = kind._take_result
            _call_with(context, builder, method, THE_FUNCTION, parameter, call.args, values)
        return context.get_dummy_value()

    return compiled_as(lambda *given: (types.void(*given), generate))(lambda: None)


def _call_with(
    context: Any,
    builder: Any,
    method: Any,
    owner: str,
    parameter: Parameter,
    kinds: Any,
    values: Any,
) -> None:
    """Emit a call of a method with a handle and one value of the user's, which is checked."""
    (handle, given), declared = kinds, _declared_type(parameter)
    _accepted_type(owner, parameter, given)
    if isinstance(given, types.Optional):
        is_none = builder.not_(context.make_helper(builder, given, values[1]).valid)
        with cgutils.if_unlikely(builder, is_none):
            refusal = parameter.refusal(owner, "None")
            context.call_conv.return_user_exc(builder, TypeError, (refusal,))
    value = context.cast(builder, values[1], given, declared)
    _call(context, builder, _compile(method, handle, declared), [values[0], value])


def _declared_type(parameter: Parameter) -> Any:
    plain = {int: types.int64, float: types.float64, bool: types.boolean, str: NAME}
    kind = plain.get(parameter.kind) or handle_type(parameter.kind)
    return types.Optional(kind) if parameter.may_be_none else kind


def _accepted_type(method: str, parameter: Parameter, given: Any) -> Any:
    """The type that the argument is passed as. One that may be None is checked when it runs."""
    declared = _declared_type(parameter)
    wanted, given = (getattr(each, "type", each) for each in (declared, types.unliteral(given)))
    if parameter.kind is int and isinstance(given, types.Float):
        return types.float64
    is_number = parameter.kind in (int, float) and isinstance(given, types.Number | types.Boolean)
    if is_number or given == wanted or (given == types.none and parameter.may_be_none):
        return declared
    is_list = isinstance(given, types.List) and issubclass(parameter.kind, Listing)
    if is_list and given.dtype == handle_type(item_of(parameter.kind)):
        return given
    raise type_error(parameter.refusal(method, in_words(given)))


@functools.cache
def _method_template(method: Callable[..., Any]) -> type:
    class Template(AbstractTemplate):
        key = method

        def generic(self, arguments: Any, keywords: Any) -> Any:
            try:
                form, bound = bind(method, arguments, keywords)
            except TypeError as error:
                raise type_error(str(error)) from None
            if form.__name__.startswith("_") and form is method:  # ours: its arguments are sound
                kinds = declared = [_widened(each) for each in arguments]
            else:
                given, declared = bound.arguments, [*map(_declared_type, parameters_of(form))]
                kinds = [
                    _accepted_type(method.__name__, each, given[each.name])
                    if each.name in given
                    else kind
                    for each, kind in zip(parameters_of(form), declared, strict=True)
                ]
            result = _compile(form, self.this, *declared).signature.return_type
            without_self = list(inspect.signature(form).parameters.values())[1:]
            found = signature(result, *kinds, recvr=self.this)
            return found.replace(pysig=inspect.Signature(without_self))

    @lower_builtin(method, HandleType, types.VarArg(types.Any))
    def generate(context: Any, builder: Any, call: Any, values: Any) -> Any:
        form, kinds, values = bind(method, call.args[1:], {})[0], list(call.args), list(values)
        if form is not method or not method.__name__.startswith("_"):
            for place, parameter in enumerate(parameters_of(form), 1):
                if parameter.kind is int and kinds[place] == types.float64:
                    refusal = parameter.refusal(method.__name__, "a fraction")
                    whole = _as_whole(context, builder, values[place], refusal)
                    kinds[place] = _declared_type(parameter)
                    values[place] = context.cast(builder, whole, types.int64, kinds[place])
        return _call(context, builder, _compile(form, *kinds), values)

    return Template


def _widened(kind: Any) -> Any:
    return types.int64 if isinstance(kind, types.Integer) else types.unliteral(kind)


def _as_whole(context: Any, builder: Any, number: Any, refusal: str) -> Any:
    fits = is_within(builder, number, 2.0**63)
    whole = builder.fptosi(builder.select(fits, number, number.type(0)), WORD)
    is_whole = builder.fcmp_ordered("==", builder.sitofp(whole, number.type), number)
    with cgutils.if_unlikely(builder, builder.not_(is_whole)):
        context.call_conv.return_user_exc(builder, ValueError, (refusal,))
    return whole


# Operators


def _declare(operation: Any, find_signature: Callable[..., Any]) -> None:
    class Template(AbstractTemplate):
        def generic(self, arguments: Any, _: Any) -> Any:
            return find_signature(*arguments) if arguments else None

    infer_global(operation)(Template)


def _declare_for_listings(operation: Any, member: str, *lowered_for: Any) -> None:
    def find_signature(listing: Any, *others: Any) -> Any:
        if not isinstance(listing, _ListingType):
            return None
        if operation is operator.getitem and not isinstance(others[0], types.Integer):
            raise type_error(f"{listing} takes only a whole number as its index; make it a list()")
        return _compile_member(listing, member, *map(_widened, others)).signature

    @lower_builtin(operation, _ListingType, *lowered_for)
    def generate(context: Any, builder: Any, call: Any, values: Any) -> Any:
        return _call(
            context, builder, _compile_member(call.args[0], member, *call.args[1:]), values
        )

    _declare(operation, find_signature)


_declare_for_listings(len, "_count")
_declare_for_listings(bool, "_has_any")
_declare_for_listings(operator.getitem, "_indexed", types.Integer)
_declare_for_listings(operator.contains, "_holds", types.Any)


@lower_builtin("getiter", _ListingType)
def _iterate(context: Any, builder: Any, call: Any, values: Any) -> Any:
    place = cgutils.alloca_once_value(builder, WORD(0))
    return cgutils.make_anonymous_struct(builder, [values[0], place])


@lower_builtin("iternext", _IteratorType)
@imputils.iternext_impl(imputils.RefType.UNTRACKED)
def _next_item(context: Any, builder: Any, call: Any, values: Any, result: Any) -> None:
    def run(member: str, place: Any) -> Any:
        compiled = _compile_member(call.args[0].listing, member, types.int64)
        return _call(context, builder, compiled, [listing, place])

    listing, start = (builder.extract_value(values[0], index) for index in (0, 1))
    place = run("_place_from", builder.load(start))
    is_found = builder.icmp_signed(">=", place, WORD(0))
    result.set_valid(is_found)
    with builder.if_then(is_found):
        builder.store(builder.add(place, WORD(1)), start)
        result.yield_(run("_item", place))


def _ours(kind: Any) -> Any:
    """The handle or the name that this type is, or may be; else None."""
    kind = kind.type if isinstance(kind, types.Optional) else kind
    return kind if isinstance(kind, HandleType) or kind == NAME else None


class _Comparable(types.Optional):
    """An optional handle or name, as a class of its own so that it can have operators."""


def _type_truth(kind: Any) -> Any:
    ours = _ours(kind)
    return types.boolean(_Comparable(ours)) if ours and not isinstance(ours, _ListingType) else None


def _type_comparison(left: Any, right: Any) -> Any:
    ours = _ours(left) or _ours(right)
    if ours and all(_ours(each) == ours or each == types.none for each in (left, right)):
        return types.boolean(_Comparable(ours), _Comparable(ours))
    return None


register_model(_Comparable)(models.OptionalModel)
_declare(bool, _type_truth)
_declare(operator.eq, _type_comparison)
_declare(operator.ne, _type_comparison)


@lower_builtin(bool, _Comparable)
def _is_true(context: Any, builder: Any, call: Any, values: Any) -> Any:
    value = context.make_helper(builder, call.args[0], values[0])
    if call.args[0].type != NAME:
        return value.valid
    return builder.and_(value.valid, builder.icmp_signed("!=", value.data, WORD(code_of(""))))


@lower_builtin(operator.eq, _Comparable, _Comparable)
def _are_equal(context: Any, builder: Any, call: Any, values: Any) -> Any:
    left, right = (context.make_helper(builder, call.args[0], value) for value in values)
    first, second = (
        [each.data] if call.args[0].type == NAME else cgutils.unpack_tuple(builder, each.data)[1:]
        for each in (left, right)
    )
    are_equal = cgutils.true_bit
    for pair in zip(first, second, strict=True):
        are_equal = builder.and_(are_equal, builder.icmp_signed("==", *pair))
    are_both_none = builder.not_(builder.or_(left.valid, right.valid))
    return builder.select(builder.and_(left.valid, right.valid), are_equal, are_both_none)


@lower_builtin(operator.ne, _Comparable, _Comparable)
def _differ(context: Any, builder: Any, call: Any, values: Any) -> Any:
    return builder.not_(_are_equal(context, builder, call, values))


@imputils.lower_constant(type(NAME))
def _name_constant(context: Any, builder: Any, kind: Any, name: str) -> Any:
    return WORD(code_of(name))
