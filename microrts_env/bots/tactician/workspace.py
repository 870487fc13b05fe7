"""The tactician's workspace: its settings, and all that it works out about a game, in one buffer.

What it works out about the terrain is kept between turns. The rest is made anew for each.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from microrts_env.bots.tactician.doctrine import Doctrine, roles
from microrts_env.bots.tactician.weights import BY_FEATURE, TIMING
from microrts_env.engine.state import FIXED_WORDS, MAX_DEAD, UNIT_WORDS, State
from microrts_env.model.rules import Rules
from microrts_env.native.bits import folded_product
from microrts_env.native.buffers import WORDS_A_FIELD, Buffer, Records, record, records, stored
from microrts_env.native.jit import Record, inline
from microrts_env.native.span import Span, cut, view, words
from microrts_env.native.vectors import BLOCK_INTS, LANES, scan_block

HEAD = record(
    # The unit type for each role, or -1 where the table has none.
    worker="i8",
    base="i8",
    barracks="i8",
    fast="i8",
    sturdy="i8",
    shooter="i8",
    # The terrain.
    mines="i8",  # how many are listed in `Workspace.mines`
    next_row="i8",  # the row of the distances to overwrite next
    stamp="i8",  # numbers the searches, so that the marks are never cleared
    obstacle_hash="i8",  # of the mines and buildings at the latest update of the obstacles
    is_divided="i8",  # whether there were several regions at that update
    mine_hash="i8",  # of the mines that the regions were labelled with
    has_corridors="i8",
    # Settings.
    max_cycles="i8",  # the option, or 0 to follow the game
    draws_doctrine="i8",
    # The effort so far, in orders given or their equivalent.
    work="i8",
    # The game as of the latest census.
    census_time="i8",
    census_slots="i8",
    census_turnover="i8",  # births and deaths
    # The address of `decisions.run`, and its arguments.
    run="i8",
    noted_player="i8",  # whose orders to note, or NOBODY to play both sides
    until="i8",
    most_work="i8",
)
_DOCTRINE_FIELDS = dict.fromkeys(Doctrine._fields, "i8")
DOCTRINE = record(**_DOCTRINE_FIELDS)
SIDE = record(
    **_DOCTRINE_FIELDS,
    careful="i8",  # whether it times its moves by the enemy's
    noise="f8",  # the chance of a random order in a fight
    # The census. The counts from `workers` to `shooters` include what is being produced.
    units="i8",
    stockpiles="i8",
    workers="i8",
    bases="i8",
    barracks_owned="i8",
    fighters="i8",
    melee="i8",
    shooters="i8",
    strength="i8",
    longest_range="i8",
    home="i8",  # the cell of its first base, or else of another building, or 0
    next_delivery="i8",  # the cycle in which the bank next grows
    has_assigned="i8",  # whether `assign_harvesters` has run in this turn
    largest_region="i8",  # the size of the largest that it has units in
    has_isolated_foes="i8",
    is_building_base="i8",
    # What `assign_harvesters` adds.
    quota="i8",  # the harvesters that it wants, over all bases
    wants_shooter="i8",
    savings="i8",  # the resources that it keeps for a new base
)
"""A player."""
FORECAST = record(
    slot="i4",
    point="i4",  # the index of its x in `Workspace.points`
    cell="i4",
    ready="i4",  # the cycle in which it is idle again
    x="i2",
    y="i2",
    remoteness="i4",  # how far a worker is off the route between its base and mine
    region="i4",  # 0 unless the map is divided
    stockpile="i2",  # the index of a worker's base, or -1
    is_worker="u1",
    penalty="u1",  # steps by which it counts as farther, as a target
    is_isolated="u1",  # in a minor region, where it can neither harvest nor meet an enemy
    opens_gate="u1",  # whether it is a worker that is sent to its base's gate
    range="i2",
)
"""A unit as others expect it: where it will stand, and when, once its action completes."""
STOCKPILE = record(
    cell="i4",
    mine="i4",  # the cell of its mine, or 0
    route="i4",  # the steps to its mine
    quota="i4",  # the harvesters that it wants
    harvesters="i4",  # and those that it has
    gate="i4",  # the mine that is to be used up, to get at the enemy; or 0
    gate_vacancies="i4",  # the workers that the gate lacks
)
"""A base."""
PLACE = record(
    row="i4",  # the row of the distances to this cell, or -1
    obstacle="i4",
    mark="i8",  # the stamp of the latest search that reached it
    first_step="i4",  # the cell by which that search's path to it began
    owner="i4",  # the goal of the row of distances that has this cell's number
    is_narrow="i8",
)
"""A cell."""
CROSSING = 2048
"""The least that an obstacle adds to a route that has no way around it."""
FREE, SOLID, BUILDING = 1, 2, 2 * CROSSING
"""A place's `obstacle` is one of these, or for a mine what crossing it adds."""
REGION = record(label="i4", size="i4", has_mine="i4", first_units="i4", second_units="i4")
"""By cell. A region's label is its first cell, and only there do the other fields hold."""
SLOT = record(
    forecast="i4",  # its index in `Workspace.forecasts`
    incoming="i4",  # the damage on its way to it
    kind="i4",  # these four are the order that is noted for it, as in the engine's ORDER
    target="i4",
    detail="i4",
    slot="i4",
    fights="i4",  # whether guided-mcts searches its orders
)
"""A unit, by its slot."""
STEP_WEIGHTS = record(**dict.fromkeys(BY_FEATURE, "f4"))
"""The weights of one role."""


