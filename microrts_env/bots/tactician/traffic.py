"""Keeping out of each other's way: who gives way in a jam, and where the idle stand.

A unit that is stuck waits the more briefly the more urgent its errand is. Its neighbours read that
from its wait, so the tactician needs no memory.
"""

from microrts_env.bots.tactician.harvesting import assign_harvesters
from microrts_env.bots.tactician.terrain import distances_to
from microrts_env.bots.tactician.walking import (
    BOXED_IN,
    HOLDING,
    STUCK_CYCLES,
    can_enter,
    expand_search,
    friend_directions,
    start_search,
)
from microrts_env.bots.tactician.workspace import BUILDING, Workspace, stockpiles_of
from microrts_env.engine.options import wait_order
from microrts_env.engine.state import (
    MINE,
    MOVE,
    STANDARD_WAIT,
    WAIT,
    Order,
    State,
    make_order,
)
from microrts_env.native.bits import lowest_bit
from microrts_env.native.jit import Record, inline, routine
from microrts_env.native.rng import random_bits

_PARKING_CELLS = 47  # that a unit looks at, besides its own
_CLEARANCE = 4  # steps of a detour, from which on a cell is off a route


@inline
def give_way(state: State, workspace: Workspace, unit: Record, order: Order, errand: int) -> Order:
    """Keep to the order, a move or a wait, unless a friend on a more urgent errand is stuck."""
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
    """The most urgent errand on which a friend next to the cell is waiting."""
    friends = friend_directions(state, unit.owner, cell)
    errand = STANDARD_WAIT
    while friends:
        other = state.units[state.cells[cell + state.steps[lowest_bit(friends)]].slot]
        friends &= friends - 1
        if other.doing == WAIT and other.detail >= BOXED_IN and state.types[other.type].can_move:
            errand = min(errand, other.detail)
    return errand


@routine
def _step_aside(state: State, workspace: Workspace, unit: Record, errand: int) -> Order:
    """Make room. A unit that cannot passes the request on, now and then even to the asker.

    The request stays as urgent, or it would not get through a queue of harvesters.
    """
    assign_harvesters(state, workspace, unit.owner)
    cell = _quietest_neighbour(state, workspace, unit)
    if cell:
        return make_order(MOVE, cell, 0)
    return wait_order(unit, errand if random_bits(state.rng) & 7 else BOXED_IN)


@inline
def _quietest_neighbour(state: State, workspace: Workspace, unit: Record) -> int:
    bits, found, least = random_bits(state.rng), 0, 1 << 30
    for turn in range(4):
        cell = unit.cell + state.steps[(turn ^ bits) & 3]
        if can_enter(state, unit.owner, cell):
            traffic = _traffic(state, workspace, unit.owner, cell)
            if traffic < least:
                found, least = cell, traffic
    return found


@routine
def park(state: State, workspace: Workspace, unit: Record) -> Order:
    """Head for the cell nearby where the unit is least in the way, or wait if it is there."""
    assign_harvesters(state, workspace, unit.owner)
    best, least = unit.cell, _traffic(state, workspace, unit.owner, unit.cell)
    taken, queued = 0, start_search(state, workspace, unit)
    while least and taken < min(queued, _PARKING_CELLS):
        cell = state.scratch[taken]
        traffic = _traffic(state, workspace, unit.owner, cell)
        if traffic < least:
            best, least = cell, traffic
        queued = expand_search(state, workspace, cell, queued)
        taken += 1
    if best != unit.cell:
        return make_order(MOVE, workspace.places[best].first_step, 0)
    return wait_order(unit, STUCK_CYCLES if workspace.places[best].is_narrow else STANDARD_WAIT)


@routine
def _traffic(state: State, workspace: Workspace, player: int, cell: int) -> int:
    """How much a unit would be in the way here."""
    traffic = _CLEARANCE if workspace.places[cell].is_narrow else 0
    for direction in range(4):
        there = cell + state.steps[direction]
        if state.cells[there].flags == MINE or workspace.places[there].obstacle == BUILDING:
            traffic += 2
    stockpiles = stockpiles_of(workspace, player)
    for index in range(len(stockpiles)):
        for goal in (stockpiles[index].mine, stockpiles[index].gate):
            if goal:
                there = distances_to(state, workspace, goal)[cell]
                from_base = distances_to(state, workspace, stockpiles[index].cell)
                traffic += max(_CLEARANCE - (int(there) + from_base[cell] - from_base[goal]), 0)
    return int(traffic)
