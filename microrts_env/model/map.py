"""Maps: terrain, banks and the units that a game starts with."""

import copy
import functools
import itertools
import os
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from microrts_env.model import ports
from microrts_env.model.rules import Rules, RulesLike
from microrts_env.model.unit import Placement
from microrts_env.support.checks import MAX_AMOUNT, MAX_ID, MAX_SIDE, Blaming, instance, show, whole


@dataclass(frozen=True, repr=False)
class Map:
    """A starting position: the size, the units, the walls and both banks. See docs/maps.md.

    `walls` holds cells as (x, y). The order of `units` is their order in the game.
    """

    width: int
    height: int
    units: tuple[Placement, ...] = ()
    walls: frozenset[tuple[int, int]] = frozenset()
    banks: tuple[int, int] = (5, 5)
    name: str = field(default="", compare=False)
    _is_start = True  # False for the board of a later state, or of a view
    _origin = None  # the map that such a board's game began on, if that is known

    def __post_init__(self) -> None:
        def put(name: str, value: object) -> None:
            object.__setattr__(self, name, value)

        put("width", whole("the map's width", self.width, 1, MAX_SIDE))
        put("height", whole("the map's height", self.height, 1, MAX_SIDE))
        if len(self.banks) != 2:
            raise ValueError(f"a map has two players and two banks, not {len(self.banks)}")
        banks = enumerate(self.banks)
        put("banks", tuple(whole(f"player {p}'s bank", bank, 0, MAX_AMOUNT) for p, bank in banks))
        walls = (
            self.walls if isinstance(self.walls, frozenset) else frozenset(map(tuple, self.walls))
        )
        put("walls", _terrain(walls, self.width, self.height)[0])
        put("units", self._checked_units(self.units))

    def _checked_units(self, units: Iterable[Placement]) -> tuple[Placement, ...]:
        by_cell: dict[tuple[int, int], Placement] = {}
        ids = set()
        for index, given in enumerate(units):
            with Blaming("unit", index):
                unit = self._checked_unit(instance("a map's unit", given, Placement))
                cell = unit.x, unit.y
                if cell in by_cell:
                    both = f"a {show(by_cell[cell].type)} and a {show(unit.type)}"
                    raise ValueError(f"two units are on one cell, {cell}: {both}")
                if unit.id is not None and unit.id in ids:
                    raise ValueError(f"the id {unit.id} is repeated, by the unit at {cell}")
            ids.add(unit.id)
            by_cell[cell] = unit
        return tuple(by_cell.values())

    def _checked_unit(self, unit: Placement) -> Placement:
        kind = show(instance("a unit's type", unit.type, str))
        cell = _cell(f"the {kind}", unit.x, unit.y, self.width, self.height)
        what = f"the {kind} at {cell}"
        owner = whole(f"the player who owns {what}", unit.owner, -1, 1)
        if cell in self.walls and owner != -1:
            raise ValueError(f"{what} stands on a wall, as only a mine may")
        hp = None if unit.hp is None else whole(f"the hp of {what}", unit.hp, 1, MAX_AMOUNT)
        load = whole(f"the resources of {what}", unit.resources, 0, MAX_AMOUNT)
        unit_id = None if unit.id is None else whole(f"the id of {what}", unit.id, 0, MAX_ID)
        return Placement(unit.type, owner, *cell, hp, load, unit_id)

    @staticmethod
    def load(source: str | os.PathLike[str], rules: RulesLike = None) -> "Map":
        """A bundled map by name, or an XML, JSON or text file. Types are those of `rules`."""
        return ports.formats.load_map(source, rules)

    @staticmethod
    def from_text(text: str, rules: RulesLike = None) -> "Map":
        """Read a map in any of the three formats from a string."""
        return ports.formats.parse_map(text, rules)

    def to_text(self, rules: RulesLike = None) -> str:
        """The map as a text grid."""
        return ports.formats.map_to_text(self, rules)

    def save(self, path: str | os.PathLike[str], rules: RulesLike = None) -> None:
        """Write `.xml`, `.json` or `.txt`. `rules` gives the types and their full hit points."""
        ports.formats.save_map(self, path, rules)

    def padded(self, width: int, height: int) -> "Map":
        """This map in the top left of a larger one, the rest being walls."""
        width = whole("the padded width", width, self.width, MAX_SIDE)
        height = whole("the padded height", height, self.height, MAX_SIDE)
        if (width, height) == (self.width, self.height):
            return self
        cells = itertools.product(range(width), range(height))
        walls = self.walls | {(x, y) for x, y in cells if x >= self.width or y >= self.height}
        return Map(width, height, self.units, walls, self.banks, self.name)

    def __repr__(self) -> str:
        return f"<Map {self.name!r}: {self.width}x{self.height}, {len(self.units)} units>"

    def __getstate__(self) -> dict[str, object]:
        """The fields alone: another thread may fill a cached property while this is pickled."""
        names = (*self.__dataclass_fields__, *(() if self._is_start else ("_is_start", "_origin")))
        return {name: getattr(self, name) for name in names}

    @functools.cached_property
    def _terrain_only(self) -> "Map":
        """The map of a view."""
        return reached_from(
            Map(self.width, self.height, (), self.walls, self.banks), start_of(self)
        )

    def _with(self, units: tuple[Placement, ...], banks: tuple[int, int]) -> "Map":
        """This terrain, with units and banks that are known to be sound on it."""
        board = object.__new__(Map)
        for name, value in zip(
            ("width", "height", "units", "walls", "banks", "name"),
            (self.width, self.height, units, self.walls, banks, ""),
            strict=True,
        ):
            object.__setattr__(board, name, value)
        return board


