"""Random maps that are fair: the same for both players when turned by 180 degrees."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from microrts_env.model.map import Map
from microrts_env.model.symmetric_grid import Cell, Ground, sides
from microrts_env.model.unit import Placement
from microrts_env.support.checks import MAX_AMOUNT, MAX_SIDE, real, seed_word, whole

_ATTEMPTS, _ATTEMPTS_AT_A_FENCE = 50, 500
_ISLANDERS = "Worker", "Barracks"


@dataclass(frozen=True)
class MapGenerator:
    """Call it with a seed for a map, or give it to an env for a new map in each episode.

    Each player has `bases` bases, each with a worker, and `mines` mines. `walls` is the share of
    the cells to fill, as far as every free cell stays reachable from every other.

    With `gates` or `chokes`, each home is fenced in, and has so many ways out. A gate is closed by
    a mine that holds `gate_resources`, and a choke is one cell wide. Each player also has `islands`
    walled-in units that only ranged ones can hit, and `distant_mines` far from both homes.
    """

    width: int = 8
    height: int | None = None
    bases: int = 1
    mines: int = 2
    walls: float = 0.1
    resources: int = 20
    gates: int = 0
    chokes: int = 0
    islands: int = 0
    distant_mines: int = 0
    gate_resources: int = 5

    def __post_init__(self) -> None:
        width = whole("width", self.width, 4, MAX_SIDE)
        height = whole("height", width if self.height is None else self.height, 4, MAX_SIDE)
        object.__setattr__(self, "height", height)
        room = width * height // 16
        whole("bases", self.bases, 1, room)
        whole("mines", self.mines, 0, 2 * room)
        real("walls", self.walls, 0, 0.5)
        whole("resources", self.resources, 1, MAX_AMOUNT)
        for name in ("gates", "chokes", "islands"):
            whole(name, getattr(self, name), 0, min(width, height, 32) // 2)
        whole("distant_mines", self.distant_mines, 0, 2 * room)
        whole("gate_resources", self.gate_resources, 1, MAX_AMOUNT)
        if self.gate_resources != MapGenerator.gate_resources and not self.gates:
            raise ValueError("gate_resources is what each gate holds, so it needs gates")

    def __call__(self, seed: int | None = None) -> Map:
        random, size = np.random.default_rng(seed_word(seed)), (self.width, self.height or 0)
        is_fenced = self.gates or self.chokes
        for _ in range(_ATTEMPTS_AT_A_FENCE if is_fenced and max(size) <= 32 else _ATTEMPTS):
            if board := self._attempt(Ground(*size), random, seed):
                return board
        raise ValueError(
            "no such map was found; ask for fewer bases or mines"
            + ", gates, chokes or islands, or for a larger map" * bool(is_fenced or self.islands)
        )

    def _attempt(self, ground: Ground, random: np.random.Generator, seed: int | None) -> Map | None:
        width, height = ground.width, ground.height
        cells = [(x, y) for y in range(height) for x in range(width)]
        home = int(random.integers(width)), int(random.integers(max(height // 3, 1)))
        kinds = ["Base"] * self.bases + ["Resource"] * self.mines + ["Worker"] * self.bases
        units = self._place(ground, random, cells, home, kinds)
        if units is None:
            return None
        walls: list[Cell] = []
        yard = {(unit.x, unit.y) for unit in units}
        if self.gates or self.chokes:
            if not (fence := fence_in(ground, random, sorted(yard), self.gates, self.chokes)):
                return None
            walls, yard = fence.walls, fence.yard
            units += [
                Placement("Resource", -1, x, y, None, self.gate_resources) for x, y in fence.gates
            ]
        if self.distant_mines:
            outside = [cell for cell in cells if yard.isdisjoint((cell, ground.twin(cell)))]
            field = _remotest(random, outside, (home, ground.twin(home)))
            mines = self._place(ground, random, outside, field, ["Resource"] * self.distant_mines)
            if mines is None:
                return None
            units += mines
        for _ in range(self.islands):
            if not (island := wall_island(ground, random, yard)):
                return None
            units.append(Placement(_ISLANDERS[random.integers(2)], 0, *island[0]))
            walls += island[1]
        paired = {each for cell in walls for each in (cell, ground.twin(cell))}
        for index in random.permutation(len(cells)):
            if len(paired) + 2 <= self.walls * len(cells) and ground.block(cells[index]):
                paired |= {cells[index], ground.twin(cells[index])}
        both = tuple(each for unit in units for each in (unit, _twin(ground, unit)))
        return Map(width, height, both, frozenset(paired), name=f"generated-{seed}")

    def _place(
        self,
        ground: Ground,
        random: np.random.Generator,
        cells: list[Cell],
        centre: Cell,
        kinds: list[str],
    ) -> list[Placement] | None:
        """Player 0's units, close to the centre."""
        distance = _steps(cells, centre) + random.uniform(0, 4, len(cells))
        nearby, units = iter([cells[index] for index in np.argsort(distance)]), []
        for kind in kinds:
            # A worker can walk away, so it blocks nothing.
            cell = next(filter(ground.reserve if kind == "Worker" else ground.block, nearby), None)
            if cell is None:
                return None
            ground.keep_access(cell)
            is_mine = kind == "Resource"
            units.append(
                Placement(kind, -is_mine, cell[0], cell[1], None, self.resources * is_mine)
            )
        return units


