"""The terrain of a generated map, in which everything comes in pairs."""

from collections.abc import Iterable

Cell = tuple[int, int]
_RING = ((0, -1), (1, -1), (1, 0), (1, 1), (0, 1), (-1, 1), (-1, 0), (-1, -1))


def sides(cell: Cell) -> list[Cell]:
    x, y = cell
    return [(x, y - 1), (x + 1, y), (x, y + 1), (x - 1, y)]


def connected(starts: set[Cell], free: set[Cell]) -> set[Cell]:
    """The starts, and the free cells that can be walked to from them.

    This is for a map in the making, which has no game for `engine/paths.py` to search.
    """
    reached, edge = set(starts), starts
    while edge:
        edge = {side for cell in edge for side in sides(cell) if side in free} - reached
        reached |= edge
    return reached


class Ground:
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
        for side in [side for side in sides(cell) if side in self._free][:2]:
            self._kept |= {side, self.twin(side)}

    def block(self, cell: Cell) -> bool:
        if cell in self._kept or cell == self.twin(cell) or not self._can_spare(cell):
            return False
        self._free.remove(cell)
        has_access = any(side in self._free and side != self.twin(cell) for side in sides(cell))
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

    def is_free(self, cell: Cell) -> bool:
        return cell in self._free

    def keep(self, cells: Iterable[Cell]) -> None:
        self._kept |= self._paired(cells)

    def block_all(self, cells: Iterable[Cell]) -> bool:
        """All of them, or none if the free cells or anything's access would be cut off."""
        blocked = self._paired(cells)
        left = self._free - blocked
        if blocked & self._kept or not blocked <= self._free or not left:
            return False
        if connected({min(left)}, left) != left:
            return False
        self._free = left
        return True

    def _paired(self, cells: Iterable[Cell]) -> set[Cell]:
        return {each for cell in cells for each in (cell, self.twin(cell))}
