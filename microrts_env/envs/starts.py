"""The games that episodes start from."""

import os
from collections.abc import Callable
from typing import Any

from microrts_env.model.game import Game
from microrts_env.model.internal import status_of
from microrts_env.model.map import Map
from microrts_env.model.rules import Rules
from microrts_env.support.checks import instance, show

Start = Game | Callable[[int], Map]
"""A game that is never played itself, or a generator of maps."""


def as_start(source: Any, rules: Rules) -> Start:
    """A saved state keeps its clock and its pending actions, as a `Game` does."""
    if isinstance(source, Game):
        if source.rules != rules:
            raise ValueError("the game's rules are not the env's: make it with rules=game.rules")
        return unfinished(source.clone())
    if isinstance(source, Map):
        return unfinished(Game(source, rules, seed=0))
    if isinstance(source, str | os.PathLike):
        return unfinished(Game.load(source, rules, seed=0))
    if callable(source):
        return source
    raise TypeError(
        f"a map must be a name, a path, a Map, a Game or a function, not {show(source)}"
    )


def first_game(start: Start, rules: Rules, seed: int = 0) -> Game:
    if isinstance(start, Game):
        return start
    board = instance("what the map generator returns", start(seed), Map)
    return unfinished(Game(board, rules, seed=0))


def unfinished(game: Game) -> Game:
    if game.done:
        raise ValueError(f"the map {game.map.name!r} has no units for one of the players")
    if status_of(game).unseen:
        raise ValueError("an episode needs a whole game, and this is one player's view of it")
    return game


def map_name(source: Any) -> str:
    if isinstance(source, str | os.PathLike):
        return os.fspath(source)
    if isinstance(source, Game):
        return f"{map_name(source.map)} in play" if source.time else map_name(source.map)
    if isinstance(source, Map):
        return source.name or f"{source.width}x{source.height}"
    return str(getattr(source, "__name__", type(source).__name__))
