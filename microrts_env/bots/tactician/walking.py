"""One step toward a goal: by the shortest way if that is clear, else by a short detour.

In a corridor, a unit with a load has the right of way, and a dead end takes one unit at a time.
"""

from microrts_env.bots.tactician.workspace import FREE, Workspace, steady_bits
from microrts_env.engine.options import surroundings, wait_order
from microrts_env.engine.state import (
    ALL_DIRECTIONS,
    CLAIMED,
    EMPTY,
    MOVE,
    OCCUPIED,
    OWNED_SHIFT,
    WAIT,
    Order,
    State,
    make_order,
)
from microrts_env.engine.units import claims_cell, enemy_shift
from microrts_env.native.bits import bit_length, lowest_bit, select
from microrts_env.native.jit import Record, inline, routine
from microrts_env.native.rng import random_bits
from microrts_env.native.span import Span

STUCK_CYCLES = 4
"""The wait by which `walk` says that the unit is stuck."""
BOXED_IN, DELIVERING, HARVESTING, MARCHING, HOLDING = 2, 3, 4, 7, 8
"""Errands, the most urgent first, each as the wait of a unit that is stuck on it."""
_CLEAR_STEPS = 3  # of the shortest way, that must be clear for a unit to take it
_DETOUR_CELLS = 39  # whose neighbours the search for a detour looks at
_PATIENCE_CYCLES = 64  # for which a unit keeps, or breaks, the rules of corridors
_WAITING_GAP = 2  # steps that a unit keeps from a corridor that it is waiting for
_APPROACH, _LONGEST = 3, 40  # steps that a unit looks ahead for a corridor, and in all


@routine
def walk(
    state: State, workspace: Workspace, unit: Record, distances: Span, reach: int, sought: int
) -> Order:
    """Head for a cell within `reach` of the goal, or next to any with a flag in `sought`."""
    bits, fallback = random_bits(state.rng), 0
    # Separate bits of one draw make each random choice. The lowest two shuffle the directions.
    steps_aside, aside_direction, yield_bits = bits >> 2 & 7 == 0, bits >> 5 & 3, bits >> 8
    pauses = bits >> 11 & 7 == 0
    # Rules that are always kept can hold units up for ever, so each breaks them now and then.
    is_patient = steady_bits(state, unit, _PATIENCE_CYCLES) >> 8 & 7 != 0
    if workspace.head.has_corridors and is_patient:
        steps = _steps_to_taken_corridor(state, workspace, unit, distances, reach, sought)
        if steps >= _WAITING_GAP or (steps >= 0 and yield_bits & 7 == 0):
            return wait_order(unit, HOLDING)
        if steps >= 0:
            return _back_off(state, workspace, unit, distances)
    nearer = _nearer_directions(state, distances, unit.cell)
    turns = _shuffled(nearer & surroundings(state, unit.cell), bits)
    while turns:
        cell = unit.cell + state.steps[(lowest_bit(turns) ^ bits) & 3]
        turns &= turns - 1
        if can_enter(state, unit.owner, cell):
            if _leads_on(state, distances, cell, reach, sought):
                return make_order(MOVE, cell, 0)
            fallback = cell
    cell = _detour(state, workspace, unit, distances, reach, sought)
    if cell and _hesitates(state, unit, yield_bits):
        return wait_order(unit, HOLDING)
    cell = cell if cell else fallback
    # Units whose detours cross could else step to and fro in time with each other for ever.
    if cell and workspace.head.has_corridors and pauses:
        return wait_order(unit, STUCK_CYCLES)
    if not cell and steps_aside:  # two that block each other must not both wait for ever
        aside = unit.cell + state.steps[aside_direction]
        cell = aside if can_enter(state, unit.owner, aside) else 0
    return make_order(MOVE, cell, 0) if cell else wait_order(unit, STUCK_CYCLES)


@inline
def _has_arrived(state: State, distances: Span, cell: int, reach: int, sought: int) -> bool:
    return (distances[cell] <= reach) | (surroundings(state, cell) & sought != 0)


