"""What the scripts know of a game, in one buffer. None of it outlives a turn but the chart."""

from typing import NamedTuple

import numpy as np

from agents.scripts.doctrine import Doctrine
from microrts_env.engine.jit import Record, inline
from microrts_env.engine.span import Span, cut, view, words
from microrts_env.engine.state import FIXED_WORDS, MAX_DEAD, UNIT_WORDS, Buffer, State, record

GUIDE = record(
    worker="i8",  # these are unit types, or -1 where the table has none
    base="i8",
    barracks="i8",
    fast="i8",
    sturdy="i8",
    shooter="i8",
    mines="i8",
    rows="i8",  # of the chart
    next_row="i8",
    stamp="i8",  # numbers the searches, so that the marks are never cleared
    work="i8",  # done so far, in orders given or their like
    searches_fights="i8",
    root_dice="i8",
    deviation_cost="f8",
    careful_share="f8",
)
SIDE = record(
    **dict.fromkeys(Doctrine._fields, "i8"),
    careful="i8",  # whether it times its moves by the enemy's
    noise="f8",  # the chance of a random order in a fight
    units="i8",  # from here on, the survey's findings; counts include what is being produced
    depots="i8",
    workers="i8",
    bases="i8",
    halls="i8",  # barracks
    fighters="i8",
    melee="i8",
    shooters="i8",
    strength="i8",
    home="i8",
    payday="i8",  # when the next delivery arrives
    is_staffed="i8",
    quota="i8",  # of harvesters, over all bases
)
SPOT = record(
    slot="i4",
    cell="i4",
    ready="i4",
    x="i2",
    y="i2",
    remoteness="i4",  # how far a worker is off the route between its base and mine
    depot="i2",
    is_worker="u1",
    shyness="u1",  # steps by which it counts as farther, as a target
)
"""A unit as others expect it: where it will stand, and when, once its action completes."""
DEPOT = record(cell="i4", mine="i4", route="i4", quota="i4", staff="i4")
"""A base, with the steps to its mine and the harvesters that it wants and has."""
PLACE = record(row="i4", obstacle="i4", mark="i8", first_step="i4", owner="i4")
"""By cell, except that `owner` is by row of the chart."""
SLOT = record(spot="i4", harm="i4", kind="i4", target="i4", detail="i4", slot="i4", fights="i4")
"""By slot: the damage on its way to the unit, and the order that the script proposes for it."""

MAX_CHART_WORDS = 6 * 2**20
_SIDES_AT = words(GUIDE)
_PLACES_AT = _SIDES_AT + words(SIDE, 2)
_PLACE_WORDS, _SPOT_WORDS, _DEPOT_WORDS, _SLOT_WORDS = map(words, (PLACE, SPOT, DEPOT, SLOT))
_SNAPSHOT_WORDS = UNIT_WORDS + 1
_WORDS_A_UNIT = 2 * (_SPOT_WORDS + _DEPOT_WORDS) + _SLOT_WORDS + 1 + _SNAPSHOT_WORDS


class Guide(NamedTuple):
    head: Record
    sides: Span
    places: Span
    queue: Span
    spots: Span  # half for each player, as are the depots
    depots: Span
    slots: Span
    mines: Span
    snapshot: Span
    chart: Span


def guide_buffer(width: int, height: int) -> Buffer:
    cells, units = (width + 2) * (height + 2), width * height + MAX_DEAD + 1
    rows = min(cells, 4 * MAX_CHART_WORDS // cells)
    fixed = _PLACES_AT + cells * (_PLACE_WORDS + 1) + units * _WORDS_A_UNIT + FIXED_WORDS
    buffer = np.zeros(fixed + rows * cells // 4 + 1, np.int64)
    head_of(buffer)["rows"] = rows
    return buffer


def head_of(buffer: Buffer) -> np.void:
    return buffer[:_SIDES_AT].view(GUIDE)[0]


def sides_of(buffer: Buffer) -> np.ndarray:
    return buffer[_SIDES_AT:_PLACES_AT].view(SIDE)


@inline
def open_guide(state: State, buffer: Span) -> Guide:
    cells, units = len(state.cells), len(state.units)
    head = view(buffer, 0, 1, GUIDE)[0]
    queue = _PLACES_AT + cells * _PLACE_WORDS
    spots = queue + cells
    depots = spots + 2 * units * _SPOT_WORDS
    slots = depots + 2 * units * _DEPOT_WORDS
    mines = slots + units * _SLOT_WORDS
    snapshot = mines + units
    chart = snapshot + units * _SNAPSHOT_WORDS + FIXED_WORDS
    return Guide(
        head,
        view(buffer, _SIDES_AT, 2, SIDE),
        view(buffer, _PLACES_AT, cells, PLACE),
        view(buffer, queue, 2 * cells, np.int32),
        view(buffer, spots, 2 * units, SPOT),
        view(buffer, depots, 2 * units, DEPOT),
        view(buffer, slots, units, SLOT),
        view(buffer, mines, units, np.int64),
        cut(buffer, snapshot, chart - snapshot),
        view(buffer, chart, head.rows * cells, np.uint16),
    )


@inline
def spots_of(guide: Guide, player: int) -> Span:
    return cut(guide.spots, player * len(guide.slots), guide.sides[player].units)


@inline
def depots_of(guide: Guide, player: int) -> Span:
    return cut(guide.depots, player * len(guide.slots), guide.sides[player].depots)
