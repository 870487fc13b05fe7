"""Shortest ways across the board, for the standing orders."""

import heapq
from collections.abc import Collection, Container, Iterator, Mapping

from microrts_env import Direction

Cell = tuple[int, int]
_STEPS = [(direction.dx, direction.dy) for direction in Direction]


def steps_between(first: Cell, second: Cell) -> int:
    return abs(first[0] - second[0]) + abs(first[1] - second[1])


class Terrain:
    """`closed` cells cannot be entered. One in `delays` counts for so many steps more."""

    def __init__(
        self, width: int, height: int, closed: Container[Cell], delays: Mapping[Cell, int]
    ) -> None:
        self._width, self._height, self._closed, self._delays = width, height, closed, delays

    def neighbours(self, cell: Cell) -> Iterator[Cell]:
        for dx, dy in _STEPS:
            x, y = cell[0] + dx, cell[1] + dy
            if 0 <= x < self._width and 0 <= y < self._height and (x, y) not in self._closed:
                yield x, y

    def route(self, start: Cell, goals: Collection[Cell], aim: Cell) -> tuple[list[Cell], bool]:
        """By A*: the cells after `start` up to one of `goals`, which lie around `aim`, and True.

        If none can be reached, the way to the cell nearest to `aim`, and False.
        """
        slack = max((steps_between(goal, aim) for goal in goals), default=0)
        costs, came_from, queue = {start: 0}, {start: start}, [(0, 0, start)]
        while queue and (end := heapq.heappop(queue)[2]) not in goals:
            for cell in self.neighbours(end):
                delay = self._delays.get(cell, 0)
                # Whoever stands on a goal will leave it: queue, rather than search the whole map.
                cost = costs[end] + 1 + (min(delay, 4) if cell in goals else delay)
                if cost < costs.get(cell, cost + 1):
                    costs[cell], came_from[cell] = cost, end
                    left = max(steps_between(cell, aim) - slack, 0)
                    heapq.heappush(queue, (cost + left, left, cell))
        if not (is_reached := end in goals):
            end = min(costs, key=lambda cell: (steps_between(cell, aim), costs[cell]))
        cells = []
        while end != start:
            cells.append(end)
            end = came_from[end]
        return cells[::-1], is_reached
