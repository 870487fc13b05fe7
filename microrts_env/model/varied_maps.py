"""The kinds of generated map, for a policy that must play on maps that it has not seen.

`MapGenerator` makes the kind of map that it is asked for; here the size and the kind are drawn too.
They stay two procedures because released seeds of each must keep giving the same maps.
"""

import contextlib
import dataclasses
from collections.abc import Set

import numpy as np

from microrts_env.engine.state import NOBODY
from microrts_env.model.generator import MapGenerator
from microrts_env.model.map import Map
from microrts_env.model.symmetric_grid import SIDES, Cell, SymmetricGrid, reachable, sides
from microrts_env.model.unit import Placement

_MOBILE_TYPES = "Light", "Heavy", "Ranged", "Worker"
_LEAST_GAP = 4  # steps between the two players' units
_UNUSUAL_SEEDS_FROM, _SMALL_SEEDS_FROM, _LARGE_SEEDS_FROM = 2**32, 2**33, 2**34
_GATED, _DIVIDED, _MELEE = range(3)  # each kind has random numbers of its own


def varied_map(seed: int, smallest: int = 8, largest: int = 32, rarity: float = 1) -> Map:
    """A fair map of any size in the range, the small ones more often, with a start of any kind.

    A `rarity` below 1 makes the rare kinds of start more likely.
    """
    rng = np.random.default_rng(seed)
    while True:
        if board := _Draft(*_size(rng, smallest, largest), rng, rarity).attempt(f"varied-{seed}"):
            return board


def unusual_map(seed: int) -> Map:
    """A varied map with barracks, distant mines or a wall of mines five times as often."""
    board = varied_map(_UNUSUAL_SEEDS_FROM + seed, rarity=0.2)
    return dataclasses.replace(board, name=f"unusual-{seed}")


def small_map(seed: int) -> Map:
    """A varied map of 8 to 12 cells a side, on which the workers meet early."""
    return dataclasses.replace(varied_map(_SMALL_SEEDS_FROM + seed, 8, 12), name=f"small-{seed}")


def large_map(seed: int) -> Map:
    """A varied map of 24 to 64 cells a side."""
    board = varied_map(_LARGE_SEEDS_FROM + seed, 24, 64, rarity=0.5)
    return dataclasses.replace(board, name=f"large-{seed}")


def gated_map(seed: int) -> Map:
    """A map of 10 to 28 cells a side with any of gates, chokes, islands and distant mines."""
    rng = np.random.default_rng([_GATED, seed])
    while True:
        gates, chokes, islands, distant = (rng.integers(1, 3, 4) * (rng.random(4) < 0.35)).tolist()
        if not (gates or chokes or islands or distant):
            continue
        generator = MapGenerator(
            *_size(rng, 10, 28),
            mines=int(rng.integers(0 if distant else 1, 4)),
            walls=rng.uniform(0, 0.2),
            resources=int(rng.choice([15, 20, 25, 40])),
            gates=gates,
            chokes=chokes,
            islands=islands,
            distant_mines=2 * distant,
            gate_resources=int(rng.integers(1, 13)) if gates else MapGenerator.gate_resources,
        )
        with contextlib.suppress(ValueError):  # all that did not fit
            return dataclasses.replace(generator(int(rng.integers(2**63))), name=f"gated-{seed}")


def divided_map(seed: int) -> Map:
    """A map of 8 to 16 cells a side whose players a line of mines and walls keeps apart."""
    rng = np.random.default_rng([_DIVIDED, seed])
    while True:
        if board := _Draft(*_size(rng, 8, 16), rng).attempt_divided(f"divided-{seed}"):
            return board


def melee_map(seed: int) -> Map:
    """A map of 6 to 20 cells a side with two armies, and no bases or mines."""
    rng = np.random.default_rng([_MELEE, seed])
    while True:
        if board := _Draft(*_size(rng, 6, 20), rng).attempt_melee(f"melee-{seed}"):
            return board


def _size(rng: np.random.Generator, smallest: int, largest: int) -> tuple[int, int]:
    width = height = round(smallest * (largest / smallest) ** (rng.random() ** 1.4))
    if rng.random() < 0.25:
        height = int(np.clip(width * rng.uniform(0.6, 1.4), smallest, largest))
    return width, height


class _Draft:
    """One attempt at a map. Whatever is put on a cell also goes on its twin."""

    def __init__(
        self, width: int, height: int, rng: np.random.Generator, rarity: float = 1
    ) -> None:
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
        return self._finished(name) if is_fit else None

    def attempt_divided(self, name: str) -> Map | None:
        """Two homes on either side of a line, of which at least one cell is a mine."""
        gates = self._add_line()
        self._add_base(self._home_cell(), 1)
        if self._chance(0.35) and len(gates) >= 4:  # the line is all that there is to mine
            for cell in set(self._cells_of(NOBODY)) - gates:
                del self._units[cell]
                self._grid.free.add(cell)
        if self._chance(0.15):
            self._add_walls()
        if not (self._are_players_apart() and self._is_connected(gates)):
            return None
        own_side = self._reached(set())
        touched = {u.owner for cell, u in self._units.items() if own_side.intersection(sides(cell))}
        is_whole = all(own_side.intersection(sides(cell)) for cell in self._cells_of(0))
        return self._finished(name) if is_whole and 1 not in touched else None

    def attempt_melee(self, name: str) -> Map | None:
        """Two armies of one mix of types, in a crowd or spread along their edges."""
        rng, home = self._rng, self._home_cell()
        count = int(rng.integers(2, 4 + self._width))
        shares = rng.dirichlet([0.8, 0.8, 0.8, 0.2])
        is_spread = self._chance(0.4)
        for _ in range(count):
            near = (0, self._any_cell()[1]) if is_spread else home
            self._put(str(rng.choice(_MOBILE_TYPES, p=shares)), near, 0, 1 if is_spread else 3)
        if self._chance(0.2):
            self._add_walls()
        is_fit = self._are_players_apart() and self._is_connected()
        return self._finished(name) if is_fit else None

    def _finished(self, name: str) -> Map:
        bank = int(self._rng.choice([5, 5, 5, 5, 5, 5, 2, 10, 20]))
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

    def _add_line(self) -> set[Cell]:
        """Mines and walls through the centre, upright or slanted. Return the mines."""
        rng = self._rng
        slope, share_of_mines = rng.choice([0, 0, -0.5, -1, -1]), rng.choice([0.3, 0.6, 1, 1])
        amount = int(rng.integers(2, 16))
        for y in range((self._height + 1) // 2):
            x = round((self._width - 1) / 2 + slope * (y - (self._height - 1) / 2))
            is_mine = self._chance(share_of_mines)
            for cell in sorted(self._grid.with_twins([(x, y)]) & self._grid.free):
                if is_mine:
                    self._units[cell] = Placement("Resource", NOBODY, *cell, None, amount)
                else:
                    self._walls.add(cell)
            self._grid.block((x, y))
        return set(self._cells_of(NOBODY))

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

    def _is_connected(self, gates: Set[Cell] = frozenset()) -> bool:
        """Whether every unit can be walked up to from player 0's first, once `gates` are gone."""
        reached = self._reached(gates)
        return all(not reached.isdisjoint(sides(cell)) for cell in self._units)

    def _reached(self, gates: Set[Cell]) -> set[Cell]:
        exits = [cell for cell in sides(self._cells_of(0)[0]) if self._grid.has_room(cell)]
        mobile = {cell for cell, unit in self._units.items() if unit.type in _MOBILE_TYPES}
        return reachable(exits[0], self._grid.free | mobile | gates) if exits else set()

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
