"""One step toward a goal: by the shortest way if that is clear, else by a short detour."""

from microrts_env.bots.tactician.script import Script
from microrts_env.engine.options import surroundings, wait_order
from microrts_env.engine.state import CLAIMED, EMPTY, MOVE, OCCUPIED, Order, State, make_order
from microrts_env.engine.units import claims_cell, enemy_shift
from microrts_env.native.dice import roll
from microrts_env.native.jit import Record, inline, routine
from microrts_env.native.span import Span

_CLEAR_STEPS = 3
_DETOUR_CELLS = 40
_STUCK_CYCLES = 4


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
def _will_be_clear(state: State, cell: int) -> bool:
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
    for turn in range(4):
        cell = unit.cell + state.steps[(turn ^ rolled) & 3]
        if distances[cell] < distances[unit.cell] and can_enter(state, unit.owner, cell):
            if _leads_on(state, distances, cell, reach, sought):
                return make_order(MOVE, cell, 0)
            fallback = cell
    cell = _detour(state, script, unit, distances, reach, sought)
    cell = cell if cell else fallback
    if not cell and rolled >> 2 & 7 == 0:  # two that block each other must not both wait for ever
        aside = unit.cell + state.steps[rolled >> 5 & 3]
        cell = aside if can_enter(state, unit.owner, aside) else 0
    return make_order(MOVE, cell, 0) if cell else wait_order(unit, _STUCK_CYCLES)


@inline
def _leads_on(state: State, distances: Span, cell: int, reach: int, sought: int) -> bool:
    for _ in range(_CLEAR_STEPS):
        if _has_arrived(state, distances, cell, reach, sought):
            return True
        onward = 0
        for direction in range(4):
            neighbour = cell + state.steps[direction]
            if distances[neighbour] < distances[cell] and _will_be_clear(state, neighbour):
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
            if _will_be_clear(state, there) if taken else can_enter(state, unit.owner, there):
                first_step = places[cell].first_step if taken else there
                if _has_arrived(state, distances, there, max(reach, enough), sought):
                    return first_step
                places[there].mark, places[there].first_step = stamp, first_step
                queue[queued] = there
                queued += 1
        taken += 1
    return 0
