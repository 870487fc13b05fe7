"""`MapGenerator`: random maps that are fair, being the same when turned by 180 degrees."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from microrts_env.engine.state import NOBODY
from microrts_env.model.map import Map
from microrts_env.model.symmetric_grid import SIDES, Cell, SymmetricGrid, sides
from microrts_env.model.unit import Placement
from microrts_env.support.checks import MAX_AMOUNT, MAX_SIDE, real, seed_word, whole

_ATTEMPTS, _ATTEMPTS_AT_A_FENCE = 50, 500
_ATTEMPTS_AT_AN_ISLAND = 100
_ISLANDERS = "Worker", "Barracks"
_LONGEST_CHOKE = 3
_JITTER = 4  # steps, at most, that are added to a distance so that places vary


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
        rng, size = np.random.default_rng(seed_word(seed)), (self.width, self.height or self.width)
        is_fenced = self.gates or self.chokes
        attempts = _ATTEMPTS_AT_A_FENCE if is_fenced and max(size) <= 32 else _ATTEMPTS
        for _ in range(attempts):
            if board := self._attempt(SymmetricGrid(*size), rng, f"generated-{seed}"):
                return board
        message = "no such map was found; ask for fewer bases or mines"
        if is_fenced or self.islands:
            message += ", gates, chokes or islands, or for a larger map"
        raise ValueError(message)

    def _attempt(self, grid: SymmetricGrid, rng: np.random.Generator, name: str) -> Map | None:
        """A map, or None if something did not fit. Player 1's half is added last."""
        width, height = grid.width, grid.height
        cells = [(x, y) for y in range(height) for x in range(width)]
        home = int(rng.integers(width)), int(rng.integers(max(height // 3, 1)))
        kinds = ["Base"] * self.bases + ["Resource"] * self.mines + ["Worker"] * self.bases
        units = self._place(grid, rng, cells, home, kinds)
        if units is None:
            return None
        walls: list[Cell] = []
        yard = {(unit.x, unit.y) for unit in units}

        if self.gates or self.chokes:
            fence = _fence_in(grid, rng, sorted(yard), self.gates, self.chokes)
            if fence is None:
                return None
            walls, yard = fence.walls, fence.yard
            units += [_mine(cell, self.gate_resources) for cell in fence.gates]

        if self.distant_mines:
            outside = [cell for cell in cells if yard.isdisjoint((cell, grid.twin(cell)))]
            field = _remotest(rng, outside, (home, grid.twin(home)))
            mines = self._place(grid, rng, outside, field, ["Resource"] * self.distant_mines)
            if mines is None:
                return None
            units += mines

        for _ in range(self.islands):
            island = _wall_island(grid, rng, yard)
            if island is None:
                return None
            units.append(Placement(_ISLANDERS[rng.integers(2)], 0, *island.cell))
            walls += island.walls

        all_walls = grid.with_twins(walls)
        for index in rng.permutation(len(cells)):
            if len(all_walls) + 2 <= self.walls * len(cells) and grid.try_block(cells[index]):
                all_walls |= grid.with_twins([cells[index]])
        all_units = tuple(each for unit in units for each in (unit, _twin(grid, unit)))
        return Map(width, height, all_units, frozenset(all_walls), name=name)

    def _place(
        self,
        grid: SymmetricGrid,
        rng: np.random.Generator,
        cells: list[Cell],
        centre: Cell,
        kinds: list[str],
    ) -> list[Placement] | None:
        """Put mines and player 0's units on the cells closest to the centre, if all fit."""
        distances = _distances(cells, centre) + rng.uniform(0, _JITTER, len(cells))
        untried = iter([cells[index] for index in np.argsort(distances)])
        units = []
        for kind in kinds:
            take = grid.try_place_worker if kind == "Worker" else grid.try_block
            cell = next((cell for cell in untried if take(cell)), None)
            if cell is None:
                return None
            grid.keep_access(cell)
            if kind == "Resource":
                units.append(_mine(cell, self.resources))
            else:
                units.append(Placement(kind, 0, *cell))
        return units


def _mine(cell: Cell, resources: int) -> Placement:
    return Placement("Resource", NOBODY, *cell, None, resources)


def _twin(grid: SymmetricGrid, unit: Placement) -> Placement:
    x, y = grid.twin((unit.x, unit.y))
    return unit._replace(owner=NOBODY if unit.owner == NOBODY else 1, x=x, y=y)


def _distances(cells: list[Cell], goal: Cell) -> np.ndarray:
    """In steps, as if nothing were in the way."""
    return np.asarray(np.abs(np.reshape(cells, (-1, 2)) - goal).sum(axis=1))


def _remotest(rng: np.random.Generator, cells: list[Cell], homes: tuple[Cell, Cell]) -> Cell:
    distances = np.minimum(_distances(cells, homes[0]), _distances(cells, homes[1]))
    return cells[np.argmax(distances + rng.uniform(0, _JITTER, len(cells)))]


class _Fence(NamedTuple):
    walls: list[Cell]
    gates: list[Cell]
    yard: set[Cell]
    """The cells inside it."""


class _Opening(NamedTuple):
    """A cell of a fence, and the free cells on either side of it."""

    cell: Cell
    inside: Cell
    outside: Cell


def _fence_in(
    grid: SymmetricGrid, rng: np.random.Generator, home: Sequence[Cell], gates: int, chokes: int
) -> _Fence | None:
    """Build a rectangle around `home`, from snug to nearly half of the map, if it fits."""
    xs = _yard_range(rng, [x for x, _ in home], grid.width)
    ys = _yard_range(rng, [y for _, y in home], grid.height)
    yard = set(itertools.product(xs, ys))
    around = itertools.product(range(xs[0] - 1, xs[-1] + 2), range(ys[0] - 1, ys[-1] + 2))
    fence = [
        (x, y)
        for x, y in around
        if (x, y) not in yard and 0 <= x < grid.width and 0 <= y < grid.height
    ]
    possible = [_opening_at(grid, fence[index], yard) for index in rng.permutation(len(fence))]
    openings = [opening for opening in possible if opening][: gates + chokes]
    taken = yard.union(fence)
    if len(openings) < gates + chokes or taken & set(map(grid.twin, taken)):
        return None
    for opening in openings:
        grid.keep_free([opening.cell, opening.inside, opening.outside])
    open_cells = [opening.cell for opening in openings]
    walls = [cell for cell in fence if cell not in open_cells]
    if not grid.try_block_all(walls):
        return None
    for choke in openings[gates:]:
        walls += _lengthen(grid, choke, int(rng.integers(_LONGEST_CHOKE)))
    return _Fence(walls, open_cells[:gates], yard)


def _yard_range(rng: np.random.Generator, taken: Sequence[int], size: int) -> range:
    """A yard's extent on one axis. It goes to the edge if a fence would leave only a strip."""
    before, after = rng.integers(0, 2 + size // 5, 2).tolist()
    low, high = min(taken) - before, max(taken) + after
    return range(0 if low <= 2 else low, size if high >= size - 3 else high + 1)


def _opening_at(grid: SymmetricGrid, cell: Cell, yard: set[Cell]) -> _Opening | None:
    x, y = cell
    for dx, dy in SIDES:
        inside, outside = (x + dx, y + dy), (x - dx, y - dy)
        if inside in yard and inside in grid.free and outside in grid.free:
            return _Opening(cell, inside, outside)
    return None


def _lengthen(grid: SymmetricGrid, choke: _Opening, length: int) -> list[Cell]:
    """Wall both flanks of a choke for so many cells outwards, where that is possible."""
    x, y = choke.cell
    dx, dy = choke.outside[0] - x, choke.outside[1] - y
    flanks = [
        (x + step * dx + side * dy, y + step * dy + side * dx)
        for step in range(1, length + 1)
        for side in (-1, 1)
    ]
    return [cell for cell in flanks if grid.try_block(cell)]


class _Island(NamedTuple):
    cell: Cell
    """Where its unit stands."""
    walls: list[Cell]


def _wall_island(grid: SymmetricGrid, rng: np.random.Generator, yard: set[Cell]) -> _Island | None:
    """Wall in one or two cells outside the yard, and keep a place from which to shoot at each."""
    for _ in range(_ATTEMPTS_AT_AN_ISLAND):
        cell = int(rng.integers(grid.width)), int(rng.integers(grid.height))
        island = {cell}
        if rng.integers(2):
            island.add(sides(cell)[rng.integers(4)])
        around = {side for each in island for side in sides(each)}
        walls = sorted((around & grid.free) - island)
        taken = island.union(walls)
        twins = set(map(grid.twin, taken))
        both = taken | twins
        posts = [_firing_posts(grid, each, both) for each in sorted(island)]
        is_clear = both.isdisjoint(yard) and taken.isdisjoint(twins)
        if is_clear and all(posts) and grid.try_block_all(taken):
            grid.keep_free(each[0] for each in posts)
            return _Island(cell, walls)
    return None


def _firing_posts(grid: SymmetricGrid, target: Cell, taken: set[Cell]) -> list[Cell]:
    """The free cells two steps from the target, but for those that are taken."""
    nearby = [cell for side in sides(target) for cell in sides(side)]
    return [cell for cell in nearby if cell in grid.free and cell not in taken]
