"""The option `end_stalemates`: telling that nobody can win any more.

In doubt, a player still can. The flood fill is its own, since it ignores units and grows by range.
"""

from typing import NamedTuple

import numpy as np

from microrts_env.engine.state import (
    MINE,
    NOBODY,
    WALL,
    State,
    cell_at,
    is_on_map,
    open_state,
    position,
)
from microrts_env.engine.units import births_and_deaths
from microrts_env.envs.batch_memory import ENDED, GAME_HEAD
from microrts_env.native.callbacks import Callback
from microrts_env.native.jit import inline, routine
from microrts_env.native.span import Span, clear, view


class Prospects(NamedTuple):
    """What the units that a player has, or may yet get, are able to do."""

    reach: int  # the longest range of one that does damage, or 0
    harvests: bool


class Region(NamedTuple):
    is_inside: Span  # for each cell
    cells: Span  # those inside, in the order of finding
    crosses_mines: bool


@Callback
def end_if_stalemate(game: Span, game_head: Span) -> None:
    state, head = open_state(game), view(game_head, 0, 1, GAME_HEAD)[0]
    # Only a birth or a death, a mine's included, can change the answer.
    if births_and_deaths(state) == head.births_and_deaths:
        return
    head.births_and_deaths = births_and_deaths(state)
    first, second = _prospects(state, 0), _prospects(state, 1)
    mines_go = first.harvests or second.harvests
    if not (
        _can_win(state, 0, first.reach, mines_go) or _can_win(state, 1, second.reach, mines_go)
    ):
        head.status, head.is_stalemate = ENDED, 1


@routine
def _prospects(state: State, player: int) -> Prospects:
    types, funds, has_mines = 0, state.players[player].bank, False
    for slot in range(state.head.slots):
        unit = state.units[slot]
        if unit.alive and unit.owner == player:
            types |= 1 << unit.type
            funds += unit.resources
        elif unit.alive and unit.owner == NOBODY:
            has_mines = True
    reach, harvests, before = 0, False, 0
    while types != before:
        before = types
        for index in range(len(state.types)):
            if before >> index & 1:
                kind = state.types[index]
                harvests = harvests or kind.can_harvest != 0
                reach = max(reach, kind.range if kind.max_damage > 0 else 0)
        for maker in range(len(state.types)):
            if not before >> maker & 1:
                continue
            for made in range(len(state.types)):
                is_affordable = (harvests and has_mines) or state.types[made].cost <= funds
                if is_affordable and state.types[maker].makes >> made & 1:
                    types |= 1 << made
    return Prospects(reach, harvests)


@routine
def _can_win(state: State, player: int, reach: int, mines_go: bool) -> bool:
    """Whether every enemy could come within range, if all units could walk through each other."""
    if reach == 0:
        return False
    # The engine's scratch words hold the region's cells, and after them its marks.
    area = state.setup.width * state.setup.height
    marks = view(state.scratch, (area + 1) >> 1, len(state.cells), np.uint8)
    clear(marks)
    region, count = Region(marks, view(state.scratch, 0, area, np.int32), mines_go), 0
    for slot in range(state.head.slots):
        if state.units[slot].alive and state.units[slot].owner == player:
            count = _enter(state, region, count, state.units[slot].cell)
    walkable = count = _spread(state, region, 0, count)
    if _holds_all(state, region, 1 - player):
        return True
    for index in range(walkable):
        x, y = position(state, region.cells[index])
        for dy in range(-reach, reach + 1):
            for dx in range(-reach, reach + 1):
                if dx * dx + dy * dy <= reach * reach and is_on_map(state, x + dx, y + dy):
                    count = _enter(state, region, count, cell_at(state, x + dx, y + dy))
    _spread(state, region, walkable, count)
    return _holds_all(state, region, 1 - player)


@inline
def _enter(state: State, region: Region, count: int, cell: int) -> int:
    """Add a cell to a region of `count` cells, if it is new and passable. Return the new count."""
    flags = state.cells[cell].flags
    if region.is_inside[cell] or flags == WALL or (flags & MINE and not region.crosses_mines):
        return count
    region.is_inside[cell], region.cells[count] = 1, cell
    return count + 1


@routine
def _spread(state: State, region: Region, first: int, count: int) -> int:
    """Add all that can be walked to from the region's cells, from the `first` on."""
    while first < count:
        for direction in range(4):
            count = _enter(state, region, count, region.cells[first] + state.steps[direction])
        first += 1
    return count


@routine
def _holds_all(state: State, region: Region, player: int) -> bool:
    """Whether all units of a player are in the region."""
    for slot in range(state.head.slots):
        unit = state.units[slot]
        if unit.alive and unit.owner == player and not region.is_inside[unit.cell]:
            return False
    return True
