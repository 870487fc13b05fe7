"""The objects that a Java bot is made of, found through its fields."""

import contextlib
import functools
from typing import Any, NamedTuple

from agents.java import holding, jvm
from agents.java.holding import Held

_MAX_OBJECTS = 500


class Parts(NamedTuple):
    objects: list[Held]
    """The bot, then its parts."""
    own_generators: list[Any]
    static_generators: list[Any]


def find_parts(bot: Held) -> Parts:
    generator = holding.class_named("java.util.Random")
    identities = jvm.jdk_class("java.util.IdentityHashMap")()
    seen = jvm.jdk_class("java.util.Collections").newSetFromMap(identities)
    objects, own, static = parts = Parts([bot], [], [])
    for part in objects:  # the list grows as parts are found
        for read, is_static in _fields(holding.class_of(part)):
            value = holding.call(read, part)
            if holding.is_null(value) or not seen.addAll(value):
                continue
            kind = holding.class_of(value)
            if kind == generator:  # some subclasses refuse a seed
                (static if is_static else own).append(value.get(0))
            elif not generator.isAssignableFrom(kind) and len(objects) < _MAX_OBJECTS:
                objects += _contents(value, kind)
    return parts


def _contents(value: Held, kind: Any) -> list[Held]:
    """The items of a Java list or array, or else the value alone."""
    if holding.class_named("java.util.List").isAssignableFrom(kind):
        value = holding.call(_list_to_array(), value)
    elif not kind.isArray() or kind.getComponentType().isPrimitive():
        return [value]
    items = holding.call(_array_to_list(), value)
    each = (items.subList(index, index + 1) for index in range(min(len(items), _MAX_OBJECTS)))
    return [item for item in each if not holding.is_null(item)]


@functools.cache
def _list_to_array() -> Any:
    array = holding.class_named("[Ljava.lang.Object;")
    return holding.holding(holding.method(holding.class_named("java.util.List"), "toArray", array))


@functools.cache
def _array_to_list() -> Any:
    arrays, result = map(holding.class_named, ("java.util.Arrays", "java.util.List"))
    array = holding.class_named("[Ljava.lang.Object;")
    return holding.function(arrays, "asList", result, [array]).asFixedArity()


@functools.cache
def _fields(java_class: Any) -> tuple[tuple[Any, bool], ...]:
    """A reader of each field of objects, with whether it is static. The JDK's classes give none."""
    if java_class.getClassLoader() is None or str(java_class.getName()).startswith("rts."):
        return ()
    modifier, found = jvm.jdk_class("java.lang.reflect.Modifier"), []
    # Java lists no field of a class if the type of one is absent.
    with contextlib.suppress(jvm.jdk_class("java.lang.LinkageError")):
        for field in java_class.getDeclaredFields():
            if not field.getType().isPrimitive() and field.trySetAccessible():
                read = holding.holding(holding.getter(field))
                found.append((read, bool(modifier.isStatic(field.getModifiers()))))
    return (*found, *_fields(java_class.getSuperclass()))
