"""Varied maps, for a policy that must play on maps that it has not seen."""

import dataclasses

import numpy as np

from microrts_env.model.map import Map
from microrts_env.model.symmetric_grid import connected, sides
from microrts_env.model.unit import Placement

Cell = tuple[int, int]
_STEPS = ((0, -1), (1, 0), (0, 1), (-1, 0))
_SOLDIERS = ("Light", "Heavy", "Ranged", "Worker")


def varied_map(seed: int, smallest: int = 8, largest: int = 32, rarity: float = 1) -> Map:
    """A fair map of any size in the range, the small ones more often, with a start of any kind.

    A `rarity` below 1 makes the rare kinds of start more likely.
    """
    random = np.random.default_rng(seed)
    while True:
        width = round(smallest * (largest / smallest) ** (random.random() ** 1.4))
        height = width
        if random.random() < 0.25:
            height = int(np.clip(width * random.uniform(0.6, 1.4), smallest, largest))
        draft = _Draft(width, height, random, rarity)
        if draft.fill():
            return dataclasses.replace(draft.to_map(), name=f"varied-{seed}")


def unusual_map(seed: int) -> Map:
    """Barracks from the start, distant mines and walls of mines are five times as common."""
    return dataclasses.replace(varied_map(seed + 2**32, rarity=0.2), name=f"unusual-{seed}")


class _Draft:
    """Whatever is put on it also goes to the opposite cell, for the other player."""

    def __init__(self, width: int, height: int, random: np.random.Generator, rarity: float) -> None:
        self._rarity = rarity
        self.width, self.height, self._random = width, height, random
        self.units: dict[Cell, Placement] = {}
        self.walls: set[Cell] = set()
        self._is_mirrored = random.random() < 0.15

    def _opposite(self, cell: Cell) -> Cell:
        return self.width - 1 - cell[0], cell[1] if self._is_mirrored else self.height - 1 - cell[1]

    def _chance(self, share: float) -> bool:
        return self._random.random() < share

    def _rarely(self, share: float) -> bool:
        return self._chance(share / self._rarity)

    def _is_free(self, cell: Cell) -> bool:
        is_inside = 0 <= cell[0] < self.width and 0 <= cell[1] < self.height
        return (
            is_inside
            and cell not in self.units
            and cell not in self.walls
            and cell != self._opposite(cell)
        )

    def _put(self, kind: str, near: Cell, least: int, most: int, resources: int = 0) -> Cell | None:
        """On a free cell that many steps away."""
        around = range(-most, most + 1)
        cells = [
            (near[0] + x, near[1] + y)
            for x in around
            for y in around
            if least <= abs(x) + abs(y) <= most
        ]
        if not (cells := list(filter(self._is_free, cells))):
            return None
        cell = cells[self._random.integers(len(cells))]
        for owner, (x, y) in enumerate((cell, self._opposite(cell))):
            self.units[x, y] = Placement(kind, -1 if resources else owner, x, y, None, resources)
        return cell

    def _anywhere(self) -> Cell:
        return int(self._random.integers(self.width)), int(self._random.integers(self.height))

    def _at_home(self) -> Cell:
        if self._chance(0.5):
            return int(self._random.integers(1, 4)), int(self._random.integers(1, 4))
        return int(self._random.integers(1, max(self.width // 3, 2))), self._anywhere()[1]

    def fill(self) -> bool:
        """Whether the map is fit to play on."""
        random, home = self._random, self._at_home()
        if self._chance(0.05):
            for _ in range(random.integers(2, 4 + self.width // 2)):
                self._put(str(random.choice(_SOLDIERS)), home, 0, 3)
        else:
            bases = random.choice([1, 2, 3, 4], p=[0.72, 0.16, 0.06, 0.06])
            for number in range(bases):
                self._add_base(self._at_home() if number else home, bases)
        for _ in range(random.integers(3) * self._chance(0.4)):
            cell, amount = self._anywhere(), int(random.integers(5, 40))
            for _ in range(random.integers(1, 4)):
                self._put("Resource", cell, 0, 1, amount)
        if self._chance(0.45):
            self._add_walls()
        is_fit = self._is_connected()
        if self.width <= 16 and self._rarely(0.05):  # mines that must be used up to get across
            amount = int(random.integers(2, 11))
            for y in range(self.height):
                self._put("Resource", (self.width // 2, y), 0, 0, amount)
        return is_fit

    def _add_base(self, near: Cell, bases: int) -> None:
        random = self._random
        if (base := self._put("Base", near, 0, 1)) is None:
            return
        amount, farthest = (
            int(random.choice([10, 15, 20, 20, 25, 25, 40])),
            6 if self._rarely(0.15) else 4,
        )
        mine = self._put("Resource", base, 2, farthest, amount) or base
        for _ in range(random.choice([0, 1, 1, 1, 2, 3]) if bases < 3 else 0):
            self._put("Resource", mine, 1, 1, amount)
        for _ in range(random.choice([0, 1, 1, 1, 1, 1, 1, 2])):
            self._put("Worker", base, 1, 2)
        if self._rarely(0.12):
            self._put("Barracks", base, 2, 4)
        if self._chance(0.05):
            self._put(str(random.choice(_SOLDIERS)), base, 1, 3)

    def _add_walls(self) -> None:
        random, longest = (
            self._random,
            1 if self._chance(0.3) else max(self.width, self.height) * 2 // 3,
        )
        wanted = random.uniform(0.03, 0.2) * self.width * self.height
        for _ in range(self.width * self.height):
            if len(self.walls) >= wanted:
                return
            (x, y), (dx, dy) = self._anywhere(), _STEPS[random.integers(4)]
            for step in range(random.integers(1, longest + 1)):
                if self._is_free(cell := (x + step * dx, y + step * dy)):
                    self.walls |= {cell, self._opposite(cell)}

    def _is_connected(self) -> bool:
        """Whether every unit can be walked up to, and the sides are not at each other's throats."""
        owned = [[cell for cell, unit in self.units.items() if unit.owner == p] for p in (0, 1)]
        if (
            not owned[0]
            or min(abs(a[0] - b[0]) + abs(a[1] - b[1]) for a in owned[0] for b in owned[1]) < 4
        ):
            return False
        blocked = self.walls | {
            cell for cell, unit in self.units.items() if unit.type not in _SOLDIERS
        }
        starts = [cell for cell in sides(owned[0][0]) if self._is_free(cell)]
        cells = {(x, y) for x in range(self.width) for y in range(self.height)}
        reached = connected(set(starts[:1]), cells - blocked)
        return all(not reached.isdisjoint(sides(cell)) for cell in self.units)

    def to_map(self) -> Map:
        bank = int(self._random.choice([5, 5, 5, 5, 5, 5, 2, 10, 20]))
        units = sorted(self.units.values(), key=lambda unit: (unit.type != "Resource", unit.type))
        return Map(self.width, self.height, tuple(units), frozenset(self.walls), (bank, bank))
