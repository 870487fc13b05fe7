"""What standing orders keep in memory, and the survey of the game that each turn begins with."""

import functools
from typing import NamedTuple

import numpy as np

from microrts_env.engine.fog import mark_seen
from microrts_env.engine.state import (
    IDLE,
    MAX_DEAD,
    MAX_TYPES,
    MINE,
    NOBODY,
    OCCUPIED,
    PRODUCE,
    STOCKPILE_SHIFT,
    State,
    cell_at,
    open_state,
    position,
)
from microrts_env.model.rules import Rules
from microrts_env.native.buffers import Buffer, record, records
from microrts_env.native.callbacks import address_in, span_at
from microrts_env.native.jit import Record, inline, routine
from microrts_env.native.span import Span, clear, cut, view, words
from microrts_env.native.user_code.primitives import CASE_BITS, code_of

# The kinds of standing order.
NO_ORDER, MOVE_TO, ATTACK_MOVE, HUNT, GATHER, TRAIN, BUILD, KEEP_AWAY, PAUSE = range(9)
ANY_TARGET = -1
UNIT_MEMORY = 4

STANDING_ORDER = record(
    unit_id="i8",
    target_id="i8",  # an enemy, or ANY_TARGET
    cell="i4",  # the goal, the mine, the site, or where the target was last seen; 0 for any
    detail="i4",  # the type to make, the distance to keep, or the cycles to wait
    issued_at="i4",  # when the unit was told to produce; -1 before that
    claimed_from="i4",  # its cell, if its latest action was to claim another
    route="i4",  # what is left of the steps that were last found, as in a Route
    route_from="i4",  # the cell where those begin
    route_aim="i4",
    yields_until="i4",  # after a step aside it stays there, so that the other can pass
    kind="u1",
    is_exact="u1",  # the mine or the site was named, and not left to choose
    right_of_way="u1",  # for so many steps, it goes before the others
    memory=f"({UNIT_MEMORY},)f8",  # the script's own
)
"""One for each of the player's units, in the order of the engine's list."""

# What the player remembers of a cell under fog.
UNEXPLORED, GROUND, KNOWN_MINE, KNOWN_BUILDING = range(4)

MEMORY = record(
    orders="i4",
    enemy_start="i4",  # the first cell to explore
    has_explored="i8",
)
"""Followed by the script's numbers, a byte for each cell, and the standing orders."""

OWN, ENEMIES, MINES = range(3)
NAME_SLOTS = 128
"""Of the hash table from a type's name to 1 + its index."""

FIGURES = (
    *("cost", "hp", "min_damage", "max_damage", "attack_range", "sight", "produce_time"),
    *("move_time", "attack_time", "harvest_time", "harvest_amount", "is_resource", "is_stockpile"),
    *("can_harvest", "can_move", "can_attack"),
)
TYPE_FIGURES = record(**dict.fromkeys(FIGURES, "i4"))
ROSTER = record(count="i8", slots="i8")  # the second is an address
UNDECIDED, ASKED, STAYING, LEAVING = range(4)
"""ASKED is undecided too: it was asked to make way, and could not."""
SLOT = record(
    order="i4",  # the index of its standing order
    planned="i4",  # for an idle unit, one of the four above
    blocked_at="i4",  # the cell that it wants and cannot enter, or 0
    then="i4",  # the cell that it wants after that one
)
PLACE = record(search="i8", cost="i8")  # the latest search that reached the cell, and at what cost
QUEUED = record(cell="i4", steps="i4", cost="i4", next="i4")
BUCKETS = 16

TURN = record(
    player="i8",
    time="i8",
    bank="i8",
    enemy_bank="i8",
    spare="i8",  # the bank, less what production and standing orders have a claim on
    fog="i8",
    has_stockpile="i8",
    refusal="i8",  # of the latest order
    search="i8",  # numbers the path searches, so that `places` is never cleared
    program="i8",  # 0 where Python gives the orders between turns
    monitor="i8",  # see script.py
    leaves_idle="i8",  # a unit with nothing to do gets no wait
    has_orders="i8",  # 0 for an evaluation
    result="f8",  # of an evaluation
    numbers="i8",  # how many the script remembers
    width="i8",
    height="i8",
    stride="i8",
    row_reciprocal="i8",
    type_count="i8",
    game_words="i8",
    cell_count="i8",
    slot_count="i8",
    # Addresses, by which a script's handles read the game.
    address="i8",
    game="i8",
    rng="i8",
    memory="i8",
    script_memory="i8",
    known="i8",
    orders="i8",
    units="i8",
    cells="i8",
    types="i8",
    figures="i8",
    names="i8",
    name_table="i8",
    counts="i8",
    rosters="i8",
    slots="i8",
    seen="i8",
    places="i8",
    queue="i8",
    lists="i8",
)
"""The head of the workspace. The tables follow it, in the order of their addresses here."""