@inline
def _leads_on(state: State, distances: Span, cell: int, reach: int, sought: int) -> bool:
    """Whether the next few steps of a shortest way from the cell will be clear."""
    for _ in range(_CLEAR_STEPS):
        if _has_arrived(state, distances, cell, reach, sought):
            return True
        onward = _nearer_directions(state, distances, cell) & _clear_directions(state, cell)
        if not onward:
            return False
        cell += state.steps[bit_length(onward) - 1]
    return True


@inline
def _detour(
    state: State, workspace: Workspace, unit: Record, distances: Span, reach: int, sought: int
) -> int:
    """The first step of a clear way that gets well nearer; 0 if there is none nearby."""
    queue, enough = state.scratch, max(reach, distances[unit.cell] - _CLEAR_STEPS - 1)
    checked, taken, queued = 0, 0, start_search(state, workspace, unit)
    while True:
        while checked < queued:
            if _has_arrived(state, distances, queue[checked], enough, sought):
                return int(workspace.places[queue[checked]].first_step)
            checked += 1
        if taken == min(queued, _DETOUR_CELLS):
            return 0
        queued = expand_search(state, workspace, queue[taken], queued)
        taken += 1


@inline
def _hesitates(state: State, unit: Record, bits: int) -> bool:
    """Whether to let a friend pass. Two would else step to the same side again and again."""
    friends = friend_directions(state, unit.owner, unit.cell)
    while friends:
        other = state.units[state.cells[unit.cell + state.steps[lowest_bit(friends)]].slot]
        friends &= friends - 1
        if other.doing == MOVE and other.resources != unit.resources:
            return bits & 3 != 0 if other.resources else bits & 7 == 0
    return False


@routine
def _steps_to_taken_corridor(
    state: State, workspace: Workspace, unit: Record, distances: Span, reach: int, sought: int
) -> int:
    """The steps to a corridor on the unit's way that it must keep out of; or -1."""
    places, cell, steps, has_friend = workspace.places, unit.cell, 0, False
    for _ in range(_LONGEST):
        if distances[cell] <= reach or surroundings(state, cell) & sought:
            is_fighting = sought >> enemy_shift(unit.owner) & 1
            return steps if has_friend and not is_fighting else -1
        onward = 0
        for direction in range(4):
            there = cell + state.steps[direction]
            is_better = not onward or not places[there].is_narrow
            if distances[there] < distances[cell] and places[there].obstacle == FREE and is_better:
                onward = there
        if not places[onward].is_narrow:
            steps += 1
            if not onward or places[cell].is_narrow or steps > _APPROACH:
                break
        elif holds_friend(state, unit.owner, onward):
            friend = state.units[state.cells[onward].slot]
            if friend.resources and not unit.resources:
                return steps
            has_friend |= friend.doing != WAIT or friend.detail < MARCHING  # the idle get pushed
        cell = onward
    return -1


@inline
def _back_off(state: State, workspace: Workspace, unit: Record, distances: Span) -> Order:
    """Step away from the goal, if possible onto open ground."""
    found, bits = 0, random_bits(state.rng)
    for turn in range(4):
        cell = unit.cell + state.steps[(turn ^ bits) & 3]
        is_better = not found or not workspace.places[cell].is_narrow
        if (
            distances[cell] > distances[unit.cell]
            and can_enter(state, unit.owner, cell)
            and is_better
        ):
            found = cell
    if found:
        return make_order(MOVE, found, 0)
    return wait_order(unit, STUCK_CYCLES if workspace.places[unit.cell].is_narrow else HOLDING)


@inline
def start_search(state: State, workspace: Workspace, unit: Record) -> int:
    """Begin a breadth-first search around other units, whose queue is `state.scratch`.

    It queues the cells that the unit can enter now, and returns their number. Each cell that is
    queued, here or by `expand_search`, has the `first_step` of the way to it in its place.
    """
    workspace.head.stamp += 1
    places, stamp, queued = workspace.places, workspace.head.stamp, 0
    places[unit.cell].mark = stamp
    for direction in range(4):
        there = unit.cell + state.steps[direction]
        if can_enter(state, unit.owner, there):
            places[there].mark, places[there].first_step = stamp, there
            state.scratch[queued] = there
            queued += 1
    return queued


