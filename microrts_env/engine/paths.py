"""Distances and ways over the board that bots and features share."""

from microrts_env.engine.options import is_open
from microrts_env.engine.state import (
    ALL_DIRECTIONS,
    STOCKPILE_SHIFT,
    State,
    direction_to,
    position,
)
from microrts_env.engine.units import enemy_shift, is_wall
from microrts_env.native.bits import select
from microrts_env.native.jit import inline, routine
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


NO_WAY = -1


@routine
def nearest(state: State, cell: int, flag: int) -> int:
    """The slot of the nearest unit whose cell has this flag, the earliest of equals; or -1."""
    best, shortest = -1, 1 << 30
    for slot in range(state.head.slots):
        unit = state.units[slot]
        if unit.alive and state.cells[unit.cell].flags & flag:
            steps = manhattan(state, cell, unit.cell)
            if steps < shortest:
                best, shortest = slot, steps
    return best


@inline
def enemy_flag(player: int) -> int:
    return 1 << enemy_shift(player)


@inline
def stockpile_flag(player: int) -> int:
    return 1 << STOCKPILE_SHIFT + 4 * player


@inline
def manhattan(state: State, cell: int, other: int) -> int:
    """The steps between two cells, if nothing were in the way."""
    x, y = position(state, cell)
    other_x, other_y = position(state, other)
    return abs(other_x - x) + abs(other_y - y)


@inline
def head_straight(state: State, start: int, target: int, reach: int) -> int:
    """The first direction of the path that `_a_star` tries first; NO_WAY if that is a dead end."""
    (x, y), (target_x, target_y) = position(state, start), position(state, target)
    dx, dy, stride = target_x - x, target_y - y, state.setup.stride
    cell, first = start, start
    while dx * dx + dy * dy > reach * reach:
        if dx < 0 and is_open(state, cell - 1):
            cell, dx = cell - 1, dx + 1
        elif dy > 0 and is_open(state, cell + stride):
            cell, dy = cell + stride, dy - 1
        elif dx > 0 and is_open(state, cell + 1):
            cell, dx = cell + 1, dx - 1
        elif dy < 0 and is_open(state, cell - stride):
            cell, dy = cell - stride, dy + 1
        else:
            return NO_WAY
        first = select(first == start, cell, first)
    return NO_WAY if first == start else direction_to(state, start, first)