_MEMORY_WORDS, _ORDER_WORDS = words(MEMORY), words(STANDING_ORDER)
_FIGURES_AT = words(TURN)
_NAMES_AT = _FIGURES_AT + words(TYPE_FIGURES, MAX_TYPES)
_NAME_TABLE_AT = _NAMES_AT + MAX_TYPES
_COUNTS_AT = _NAME_TABLE_AT + NAME_SLOTS // 8
_ROSTERS_AT = _COUNTS_AT + MAX_TYPES
_SLOTS_AT = _ROSTERS_AT + words(ROSTER, 3)
_SLOT_WORDS, _PLACE_WORDS, _QUEUED_WORDS = words(SLOT), words(PLACE), words(QUEUED)
_LISTS = 4  # the three rosters, and the units in the order in which they act


class Turn(NamedTuple):
    head: Record
    memory: Record
    rng: Span
    orders: Span
    known: Span  # by cell, under fog
    seen: Span  # the same, in this turn
    counts: Span  # by type: the player's units, and those that are under way or ordered
    rosters: Span
    slots: Span
    places: Span  # by cell
    buckets: Span  # the first entry of the queue at each cost, or -1
    queue: Span
    acting: Span


def _sizes(width: int, height: int) -> tuple[int, int]:
    return (width + 2) * (height + 2), width * height + MAX_DEAD + 1


def turn_memory_words(width: int, height: int, numbers: int) -> int:
    cells, slots = _sizes(width, height)
    return _MEMORY_WORDS + numbers + cells // 8 + 1 + slots * _ORDER_WORDS


def turn_workspace(rules: Rules, width: int, height: int, numbers: int) -> Buffer:
    cells, slots = _sizes(width, height)
    by_cell = cells // 8 + 1 + cells * _PLACE_WORDS + BUCKETS + 4 * cells * _QUEUED_WORDS
    buffer = np.zeros(_SLOTS_AT + slots * (_SLOT_WORDS + _LISTS) + by_cell, np.int64)
    buffer[_FIGURES_AT:_COUNTS_AT] = _type_tables(rules)
    records(buffer, 0, TURN)["numbers"] = numbers
    return buffer


@functools.lru_cache(maxsize=32)
def _type_tables(rules: Rules) -> Buffer:
    """Each type's figures, the code of its name, and the hash table of those."""
    tables = np.zeros(_COUNTS_AT, np.int64)
    figures = records(tables, _FIGURES_AT, TYPE_FIGURES, MAX_TYPES)
    by_name = tables[_NAME_TABLE_AT:].view(np.uint8)
    for index, kind in enumerate(rules.unit_types):
        figures[index] = tuple(getattr(kind, name) for name in FIGURES)
        code = tables[_NAMES_AT + index] = code_of(kind.name)
        entry = (code >> CASE_BITS) % NAME_SLOTS
        while by_name[entry]:
            entry = (entry + 1) % NAME_SLOTS
        by_name[entry] = 1 + index
    return tables[_FIGURES_AT:]


