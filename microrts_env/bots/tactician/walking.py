"""One step toward a goal: by the shortest way if that is clear, else by a short detour."""

from microrts_env.bots.tactician.workspace import FREE, Workspace, scrambled
from microrts_env.engine.options import surroundings, wait_order
from microrts_env.engine.state import (
    ALL_DIRECTIONS,
    CLAIMED,
    CLAIMED_SHIFT,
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

_CLEAR_STEPS = 3
_DETOUR_CELLS = 40
_MOOD_CYCLES = 64
_BERTH = 2  # steps that a unit keeps from a corridor that it is waiting for
STUCK_CYCLES = 4


@inline
def can_enter(state: State, player: int, cell: int) -> bool:
    """As far as the player knows: it cannot see a claim that the enemy made in this cycle."""
    flags = state.cells[cell].flags
    if flags & CLAIMED:
        return _is_secret_claim(state, player, cell)
    return flags & EMPTY != 0


@inline
def _is_secret_claim(state: State, player: int, cell: int) -> bool:
    for direction in range(4):
        there = state.cells[cell + state.steps[direction]]
        if there.flags >> enemy_shift(player) & 1:
            unit = state.units[there.slot]
            if unit.target == cell and claims_cell(unit.doing):
                return unit.start == state.head.time
    return False


@inline
def will_be_clear(state: State, cell: int) -> bool:
    there = state.cells[cell]
    is_leaving = (there.flags & OCCUPIED != 0) & (state.units[there.slot].doing == MOVE)
    return is_leaving | (there.flags == EMPTY)


@inline
def _downhill(state: State, distances: Span, cell: int) -> int:
    """A mask of the directions that lead nearer. Masks spare the branches that no one predicts."""
    here, stride = distances[cell], state.setup.stride
    up, right = distances[cell - stride] < here, distances[cell + 1] < here
    down, left = distances[cell + stride] < here, distances[cell - 1] < here
    return up | right << 1 | down << 2 | left << 3


@inline
def _clearing(state: State, cell: int) -> int:
    """A mask of the directions that `will_be_clear`."""
    stride = state.setup.stride
    up, right = will_be_clear(state, cell - stride), will_be_clear(state, cell + 1)
    down, left = will_be_clear(state, cell + stride), will_be_clear(state, cell - 1)
    return up | right << 1 | down << 2 | left << 3


@inline
def _shuffled(directions: int, drawn_bits: int) -> int:
    """Bit n of the result is the bit `(n ^ drawn_bits) & 3` of the mask."""
    directions = select(
        drawn_bits & 1 != 0, (directions & 5) << 1 | directions >> 1 & 5, directions
    )
    return select(drawn_bits & 2 != 0, (directions & 3) << 2 | directions >> 2, directions)


@inline
def _has_arrived(state: State, distances: Span, cell: int, reach: int, sought: int) -> bool:
    return (distances[cell] <= reach) | (surroundings(state, cell) & sought != 0)


@routine
def walk(
    state: State, workspace: Workspace, unit: Record, distances: Span, reach: int, sought: int
) -> Order:
    """Head for a cell within `reach` of the goal, or next to any with a flag in `sought`."""
    drawn_bits, fallback = random_bits(state.rng), 0
    # Rules that are always kept can hold units up for ever, so each breaks them now and then.
    is_patient = scrambled(state.head.time // _MOOD_CYCLES + 1 + (unit.id << 20)) >> 8 & 7 != 0
    if workspace.head.has_corridors and is_patient:
        steps = steps_to_taken_corridor(state, workspace, unit, distances, reach, sought)
        if steps >= _BERTH or (steps >= 0 and drawn_bits >> 8 & 7 == 0):
            return wait_order(unit, HOLDING)
        if steps >= 0:
            return _back_off(state, workspace, unit, distances)
    turns = _shuffled(
        _downhill(state, distances, unit.cell) & surroundings(state, unit.cell), drawn_bits
    )
    while turns:
        cell = unit.cell + state.steps[(lowest_bit(turns) ^ drawn_bits) & 3]
        turns &= turns - 1
        if can_enter(state, unit.owner, cell):
            if _leads_on(state, distances, cell, reach, sought):
                return make_order(MOVE, cell, 0)
            fallback = cell
    cell = _detour(state, workspace, unit, distances, reach, sought)
    if cell and _hesitates(state, unit, drawn_bits):
        return wait_order(unit, HOLDING)
    cell = cell if cell else fallback
    if (
        not cell and drawn_bits >> 2 & 7 == 0
    ):  # two that block each other must not both wait for ever
        aside = unit.cell + state.steps[drawn_bits >> 5 & 3]
        cell = aside if can_enter(state, unit.owner, aside) else 0
    return make_order(MOVE, cell, 0) if cell else wait_order(unit, STUCK_CYCLES)


@inline
def _hesitates(state: State, unit: Record, drawn_bits: int) -> bool:
    """Two friends that meet would otherwise step to the same side, again and again."""
    friends = surroundings(state, unit.cell) >> OWNED_SHIFT + 4 * unit.owner & ALL_DIRECTIONS
    while friends:
        other = state.units[state.cells[unit.cell + state.steps[lowest_bit(friends)]].slot]
        friends &= friends - 1
        if other.doing == MOVE and other.resources != unit.resources:
            return drawn_bits >> 8 & 3 != 0 if other.resources else drawn_bits >> 8 & 7 == 0
    return False


@inline
def _back_off(state: State, workspace: Workspace, unit: Record, distances: Span) -> Order:
    found, drawn_bits = 0, random_bits(state.rng)
    for turn in range(4):
        cell = unit.cell + state.steps[(turn ^ drawn_bits) & 3]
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
def _leads_on(state: State, distances: Span, cell: int, reach: int, sought: int) -> bool:
    for _ in range(_CLEAR_STEPS):
        if _has_arrived(state, distances, cell, reach, sought):
            return True
        onward = _downhill(state, distances, cell) & _clearing(state, cell)
        if not onward:
            return False
        cell += state.steps[bit_length(onward) - 1]
    return True


@inline
def _detour(
    state: State, workspace: Workspace, unit: Record, distances: Span, reach: int, sought: int
) -> int:
    """The first step of a breadth-first search for real progress; 0 if there is none nearby."""
    places, queue = workspace.places, workspace.queue
    workspace.head.stamp += 1
    stamp, enough = workspace.head.stamp, max(reach, distances[unit.cell] - _CLEAR_STEPS - 1)
    cell, ways, taken, queued = unit.cell, 0, 0, 0
    places[cell].mark = stamp
    for direction in range(4):
        ways |= can_enter(state, unit.owner, cell + state.steps[direction]) << direction
    while True:
        while ways:
            there = cell + state.steps[lowest_bit(ways)]
            ways &= ways - 1
            places[there].mark = stamp
            if taken and state.cells[there].flags != EMPTY and not will_be_clear(state, there):
                continue
            around, first_step = surroundings(state, there), places[cell].first_step
            places[there].first_step = first_step = select(taken > 0, first_step, there)
            if (distances[there] <= enough) | (around & sought != 0):
                return first_step
            units = around >> OWNED_SHIFT | around >> OWNED_SHIFT + 4
            queue[queued] = (
                there << 4 | (around & ~(around >> CLAIMED_SHIFT) | units) & ALL_DIRECTIONS
            )
            queued += 1
        if taken == min(queued, _DETOUR_CELLS - 1):
            return 0
        cell = queue[taken] >> 4
        ways = queue[taken] & _unmarked(state, places, cell, stamp)
        taken += 1


@inline
def _unmarked(state: State, places: Span, cell: int, stamp: int) -> int:
    stride = state.setup.stride
    up, right = places[cell - stride].mark != stamp, places[cell + 1].mark != stamp
    down, left = places[cell + stride].mark != stamp, places[cell - 1].mark != stamp
    return up | right << 1 | down << 2 | left << 3


BOXED_IN, DELIVERING, HARVESTING, MARCHING, HOLDING = 2, 3, 4, 7, 8
"""Errands, the most urgent first, each as the wait of a unit that is stuck on it."""
_APPROACH, _LONGEST = 3, 40  # steps that a unit looks ahead for a corridor, and in all


@routine
def steps_to_taken_corridor(
    state: State, workspace: Workspace, unit: Record, distances: Span, reach: int, sought: int
) -> int:
    """Over open ground, to a corridor on the unit's way that it must keep out of; or -1."""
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
        elif state.cells[onward].flags >> OWNED_SHIFT + 4 * unit.owner & 1:
            friend = state.units[state.cells[onward].slot]
            if friend.resources and not unit.resources:
                return steps
            has_friend |= friend.doing != WAIT or friend.detail < MARCHING  # the idle get pushed
        cell = onward
    return -1
