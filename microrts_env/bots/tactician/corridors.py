"""Corridors, where two units cannot pass: a load has the right of way, and a dead end takes one."""

from microrts_env.bots.tactician.script import BUILDING, FREE, Script
from microrts_env.engine.options import surroundings
from microrts_env.engine.state import OWNED_SHIFT, WAIT, State
from microrts_env.engine.units import enemy_shift
from microrts_env.native.jit import Record, inline, routine
from microrts_env.native.span import Span

BOXED_IN, DELIVERING, HARVESTING, MARCHING, HOLDING = 2, 3, 4, 7, 8
"""Errands, the most urgent first, each as the wait of a unit that is stuck on it."""
_APPROACH, _LONGEST = 3, 40  # steps that a unit looks ahead for a corridor, and in all


@routine
def is_narrow(steps: Span, places: Span, cell: int) -> bool:
    """Whether the cell is a dead end, or its free neighbours do not join up around it."""
    ways = groups = 0
    for direction in range(4):
        step, before = steps[direction], steps[(direction + 3) & 3]
        is_joined = places[cell + before].obstacle == places[cell + before + step].obstacle == FREE
        ways += places[cell + step].obstacle == FREE
        groups += places[cell + step].obstacle == FREE and not is_joined
    return groups > 1 or ways <= 1


@inline
def mark_corridors(state: State, script: Script) -> None:
    """On open ground there is nearly always a way around, so none are marked there."""
    places = script.places
    script.head.has_corridors = state.setup.walls or script.head.is_divided
    for cell in range(len(places)):
        is_candidate = script.head.has_corridors and places[cell].obstacle == FREE
        places[cell].is_narrow = is_candidate and is_narrow(state.steps, places, cell)


@inline
def cells_narrowed(state: State, script: Script, cell: int) -> int:
    """By a building on this cell."""
    places, count = script.places, 0
    before, places[cell].obstacle = places[cell].obstacle, BUILDING
    for dy in range(-1, 2):
        for there in range(cell + dy * state.setup.stride - 1, cell + dy * state.setup.stride + 2):
            if places[there].obstacle == FREE and not places[there].is_narrow:
                count += is_narrow(state.steps, places, there)
    places[cell].obstacle = before
    return count


@routine
def steps_to_taken_corridor(
    state: State, script: Script, unit: Record, distances: Span, reach: int, sought: int
) -> int:
    """Over open ground, to a corridor on the unit's way that it must keep out of; or -1."""
    places, cell, steps, has_friend = script.places, unit.cell, 0, False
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