@inline
def _link(state: State, head: Record, rng: Span, memory: Span, workspace: Span) -> None:
    """Write down where everything is."""
    setup, cells, slots = state.setup, len(state.cells), len(state.units)
    head.width, head.height, head.stride = setup.width, setup.height, setup.stride
    head.row_reciprocal, head.type_count = setup.row_reciprocal, setup.type_count
    head.game, head.game_words = address_in(state.buffer, 0), len(state.buffer)
    head.cell_count, head.slot_count = cells, slots
    head.units, head.cells = address_in(state.units, 0), address_in(state.cells, 0)
    head.types, head.rng = address_in(state.types, 0), address_in(rng, 0)

    known_at = _MEMORY_WORDS + head.numbers
    head.memory, head.script_memory = address_in(memory, 0), address_in(memory, _MEMORY_WORDS)
    head.known = address_in(memory, known_at)
    head.orders = address_in(memory, known_at + cells // 8 + 1)

    head.address, head.figures = address_in(workspace, 0), address_in(workspace, _FIGURES_AT)
    head.names = address_in(workspace, _NAMES_AT)
    head.name_table = address_in(workspace, _NAME_TABLE_AT)
    head.counts = address_in(workspace, _COUNTS_AT)
    head.rosters = address_in(workspace, _ROSTERS_AT)
    head.slots = address_in(workspace, _SLOTS_AT)
    lists_at = _SLOTS_AT + slots * _SLOT_WORDS
    seen_at = lists_at + _LISTS * slots
    places_at = seen_at + cells // 8 + 1
    head.lists, head.seen = address_in(workspace, lists_at), address_in(workspace, seen_at)
    head.places = address_in(workspace, places_at)
    head.queue = address_in(workspace, places_at + cells * _PLACE_WORDS)
    rosters = view(workspace, _ROSTERS_AT, 3, ROSTER)
    for side in range(3):
        rosters[side].slots = address_in(_list(head, side), 0)


@inline
def turn_at(address: int) -> tuple[State, Turn]:
    """The game and the turn, from the address of a workspace whose turn has begun."""
    head = view(span_at(address, _FIGURES_AT), 0, 1, TURN)[0]
    cells, slots = head.cell_count, head.slot_count
    queue = span_at(head.queue, BUCKETS + 4 * cells * _QUEUED_WORDS)
    return open_state(span_at(head.game, head.game_words)), Turn(
        head,
        view(span_at(head.memory, _MEMORY_WORDS), 0, 1, MEMORY)[0],
        view(span_at(head.rng, 1), 0, 1, np.uint64),
        view(span_at(head.orders, slots * _ORDER_WORDS), 0, slots, STANDING_ORDER),
        view(span_at(head.known, cells // 8 + 1), 0, cells, np.uint8),
        view(span_at(head.seen, cells // 8 + 1), 0, cells, np.uint8),
        span_at(head.counts, MAX_TYPES),
        view(span_at(head.rosters, _SLOTS_AT - _ROSTERS_AT), 0, 3, ROSTER),
        view(span_at(head.slots, slots * _SLOT_WORDS), 0, slots, SLOT),
        view(span_at(head.places, cells * _PLACE_WORDS), 0, cells, PLACE),
        cut(queue, 0, BUCKETS),
        view(queue, BUCKETS, 4 * cells, QUEUED),
        _list(head, _LISTS - 1),
    )


@inline
def _list(head: Record, number: int) -> Span:
    return cut(
        span_at(head.lists, _LISTS * head.slot_count), number * head.slot_count, head.slot_count
    )


@inline
def roster(turn: Turn, side: int) -> Span:
    """The slots of OWN units, ENEMIES or MINES, oldest first."""
    return cut(_list(turn.head, side), 0, turn.rosters[side].count)


@inline
def order_of(turn: Turn, slot: int) -> Record:
    return turn.orders[turn.slots[slot].order]


@inline
def begin_turn(
    state: State, player: int, is_new_game: bool, rng: Span, memory: Span, workspace: Span
) -> int:
    """Get ready for orders, and return the turn's address. In one state it may be repeated."""
    head = view(workspace, 0, 1, TURN)[0]
    if head.game != address_in(state.buffer, 0) or head.address != address_in(workspace, 0):
        _link(state, head, rng, memory, workspace)
    turn = _look_at(state, head, player)
    head.has_orders, head.refusal = True, 0
    if is_new_game:
        clear(cut(memory, _MEMORY_WORDS, head.numbers))
        if turn.memory.has_explored:
            clear(turn.known)
        turn.memory.orders = turn.memory.enemy_start = turn.memory.has_explored = 0
    _match_orders(state, turn)
    if head.fog:
        _remember_sights(state, turn)
    return int(head.address)


@inline
def begin_survey(state: State, player: int, memory: Span, workspace: Span) -> Record:
    """`begin_turn` for an evaluation, which has no orders and remembers nothing. Return the head.

    Its random numbers are the state's.
    """
    head = view(workspace, 0, 1, TURN)[0]
    _link(state, head, state.rng, memory, workspace)
    turn = _look_at(state, head, player)
    if head.fog:
        mark_seen(state, player, turn.seen)
    return head


@inline
def _look_at(state: State, head: Record, player: int) -> Turn:
    """Note what follows from the state alone."""
    turn, own = turn_at(head.address)[1], state.players[player]
    head.player, head.time, head.fog = player, state.head.time, state.head.unseen != 0
    head.bank, head.spare = own.bank, own.bank - own.committed
    head.enemy_bank = 0 if head.fog else state.players[1 - player].bank
    _list_units(state, turn)
    _count_units(state, turn)
    return turn


@inline
def _count_units(state: State, turn: Turn) -> None:
    """The player's, by type, with those that are under way."""
    own = roster(turn, OWN)
    for kind in range(MAX_TYPES):  # a fixed length is quicker to clear
        turn.counts[kind] = 0
    for index in range(len(own)):
        unit = state.units[own[index]]
        turn.counts[unit.type] += 1
        if unit.doing == PRODUCE:
            turn.counts[unit.detail] += 1


@inline
def _list_units(state: State, turn: Turn) -> None:
    head = turn.head
    own, enemies, mines = _list(head, OWN), _list(head, ENEMIES), _list(head, MINES)
    own_count = enemy_count = mine_count = 0
    player = head.player
    for slot in range(state.head.slots):
        is_alive, owner = state.units[slot].alive, state.units[slot].owner
        # Each list takes the slot, and only one keeps it: a branch here would be mispredicted.
        own[own_count] = enemies[enemy_count] = mines[mine_count] = slot
        own_count += is_alive & (owner == player)
        enemy_count += is_alive & (owner == 1 - player)
        mine_count += is_alive & (owner == NOBODY)
    turn.rosters[OWN].count, turn.rosters[ENEMIES].count = own_count, enemy_count
    turn.rosters[MINES].count = mine_count


@inline
def _match_orders(state: State, turn: Turn) -> None:
    """Drop the orders of the dead and add some for the newborn, who come last in the list."""
    own, orders, old, old_count = roster(turn, OWN), turn.orders, 0, turn.memory.orders
    flags = 0
    for index in range(len(own)):
        unit, order = state.units[own[index]], orders[index]
        flags |= state.types[unit.type].flags
        while old < old_count and orders[old].unit_id != unit.id:
            old += 1
        if old >= old_count:
            clear(cut(orders, index, 1))
            order.unit_id = unit.id
        elif old != index:
            orders[index] = orders[old]
        old += 1
        turn.slots[own[index]].order = index
        if order.kind == TRAIN or order.kind == BUILD:
            _follow_production(state, turn, unit, order)
    turn.memory.orders, turn.head.has_stockpile = len(own), flags >> STOCKPILE_SHIFT & 1


@inline
def _follow_production(state: State, turn: Turn, unit: Record, order: Record) -> None:
    """An order is done once production has begun. One that a clash cancelled still stands."""
    # Both a cancelled and a finished production leave the unit's own cell as its target.
    is_finished = (
        unit.doing == IDLE
        and unit.detail == order.detail
        and state.head.time >= unit.start + state.types[order.detail].produce_time
    )
    was_cancelled = unit.start == order.issued_at and unit.target == unit.cell and not is_finished
    is_unissued = unit.doing == IDLE and order.issued_at == state.head.time
    if order.issued_at < 0 or was_cancelled or is_unissued:
        order.issued_at = -1
        turn.counts[order.detail] += 1
        turn.head.spare -= state.types[order.detail].cost
    else:
        order.kind, order.claimed_from = NO_ORDER, 0


@routine
def _remember_sights(state: State, turn: Turn) -> None:
    player, own = turn.head.player, roster(turn, OWN)
    if not turn.memory.has_explored and len(own):
        x, y = position(state, state.units[own[0]].cell)
        opposite = cell_at(state, state.setup.width - 1 - x, state.setup.height - 1 - y)
        turn.memory.enemy_start, turn.memory.has_explored = opposite, True
    mark_seen(state, player, turn.seen)
    for cell in range(len(turn.seen)):
        if turn.seen[cell]:
            there, sight = state.cells[cell], GROUND
            if there.flags & MINE:
                sight = KNOWN_MINE
            elif there.flags & OCCUPIED:
                unit = state.units[there.slot]
                if unit.owner != player and not state.types[unit.type].can_move:
                    sight = KNOWN_BUILDING
            turn.known[cell] = sight
