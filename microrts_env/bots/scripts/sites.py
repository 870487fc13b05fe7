"""Where things go when an order does not say: a new unit, a building, the end of a march."""

from microrts_env.bots.scripts.routes import (
    ANY_LENGTH,
    NO_UNITS,
    goal_at,
    has_room,
    is_closed,
    search,
    squared_distance,
)
from microrts_env.bots.scripts.turn import BUILD, MINES, OWN, Turn, roster, turn_at
from microrts_env.engine.options import is_open, surroundings
from microrts_env.engine.paths import manhattan, nearest, stockpile_flag
from microrts_env.engine.state import (
    ALL_DIRECTIONS,
    MINE,
    State,
    cell_at,
    is_on_map,
    position,
)
from microrts_env.native.jit import inline, routine

_FARTHEST_SITE = 6
"""In steps from the builder, for anything but a stockpile, which belongs by a mine."""
# What makes a site worse, in steps that are worth walking to avoid it.
_BLOCKS_PASSAGE, _BESIDE_WORK, _ON_HARVEST_PATH, _PER_CLOSED_SIDE = 20, 8, 4, 1
_STEPS_TO_MINE, _PER_STEP_OFF = 3, 4
_REACH_OF_A_BASE = 6
"""In steps. A mine that is farther from every base is worth another."""


@inline
def exit_toward(state: State, cell: int, aim: int) -> int:
    """The open neighbour that is nearest to the aim, or 0."""
    best, fewest = 0, ANY_LENGTH
    for direction in range(4):
        there = cell + state.steps[direction]
        if is_open(state, there) and manhattan(state, there, aim) < fewest:
            best, fewest = there, manhattan(state, there, aim)
    return best


@routine
def nearest_room(address: int, aim: int, walker: int) -> int:
    """The square of the distance from the aim to the nearest cell with room for the walker."""
    state, turn = turn_at(address)
    (aim_x, aim_y), least, ring = position(state, aim), squared_distance(state, aim, walker), 0
    while ring * ring < least:
        for dy in range(-ring, ring + 1):
            for dx in range(-ring, ring + 1, 1 if abs(dy) == ring else 2 * ring):
                x, y = aim_x + dx, aim_y + dy
                if is_on_map(state, x, y) and has_room(
                    state, turn, cell_at(state, x, y), walker, aim
                ):
                    least = min(least, dx * dx + dy * dy)
        ring += 1
    return least


@routine
def choose_site(address: int, builder: int, is_stockpile: bool) -> int:
    """A cell that the builder can walk to, and that is in nobody's way; 0 if there is none."""
    state, turn = turn_at(address)
    farthest = ANY_LENGTH if is_stockpile else _FARTHEST_SITE
    search(address, builder, goal_at(0, -1, 0, False), NO_UNITS, False, farthest)
    free_mine = _nearest_free_mine(state, turn, builder) if is_stockpile else 0
    best, lowest = 0, ANY_LENGTH
    for cell in range(len(turn.places)):
        place = turn.places[cell]
        is_near = place.search == turn.head.search and place.cost < lowest
        if is_near and is_open(state, cell) and not _is_reserved(turn, cell):
            score = place.cost + _drawbacks(state, turn, cell, is_stockpile, free_mine)
            if score < lowest:
                best, lowest = cell, score
    return best


@inline
def _nearest_free_mine(state: State, turn: Turn, builder: int) -> int:
    """After a search from the builder: the cell of a mine with no base near it, or 0."""
    mines, best, lowest = roster(turn, MINES), 0, ANY_LENGTH
    for index in range(len(mines)):
        mine = state.units[mines[index]].cell
        base = nearest(state, mine, stockpile_flag(0) | stockpile_flag(1))
        if base < 0 or manhattan(state, mine, state.units[base].cell) > _REACH_OF_A_BASE:
            for direction in range(4):
                beside = turn.places[mine + state.steps[direction]]
                if beside.search == turn.head.search and beside.cost < lowest:
                    best, lowest = mine, beside.cost
    return best


@inline
def _is_reserved(turn: Turn, cell: int) -> bool:
    for index in range(len(roster(turn, OWN))):
        if turn.orders[index].kind == BUILD and turn.orders[index].cell == cell:
            return True
    return False


@inline
def _drawbacks(state: State, turn: Turn, cell: int, is_stockpile: bool, free_mine: int) -> int:
    stockpiles = stockpile_flag(turn.head.player)
    total = _BLOCKS_PASSAGE if _parts_its_neighbours(state, turn, cell) else 0
    if surroundings(state, cell) & (MINE | stockpiles) * ALL_DIRECTIONS:
        total += _BESIDE_WORK
    for direction in range(4):
        if is_closed(state, turn, cell + state.steps[direction]):
            total += _PER_CLOSED_SIDE
    mine_slot, base_slot = nearest(state, cell, MINE), nearest(state, cell, stockpiles)
    if mine_slot < 0:
        return total
    mine = free_mine or int(state.units[mine_slot].cell)
    if is_stockpile:
        return total + _PER_STEP_OFF * abs(manhattan(state, cell, mine) - _STEPS_TO_MINE)
    if base_slot >= 0:
        base = state.units[base_slot].cell
        if manhattan(state, mine, cell) + manhattan(state, cell, base) == manhattan(
            state, mine, base
        ):
            total += _ON_HARVEST_PATH
    return total


@inline
def _parts_its_neighbours(state: State, turn: Turn, cell: int) -> bool:
    """Whether, with the cell closed, some of its neighbours would not meet along its edge."""
    groups = 0
    for direction in range(4):
        step, next_step = state.steps[direction], state.steps[(direction + 1) & 3]
        if not is_closed(state, turn, cell + step):
            corner, next_side = cell + step + next_step, cell + next_step
            groups += is_closed(state, turn, corner) or is_closed(state, turn, next_side)
    return groups > 1
