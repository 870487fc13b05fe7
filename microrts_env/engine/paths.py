"""Shortest ways around the walls, from one cell to every other."""

from microrts_env.engine.state import ALL_DIRECTIONS, State
from microrts_env.engine.units import is_wall
from microrts_env.native.jit import inline
from microrts_env.native.span import Span

STEPS_SHIFT = 4
"""A way is its steps shifted by this, plus a mask of the directions in which it may begin."""


@inline
def fill_ways(state: State, start: int, ways: Span, farthest: int, unreached: int) -> None:
    """Write the way from `start` to each cell, breadth first. Units are not in the way.

    Steps are counted up to `farthest`, and a cell with no way gets `unreached`, which is more.
    A way may end on a wall, since a mine can stand there, but leads through none.
    """
    queue, no_way = state.scratch, unreached << STEPS_SHIFT
    for cell in range(len(ways)):
        ways[cell] = no_way
    ways[start], queue[0] = 0, start
    taken, queued = 0, 1
    while taken < queued:
        cell = queue[taken]
        taken += 1
        steps = min((ways[cell] >> STEPS_SHIFT) + 1, farthest)
        for direction in range(4):
            there = cell + state.steps[direction]
            if ways[there] >> STEPS_SHIFT >= steps:
                if ways[there] == no_way:
                    ways[there], queue[queued] = steps << STEPS_SHIFT, there
                    queued += not is_wall(state, there)
                ways[there] |= 1 << direction if cell == start else ways[cell] & ALL_DIRECTIONS
