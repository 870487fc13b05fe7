"""What the script knows of a game, in one buffer. Only the terrain's part outlives a turn."""

from typing import NamedTuple

import numpy as np

from microrts_env.bots.tactician.doctrine import Doctrine
from microrts_env.bots.tactician.weights import STEP_WEIGHTS, WEIGHTS
from microrts_env.engine.state import FIXED_WORDS, MAX_DEAD, UNIT_WORDS, State
from microrts_env.native.bits import folded_product
from microrts_env.native.buffers import WORDS_A_FIELD, Buffer, record, records, stored
from microrts_env.native.jit import Record, inline
from microrts_env.native.span import Span, cut, view, words
from microrts_env.native.vectors import BLOCK_INTS, LANES, scan_block

HEAD = record(
    worker="i8",  # these are unit types, or -1 where the table has none
    base="i8",
    barracks="i8",
    fast="i8",
    sturdy="i8",
    shooter="i8",
    mines="i8",
    next_row="i8",  # of the distances
    stamp="i8",  # numbers the searches, so that the marks are never cleared
    obstacle_hash="i8",
    is_divided="i8",  # into several regions, as of the latest update of the obstacles
    mine_hash="i8",  # of the mines that the regions were labelled with
    has_corridors="i8",
    max_cycles="i8",
    draws_doctrine="i8",
    work="i8",  # done so far, in orders given or their like
    census_time="i8",  # of the latest census, with the slots and the births and deaths by then
    census_slots="i8",
    census_turnover="i8",
    run="i8",  # the address of `turns.run`, and what that is asked for
    noted_player="i8",
    until="i8",
    most_work="i8",
)
SIDE = record(
    **dict.fromkeys(Doctrine._fields, "i8"),
    careful="i8",  # whether it times its moves by the enemy's
    noise="f8",  # the chance of a random order in a fight
    units="i8",  # from here on, the census; counts include what is being produced
    stockpiles="i8",
    workers="i8",
    bases="i8",
    barracks_owned="i8",
    fighters="i8",
    melee="i8",
    shooters="i8",
    strength="i8",
    longest_range="i8",
    home="i8",
    next_delivery="i8",
    has_assigned="i8",
    mainland="i8",  # the size of the largest region that it has units in
    has_marooned_foes="i8",
    is_founding="i8",  # a base
    quota="i8",  # from here on, what `assign_harvesters` adds. Harvesters, over all bases
    wants_shooter="i8",
    savings="i8",  # for a base
)
FORECAST = record(
    slot="i4",
    point="i4",  # where its x is among the points
    cell="i4",
    ready="i4",
    x="i2",
    y="i2",
    remoteness="i4",  # how far a worker is off the route between its base and mine
    region="i4",  # 0 unless the map is divided
    stockpile="i2",
    is_worker="u1",
    penalty="u1",  # steps by which it counts as farther, as a target
    is_marooned="u1",  # where it can neither harvest nor meet an enemy
    opens_gate="u1",
    range="i2",
)
"""A unit as others expect it: where it will stand, and when, once its action completes."""
STOCKPILE = record(
    cell="i4",
    mine="i4",
    route="i4",  # the steps to its mine
    quota="i4",  # the harvesters that it wants, and has
    harvesters="i4",
    gate="i4",  # the mine that is to be used up, to get at the enemy; or 0
    gate_vacancies="i4",
)
"""A base."""
PLACE = record(row="i4", obstacle="i4", mark="i8", first_step="i4", owner="i4", is_narrow="i8")
"""By cell, except that `owner` is by row of the distances."""
CROSSING = 2048
"""The least that an obstacle adds to a route that has no way around it."""
FREE, SOLID, BUILDING = 1, 2, 2 * CROSSING
"""A place's `obstacle` is one of these, or for a mine what crossing it adds."""
REGION = record(label="i4", size="i4", has_mine="i4", first_units="i4", second_units="i4")
"""By cell. A region's label is its first cell, and only there do the other fields hold."""
SLOT = record(
    forecast="i4", incoming="i4", kind="i4", target="i4", detail="i4", slot="i4", fights="i4"
)
"""By slot: the damage on its way to the unit, and the order that the script proposes for it."""

MAX_DISTANCE_WORDS = 6 * 2**20
_SCRAMBLE = 0x2545F4914F6CDD1D
_SIDES_AT = words(HEAD)
_STANDING_AT = _SIDES_AT + words(SIDE, 2)
_WEIGHTS_AT = _STANDING_AT + words(SIDE, 2)
_PARTS_AT = _WEIGHTS_AT + words(STEP_WEIGHTS, len(WEIGHTS))
_PLACE_WORDS, _REGION_WORDS, _FORECAST_WORDS, _STOCKPILE_WORDS, _SLOT_WORDS = map(
    words, (PLACE, REGION, FORECAST, STOCKPILE, SLOT)
)
_ROLES = len(WEIGHTS)
_SNAPSHOT_WORDS = UNIT_WORDS + 1
_WORDS_A_UNIT = 2 * (_FORECAST_WORDS + _STOCKPILE_WORDS) + _SLOT_WORDS + 1 + _SNAPSHOT_WORDS + 3


