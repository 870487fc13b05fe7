"""Finds the random generators that all Java bots share. Java's interface for bots has no seed."""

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


@functools.cache
def game_generators(classes: jvm.Classes) -> tuple[Any, ...]:
    # The first shuffle makes the generator for all that follow.
    jvm.jdk_class("java.util.Collections").shuffle(jvm.jdk_class("java.util.ArrayList")())
    fields = (field for name in _SHARED_HOLDERS for field in classes.load(name).getDeclaredFields())
    found = (
        field.get(None)
        for field in fields
        if field.getType().getName() == "java.util.Random" and field.trySetAccessible()
    )
    return tuple(generator for generator in found if generator is not None)
