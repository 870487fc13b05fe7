"""The maps `varied` and `unusual`, for a policy that must play on maps that it has not seen.

`MapGenerator` makes the kind of map that it is asked for; here the size and the kind are drawn too.
They stay two procedures because released seeds of each must keep giving the same maps.
"""

import dataclasses

import numpy as np

from microrts_env.engine.state import NOBODY
from microrts_env.model.map import Map
from microrts_env.model.symmetric_grid import SIDES, Cell, SymmetricGrid, reachable, sides
from microrts_env.model.unit import Placement

_MOBILE_TYPES = "Light", "Heavy", "Ranged", "Worker"
_LEAST_GAP = 4  # steps between the two players' units
_UNUSUAL_SEEDS_FROM = 2**32


def varied_map(seed: int, smallest: int = 8, largest: int = 32, rarity: float = 1) -> Map:
    """A fair map of any size in the range, the small ones more often, with a start of any kind.

    A `rarity` below 1 makes the rare kinds of start more likely.
    """
    rng = np.random.default_rng(seed)
    while True:
        width = height = round(smallest * (largest / smallest) ** (rng.random() ** 1.4))
        if rng.random() < 0.25:
            height = int(np.clip(width * rng.uniform(0.6, 1.4), smallest, largest))
        if board := _Draft(width, height, rng, rarity).attempt(f"varied-{seed}"):
            return board


def unusual_map(seed: int) -> Map:
    """A varied map with barracks, distant mines or a wall of mines five times as often."""
    board = varied_map(_UNUSUAL_SEEDS_FROM + seed, rarity=0.2)
    return dataclasses.replace(board, name=f"unusual-{seed}")


