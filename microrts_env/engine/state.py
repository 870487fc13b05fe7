"""A game in memory: one buffer of 8-byte words, and the named views that kernels read it by."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from microrts_env.native.buffers import Buffer, record
from microrts_env.native.jit import Record, inline
from microrts_env.native.span import Span, view, words

# What a unit is doing. The first six are the Java game's kinds of action.
WAIT, MOVE, HARVEST, DELIVER, PRODUCE, ATTACK, IDLE = range(7)
CANCEL_BOTH, CANCEL_RANDOM, CANCEL_ALTERNATING = 1, 2, 3
NOBODY = -1
STANDARD_WAIT = 10
NEVER = 2**31 - 1
MAX_TYPES = 32
MAX_DEAD = 16
"""A dead unit keeps its slot until a tick starts with more than this many."""

# A cell's flags are four bits apart, so that the four neighbours of a cell, each shifted by its
# direction, merge into one word with a mask of directions for each flag. A wall has no flag.
EMPTY_SHIFT, MINE_SHIFT, STOCKPILE_SHIFT, OWNED_SHIFT = 0, 4, 8, 16  # the last two: + 4 * owner
CLAIMED_SHIFT, PLANNED_SHIFT = 24, 28
EMPTY, MINE = 1 << EMPTY_SHIFT, 1 << MINE_SHIFT
CLAIMED, PLANNED = 1 << CLAIMED_SHIFT, 1 << PLANNED_SHIFT
OCCUPIED = MINE | 1 << OWNED_SHIFT | 1 << OWNED_SHIFT + 4
WALL = 0
ON_WALL = EMPTY
"""In the `senses` of a mine that stands on a wall. No other unit has this bit there."""
ALL_DIRECTIONS = 0b1111


SETUP = record(
    width="i4",
    height="i4",
    stride="i4",  # cells a row: the grid has a border of walls
    conflicts="i4",
    type_count="i4",
    capacity="i4",  # slots for units: enough for a full board, so nothing ever has to grow
    row_reciprocal="i8",  # 2**32 / stride, rounded up
    cells_at="i4",  # where each part of the buffer starts, in words
    idle_at="i4",
    pending_at="i4",
    scratch_at="i4",
    units_at="i4",
    size="i4",
    walls="i4",
    cycle_limit="i4",  # at which the match or env calls a draw; 0 if nobody has said
)
HEAD = record(
    next_id="i8",
    time="i4",
    next_due="i4",  # no action completes before this cycle
    slots="i4",  # slots in use, those of dead units included
    dead="i4",
    pending="i4",
    older_yields="i4",  # whose turn it is to be cancelled under cancel-alternating
    last_order="i4",  # the latest cycle in which anyone gave an order
    last_event="i4",  # the latest cycle in which an action completed
    unseen="i4",  # in a view under fog, 1 + the player who may have units out of sight
)
PLAYER = record(
    bank="i8",
    committed="i8",
    units="i8",
    affordable="i8",  # a bit for each type whose cost the bank covers
)
UNIT_TYPE = record(
    makes="i8",  # a bit for each type
    cost="i4",
    hp="i4",
    min_damage="i4",
    max_damage="i4",
    range="i4",  # 0 for a type that cannot attack
    sight="i4",
    produce_time="i4",
    move_time="i4",
    attack_time="i4",
    harvest_time="i4",
    harvest_amount="i4",
    flags="i4",  # of a cell that holds such a unit of player 0
    can_move="u1",  # these three are ALL_DIRECTIONS or 0
    can_harvest="u1",
    can_melee="u1",
    can_attack="u1",
)
CELL = record(flags="i4", slot="i4")
UNIT = record(
    id="i8",
    cell="i4",
    hp="i4",
    resources="i4",
    target="i4",  # with `detail` and `doing`: the pending action, as in Order
    detail="i4",
    start="i4",  # for a dead unit, the cycle of its death
    senses="i4",  # the directions in `surroundings` that mean work or a melee attack
    doing="u1",
    type="u1",
    owner="i1",
    alive="u1",
)

STEPS_AT = words(SETUP)
TOWARD_AT = STEPS_AT + 4
RNG_AT = TOWARD_AT + 16 * 8 // 4
HEAD_AT = RNG_AT + 1
PLAYERS_AT = HEAD_AT + words(HEAD)
FIXED_WORDS = PLAYERS_AT + words(PLAYER, 2)
UNIT_WORDS = words(UNIT)
_NTH_DIRECTION = np.ravel(
    [[4, *(d for d in range(4) if mask >> d & 1), *[4] * 7][:8] for mask in range(16)]
)
"""By mask of directions and number from 1, as `step_toward` takes them; 4 for none."""


class Order(NamedTuple):
    """A unit-action. A wait targets the unit's own cell."""

    kind: int
    target: int
    detail: int  # a wait's length, or the type to produce


@inline
def make_order(kind: int, target: int, detail: int) -> Order:
    """An Order whose fields are all 64 bits wide, whatever was passed."""
    return Order(kind, target, detail)


