"""Using a bot's own objects without handing them to JPype.

JPype resolves every signature of an object's class, and fails if one names an absent class. Java
resolves only those that are used, and so do method handles.
"""

import functools
from collections.abc import Sequence
from typing import Any

from agents.java import jvm

Held = Any
"""A Java list of one object, which may be null. JPype does not look inside it."""


def constructor(owner: Any, parameters: Sequence[Any]) -> Any:
    """The handle of a public constructor, or None. Classes are `java.lang.Class` objects."""
    try:
        return _lookup(owner).findConstructor(owner, _signature(void(), parameters))
    except jvm.jdk_class("java.lang.ReflectiveOperationException") as error:
        cause = error.getCause()
        if cause is None or isinstance(cause, jvm.jdk_class("java.lang.NoSuchMethodError")):
            return None
        raise cause from None  # the lookup links the class, and that is what failed


def method(owner: Any, name: str, result: Any, parameters: Sequence[Any] = ()) -> Any:
    return _lookup(owner).findVirtual(owner, name, _signature(result, parameters))


def function(owner: Any, name: str, result: Any, parameters: Sequence[Any]) -> Any:
    """The handle of a public static method."""
    return _lookup(owner).findStatic(owner, name, _signature(result, parameters))


def getter(field: Any) -> Any:
    """The handle that reads an accessible field of an object, even if the field is static."""
    anything = class_named("java.lang.Object")
    handle = _lookup(anything).unreflectGetter(field)
    if handle.type().parameterCount() == 0:
        handle = _handles().dropArguments(handle, 0, anything)
    return handle.asType(_signature(anything, [anything]))


def holding(handle: Any) -> Any:
    """The handle with its result held."""
    return _handles().filterReturnValue(handle.asType(handle.type().erase()), _singleton_list())


def call(handle: Any, held: Held) -> Any:
    """Call a handle whose one argument is the held object."""
    return handle.invokeWithArguments(held)


def bound(handle: Any, held: Held) -> Any:
    """The handle with the held object as its first argument."""
    return call(_bind_to().bindTo(handle), held)


def class_of(held: Held) -> Any:
    return call(_get_class(), held)


def is_null(held: Held) -> bool:
    return bool(held.contains(None))


@functools.cache
def class_named(name: str) -> Any:
    """The `java.lang.Class` of one of the JDK's classes, or of an array such as `[I`."""
    return jvm.jdk_class("java.lang.Class").forName(name, False, None)


def void() -> Any:
    return jvm.jdk_class("java.lang.Void").TYPE


def _handles() -> Any:
    return jvm.jdk_class("java.lang.invoke.MethodHandles")


def _lookup(owner: Any) -> Any:
    """One that resolves names with the owner's class loader."""
    lookup = _handles().publicLookup()
    return lookup if owner.getClassLoader() is None else lookup.in_(owner)


def _signature(result: Any, parameters: Sequence[Any]) -> Any:
    classes = jvm.jdk_class("java.lang.Class")[:](parameters)
    return jvm.jdk_class("java.lang.invoke.MethodType").methodType(result, classes)


@functools.cache
def _singleton_list() -> Any:
    owner, anything = class_named("java.util.Collections"), class_named("java.lang.Object")
    return function(owner, "singletonList", class_named("java.util.List"), [anything])


@functools.cache
def _bind_to() -> Any:
    handle = class_named("java.lang.invoke.MethodHandle")
    return method(handle, "bindTo", handle, [class_named("java.lang.Object")])


@functools.cache
def _get_class() -> Any:
    return method(class_named("java.lang.Object"), "getClass", class_named("java.lang.Class"))
