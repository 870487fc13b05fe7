"""The way to a goal, around walls and units.

The rushes have a search of their own, since theirs must match the reference's to the step.
"""

from typing import NamedTuple

from microrts_env.bots.scripts.turn import (
    ATTACK_MOVE,
    BUCKETS,
    GROUND,
    LEAVING,
    MOVE_TO,
    UNDECIDED,
    UNEXPLORED,
    Turn,
    order_of,
    turn_at,
)
from microrts_env.engine.options import is_open, surroundings
from microrts_env.engine.paths import NO_WAY, head_straight, manhattan
from microrts_env.engine.state import (
    ALL_DIRECTIONS,
    EMPTY,
    IDLE,
    MOVE,
    OCCUPIED,
    PRODUCE,
    WALL,
    State,
    position,
)
from microrts_env.native.jit import inline, routine

# How a search treats units that can move but stand still.
AROUND, THROUGH, NO_UNITS = range(3)
ANY_LENGTH = 2**30
NOT_YET_SEEN = -1
"""As a goal's `beside`: any cell that is unexplored."""

_CLOSED, _PASSING, _STANDING = -1, 1, 8
"""What it costs to enter a cell besides the step. With 2 added, this must be below BUCKETS."""
_SIDESTEP = 2


class Goal(NamedTuple):
    aim: int
    """A cell, or 0 if there is only `beside`."""
    within: int
    """The square of the distance from the aim that is near enough."""
    beside: int
    """It is also enough to be next to a cell with one of these flags."""
    queues: bool
    """Whether a cell that another unit stands on is worth waiting for."""


class Route(NamedTuple):
    is_found: bool
    """If not, it leads to the cell that is nearest to the aim."""
    first: int
    """The first cell to step on, or 0 if the start is the end."""
    second: int
    end: int
    cost: int


@inline
def goal_at(aim: int, within: int, beside: int, queues: bool) -> Goal:
    """A Goal whose numbers are all 64 bits wide, whatever was passed."""
    return Goal(aim, within, beside, queues)


@inline
def _route(is_found: bool, first: int, second: int, end: int, cost: int) -> Route:
    return Route(is_found, first, second, end, cost)


@inline
def squared_distance(state: State, cell: int, other: int) -> int:
    (x, y), (other_x, other_y) = position(state, cell), position(state, other)
    return (x - other_x) * (x - other_x) + (y - other_y) * (y - other_y)


@inline
def route_into_range(
    state: State, turn: Turn, start: int, aim: int, reach: int, beside: int
) -> Route:
    """To within `reach` of the aim. Most ways are straight, and need no search."""
    direction = NO_WAY if turn.head.fog else head_straight(state, start, aim, reach)
    if direction != NO_WAY:
        return _route(True, start + state.steps[direction], 0, aim, 0)
    return find_route(turn.head.address, start, goal_at(aim, reach * reach, beside, True))


@routine
def find_route(address: int, start: int, goal: Goal) -> Route:
    """Around the units that stand still or, if there is no such way, through them."""
    state = turn_at(address)[0]
    if goal.beside and goal.aim:
        # The aim is the nearest of many as the crow flies. Past a sidestep another may be nearer.
        longest = manhattan(state, start, goal.aim) + _SIDESTEP + _PASSING
        route = search(address, start, goal, AROUND, True, longest)
        if route.is_found:
            return route
    route = search(address, start, goal, AROUND, not goal.beside, ANY_LENGTH)
    if route.is_found:
        return route
    return search(address, start, goal, THROUGH, not goal.beside, ANY_LENGTH)


@inline
def is_closed(state: State, turn: Turn, cell: int) -> bool:
    """Whether it holds a wall, a mine or a building, as far as the player knows."""
    there = state.cells[cell]
    if there.flags & OCCUPIED:
        return not state.types[state.units[there.slot].type].can_move
    return there.flags == WALL or (turn.head.fog != 0 and turn.known[cell] > GROUND)


@inline
def has_room(state: State, turn: Turn, cell: int, walker: int, aim: int) -> bool:
    """Whether the cell is free or will be, for the unit on the cell `walker`, bound for `aim`."""
    toll, there = _toll(state, turn, cell), state.cells[cell]
    if cell == walker or toll != _STANDING:
        return cell == walker or toll != _CLOSED
    if not there.flags & OCCUPIED or state.units[there.slot].owner != turn.head.player:
        return False
    order = order_of(turn, there.slot)
    return order.kind in (MOVE_TO, ATTACK_MOVE) and order.cell != aim and order.cell != cell