class State(NamedTuple):
    buffer: Span
    setup: Record
    steps: Span  # what to add to a cell to go up, right, down or left
    toward: Span  # see `step_toward`
    rng: Span
    head: Record
    players: Span
    types: Span
    cells: Span
    idle: Span  # a bit a slot, in words that alternate between the players
    pending: Span  # in order of issue; see `pending_entry`
    scratch: Span  # for use within one operation
    units: Span  # in list order


@inline
def open_state(buffer: Span) -> State:
    setup = view(buffer, 0, 1, SETUP)[0]
    return State(
        buffer,
        setup,
        view(buffer, STEPS_AT, 4, np.int64),
        view(buffer, TOWARD_AT, 16 * 8, np.int16),
        view(buffer, RNG_AT, 1, np.uint64),
        view(buffer, HEAD_AT, 1, HEAD)[0],
        view(buffer, PLAYERS_AT, 2, PLAYER),
        view(buffer, FIXED_WORDS, setup.type_count, UNIT_TYPE),
        view(buffer, setup.cells_at, setup.idle_at - setup.cells_at, CELL),
        view(buffer, setup.idle_at, setup.pending_at - setup.idle_at, np.int64),
        view(buffer, setup.pending_at, setup.capacity, np.int64),
        view(buffer, setup.scratch_at, setup.capacity, np.int64),
        view(buffer, setup.units_at, setup.capacity, UNIT),
    )


@inline
def pending_entry(due: int, slot: int) -> int:
    """Entries compare by their due cycle, which keeps the scan in each tick short."""
    return due << 32 | slot


@inline
def entry_due(entry: int) -> int:
    return entry >> 32


@inline
def entry_slot(entry: int) -> int:
    return entry & 0xFFFFFFFF


@inline
def cell_at(state: State, x: int, y: int) -> int:
    return (y + 1) * state.setup.stride + x + 1


@inline
def is_on_map(state: State, x: int, y: int) -> bool:
    return 0 <= x < state.setup.width and 0 <= y < state.setup.height


@inline
def aim_at(state: State, x: int, y: int) -> int:
    """The cell at any coordinates: one of the border if they are off the map."""
    return cell_at(state, x, y) if is_on_map(state, x, y) else 0


@inline
def position(state: State, cell: int) -> tuple[int, int]:
    row = cell * state.setup.row_reciprocal >> 32
    return cell - row * state.setup.stride - 1, row - 1


@inline
def step_toward(state: State, directions: int, number: int) -> int:
    """The step in the first, second, third or fourth of a mask of directions; none for 0."""
    return state.toward[8 * directions + number]


@inline
def direction_to(state: State, cell: int, neighbour: int) -> int:
    step = neighbour - cell
    return 0 if step < -1 else 1 if step == 1 else 2 if step > 1 else 3


def blank_buffer(walls: NDArray[np.bool_], types: NDArray[np.void], conflicts: int) -> Buffer:
    """A game with terrain and rules, and no units yet."""
    height, width = walls.shape
    stride, capacity = width + 2, width * height + MAX_DEAD + 1
    sizes = {
        "cells_at": words(UNIT_TYPE, len(types)),
        "idle_at": words(CELL, stride * (height + 2)),
        "pending_at": 2 * (capacity // 64 + 1),
        "scratch_at": capacity,
        "units_at": capacity,
        "size": words(UNIT, capacity),
    }
    ends = dict(zip(sizes, FIXED_WORDS + np.cumsum(list(sizes.values())), strict=True))
    buffer = np.zeros(ends["size"], np.int64)
    setup = buffer[:STEPS_AT].view(SETUP)
    shape = {"width": width, "height": height, "stride": stride, "capacity": capacity}
    rules = {"conflicts": conflicts, "type_count": len(types), "walls": walls.sum()}
    for name, value in (ends | shape | rules | {"row_reciprocal": 2**32 // stride + 1}).items():
        setup[name] = value
    buffer[STEPS_AT:TOWARD_AT] = steps = -stride, 1, stride, -1
    buffer[TOWARD_AT:RNG_AT].view(np.int16)[:] = np.array([*steps, 0]).take(_NTH_DIRECTION)
    head_of(buffer)["next_due"] = NEVER
    buffer[FIXED_WORDS : ends["cells_at"]].view(UNIT_TYPE)[:] = types
    cells_of(buffer)["flags"][1:-1, 1:-1] = np.where(walls, WALL, EMPTY)
    return buffer


def head_of(buffer: Buffer) -> NDArray[np.void]:
    """The head as Python sees it: an array of one record."""
    return buffer[HEAD_AT:PLAYERS_AT].view(HEAD)


def pending_of(buffer: Buffer) -> list[tuple[int, int]]:
    """The due cycle and the slot of each pending action, those of dead units included."""
    at = buffer[:STEPS_AT].view(SETUP)[0]["pending_at"]
    entries = buffer[at : at + head_of(buffer)["pending"][0]]
    return [divmod(entry, 2**32) for entry in entries.tolist()]


def cells_of(buffer: Buffer) -> NDArray[np.void]:
    """The grid with its border, indexed `[y + 1, x + 1]`."""
    setup = buffer[:STEPS_AT].view(SETUP)[0]
    return buffer[setup["cells_at"] : setup["idle_at"]].view(CELL).reshape(-1, setup["stride"])
