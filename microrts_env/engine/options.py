"""What a unit can do."""

from microrts_env.engine.state import (
    ALL_DIRECTIONS,
    ATTACK,
    CLAIMED,
    CLAIMED_SHIFT,
    DELIVER,
    EMPTY,
    HARVEST,
    MAX_TYPES,
    MINE_SHIFT,
    MOVE,
    PLANNED,
    PLANNED_SHIFT,
    PRODUCE,
    STANDARD_WAIT,
    STOCKPILE_SHIFT,
    WAIT,
    Order,
    State,
    cell_at,
    direction_to,
    make_order,
    position,
)
from microrts_env.engine.units import claims_cell, enemy_shift
from microrts_env.native.bits import lowest_bit, select
from microrts_env.native.buffers import record
from microrts_env.native.jit import Record, inline, routine
from microrts_env.native.span import Span

ORDER = record(slot="i4", kind="i4", target="i4", detail="i4")
"""An Order in memory, with its unit."""

MAX_ADJACENT_OPTIONS = 1 + 4 * (2 + MAX_TYPES)
"""A unit has at most this many options, plus one for each enemy."""


@inline
def read_order(stored: Record) -> Order:
    return make_order(stored.kind, stored.target, stored.detail)


@inline
def write_order(stored: Record, slot: int, order: Order) -> None:
    stored.slot = slot
    stored.kind, stored.target, stored.detail = order


@inline
def wait_order(unit: Record, cycles: int) -> Order:
    return make_order(WAIT, unit.cell, cycles)


@inline
def surroundings(state: State, cell: int) -> int:
    """The flags of the four neighbours, as a mask of directions at each flag's shift."""
    cells, stride = state.cells, state.setup.stride
    up, right = cells[cell - stride].flags, cells[cell + 1].flags
    down, left = cells[cell + stride].flags, cells[cell - 1].flags
    return up | right << 1 | down << 2 | left << 3


@inline
def work_directions(unit: Record, around: int) -> int:
    """Where the unit can harvest or, if it carries something, deliver."""
    sensed = around & unit.senses
    return (sensed >> MINE_SHIFT | sensed >> STOCKPILE_SHIFT + 4 * unit.owner) & ALL_DIRECTIONS


@inline
def melee_directions(unit: Record, around: int) -> int:
    return (around & unit.senses) >> enemy_shift(unit.owner) & ALL_DIRECTIONS


@inline
def work_kind(unit: Record) -> int:
    return select(unit.resources > 0, DELIVER, HARVEST)


@inline
def affordable_products(state: State, unit: Record) -> int:
    """A bit for each type that the unit makes and the bank covers."""
    return state.types[unit.type].makes & state.players[unit.owner].affordable


@inline
def enemies_in_range(state: State, unit: Record) -> int:
    """List the cells that the unit can attack in `state.scratch`, and count them."""
    reach, shift = state.types[unit.type].range, enemy_shift(unit.owner)
    x, y = position(state, unit.cell)
    left, right = max(-reach, -x), min(reach, state.setup.width - 1 - x)
    count = 0
    for dy in range(max(-reach, -y), min(reach, state.setup.height - 1 - y) + 1):
        row, room = cell_at(state, x, y + dy), reach * reach - dy * dy
        for dx in range(left, right + 1):
            state.scratch[count] = row + dx
            count += state.cells[row + dx].flags >> shift & (dx * dx <= room)
    return count


@inline
def in_range(state: State, cell: int, other: int, reach: int) -> bool:
    x, y = position(state, cell)
    other_x, other_y = position(state, other)
    dx, dy = other_x - x, other_y - y
    return dx * dx + dy * dy <= reach * reach


@inline
def _append(
    state: State, slot: int, out: Span, count: int, kind: int, directions: int, detail: int
) -> int:
    while directions:
        target = state.units[slot].cell + state.steps[lowest_bit(directions)]
        write_order(out[count], slot, make_order(kind, target, detail))
        count += 1
        directions &= directions - 1
    return count


@routine
def list_options(state: State, slot: int, out: Span) -> int:
    """Write the unit's options to `out`, the wait first, and count them."""
    unit = state.units[slot]
    abilities = state.types[unit.type]
    around = surroundings(state, unit.cell)
    write_order(out[0], slot, wait_order(unit, STANDARD_WAIT))
    count = _append(state, slot, out, 1, MOVE, around & abilities.can_move, 0)
    count = _append(state, slot, out, count, work_kind(unit), work_directions(unit, around), 0)
    products = affordable_products(state, unit)
    while products:
        count = _append(
            state, slot, out, count, PRODUCE, around & ALL_DIRECTIONS, lowest_bit(products)
        )
        products &= products - 1
    count = _append(state, slot, out, count, ATTACK, melee_directions(unit, around), 0)
    if abilities.range > 1:
        for index in range(enemies_in_range(state, unit)):
            write_order(out[count], slot, make_order(ATTACK, state.scratch[index], 0))
            count += 1
    return count


@routine
def is_option(state: State, unit: Record, order: Order) -> bool:
    """Whether `list_options` would offer this. A wait of any length counts."""
    abilities = state.types[unit.type]
    if order.kind == WAIT:
        return True
    if order.kind == ATTACK:
        is_enemy = state.cells[order.target].flags >> enemy_shift(unit.owner) & 1
        return is_enemy != 0 and in_range(state, unit.cell, order.target, abilities.range)
    around = surroundings(state, unit.cell)
    directions = 0
    if order.kind == MOVE:
        directions = around & abilities.can_move
    elif order.kind == work_kind(unit):
        directions = work_directions(unit, around)
    elif order.kind == PRODUCE and affordable_products(state, unit) >> order.detail & 1:
        directions = around & ALL_DIRECTIONS
    return directions >> direction_to(state, unit.cell, order.target) & 1 != 0


@inline
def cost(state: State, order: Order) -> int:
    return state.types[order.detail].cost if order.kind == PRODUCE else 0


@inline
def uncommitted(state: State, player: int) -> int:
    return state.players[player].bank - state.players[player].committed


@inline
def is_open(state: State, cell: int) -> bool:
    """Empty, and wanted by no pending or planned action."""
    return state.cells[cell].flags & (EMPTY | CLAIMED | PLANNED) == EMPTY


@inline
def open_directions(state: State, cell: int) -> int:
    """A mask of those in which the neighbour `is_open`."""
    around = surroundings(state, cell)
    return around & ~(around >> CLAIMED_SHIFT | around >> PLANNED_SHIFT) & ALL_DIRECTIONS


@inline
def is_blocked(state: State, player: int, order: Order, planned_cost: int) -> bool:
    """Whether this option would make the player-action illegal: its cell or its cost."""
    if order.kind == PRODUCE and planned_cost + cost(state, order) > uncommitted(state, player):
        return True
    return claims_cell(order.kind) & (not is_open(state, order.target))