@inline
def _toll(state: State, turn: Turn, cell: int) -> int:
    there = state.cells[cell]
    if is_closed(state, turn, cell):
        return _CLOSED
    if is_open(state, cell):
        return 0
    if there.flags & EMPTY:
        return _STANDING if _is_site(state, cell) else _PASSING
    unit = state.units[there.slot]
    if unit.doing == MOVE:
        return _PASSING
    if unit.doing != IDLE or unit.owner != turn.head.player:
        return _STANDING
    planned = turn.slots[there.slot].planned
    was_walking = order_of(turn, there.slot).claimed_from != 0
    is_leaving = planned == LEAVING or (planned == UNDECIDED and was_walking)
    return _PASSING if is_leaving else _STANDING


@inline
def _is_site(state: State, cell: int) -> bool:
    """Whether a unit is being produced on this cell."""
    for direction in range(4):
        beside = state.cells[cell + state.steps[direction]]
        if beside.flags & OCCUPIED:
            maker = state.units[beside.slot]
            if maker.doing == PRODUCE and maker.target == cell:
                return True
    return False


@inline
def _is_goal(state: State, turn: Turn, cell: int, goal: Goal) -> bool:
    if goal.beside == NOT_YET_SEEN:
        return turn.known[cell] == UNEXPLORED
    if goal.beside and surroundings(state, cell) & goal.beside * ALL_DIRECTIONS:
        return True
    return squared_distance(state, cell, goal.aim) <= goal.within


@routine
def search(address: int, start: int, goal: Goal, units: int, is_aimed: bool, longest: int) -> Route:
    """A* if it `is_aimed`, else Dijkstra's search, for a way that costs at most `longest`.

    Costs are small whole numbers, so the queue is a ring of buckets. Each cell that is settled
    gets this search's number and its cost in `turn.places`.
    """
    state, turn = turn_at(address)
    queue, buckets = turn.queue, turn.buckets
    number = turn.head.search = turn.head.search + 1
    for bucket in range(BUCKETS):
        buckets[bucket] = -1
    bound = manhattan(state, start, goal.aim) if is_aimed else 0
    entry = queue[0]
    entry.cell, entry.first, entry.second, entry.cost, entry.next = start, 0, 0, 0, -1
    buckets[bound % BUCKETS], queued, waiting = 0, 1, 1
    nearest, fewest_steps = entry, ANY_LENGTH
    while waiting and bound <= longest:
        if buckets[bound % BUCKETS] < 0:
            bound += 1
            continue
        entry = queue[buckets[bound % BUCKETS]]
        buckets[bound % BUCKETS], waiting, cell = entry.next, waiting - 1, entry.cell
        if turn.places[cell].search == number:
            continue
        turn.places[cell].search, turn.places[cell].steps = number, entry.cost
        if _is_goal(state, turn, cell, goal) and (
            goal.queues or has_room(state, turn, cell, start, goal.aim)
        ):
            return _route(True, entry.first, entry.second, cell, entry.cost)
        steps = manhattan(state, cell, goal.aim)
        if steps < fewest_steps and (
            units == NO_UNITS or has_room(state, turn, cell, start, goal.aim)
        ):
            nearest, fewest_steps = entry, steps
        for direction in range(4):
            there = cell + state.steps[direction]
            if turn.places[there].search == number:
                continue
            toll = _toll(state, turn, there)
            if units == NO_UNITS:
                toll = min(toll, 0)
            elif toll == _STANDING and units == AROUND:
                toll = toll if goal.queues and _is_goal(state, turn, there, goal) else _CLOSED
            if toll != _CLOSED:
                added = queue[queued]
                added.cell, added.cost = there, entry.cost + 1 + toll
                added.first = entry.first or there
                added.second = entry.second or (there if entry.first else 0)
                left = manhattan(state, there, goal.aim) if is_aimed else 0
                bucket = (added.cost + left) % BUCKETS
                added.next, buckets[bucket] = buckets[bucket], queued
                queued, waiting = queued + 1, waiting + 1
    return _route(False, nearest.first, nearest.second, nearest.cell, nearest.cost)