class Workspace(NamedTuple):
    buffer: Span
    head: Record
    sides: Span
    standing: Span  # the sides, without what is under way
    weights: Span  # by role
    timing: Span  # TIMING, flattened
    places: Span
    regions: Span
    queue: Span  # for use within one function
    forecasts: Span  # half for each player, as are the stockpiles
    points: Span  # where the forecasts stand, for `scan_block`
    stockpiles: Span
    slots: Span
    mines: Span  # their cells
    snapshot: Span  # of the game, while orders are noted
    distances: Span  # a row for each goal that was asked for


MAX_DISTANCE_WORDS = 6 * 2**20
_DISTANCES_A_WORD = 4
_HASH_FACTOR = 0x2545F4914F6CDD1D
_WEIGHTS, _TIMING = np.array(list(BY_FEATURE.values())), np.array(TIMING)
_ROLES, TIMING_STEPS, PHASES = _TIMING.shape

_OVERRIDES_AT = words(HEAD)
_SIDES_AT = _OVERRIDES_AT + words(DOCTRINE)
_STANDING_AT = _SIDES_AT + words(SIDE, 2)
_WEIGHTS_AT = _STANDING_AT + words(SIDE, 2)
_TIMING_AT = _WEIGHTS_AT + words(STEP_WEIGHTS, _ROLES)
_FIELDS_AT = _TIMING_AT + words(np.dtype(np.float32), _TIMING.size)
_PLACES_AT = _FIELDS_AT + WORDS_A_FIELD * len(Workspace._fields)

# The words that each part takes for a cell, and then for a slot of both players.
_PLACE_WORDS, _REGION_WORDS, _QUEUE_WORDS = words(PLACE), words(REGION), 1
_FORECAST_WORDS, _POINT_WORDS, _STOCKPILE_WORDS = 2 * words(FORECAST), 3, 2 * words(STOCKPILE)
_SLOT_WORDS, _MINE_WORDS, _SNAPSHOT_WORDS = words(SLOT), 1, UNIT_WORDS + 1