class _Draft:
    """One attempt at a map. Whatever is put on a cell also goes on its twin."""

    def __init__(self, width: int, height: int, rng: np.random.Generator, rarity: float) -> None:
        self._width, self._height = width, height
        self._rng, self._rarity = rng, rarity
        self._grid = SymmetricGrid(width, height, is_mirrored=self._chance(0.15))
        self._units: dict[Cell, Placement] = {}
        self._walls: set[Cell] = set()

    def attempt(self, name: str) -> Map | None:
        """The map, or None if it is not fit to play on."""
        rng, home = self._rng, self._home_cell()
        if self._chance(0.05):  # a melee, without bases
            for _ in range(rng.integers(2, 4 + self._width // 2)):
                self._put(str(rng.choice(_MOBILE_TYPES)), home, 0, 3)
        else:
            bases = rng.choice([1, 2, 3, 4], p=[0.72, 0.16, 0.06, 0.06])
            self._add_base(home, bases)
            for _ in range(bases - 1):
                self._add_base(self._home_cell(), bases)
        fields = rng.integers(3)
        if self._chance(0.4):
            for _ in range(fields):
                self._add_field_of_mines()
        if self._chance(0.45):
            self._add_walls()
        is_fit = self._are_players_apart() and self._is_connected()
        # This draws even for an unfit map, or the next attempt would differ.
        if self._width <= 16 and self._rarely(0.05):
            self._add_wall_of_mines()
        if not is_fit:
            return None
        bank = int(rng.choice([5, 5, 5, 5, 5, 5, 2, 10, 20]))
        units = sorted(self._units.values(), key=lambda unit: (unit.type != "Resource", unit.type))
        walls = frozenset(self._walls)
        return Map(self._width, self._height, tuple(units), walls, (bank, bank), name)

    def _add_base(self, near: Cell, bases: int) -> None:
        """A base with its mines and units. With three `bases` or more, each has only one mine."""
        rng = self._rng
        base = self._put("Base", near, 0, 1)
        if base is None:
            return
        amount = int(rng.choice([10, 15, 20, 20, 25, 25, 40]))
        farthest = 6 if self._rarely(0.15) else 4
        mine = self._put("Resource", base, 2, farthest, amount) or base
        if bases < 3:
            for _ in range(rng.choice([0, 1, 1, 1, 2, 3])):
                self._put("Resource", mine, 1, 1, amount)
        for _ in range(rng.choice([0, 1, 1, 1, 1, 1, 1, 2])):
            self._put("Worker", base, 1, 2)
        if self._rarely(0.12):
            self._put("Barracks", base, 2, 4)
        if self._chance(0.05):
            self._put(str(rng.choice(_MOBILE_TYPES)), base, 1, 3)

    def _add_field_of_mines(self) -> None:
        centre, amount = self._any_cell(), int(self._rng.integers(5, 40))
        for _ in range(self._rng.integers(1, 4)):
            self._put("Resource", centre, 0, 1, amount)

    def _add_wall_of_mines(self) -> None:
        """Mines down the middle, which must be used up to get across."""
        amount = int(self._rng.integers(2, 11))
        for y in range(self._height):
            self._put("Resource", (self._width // 2, y), 0, 0, amount)

    def _add_walls(self) -> None:
        """Single cells or straight lines, over up to a fifth of the map."""
        rng = self._rng
        longest = 1 if self._chance(0.3) else max(self._width, self._height) * 2 // 3
        wanted = rng.uniform(0.03, 0.2) * self._width * self._height
        for _ in range(self._width * self._height):
            if len(self._walls) >= wanted:
                return
            x, y = self._any_cell()
            dx, dy = SIDES[rng.integers(4)]
            for step in range(rng.integers(1, longest + 1)):
                cell = x + step * dx, y + step * dy
                if self._grid.has_room(cell):
                    self._grid.block(cell)
                    self._walls |= {cell, self._grid.twin(cell)}

    def _put(self, kind: str, near: Cell, least: int, most: int, resources: int = 0) -> Cell | None:
        """Put a unit on a free cell from `least` to `most` steps away, if there is one."""
        around = range(-most, most + 1)
        nearby = [
            (near[0] + dx, near[1] + dy)
            for dx in around
            for dy in around
            if least <= abs(dx) + abs(dy) <= most
        ]
        cells = [cell for cell in nearby if self._grid.has_room(cell)]
        if not cells:
            return None
        cell = cells[self._rng.integers(len(cells))]
        self._grid.block(cell)
        for player, (x, y) in enumerate((cell, self._grid.twin(cell))):
            owner = NOBODY if kind == "Resource" else player
            self._units[x, y] = Placement(kind, owner, x, y, None, resources)
        return cell

    def _are_players_apart(self) -> bool:
        """Whether both have units, and not too close to the other's."""
        pairs = [(own, other) for own in self._cells_of(0) for other in self._cells_of(1)]
        gaps = [abs(own[0] - other[0]) + abs(own[1] - other[1]) for own, other in pairs]
        return min(gaps, default=0) >= _LEAST_GAP

    def _is_connected(self) -> bool:
        """Whether every unit can be walked up to from player 0's first."""
        exits = [cell for cell in sides(self._cells_of(0)[0]) if self._grid.has_room(cell)]
        if not exits:
            return False
        mobile = {cell for cell, unit in self._units.items() if unit.type in _MOBILE_TYPES}
        reached = reachable(exits[0], self._grid.free | mobile)
        return all(not reached.isdisjoint(sides(cell)) for cell in self._units)

    def _cells_of(self, player: int) -> list[Cell]:
        return [cell for cell, unit in self._units.items() if unit.owner == player]

    def _home_cell(self) -> Cell:
        """A cell near the top left corner, or anywhere in the left third."""
        if self._chance(0.5):
            return int(self._rng.integers(1, 4)), int(self._rng.integers(1, 4))
        return int(self._rng.integers(1, max(self._width // 3, 2))), self._any_cell()[1]

    def _any_cell(self) -> Cell:
        return int(self._rng.integers(self._width)), int(self._rng.integers(self._height))

    def _chance(self, probability: float) -> bool:
        return self._rng.random() < probability

    def _rarely(self, probability: float) -> bool:
        return self._chance(probability / self._rarity)
