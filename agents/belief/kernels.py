"""A belief's compiled steps."""

from typing import Annotated

import numpy as np
from numpy.typing import NDArray

from microrts_env.engine.options import in_range, is_open
from microrts_env.engine.state import (
    NOBODY,
    ON_WALL,
    WALL,
    State,
    cell_at,
    is_on_map,
    open_state,
)
from microrts_env.engine.units import add_unit, is_wall, update_senses
from microrts_env.native.buffers import Buffer, Records, record
from microrts_env.native.jit import inline, kernel
from microrts_env.native.span import Span, span

HIDDEN_UNIT = record(type="i8", owner="i8", x="i8", y="i8", hp="i8", resources="i8")
_LEEWAY = 4  # steps from its place, for a unit that finds it taken


@kernel
def fill_in(
    view: Buffer,
    player: int,
    seen: Annotated[NDArray[np.bool_], 2],
    units: Annotated[Records, HIDDEN_UNIT],
) -> None:
    """Add hidden units to the player's view, where they change no option of the player's."""
    state, rows = open_state(span(view)), span(units)
    for index in range(len(rows)):
        row = rows[index]
        cell = cell_at(state, row.x, row.y)
        is_on_wall = row.owner == NOBODY and state.cells[cell].flags == WALL
        if not is_on_wall:
            leeway = 0 if row.owner == NOBODY else _LEEWAY
            cell = _hiding_place(state, player, span(seen), row.x, row.y, leeway)
        if cell and not _is_within_reach(state, player, cell):
            unit = state.units[add_unit(state, row.type, row.owner, cell)]
            unit.hp, unit.resources = row.hp, row.resources
            update_senses(state, unit)
            unit.senses |= ON_WALL * is_on_wall
    if state.head.unseen and state.players[1 - player].units > 1:  # it counted one for all
        state.head.unseen = 0
        state.players[1 - player].units -= 1


@inline
def _hiding_place(state: State, player: int, seen: Span, x: int, y: int, leeway: int) -> int:
    for steps in range(leeway + 1):
        for dy in range(-steps, steps + 1):
            for side in (-1, 1):
                there_x, there_y = x + side * (steps - abs(dy)), y + dy
                if is_on_map(state, there_x, there_y):
                    cell = cell_at(state, there_x, there_y)
                    if is_open(state, cell) and not seen[there_y * state.setup.width + there_x]:
                        return cell
    return 0


@inline
def _is_within_reach(state: State, player: int, cell: int) -> bool:
    """An edited table may let a unit reach farther than it sees."""
    for slot in range(state.head.slots):
        unit = state.units[slot]
        reach = max(state.types[unit.type].range, 1)
        if unit.alive and unit.owner == player and in_range(state, unit.cell, cell, reach):
            return True
    return False


@kernel
def write_steps(game: Buffer, x: int, y: int, out: Annotated[NDArray[np.int32], 2]) -> None:
    """The steps around the walls to each cell, border included. `out` holds negative numbers."""
    state, steps = open_state(span(game)), span(out)
    queue, taken, queued = state.scratch, 0, 1
    queue[0] = cell_at(state, x, y)
    steps[queue[0]] = 0
    while taken < queued:
        for direction in range(4):
            there = queue[taken] + state.steps[direction]
            if steps[there] < 0 and not is_wall(state, there):
                steps[there], queue[queued] = steps[queue[taken]] + 1, there
                queued += 1
        taken += 1
