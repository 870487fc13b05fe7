"""Finds a Java bot's random generators. Java's interface for bots has no seed."""

import contextlib
import functools
from typing import Any

from agents.java import jvm

_SHARED_HOLDERS = (
    "rts.GameState",
    "rts.UnitAction",
    "util.Sampler",
    "ai.mcts.MCTSNode",
    "java.lang.Math$RandomNumberGeneratorHolder",
    "java.util.Collections",
)
_MAX_OBJECTS = 500


def find_generators(classes: jvm.Classes, bot: Any) -> tuple[list[Any], list[Any]]:
    """The bot's own generators, in its fields and its parts'; and the static, shared ones."""
    generator = jvm.jdk_class("java.util.Random")
    seen = jvm.jdk_class("java.util.IdentityHashMap")()
    own: list[Any] = []
    shared = list(_game_generators(classes))
    parts = [bot]
    for part in parts:  # the list grows as parts are found
        for field, is_static in _fields(part.getClass()):
            # JPype cannot wrap an object whose methods name a class that is missing.
            with contextlib.suppress(jvm.jdk_class("java.lang.LinkageError")):
                value = field.get(part)
                if value is None or seen.put(value, True) is not None:
                    continue
                if isinstance(value, generator):
                    (shared if is_static else own).append(value)
                elif len(parts) < _MAX_OBJECTS:
                    parts += _contents(value)
    return _seedable(own), _seedable(shared)


def _contents(value: Any) -> list[Any]:
    """The items of a Java list or array, or else the value alone."""
    if isinstance(value, jvm.jdk_class("java.util.List")):
        value = value.toArray()
    if not isinstance(value, jvm.jdk_class("java.lang.Object")[:]):
        return [value]
    return [item for item in value[: min(len(value), _MAX_OBJECTS)] if item is not None]


def _seedable(generators: list[Any]) -> list[Any]:
    """The plain `java.util.Random`s, since some subclasses refuse a seed."""
    return [found for found in generators if found.getClass().getName() == "java.util.Random"]


@functools.cache
def _game_generators(classes: jvm.Classes) -> tuple[Any, ...]:
    # The first shuffle makes the generator for all that follow.
    jvm.jdk_class("java.util.Collections").shuffle(jvm.jdk_class("java.util.ArrayList")())
    fields = (field for name in _SHARED_HOLDERS for field in classes.load(name).getDeclaredFields())
    return tuple(
        field.get(None)
        for field in fields
        if field.getType().getName() == "java.util.Random" and field.trySetAccessible()
    )


@functools.cache
def _fields(java_class: Any) -> tuple[tuple[Any, bool], ...]:
    """A class's fields that hold objects, each with whether it is static. The JDK's give none."""
    if java_class.getClassLoader() is None or str(java_class.getName()).startswith("rts."):
        return ()
    modifier, found = jvm.jdk_class("java.lang.reflect.Modifier"), []
    with contextlib.suppress(jvm.jdk_class("java.lang.LinkageError")):
        for field in java_class.getDeclaredFields():
            if not field.getType().isPrimitive() and field.trySetAccessible():
                found.append((field, bool(modifier.isStatic(field.getModifiers()))))
    return (*found, *_fields(java_class.getSuperclass()))