def wall_grid(board: Map) -> NDArray[np.bool_]:
    """The walls as a read-only array, indexed `[y, x]`."""
    return _terrain(board.walls, board.width, board.height)[1]


def have_same_terrain(board: Map, other: Map) -> bool:
    return (board.width, board.height, board.walls) == (other.width, other.height, other.walls)


def start_of(board: Map) -> Map | None:
    """The map that this board's game began on, if known. Under fog both players know it."""
    return board if board._is_start else board._origin


def reached_from(board: Map, start: Map | None) -> Map:
    """A copy of the board, marked as a later state of a game that began on `start`."""
    later = copy.copy(board)
    vars(later).update(_is_start=False, _origin=start)
    return later


def resolved_units(board: Map, rules: Rules) -> list[Placement]:
    """The units with ids, hit points and their types' own spelling, checked against rules."""
    taken = {unit.id for unit in board.units}
    free_ids = (number for number in itertools.count() if number not in taken)
    units = []
    for index, unit in enumerate(board.units):
        with Blaming("unit", index):
            unit_id = next(free_ids) if unit.id is None else unit.id
            units.append(_resolve(unit, rules)._replace(id=unit_id))
    return units


def _cell(what: str, x: Any, y: Any, width: int, height: int) -> tuple[int, int]:
    x, y = (whole(f"a coordinate of {what}", value, -MAX_ID, MAX_ID) for value in (x, y))
    if not (0 <= x < width and 0 <= y < height):
        raise ValueError(f"{what} at ({x}, {y}) is off the {width}x{height} map")
    return x, y


@functools.lru_cache(maxsize=32)  # every state of a game has the same walls
def _terrain(
    walls: frozenset[Any], width: int, height: int
) -> tuple[frozenset[tuple[int, int]], NDArray[np.bool_]]:
    """The walls, checked, as a set and as a grid."""
    cells = [_cell("a wall", x, y, width, height) for x, y in walls]
    grid = np.zeros((height, width), np.bool_)
    for x, y in cells:
        grid[y, x] = True
    grid.flags.writeable = False
    is_plain = all(type(x) is type(y) is int for x, y in walls)
    return walls if is_plain else frozenset(cells), grid


def _resolve(unit: Placement, rules: Rules) -> Placement:
    try:
        kind = rules.unit_type(unit.type)
    except ValueError as error:
        raise ValueError(f"the unit at ({unit.x}, {unit.y}) has an {error}") from None
    if kind.is_resource != (unit.owner == -1):
        needs = "player -1, as mines do" if kind.is_resource else "player 0 or 1"
        raise ValueError(f"the {kind.name} at ({unit.x}, {unit.y}) must belong to {needs}")
    return unit._replace(type=kind.name, hp=kind.hp if unit.hp is None else unit.hp)


MapLike = Map | str | os.PathLike[str]


def as_map(source: MapLike, rules: RulesLike = None) -> Map:
    if isinstance(source, Map):
        return source
    if isinstance(source, str | os.PathLike):
        return Map.load(source, rules)
    raise TypeError(f"a map must be a name, a path or a Map, not {show(source)}")
