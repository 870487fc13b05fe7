"""Random maps that are fair: the same for both players when turned by 180 degrees."""

from dataclasses import dataclass

import numpy as np

from microrts_env.model.map import Map
from microrts_env.model.unit import Placement
from microrts_env.support.checks import MAX_AMOUNT, MAX_SIDE, real, seed_word, whole

Cell = tuple[int, int]
_RING = ((0, -1), (1, -1), (1, 0), (1, 1), (0, 1), (-1, 1), (-1, 0), (-1, -1))
_ATTEMPTS = 50


@dataclass(frozen=True)
class MapGenerator:
    """Call it with a seed for a map, or give it to an env for a new map in each episode.

    Each player has `bases` bases, each with a worker, and `mines` mines. `walls` is the share of
    the cells to fill, as far as every free cell stays reachable from every other.
    """

    width: int = 8
    height: int | None = None
    bases: int = 1
    mines: int = 2
    walls: float = 0.1
    resources: int = 20

    def __post_init__(self) -> None:
        width = whole("width", self.width, 4, MAX_SIDE)
        height = whole("height", width if self.height is None else self.height, 4, MAX_SIDE)
        object.__setattr__(self, "height", height)
        room = width * height // 16
        whole("bases", self.bases, 1, room)
        whole("mines", self.mines, 0, 2 * room)
        real("walls", self.walls, 0, 0.5)
        whole("resources", self.resources, 1, MAX_AMOUNT)

    def __call__(self, seed: int | None = None) -> Map:
        random = np.random.default_rng(seed_word(seed))
        for _ in range(_ATTEMPTS):
            if board := self._attempt(_Ground(self.width, self.height or self.width), random, seed):
                return board
        raise ValueError("no such map was found; ask for fewer bases or mines")

    def _attempt(
        self, ground: "_Ground", random: np.random.Generator, seed: int | None
    ) -> Map | None:
        width, height = ground.width, ground.height
        cells = [(x, y) for y in range(height) for x in range(width)]
        home = random.integers(width), random.integers(max(height // 3, 1))
        distance = np.abs(np.array(cells) - home).sum(axis=1) + random.uniform(0, 4, len(cells))
        nearby = iter([cells[index] for index in np.argsort(distance)])
        units = []
        for kind in ["Base"] * self.bases + ["Resource"] * self.mines + ["Worker"] * self.bases:
            # A worker can walk away, so it blocks nothing.
            cell = next(filter(ground.reserve if kind == "Worker" else ground.block, nearby), None)
            if cell is None:
                return None
            ground.keep_access(cell)
            for owner, (x, y) in enumerate((cell, ground.twin(cell))):
                is_mine = kind == "Resource"
                units.append(
                    Placement(kind, -1 if is_mine else owner, x, y, None, self.resources * is_mine)
                )
        walls: set[Cell] = set()
        for index in random.permutation(len(cells)):
            if len(walls) + 2 <= self.walls * len(cells) and ground.block(cells[index]):
                walls |= {cells[index], ground.twin(cells[index])}
        return Map(width, height, tuple(units), frozenset(walls), name=f"generated-{seed}")


class _Ground:
    """The free cells, which stay connected as pairs of them are blocked."""

    def __init__(self, width: int, height: int) -> None:
        self.width, self.height = width, height
        self._free = {(x, y) for x in range(width) for y in range(height)}
        self._kept: set[Cell] = set()
        self._workers: set[Cell] = set()

    def twin(self, cell: Cell) -> Cell:
        return self.width - 1 - cell[0], self.height - 1 - cell[1]

    def reserve(self, cell: Cell) -> bool:
        if cell not in self._free or cell in self._workers or cell == self.twin(cell):
            return False
        self._workers |= {cell, self.twin(cell)}
        self._kept |= self._workers
        return True

    def keep_access(self, cell: Cell) -> None:
        sides = [(cell[0] + dx, cell[1] + dy) for dx, dy in _RING[::2]]
        for side in [side for side in sides if side in self._free][:2]:
            self._kept |= {side, self.twin(side)}

    def block(self, cell: Cell) -> bool:
        if cell in self._kept or cell == self.twin(cell) or not self._can_spare(cell):
            return False
        self._free.remove(cell)
        sides = [(cell[0] + dx, cell[1] + dy) for dx, dy in _RING[::2]]
        has_access = any(side in self._free and side != self.twin(cell) for side in sides)
        if not (has_access and self._can_spare(self.twin(cell))):
            self._free.add(cell)
            return False
        self._free.remove(self.twin(cell))
        return True

    def _can_spare(self, cell: Cell) -> bool:
        """Whether its free neighbours still join up around it."""
        ring = [(cell[0] + dx, cell[1] + dy) in self._free for dx, dy in _RING]
        groups = sum(ring[n] and not (ring[n - 1] and ring[n - 2]) for n in range(0, 8, 2))
        return cell in self._free and groups <= 1
