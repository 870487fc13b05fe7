"""The fixed positions: one of each size, bundled as a map, and ten more of each."""

import functools
from pathlib import Path

from microrts_env import Game, Map, map_names

SIZES = ("cmab1", "cmab2", "cmab3")
TEN_MORE = {size: tuple(f"{size}-{number}" for number in range(1, 11)) for size in SIZES}
FOLDER = Path(__file__).with_name("boards")
_NAMES = {name for names in TEN_MORE.values() for name in names}


def is_known(name: str) -> bool:
    return name in _NAMES or name in map_names()


def start_of(name: str) -> Game:
    """A position, or a bundled map."""
    return Game(_load(name) if name in _NAMES else name)


@functools.cache
def _load(name: str) -> Map:
    return Map.load(FOLDER / f"{name}.txt")