def _steps(cells: list[Cell], goal: Cell) -> np.ndarray:
    return np.asarray(np.abs(np.reshape(cells, (-1, 2)) - goal).sum(axis=1))


def _remotest(random: np.random.Generator, cells: list[Cell], homes: tuple[Cell, Cell]) -> Cell:
    distance = np.minimum(*(_steps(cells, home) for home in homes))
    return cells[np.argmax(distance + random.uniform(0, 4, len(cells)))]


def _twin(ground: Ground, unit: Placement) -> Placement:
    x, y = ground.twin((unit.x, unit.y))
    return unit._replace(owner=-1 if unit.owner < 0 else 1, x=x, y=y)


_LONGEST_CHOKE = 3
_ISLAND_TRIES = 100


class Fence(NamedTuple):
    walls: list[Cell]
    gates: list[Cell]
    yard: set[Cell]


def fence_in(
    ground: Ground, random: np.random.Generator, home: Sequence[Cell], gates: int, chokes: int
) -> Fence | None:
    """A rectangle around `home`, from snug to nearly half of the map; None if it does not fit."""
    xs, ys = (
        _span(random, [cell[axis] for cell in home], size)
        for axis, size in enumerate((ground.width, ground.height))
    )
    yard = set(itertools.product(xs, ys))
    around = itertools.product(range(xs[0] - 1, xs[-1] + 2), range(ys[0] - 1, ys[-1] + 2))
    fence = [
        (x, y)
        for x, y in around
        if (x, y) not in yard and 0 <= x < ground.width and 0 <= y < ground.height
    ]
    doors = [
        (cell, way)
        for cell in (fence[index] for index in random.permutation(len(fence)))
        if (way := _way_through(ground, cell, yard))
    ][: gates + chokes]
    taken = yard.union(fence)
    if len(doors) < gates + chokes or taken & set(map(ground.twin, taken)):
        return None
    for cell, way in doors:
        ground.keep([cell, *way])
    walls = [cell for cell in fence if cell not in dict(doors)]
    if not ground.block_all(walls):
        return None
    for cell, (_, outside) in doors[gates:]:
        walls += _lengthen(ground, cell, outside, int(random.integers(_LONGEST_CHOKE)))
    return Fence(walls, [cell for cell, _ in doors[:gates]], yard)


def _span(random: np.random.Generator, taken: Sequence[int], size: int) -> range:
    """It reaches the edge of the map if a fence there would leave only a strip."""
    before, after = random.integers(0, 2 + size // 5, 2).tolist()
    low, high = min(taken) - before, max(taken) + after
    return range(0 if low <= 2 else low, size if high >= size - 3 else high + 1)


def _way_through(ground: Ground, cell: Cell, yard: set[Cell]) -> tuple[Cell, Cell] | None:
    """The free cells inside and outside."""
    around = sides(cell)
    for inside, outside in zip(around, around[2:] + around[:2], strict=True):
        if inside in yard and ground.is_free(inside) and ground.is_free(outside):
            return inside, outside
    return None


def _lengthen(ground: Ground, door: Cell, outside: Cell, length: int) -> list[Cell]:
    dx, dy = outside[0] - door[0], outside[1] - door[1]
    flanks = [
        (door[0] + step * dx + side * dy, door[1] + step * dy + side * dx)
        for step in range(1, length + 1)
        for side in (-1, 1)
    ]
    return list(filter(ground.block, flanks))


def wall_island(
    ground: Ground, random: np.random.Generator, yard: set[Cell]
) -> tuple[Cell, list[Cell]] | None:
    """One or two cells inside walls, and a place to shoot at each. Return one, and the walls."""
    for _ in range(_ISLAND_TRIES):
        cell = int(random.integers(ground.width)), int(random.integers(ground.height))
        island = {cell, sides(cell)[random.integers(4)] if random.integers(2) else cell}
        walls = sorted({s for each in island for s in sides(each) if ground.is_free(s)} - island)
        taken = island.union(walls)
        posts = [
            [s for side in sides(each) for s in sides(side) if ground.is_free(s) and s not in taken]
            for each in sorted(island)
        ]
        twins = set(map(ground.twin, taken))
        posts = [[post for post in each if post not in twins] for each in posts]
        is_clear = not (taken | twins) & yard and not taken & twins
        if is_clear and all(posts) and ground.block_all(taken):
            ground.keep(each[0] for each in posts)
            return cell, walls
    return None