def blank_workspace(
    rules: Rules, width: int, height: int, max_cycles: int | None, max_rows: int
) -> Buffer:
    """A workspace with the shipped weights, and room for at most `max_rows` rows of distances."""
    cells, units = (width + 2) * (height + 2), width * height + MAX_DEAD + 1
    rows = min(cells, max_rows, _DISTANCES_A_WORD * MAX_DISTANCE_WORDS // cells)
    size = _PLACES_AT + BLOCK_INTS + FIXED_WORDS
    size += cells * (_PLACE_WORDS + _REGION_WORDS + _QUEUE_WORDS)
    size += units * (_FORECAST_WORDS + _POINT_WORDS + _STOCKPILE_WORDS)
    size += units * (_SLOT_WORDS + _MINE_WORDS + _SNAPSHOT_WORDS)
    size += rows * cells // _DISTANCES_A_WORD + 1
    buffer = np.zeros(size, np.int64)
    head = records(buffer, 0, HEAD)
    for role, unit_type in roles(rules).items():
        head[role] = unit_type
    head["max_cycles"] = max_cycles or 0
    set_weights(buffer, _WEIGHTS, _TIMING)
    return buffer


def set_weights(buffer: Buffer, by_feature: ArrayLike, timing: ArrayLike) -> None:
    """Replace the weights of a fight. The shapes are those of BY_FEATURE's values and TIMING."""
    buffer[_WEIGHTS_AT:].view(np.float32)[: _WEIGHTS.size] = np.transpose(by_feature).ravel()
    buffer[_TIMING_AT:].view(np.float32)[: _TIMING.size] = np.ravel(timing)


def set_overrides(buffer: Buffer, overrides: Doctrine) -> None:
    """Have the bot draw a doctrine for each game, but for the variables that are not negative."""
    records(buffer, 0, HEAD)["draws_doctrine"] = True
    records(buffer, _OVERRIDES_AT, DOCTRINE)[0] = overrides


def sides_of(buffer: Buffer) -> Records:
    return records(buffer, _SIDES_AT, SIDE, 2)


@inline
def open_workspace(state: State, buffer: Span) -> Workspace:
    cells, units = len(state.cells), len(state.units)
    head = view(buffer, 0, 1, HEAD)[0]
    regions = _PLACES_AT + cells * _PLACE_WORDS
    queue = regions + cells * _REGION_WORDS
    forecasts = queue + cells * _QUEUE_WORDS
    points = forecasts + units * _FORECAST_WORDS
    stockpiles = points + units * _POINT_WORDS + BLOCK_INTS
    slots = stockpiles + units * _STOCKPILE_WORDS
    mines = slots + units * _SLOT_WORDS
    snapshot = mines + units * _MINE_WORDS
    distances = snapshot + units * _SNAPSHOT_WORDS + FIXED_WORDS
    parts = Workspace(
        buffer,
        head,
        view(buffer, _SIDES_AT, 2, SIDE),
        view(buffer, _STANDING_AT, 2, SIDE),
        view(buffer, _WEIGHTS_AT, _ROLES, STEP_WEIGHTS),
        view(buffer, _TIMING_AT, _ROLES * TIMING_STEPS * PHASES, np.float32),
        view(buffer, _PLACES_AT, cells, PLACE),
        view(buffer, regions, cells, REGION),
        view(buffer, queue, 2 * cells, np.int32),
        view(buffer, forecasts, 2 * units, FORECAST),
        view(buffer, points, 2 * (stockpiles - points), np.int32),
        view(buffer, stockpiles, 2 * units, STOCKPILE),
        view(buffer, slots, units, SLOT),
        view(buffer, mines, units, np.int64),
        cut(buffer, snapshot, distances - snapshot),
        view(buffer, distances, _DISTANCES_A_WORD * (len(buffer) - distances), np.uint16),
    )
    return stored(cut(buffer, _FIELDS_AT, _PLACES_AT - _FIELDS_AT), parts)


@inline
def overrides_of(workspace: Workspace) -> Record:
    return view(workspace.buffer, _OVERRIDES_AT, 1, DOCTRINE)[0]


@inline
def forecasts_of(workspace: Workspace, player: int) -> Span:
    return cut(workspace.forecasts, player * len(workspace.slots), workspace.sides[player].units)


@inline
def own_forecast(workspace: Workspace, slot: int) -> Record:
    return workspace.forecasts[workspace.slots[slot].forecast]


@inline
def stockpiles_of(workspace: Workspace, player: int) -> Span:
    first = player * len(workspace.slots)
    return cut(workspace.stockpiles, first, workspace.sides[player].stockpiles)


@inline
def point_at(player: int, index: int) -> int:
    """The index in `points` of the x of a player's forecast. The players' blocks alternate."""
    lane = index & LANES - 1
    return (2 * (index - lane) + player * LANES) * (BLOCK_INTS // LANES) + lane


@inline
def scan_forecasts(
    workspace: Workspace, player: int, first: int, x: int, y: int, radius: int
) -> tuple[int, int]:
    """`scan_block` of a player's forecasts from `first` on. A key has the penalty and the index."""
    block = cut(workspace.points, point_at(player, first), BLOCK_INTS)
    return scan_block(block, workspace.sides[player].units - first, x, y, radius)


@inline
def hash_of(number: int) -> int:
    return int(folded_product(number * _HASH_FACTOR, _HASH_FACTOR))


@inline
def steady_bits(state: State, unit: Record, cycles: int) -> int:
    """Random bits that stay the same for a unit during each period of so many cycles."""
    period = state.head.time // cycles + 1
    return hash_of((unit.id << 20) + period)
