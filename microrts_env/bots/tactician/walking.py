"""One step toward a goal: by the shortest way if that is clear, else by a short detour."""

from microrts_env.bots.tactician.corridors import HOLDING, steps_to_taken_corridor
from microrts_env.bots.tactician.script import Script, scrambled
from microrts_env.engine.options import surroundings, wait_order
from microrts_env.engine.state import (
    ALL_DIRECTIONS,
    CLAIMED,
    EMPTY,
    MOVE,
    OCCUPIED,
    OWNED_SHIFT,
    Order,
    State,
    make_order,
)
from microrts_env.engine.units import claims_cell, enemy_shift
from microrts_env.native.bits import lowest_bit
from microrts_env.native.dice import roll
from microrts_env.native.jit import Record, inline, routine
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
    if there.flags & OCCUPIED:
        return state.units[there.slot].doing == MOVE
    return there.flags == EMPTY


@inline
def _has_arrived(state: State, distances: Span, cell: int, reach: int, sought: int) -> bool:
    return distances[cell] <= reach or surroundings(state, cell) & sought != 0


@routine
def walk(
    state: State, script: Script, unit: Record, distances: Span, reach: int, sought: int
) -> Order:
    """Head for a cell within `reach` of the goal, or next to any with a flag in `sought`."""
    rolled, fallback = roll(state.dice), 0
    # Rules that are always kept can hold units up for ever, so each breaks them now and then.
    is_patient = scrambled(state.head.time // _MOOD_CYCLES + 1 + (unit.id << 20)) >> 8 & 7 != 0
    if script.head.has_corridors and is_patient:
        steps = steps_to_taken_corridor(state, script, unit, distances, reach, sought)
        if steps >= _BERTH or (steps >= 0 and rolled >> 8 & 7 == 0):
            return wait_order(unit, HOLDING)
        if steps >= 0:
            return _back_off(state, script, unit, distances)
    for turn in range(4):
        cell = unit.cell + state.steps[(turn ^ rolled) & 3]
        if distances[cell] < distances[unit.cell] and can_enter(state, unit.owner, cell):
            if _leads_on(state, distances, cell, reach, sought):
                return make_order(MOVE, cell, 0)
            fallback = cell
    cell = _detour(state, script, unit, distances, reach, sought)
    if cell and _hesitates(state, unit, rolled):
        return wait_order(unit, HOLDING)
    cell = cell if cell else fallback
    if not cell and rolled >> 2 & 7 == 0:  # two that block each other must not both wait for ever
        aside = unit.cell + state.steps[rolled >> 5 & 3]
        cell = aside if can_enter(state, unit.owner, aside) else 0
    return make_order(MOVE, cell, 0) if cell else wait_order(unit, STUCK_CYCLES)


@inline
def _hesitates(state: State, unit: Record, rolled: int) -> bool:
    """Two friends that meet would otherwise step to the same side, again and again."""
    friends = surroundings(state, unit.cell) >> OWNED_SHIFT + 4 * unit.owner & ALL_DIRECTIONS
    while friends:
        other = state.units[state.cells[unit.cell + state.steps[lowest_bit(friends)]].slot]
        friends &= friends - 1
        if other.doing == MOVE and other.resources != unit.resources:
            return rolled >> 8 & 3 != 0 if other.resources else rolled >> 8 & 7 == 0
    return False


@inline
def _back_off(state: State, script: Script, unit: Record, distances: Span) -> Order:
    found, rolled = 0, roll(state.dice)
    for turn in range(4):
        cell = unit.cell + state.steps[(turn ^ rolled) & 3]
        is_better = not found or not script.places[cell].is_narrow
        if (
            distances[cell] > distances[unit.cell]
            and can_enter(state, unit.owner, cell)
            and is_better
        ):
            found = cell
    if found:
        return make_order(MOVE, found, 0)
    return wait_order(unit, STUCK_CYCLES if script.places[unit.cell].is_narrow else HOLDING)


@inline
def _leads_on(state: State, distances: Span, cell: int, reach: int, sought: int) -> bool:
    for _ in range(_CLEAR_STEPS):
        if _has_arrived(state, distances, cell, reach, sought):
            return True
        onward = 0
        for direction in range(4):
            neighbour = cell + state.steps[direction]
            if distances[neighbour] < distances[cell] and will_be_clear(state, neighbour):
                onward = neighbour
        if not onward:
            return False
        cell = onward
    return True


@inline
def _detour(
    state: State, script: Script, unit: Record, distances: Span, reach: int, sought: int
) -> int:
    """The first step of a breadth-first search for real progress; 0 if there is none nearby."""
    places, queue = script.places, script.queue
    script.head.stamp += 1
    stamp, enough = script.head.stamp, distances[unit.cell] - _CLEAR_STEPS - 1
    queue[0], places[unit.cell].mark = unit.cell, stamp
    taken, queued = 0, 1
    while taken < min(queued, _DETOUR_CELLS):
        cell = queue[taken]
        for direction in range(4):
            there = cell + state.steps[direction]
            if places[there].mark == stamp:
                continue
            if will_be_clear(state, there) if taken else can_enter(state, unit.owner, there):
                first_step = places[cell].first_step if taken else there
                if _has_arrived(state, distances, there, max(reach, enough), sought):
                    return first_step
                places[there].mark, places[there].first_step = stamp, first_step
                queue[queued] = there
                queued += 1
        taken += 1
    return 0
