"""The way to a goal, around walls and units.

The rushes have a search of their own, since theirs must match the Java game's to the step.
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
from microrts_env.native.bits import bit_length, select
from microrts_env.native.jit import Record, inline, routine

# How a search treats units that can move but stand still.
AROUND, THROUGH, NO_UNITS = range(3)
ANY_LENGTH = 2**30
NOT_YET_SEEN = -1
"""As a goal's `beside`: any cell that is unexplored."""

_CLOSED, _PASSING, _STANDING = -1, 1, 8
"""What it costs to enter a cell besides the step. With 2 added, this must be below BUCKETS."""
_SHORT_DETOUR = 8
NO_STEPS = 1
_KEPT_STEPS, _LAST_BUCKET = 6, BUCKETS - 1
_STEPS_A_DRIFT = 3  # a route is kept while its aim has moved by less than a step in so many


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
    steps: int
    """Its first few directions, two bits each from the lowest, and then a 1."""
    end: int
    cost: int


@inline
def _route(is_found: bool, steps: int, end: int, cost: int) -> Route:
    return Route(is_found, steps, end, cost)


@inline
def after_step(state: State, cell: int, steps: int) -> int:
    """The cell that the first of these steps leads to; 0 if there is none."""
    return cell + state.steps[steps & 3] if steps > NO_STEPS else 0


@inline
def goal_at(aim: int, within: int, beside: int, queues: bool) -> Goal:
    """A Goal whose numbers are all 64 bits wide, whatever was passed."""
    return Goal(aim, within, beside, queues)


@inline
def squared_distance(state: State, cell: int, other: int) -> int:
    (x, y), (other_x, other_y) = position(state, cell), position(state, other)
    return (x - other_x) * (x - other_x) + (y - other_y) * (y - other_y)


@inline
def route_into_range(
    state: State, turn: Turn, order: Record, start: int, aim: int, reach: int, beside: int
) -> Route:
    """To within `reach` of the aim. A way that is straight, or was just found, needs no search."""
    is_kept = order.route_from == start and order.route > NO_STEPS
    if is_kept:
        drift = manhattan(state, aim, order.route_aim)
        is_current = _STEPS_A_DRIFT * drift <= manhattan(state, start, aim)
        is_kept = is_current and is_open(state, after_step(state, start, order.route))
    if is_kept:
        route = _route(True, order.route, aim, 0)
    else:
        order.route_aim = aim
        direction = NO_WAY if turn.head.fog else head_straight(state, start, aim, reach)
        if direction != NO_WAY:
            route = _route(True, NO_STEPS << 2 | direction, aim, 0)
        else:
            route = find_route(turn.head.address, start, goal_at(aim, reach * reach, beside, True))
    order.route = route.steps >> 2 if route.is_found else NO_STEPS
    order.route_from = after_step(state, start, route.steps)
    return route


@routine
def find_route(address: int, start: int, goal: Goal) -> Route:
    """Around the units that stand still or, if there is no such way, through them."""
    state = turn_at(address)[0]
    if goal.beside and goal.aim:
        # The aim is the nearest of many as the crow flies. Past a detour another may be nearer.
        longest = manhattan(state, start, goal.aim) + _SHORT_DETOUR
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
    is_beside = surroundings(state, cell) & goal.beside * ALL_DIRECTIONS != 0
    return is_beside | (squared_distance(state, cell, goal.aim) <= goal.within)


@inline
def _toll_in_search(state: State, turn: Turn, cell: int, goal: Goal, units: int) -> int:
    if is_open(state, cell) and not turn.head.fog:
        return 0
    toll = _toll(state, turn, cell)
    if units == NO_UNITS:
        return min(toll, 0)
    if toll == _STANDING and units == AROUND:
        return toll if goal.queues and _is_goal(state, turn, cell, goal) else _CLOSED
    return toll


@routine
def search(address: int, start: int, goal: Goal, units: int, is_aimed: bool, longest: int) -> Route:
    """A* if it `is_aimed`, else Dijkstra's search, for a way that costs at most `longest`.

    Costs are small whole numbers, so the queue is a ring of buckets. Each cell that is reached
    gets this search's number and its cost in `turn.places`.
    """
    state, turn = turn_at(address)
    queue, buckets, places = turn.queue, turn.buckets, turn.places
    number = turn.head.search = turn.head.search + 1
    for bucket in range(BUCKETS):
        buckets[bucket] = -1
    aim_x, aim_y = position(state, goal.aim)
    bound = manhattan(state, start, goal.aim) if is_aimed else 0
    entry = queue[0]
    entry.cell, entry.steps, entry.cost, entry.next = start, NO_STEPS, 0, -1
    places[start].search, places[start].cost = number, 0
    buckets[bound & _LAST_BUCKET], queued, waiting = 0, 1, 1
    nearest, least = entry, ANY_LENGTH
    while waiting and bound <= longest:
        if buckets[bound & _LAST_BUCKET] < 0:
            bound += 1
            continue
        entry = queue[buckets[bound & _LAST_BUCKET]]
        buckets[bound & _LAST_BUCKET], waiting = entry.next, waiting - 1
        cell, cost = int(entry.cell), int(entry.cost)
        if cost > places[cell].cost:  # a cheaper way to it was found since
            continue
        x, y = position(state, cell)
        dx, dy = aim_x - x, aim_y - y
        is_goal, is_nearer = _is_goal(state, turn, cell, goal), abs(dx) + abs(dy) < least
        if is_goal or is_nearer:
            is_free = is_open(state, cell) or has_room(state, turn, cell, start, goal.aim)
            if is_goal and (goal.queues or is_free):
                return _route(True, entry.steps, cell, cost)
            if is_nearer and is_free:
                nearest, least = entry, abs(dx) + abs(dy)
        closer = (dy < 0) | (dx > 0) << 1 | (dy > 0) << 2 | (dx < 0) << 3
        for direction in range(4):
            there = cell + state.steps[direction]
            place = places[there]
            if place.search == number and place.cost <= cost + 1:
                continue
            toll = _toll_in_search(state, turn, there, goal, units)
            if toll == _CLOSED or (place.search == number and place.cost <= cost + 1 + toll):
                continue
            place.search, place.cost = number, cost + 1 + toll
            added, rise = queue[queued], 2 - 2 * (closer >> direction & 1) if is_aimed else 1
            added.cell, added.cost = there, place.cost
            added.steps = _with_step(entry.steps, direction)
            bucket = (bound + rise + toll) & _LAST_BUCKET
            added.next, buckets[bucket] = buckets[bucket], queued
            queued, waiting = queued + 1, waiting + 1
    return _route(False, nearest.steps, nearest.cell, nearest.cost)


@inline
def _with_step(steps: int, direction: int) -> int:
    """The steps with one more at their end, unless there are enough."""
    end = bit_length(steps) - 1
    longer = steps ^ (NO_STEPS ^ (NO_STEPS << 2 | direction)) << end
    return select(end < 2 * _KEPT_STEPS, longer, steps)