@inline
def expand_search(state: State, workspace: Workspace, cell: int, queued: int) -> int:
    """Queue the cell's new neighbours that will be clear, and return the queue's length."""
    places, stamp = workspace.places, workspace.head.stamp
    directions = _clear_directions(state, cell) & _unmarked_directions(state, places, cell, stamp)
    while directions:
        there = cell + state.steps[lowest_bit(directions)]
        directions &= directions - 1
        places[there].mark, places[there].first_step = stamp, places[cell].first_step
        state.scratch[queued] = there
        queued += 1
    return queued


@inline
def can_enter(state: State, player: int, cell: int) -> bool:
    """Whether the cell is open, as far as the player knows."""
    flags = state.cells[cell].flags
    if flags & CLAIMED:
        return _is_unseen_claim(state, player, cell)
    return flags & EMPTY != 0


@inline
def _is_unseen_claim(state: State, player: int, cell: int) -> bool:
    """Whether the enemy claimed the cell in this very cycle, which the player cannot see."""
    for direction in range(4):
        there = state.cells[cell + state.steps[direction]]
        if there.flags >> enemy_shift(player) & 1:
            unit = state.units[there.slot]
            if unit.target == cell and claims_cell(unit.doing):
                return unit.start == state.head.time
    return False


@inline
def _will_be_clear(state: State, cell: int) -> bool:
    """Whether the cell is empty and unclaimed, or its unit is leaving."""
    there = state.cells[cell]
    is_leaving = (there.flags & OCCUPIED != 0) & (state.units[there.slot].doing == MOVE)
    return is_leaving | (there.flags == EMPTY)


@inline
def holds_friend(state: State, player: int, cell: int) -> bool:
    return state.cells[cell].flags >> OWNED_SHIFT + 4 * player & 1 != 0


@inline
def friend_directions(state: State, player: int, cell: int) -> int:
    """A mask of the directions in which a unit of the player's is next to the cell."""
    return surroundings(state, cell) >> OWNED_SHIFT + 4 * player & ALL_DIRECTIONS


@inline
def _nearer_directions(state: State, distances: Span, cell: int) -> int:
    """A mask of the directions that lead nearer. Masks spare branches that are hard to predict."""
    here, stride = distances[cell], state.setup.stride
    up, right = distances[cell - stride] < here, distances[cell + 1] < here
    down, left = distances[cell + stride] < here, distances[cell - 1] < here
    return up | right << 1 | down << 2 | left << 3


@inline
def _clear_directions(state: State, cell: int) -> int:
    """A mask of the directions that `_will_be_clear`."""
    stride = state.setup.stride
    up, right = _will_be_clear(state, cell - stride), _will_be_clear(state, cell + 1)
    down, left = _will_be_clear(state, cell + stride), _will_be_clear(state, cell - 1)
    return up | right << 1 | down << 2 | left << 3


@inline
def _unmarked_directions(state: State, places: Span, cell: int, stamp: int) -> int:
    stride = state.setup.stride
    up, right = places[cell - stride].mark != stamp, places[cell + 1].mark != stamp
    down, left = places[cell + stride].mark != stamp, places[cell - 1].mark != stamp
    return up | right << 1 | down << 2 | left << 3


@inline
def _shuffled(directions: int, bits: int) -> int:
    """Bit n of the result is the bit `(n ^ bits) & 3` of the mask."""
    neighbours_swapped = (directions & 0b0101) << 1 | directions >> 1 & 0b0101
    directions = select(bits & 1 != 0, neighbours_swapped, directions)
    halves_swapped = (directions & 0b0011) << 2 | directions >> 2
    return select(bits & 2 != 0, halves_swapped, directions)
