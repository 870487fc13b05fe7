"""What a choice means to a unit in this layout: its frame, and how long its wait lasts.

A unit's view is flipped so that the nearest enemy lies to its right, or below that up to the
diagonal. The eight images of a situation are then one, and a network learns it once.
"""

from microrts_env.encoding.choices import FLIP_X, FLIP_Y, SWAP, direction_in_frame
from microrts_env.encoding.spec import Spec
from microrts_env.engine.state import DELIVER, MOVE, NOBODY, State, position
from microrts_env.engine.units import cycles_left
from microrts_env.native.jit import Record, inline, routine
from microrts_env.native.span import Span

_FIGHT_STEPS = 3  # beyond attack range, within which an enemy's action ends a wait


@inline
def next_cell(unit: Record) -> int:
    """Where a unit will stand once its action completes."""
    return unit.target if unit.doing == MOVE else unit.cell


@routine
def frame_and_wait(state: State, spec: Spec, unit: Record) -> tuple[int, int]:
    """A unit's frame, and its wait, which ends early at an event that it may want to answer."""
    x, y = position(state, unit.cell)
    ours, cycles = state.types[unit.type], spec.head.wait
    toward_x, toward_y = state.setup.width - 1 - 2 * x, state.setup.height - 1 - 2 * y
    nearest = 1 << 30
    for slot in range(state.head.slots):
        other = state.units[slot]
        if not other.alive or other.owner == NOBODY:
            continue
        other_x, other_y = position(state, next_cell(other))
        gap = abs(other_x - x) + abs(other_y - y)
        if other.owner != unit.owner:
            if gap < nearest:
                nearest, toward_x, toward_y = gap, other_x - x, other_y - y
            theirs = state.types[other.type]
            is_near = gap <= max(ours.range, theirs.range) + _FIGHT_STEPS
            matters = is_near and theirs.can_move != 0 and (ours.can_move | ours.can_attack) != 0
        elif ours.can_move:
            matters = other.doing == MOVE and gap == 2  # it may be clearing the way
        else:
            matters = other.doing == DELIVER
        if matters:
            cycles = min(cycles, max(cycles_left(state, other), 1))
    is_turned = spec.head.mirror != 0 and unit.owner == 1
    flip_x = toward_x < 0 or (toward_x == 0 and is_turned)
    flip_y = toward_y < 0 or (toward_y == 0 and is_turned)
    swap = abs(toward_y) > abs(toward_x)
    return (FLIP_X if flip_x else 0) | (FLIP_Y if flip_y else 0) | (SWAP if swap else 0), cycles


@inline
def place_offset(place: int) -> tuple[int, int]:
    """From a unit to one of its places: up, right, down, left or here."""
    return (place == 1) - (place == 3), (place == 2) - (place == 0)


@inline
def write_directions(row: Span, at: int, frame: int, directions: int) -> None:
    """Write a mask of directions as four flags, in a unit's frame."""
    for direction in range(4):
        row[at + direction_in_frame(frame, direction)] = directions >> direction & 1
