"""The maps that MicroRTS-Py's paths stand for."""

import os
from collections.abc import Iterable, Sequence
from pathlib import PurePath
from typing import Any, Self

from microrts_env.envs.episodes import map_name, playable
from microrts_env.formats import map_lookup
from microrts_env.model.game import Game
from microrts_env.model.map import Map, MapLike, as_map
from microrts_env.model.rules import Rules

DEFAULT_MAP = "maps/10x10/basesWorkers10x10.xml"
DEFAULT_PATHS = (DEFAULT_MAP,)


def path_for_each_env(map_paths: Any, map_path: MapLike | None, envs: int) -> list[MapLike]:
    """`map_path` is the older name, for one map."""
    if map_path is not None and map_paths is not DEFAULT_PATHS:
        raise ValueError("give map_path or map_paths, not both")
    given = map_paths if map_path is None else map_path
    paths = [given] if isinstance(given, str | os.PathLike | Map) else list(given)
    if len(paths) not in (1, envs):
        raise ValueError(f"map_paths must be a list of 1 or {envs} paths")
    return paths * (envs // len(paths))


class Starts:
    """A new game on each map, loaded once. Later maps must fit in the largest of the first."""

    def __init__(self, paths: Iterable[MapLike], rules: Rules) -> None:
        self._rules = rules
        self._games = {path: playable(_find_map(path), rules) for path in dict.fromkeys(paths)}
        self.width = max(game.width for game in self._games.values())
        self.height = max(game.height for game in self._games.values())

    def __getitem__(self, path: MapLike) -> Game:
        if path not in self._games:
            game = playable(_find_map(path), self._rules)
            if game.width > self.width or game.height > self.height:
                raise ValueError(
                    f"the map {map_name(path)} is {game.width}x{game.height}, but this env is for "
                    f"maps up to {self.width}x{self.height}"
                )
            self._games[path] = game
        return self._games[path]


class MapCycle:
    """The paths in turn, for ever. Unlike `itertools.cycle`, it pickles on every Python."""

    def __init__(self, paths: Sequence[MapLike], taken: int = 0) -> None:
        self._paths, self._taken = paths, taken

    def __iter__(self) -> Self:
        return self

    def __next__(self) -> MapLike:
        if not self._paths:
            raise StopIteration
        self._taken += 1
        return self._paths[(self._taken - 1) % len(self._paths)]


def _find_map(path: MapLike) -> Map:
    """A file if there is one; else the bundled or the official map with the file's name."""
    if not isinstance(path, str | os.PathLike) or os.path.isfile(path):
        return as_map(PurePath(path) if isinstance(path, str) else path)
    given = PurePath(os.fspath(path).replace("\\", "/"))
    if map_lookup.bundled_path(given.stem):
        return as_map(given.stem)
    name = given.name.removesuffix(".xml")
    if found := map_lookup.official_path(name):
        return as_map(found)
    cause = f"{path}: no such file, and {map_lookup.unknown_map(name)}"
    raise map_lookup.MapNotFoundError(cause + map_lookup.advice(name))
