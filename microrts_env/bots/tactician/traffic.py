"""Keeping out of each other's way: who gives way in a jam, and where the idle stand.

A unit that is stuck waits the more briefly the more urgent its errand is. Its neighbours read that
from its wait, so the script needs no memory.
"""

from microrts_env.bots.tactician.harvesting import assign_harvesters
from microrts_env.bots.tactician.terrain import distances_to
from microrts_env.bots.tactician.walking import (
    BOXED_IN,
    HOLDING,
    STUCK_CYCLES,
    can_enter,
    will_be_clear,
)
from microrts_env.bots.tactician.workspace import BUILDING, Workspace, stockpiles_of
from microrts_env.engine.options import surroundings, wait_order
from microrts_env.engine.state import (
    ALL_DIRECTIONS,
    MINE,
    MOVE,
    OWNED_SHIFT,
    STANDARD_WAIT,
    WAIT,
    Order,
    State,
    make_order,
)
from microrts_env.native.bits import lowest_bit
from microrts_env.native.jit import Record, inline, routine
from microrts_env.native.rng import random_bits

_PARKING_CELLS = 48  # that a unit looks at
_CLEARANCE = 4  # steps of a detour, from which on a cell is off a route


@inline
def give_way(state: State, workspace: Workspace, unit: Record, order: Order, errand: int) -> Order:
    """The order, a move or a wait, unless a friend on a more urgent errand is stuck nearby."""
    is_stuck = order.kind == WAIT and order.detail == STUCK_CYCLES
    if order.kind == WAIT and not is_stuck:
        errand = HOLDING
    beside = _most_urgent_around(state, unit, unit.cell)
    if beside < errand:
        return _step_aside(state, workspace, unit, beside)
    if order.kind == MOVE and _most_urgent_around(state, unit, order.target) < errand:
        # Not always: that one may be waiting for something else.
        return wait_order(unit, errand) if random_bits(state.rng) & 3 else order
    return wait_order(unit, errand) if is_stuck else order


@inline
def _most_urgent_around(state: State, unit: Record, cell: int) -> int:
    friends = surroundings(state, cell) >> OWNED_SHIFT + 4 * unit.owner & ALL_DIRECTIONS
    errand = STANDARD_WAIT
    while friends:
        other = state.units[state.cells[cell + state.steps[lowest_bit(friends)]].slot]
        friends &= friends - 1
        if other.doing == WAIT and other.detail >= BOXED_IN and state.types[other.type].can_move:
            errand = min(errand, other.detail)
    return errand


@routine
def _step_aside(state: State, workspace: Workspace, unit: Record, errand: int) -> Order:
    """If it cannot, it passes the request on; or, now and then, has even the asker make room."""
    assign_harvesters(state, workspace, unit.owner)
    cell = _quietest_neighbour(state, workspace, unit)
    if cell:
        return make_order(MOVE, cell, 0)
    return wait_order(unit, errand + 1 if random_bits(state.rng) & 7 else BOXED_IN)


@routine
def park(state: State, workspace: Workspace, unit: Record) -> Order:
    """Head for the quietest cell nearby. Distances use the script's queue, so this does not."""
    assign_harvesters(state, workspace, unit.owner)
    places, queue = workspace.places, state.scratch
    workspace.head.stamp += 1
    queue[0], places[unit.cell].mark, places[unit.cell].first_step = (
        unit.cell,
        workspace.head.stamp,
        0,
    )
    taken, queued, best, least = 0, 1, unit.cell, 1 << 30
    while taken < min(queued, _PARKING_CELLS) and least:
        cell = queue[taken]
        traffic = _traffic(state, workspace, unit.owner, cell)
        if traffic < least:
            best, least = cell, traffic
        for direction in range(4):
            there = cell + state.steps[direction]
            is_clear = will_be_clear(state, there) if taken else can_enter(state, unit.owner, there)
            if is_clear and places[there].mark != workspace.head.stamp:
                places[there].mark, queue[queued] = workspace.head.stamp, there
                places[there].first_step = places[cell].first_step if taken else there
                queued += 1
        taken += 1
    if best != unit.cell:
        return make_order(MOVE, places[best].first_step, 0)
    return wait_order(unit, STUCK_CYCLES if places[best].is_narrow else STANDARD_WAIT)


@inline
def _quietest_neighbour(state: State, workspace: Workspace, unit: Record) -> int:
    drawn_bits, found, least = random_bits(state.rng), 0, 1 << 30
    for turn in range(4):
        cell = unit.cell + state.steps[(turn ^ drawn_bits) & 3]
        if can_enter(state, unit.owner, cell):
            traffic = _traffic(state, workspace, unit.owner, cell)
            if traffic < least:
                found, least = cell, traffic
    return found


@routine
def _traffic(state: State, workspace: Workspace, player: int, cell: int) -> int:
    """How much a unit would be in the way here."""
    traffic = _CLEARANCE * workspace.places[cell].is_narrow
    for direction in range(4):
        there = cell + state.steps[direction]
        traffic += 2 * (
            state.cells[there].flags == MINE or workspace.places[there].obstacle == BUILDING
        )
    stockpiles = stockpiles_of(workspace, player)
    for index in range(len(stockpiles)):
        for goal in (stockpiles[index].mine, stockpiles[index].gate):
            if goal:
                there = distances_to(state, workspace, goal)[cell]
                from_base = distances_to(state, workspace, stockpiles[index].cell)
                traffic += max(_CLEARANCE - (int(there) + from_base[cell] - from_base[goal]), 0)
    return int(traffic)