class Workspace(NamedTuple):
    buffer: Span
    head: Record
    sides: Span
    standing: Span  # the sides, without what is under way
    weights: Span
    places: Span
    regions: Span
    queue: Span
    forecasts: Span  # half for each player, as are the stockpiles
    points: Span  # where the forecasts stand, for `scan_block`
    stockpiles: Span
    slots: Span
    mines: Span
    snapshot: Span
    distances: Span  # a row for each goal that was asked for


_PLACES_AT = _PARTS_AT + WORDS_A_FIELD * len(Workspace._fields)


def blank_workspace(
    types_by_role: dict[str, int], width: int, height: int, max_cycles: int, max_rows: int
) -> Buffer:
    cells, units = (width + 2) * (height + 2), width * height + MAX_DEAD + 1
    rows = min(cells, max_rows, 4 * MAX_DISTANCE_WORDS // cells)
    fixed = (
        _PLACES_AT
        + cells * (_PLACE_WORDS + _REGION_WORDS + 1)
        + units * _WORDS_A_UNIT
        + FIXED_WORDS
        + BLOCK_INTS
    )
    buffer = np.zeros(fixed + rows * cells // 4 + 1, np.int64)
    head = records(buffer, 0, HEAD)
    for role, unit_type in types_by_role.items():
        head[role] = unit_type
    head["max_cycles"] = max_cycles
    records(buffer, _WEIGHTS_AT, STEP_WEIGHTS, _ROLES)[:] = WEIGHTS
    return buffer


def sides_of(buffer: Buffer) -> np.ndarray:
    return buffer[_SIDES_AT:_STANDING_AT].view(SIDE)


@inline
def open_workspace(state: State, buffer: Span) -> Workspace:
    cells, units = len(state.cells), len(state.units)
    head = view(buffer, 0, 1, HEAD)[0]
    regions = _PLACES_AT + cells * _PLACE_WORDS
    queue = regions + cells * _REGION_WORDS
    forecasts = queue + cells
    points = forecasts + 2 * units * _FORECAST_WORDS
    stockpiles = points + 3 * units + BLOCK_INTS
    slots = stockpiles + 2 * units * _STOCKPILE_WORDS
    mines = slots + units * _SLOT_WORDS
    snapshot = mines + units
    distances = snapshot + units * _SNAPSHOT_WORDS + FIXED_WORDS
    parts = Workspace(
        buffer,
        head,
        view(buffer, _SIDES_AT, 2, SIDE),
        view(buffer, _STANDING_AT, 2, SIDE),
        view(buffer, _WEIGHTS_AT, _ROLES, STEP_WEIGHTS),
        view(buffer, _PLACES_AT, cells, PLACE),
        view(buffer, regions, cells, REGION),
        view(buffer, queue, 2 * cells, np.int32),
        view(buffer, forecasts, 2 * units, FORECAST),
        view(buffer, points, 2 * (stockpiles - points), np.int32),
        view(buffer, stockpiles, 2 * units, STOCKPILE),
        view(buffer, slots, units, SLOT),
        view(buffer, mines, units, np.int64),
        cut(buffer, snapshot, distances - snapshot),
        view(buffer, distances, 4 * (len(buffer) - distances), np.uint16),
    )
    return stored(cut(buffer, _PARTS_AT, _PLACES_AT - _PARTS_AT), parts)


@inline
def forecasts_of(workspace: Workspace, player: int) -> Span:
    return cut(workspace.forecasts, player * len(workspace.slots), workspace.sides[player].units)


@inline
def point_at(player: int, index: int) -> int:
    """Of a player's forecast. The players' blocks alternate."""
    lane = index & LANES - 1
    return (2 * (index - lane) + player * LANES) * (BLOCK_INTS // LANES) + lane


@inline
def scan_forecasts(
    workspace: Workspace, player: int, first: int, x: int, y: int, radius: int
) -> tuple[int, int]:
    """`scan_block` of a player's forecasts. A key has the penalty, and the index."""
    block = cut(workspace.points, point_at(player, first), BLOCK_INTS)
    return scan_block(block, workspace.sides[player].units - first, x, y, radius)


@inline
def stockpiles_of(workspace: Workspace, player: int) -> Span:
    return cut(
        workspace.stockpiles, player * len(workspace.slots), workspace.sides[player].stockpiles
    )


@inline
def own_forecast(workspace: Workspace, slot: int) -> Record:
    return workspace.forecasts[workspace.slots[slot].forecast]


@inline
def scrambled(number: int) -> int:
    return int(folded_product(number * _SCRAMBLE, _SCRAMBLE))
