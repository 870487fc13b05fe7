"""Where a hidden unit may be, given which cells have been seen and when."""

from typing import Annotated

import numpy as np
from numpy.typing import NDArray

from agents.belief.tracks import Cell
from microrts_env import Game
from microrts_env.engine.paths import STEPS_SHIFT, fill_ways
from microrts_env.engine.state import (
    cell_at,
    open_state,
)
from microrts_env.engine.units import is_wall
from microrts_env.model.internal import buffer_of
from microrts_env.model.map import wall_grid
from microrts_env.native.buffers import Buffer
from microrts_env.native.jit import kernel
from microrts_env.native.span import span

_KEPT_CELLS = 2**20  # of steps, over all the cells that they were worked out from
_EDGE = 3  # steps by which a cell at the edge of sight counts as farther


class Whereabouts:
    """When each cell was last seen, and the ways between cells."""

    def __init__(self, view: Game) -> None:
        self.seen = np.zeros((view.height, view.width), np.bool_)
        self._last_seen = np.full(self.seen.shape, -np.inf)
        self._steps: dict[Cell, NDArray[np.int32]] = {}
        self._view = view

    def observe(self, view: Game, player: int) -> None:
        self._view, self.seen = view, view.visible(player)
        self._last_seen[self.seen] = view.time

    def steps_from(self, cell: Cell) -> NDArray[np.int32]:
        """The steps around the walls to each cell, indexed `[y, x]`; negative for no way."""
        if cell not in self._steps:
            if len(self._steps) * self.seen.size > _KEPT_CELLS:
                self._steps.clear()
            steps = np.empty((self._view.height + 2, self._view.width + 2), np.int32)
            _write_steps(buffer_of(self._view), *cell, steps)
            self._steps[cell] = steps[1:-1, 1:-1]
        return self._steps[cell]

    def hiding_place(self, near: Cell, searches: bool, rng: np.random.Generator) -> Cell | None:
        """The nearest hidden cell. In a search, those that have gone unseen for long come first."""
        steps, seen, across = self.steps_from(near), self.seen, sum(self.seen.shape)
        rank = np.where(steps < 0, 2 * across, steps) + rng.random(seen.shape)
        if searches:
            unseen_for = (self._view.time - self._last_seen) / (self._view.time + 1)
            rank += 4 * across * (1 - np.minimum(unseen_for, 1))
            rank[1:] += _EDGE * seen[:-1]
            rank[:-1] += _EDGE * seen[1:]
            rank[:, 1:] += _EDGE * seen[:, :-1]
            rank[:, :-1] += _EDGE * seen[:, 1:]
        rank[seen | wall_grid(self._view.map)] = np.inf
        y, x = divmod(int(rank.argmin()), self._view.width)
        return (x, y) if rank[y, x] < np.inf else None

    def on_the_way(self, start: Cell, goal: Cell, steps: int) -> Cell:
        """The cell so many steps along a shortest way, or fewer, to stay well out of sight."""
        to_goal, (x, y), trail = self.steps_from(goal), start, [start] * _EDGE
        height, width = to_goal.shape
        for _ in range(min(steps, to_goal[y, x])):
            sides = (x, y - 1), (x + 1, y), (x, y + 1), (x - 1, y)
            first = len(trail) % 2  # alternate the axes, so that the way is a diagonal
            x, y = next(
                (a, b)
                for a, b in sides[first:] + sides[:first]
                if 0 <= a < width and 0 <= b < height and to_goal[b, a] == to_goal[y, x] - 1
            )
            if self.seen[y, x]:
                return trail[-_EDGE]
            trail.append((x, y))
        return trail[-1]

    def __getstate__(self) -> dict[str, object]:
        return vars(self) | {"_steps": {}}


@kernel
def _write_steps(game: Buffer, x: int, y: int, out: Annotated[NDArray[np.int32], 2]) -> None:
    """Write the steps around the walls to each cell, border included; -1 where there is no way."""
    state, ways = open_state(span(game)), span(out)
    start, unreached = cell_at(state, x, y), len(ways)
    fill_ways(state, start, ways, unreached - 1, unreached)
    for cell in range(len(ways)):
        steps = ways[cell] >> STEPS_SHIFT
        ways[cell] = -1 if steps == unreached or (steps > 0 and is_wall(state, cell)) else steps
