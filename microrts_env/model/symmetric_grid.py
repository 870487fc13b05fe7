"""The grid that both map generators build on, where each cell has a twin for the other player."""

from collections.abc import Iterable, Set

Cell = tuple[int, int]
SIDES = (0, -1), (1, 0), (0, 1), (-1, 0)
_RING = (0, -1), (1, -1), (1, 0), (1, 1), (0, 1), (-1, 1), (-1, 0), (-1, -1)
"""The eight cells around one, clockwise. Its sides are at the even places."""


def sides(cell: Cell) -> list[Cell]:
    """The four neighbours, in the order of `SIDES`."""
    x, y = cell
    return [(x, y - 1), (x + 1, y), (x, y + 1), (x - 1, y)]


def reachable(start: Cell, walkable: Set[Cell]) -> set[Cell]:
    """`start`, and the cells that can be walked to from it.

    This is for a map in the making, which has no game for `engine/paths.py` to search.
    """
    reached, edge = {start}, {start}
    while edge:
        edge = {side for cell in edge for side in sides(cell) if side in walkable} - reached
        reached |= edge
    return reached


class SymmetricGrid:
    """The free cells of a map in the making. What is done to a cell is done to its twin too.

    A cell's twin is where a half turn takes it or, if `is_mirrored`, a flip from left to right.
    """

    def __init__(self, width: int, height: int, is_mirrored: bool = False) -> None:
        self.width, self.height = width, height
        self._is_mirrored = is_mirrored
        self.free = {(x, y) for x in range(width) for y in range(height)}
        self._kept_free: set[Cell] = set()
        self._workers: set[Cell] = set()

    def twin(self, cell: Cell) -> Cell:
        x, y = cell
        return self.width - 1 - x, y if self._is_mirrored else self.height - 1 - y

    def with_twins(self, cells: Iterable[Cell]) -> set[Cell]:
        return {each for cell in cells for each in (cell, self.twin(cell))}

    def has_room(self, cell: Cell) -> bool:
        """Whether the cell is free, and is not its own twin."""
        return cell in self.free and cell != self.twin(cell)

    def block(self, cell: Cell) -> None:
        """Block the cell, whatever that cuts off."""
        self.free -= {cell, self.twin(cell)}

    def keep_free(self, cells: Iterable[Cell]) -> None:
        """Make `try_block` and `try_block_all` refuse these cells."""
        self._kept_free |= self.with_twins(cells)

    def keep_access(self, cell: Cell) -> None:
        """Keep two of the cell's free sides free."""
        self.keep_free([side for side in sides(cell) if side in self.free][:2])

    def try_place_worker(self, cell: Cell) -> bool:
        """Take the cell for a worker, if it can be had. It stays free, since workers walk away."""
        if not self.has_room(cell) or cell in self._workers:
            return False
        self._workers |= self.with_twins([cell])
        self.keep_free([cell])
        return True

    def try_block(self, cell: Cell) -> bool:
        """Block the cell, if it keeps a free side and the free cells around it stay connected."""
        twin = self.twin(cell)
        if cell in self._kept_free or cell == twin or not self._can_spare(cell):
            return False
        self.free.remove(cell)
        has_access = any(side in self.free and side != twin for side in sides(cell))
        if not (has_access and self._can_spare(twin)):
            self.free.add(cell)
            return False
        self.free.remove(twin)
        return True

    def try_block_all(self, cells: Iterable[Cell]) -> bool:
        """Block all the cells, or none if one is taken or any free cell would be cut off."""
        blocked = self.with_twins(cells)
        left = self.free - blocked
        if blocked & self._kept_free or not blocked <= self.free or not left:
            return False
        if reachable(min(left), left) != left:
            return False
        self.free = left
        return True

    def _can_spare(self, cell: Cell) -> bool:
        """Whether the cell is free, and its free sides join up around it."""
        is_free = [(cell[0] + dx, cell[1] + dy) in self.free for dx, dy in _RING]
        # A free side starts a group, unless the corner and the side before it are free too.
        groups = sum(
            is_free[side] and not (is_free[side - 1] and is_free[side - 2]) for side in (0, 2, 4, 6)
        )
        return cell in self.free and groups <= 1
