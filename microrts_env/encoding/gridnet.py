"""The gridnet layout, which is MicroRTS-Py's: one-hot planes, and an action of seven parts a cell.

The parts are the kind, a direction for each kind from move to produce, the product and the target.
"""

from microrts_env.encoding.features import write_sight, write_walls
from microrts_env.encoding.spec import KINDS, Spec, Viewpoint, canvas_cell, shown_offset, viewpoint
from microrts_env.engine.fog import mark_seen
from microrts_env.engine.options import cost, list_options, read_order, uncommitted, wait_order
from microrts_env.engine.plan import Plan, add_order, seal_plan, start_plan
from microrts_env.engine.state import (
    ATTACK,
    CLAIMED,
    IDLE,
    NOBODY,
    PLANNED,
    PRODUCE,
    WAIT,
    Order,
    State,
    aim_at,
    cell_at,
    direction_to,
    make_order,
    position,
)
from microrts_env.engine.units import claims_cell, next_idle
from microrts_env.native.buffers import repeat
from microrts_env.native.jit import inline, routine
from microrts_env.native.span import Span, clear, cut

PRODUCT_PART, ATTACK_PART, PARTS = 5, 6, 7
_CAP = 4  # hit points and resources above it are shown as it
_OWNERS = ("none", "own", "enemy")
# Where the one-hot groups start in a cell's features.
_HP = 0
_RESOURCES = _HP + _CAP + 1
_OWNER = _RESOURCES + _CAP + 1
_TYPE = _OWNER + len(_OWNERS)
_FREE, _WALL, _SEEN, _SEEN_BY_ENEMY = range(4)  # from the start of the terrain's group
# Where the parts start in a cell's mask.
_DIRECTIONS = KINDS
_PRODUCTS = _DIRECTIONS + 4 * 4


def plane_names(type_names: tuple[str, ...], fog: bool) -> tuple[str, ...]:
    groups = {
        "hp": range(_CAP + 1),
        "resources": range(_CAP + 1),
        "owner": _OWNERS,
        "type": ("none", *type_names),
        "action": ("none", "move", "harvest", "deliver", "produce", "attack"),
        "terrain": ("free", "wall"),
    }
    names = tuple(f"{group}_{value}" for group, values in groups.items() for value in values)
    return (*names, "seen", "seen_by_enemy") if fog else names


def part_sizes(types: int, reach: int) -> list[int]:
    return [KINDS, 4, 4, 4, 4, types, (2 * reach + 1) ** 2]


def parts_of_kind(kind: int) -> list[int]:
    """The parts that an action of this kind reads."""
    if kind == WAIT:
        return [0]
    if kind == ATTACK:
        return [0, ATTACK_PART]
    return [0, kind, PRODUCT_PART] if kind == PRODUCE else [0, kind]


@routine
def write_one_hots(state: State, spec: Spec, viewer: Viewpoint, seen: Span, out: Span) -> None:
    """Write the whole observation. Under fog, `seen` is left as what the enemy sees."""
    step, doing = spec.head.features, _TYPE + 1 + spec.head.types
    terrain = doing + KINDS
    clear(cut(out, 0, step))
    out[_HP] = out[_RESOURCES] = out[_OWNER] = out[_TYPE] = out[doing] = out[terrain] = 1
    repeat(out, step)
    if write_walls(state, spec, viewer, out, terrain + _WALL, step):
        for at in range(terrain, len(out), step):
            out[at + _FREE] = 1 - out[at + _WALL]
    for slot in range(state.head.slots):
        unit = state.units[slot]
        if unit.alive:
            at = canvas_cell(state, spec, viewer, unit.cell) * step
            owner = 0 if unit.owner == NOBODY else 1 if unit.owner == viewer.player else 2
            _set_hot(out, at + _HP, min(unit.hp, _CAP))
            _set_hot(out, at + _RESOURCES, min(unit.resources, _CAP))
            _set_hot(out, at + _OWNER, owner)
            _set_hot(out, at + _TYPE, 1 + unit.type)
            _set_hot(out, at + doing, WAIT if unit.doing == IDLE else unit.doing)
    if spec.head.fog:
        write_sight(state, spec, viewer, seen, 0, out, terrain + _SEEN, step)
        mark_seen(state, 1 - viewer.player, seen)
        write_sight(state, spec, viewer, seen, 0, out, terrain + _SEEN_BY_ENEMY, step)


@inline
def _set_hot(out: Span, group: int, value: int) -> None:
    """Set a group that is at its value 0 to another value."""
    out[group] = 0
    out[group + value] = 1


@inline
def mark_parts(
    state: State, spec: Spec, viewer: Viewpoint, cell: int, order: Order, row: Span
) -> None:
    """Allow, in one cell's mask, each part of an order."""
    row[order.kind] = 1
    if order.kind == ATTACK:
        row[_PRODUCTS + spec.head.types + _attack_value(state, spec, viewer, cell, order)] = 1
    elif order.kind != WAIT:
        direction = _turned(viewer, direction_to(state, cell, order.target))
        row[_DIRECTIONS + 4 * (order.kind - 1) + direction] = 1
        if order.kind == PRODUCE:
            row[_PRODUCTS + order.detail] = 1


@inline
def allow_unused_parts(spec: Spec, row: Span) -> None:
    """Give value 0 to the parts whose kind is not on offer, so that no part is left without."""
    row[WAIT] = 1
    for kind in range(1, ATTACK):
        row[_DIRECTIONS + 4 * (kind - 1)] |= 1 - row[kind]
    row[_PRODUCTS] |= 1 - row[PRODUCE]
    row[_PRODUCTS + spec.head.types] |= 1 - row[ATTACK]


@inline
def order_of_parts(state: State, spec: Spec, viewer: Viewpoint, cell: int, parts: Span) -> Order:
    """The order that one cell's action stands for. It need not be legal."""
    kind, reach = parts[0], spec.head.reach
    if kind == WAIT:
        return make_order(WAIT, cell, spec.head.wait)
    if kind == ATTACK:
        row = parts[ATTACK_PART] // (2 * reach + 1)
        column = parts[ATTACK_PART] - row * (2 * reach + 1)
        x, y = position(state, cell)
        dx, dy = (column - reach) * viewer.turn, (row - reach) * viewer.turn
        return make_order(ATTACK, aim_at(state, x + dx, y + dy), 0)
    target = cell + state.steps[_turned(viewer, parts[kind])]
    return make_order(kind, target, parts[PRODUCT_PART] if kind == PRODUCE else 0)


@inline
def write_parts(
    state: State, spec: Spec, viewer: Viewpoint, cell: int, order: Order, parts: Span
) -> None:
    """Write an order as one cell's action, which starts as zeros."""
    parts[0] = order.kind
    if order.kind == ATTACK:
        parts[ATTACK_PART] = _attack_value(state, spec, viewer, cell, order)
    elif order.kind != WAIT:
        parts[order.kind] = _turned(viewer, direction_to(state, cell, order.target))
        parts[PRODUCT_PART] = order.detail if order.kind == PRODUCE else 0


@inline
def _attack_value(state: State, spec: Spec, viewer: Viewpoint, cell: int, order: Order) -> int:
    """The number, row by row, of an attack's target in the square around the attacker."""
    dx, dy = shown_offset(state, viewer, cell, order.target)
    reach = spec.head.reach
    return (dy + reach) * (2 * reach + 1) + dx + reach


@inline
def _turned(viewer: Viewpoint, direction: int) -> int:
    """A direction as a player sees it, or back."""
    return direction if viewer.turn > 0 else direction ^ 2


@routine
def write_option_mask(state: State, spec: Spec, player: int, options: Span, mask: Span) -> None:
    """MicroRTS-Py's mask, for `compat`. Unlike `write_mask`, it ignores what is claimed."""
    viewer, width = viewpoint(spec, player), spec.head.choices
    clear(mask)
    slot = next_idle(state, player, -1)
    while slot >= 0:
        cell = state.units[slot].cell
        row = cut(mask, canvas_cell(state, spec, viewer, cell) * width, width)
        for index in range(list_options(state, slot, options)):
            mark_parts(state, spec, viewer, cell, read_order(options[index]), row)
        slot = next_idle(state, player, slot)


@routine
def decode_by_cell(
    state: State, spec: Spec, player: int, action: Span, plan: Plan, as_pip: bool
) -> None:
    """MicroRTS-Py's decoding, for `compat`. Unlike `decode`, it takes the units in cell order.

    Only claims and costs are checked here: an order that is no option is left to the rules.
    """
    viewer, idle = viewpoint(spec, player), state.scratch
    count = _list_idle_by_cell(state, player, idle)
    start_plan(plan, player)
    dropped = 0  # their slots gather at the start of `idle`
    for index in range(count):
        unit = state.units[idle[index]]
        parts = cut(action, canvas_cell(state, spec, viewer, unit.cell) * PARTS, PARTS)
        order = order_of_parts(state, spec, viewer, unit.cell, parts)
        if _is_dropped_in_pip(state, plan, order) if as_pip else _is_dropped(state, plan, order):
            idle[dropped] = idle[index]
            dropped += 1
        else:
            add_order(
                state, plan, idle[index], wait_order(unit, -1) if order.kind == WAIT else order
            )
    slot = next_idle(state, player, -1)
    while slot >= 0 and dropped:  # these wait in list order
        for index in range(dropped):
            if idle[index] == slot:
                add_order(state, plan, slot, wait_order(state.units[slot], 1))
        slot = next_idle(state, player, slot)
    seal_plan(state, plan)


@inline
def _is_dropped(state: State, plan: Plan, order: Order) -> bool:
    if claims_cell(order.kind) and state.cells[order.target].flags & (CLAIMED | PLANNED):
        return True
    total = plan.tally.cost + cost(state, order)
    return order.kind == PRODUCE and total > uncommitted(state, plan.tally.player)


@inline
def _is_dropped_in_pip(state: State, plan: Plan, order: Order) -> bool:
    """The same for orders that the mask allows. For others, it is what gym-microrts 0.4.3 does.

    There the first cost is never too high, and a step off the side claims a cell of the next row.
    """
    player = state.players[plan.tally.player]
    spent = player.committed + plan.tally.cost
    if spent > 0 and spent + cost(state, order) > player.bank:
        return True
    if not claims_cell(order.kind):
        return False
    width, number = state.setup.width, _cell_number(state, order.target)
    for index in range(plan.tally.count):
        other = read_order(plan.orders[index])
        if claims_cell(other.kind) and _cell_number(state, other.target) == number:
            return True
    if not 0 <= number < width * state.setup.height:
        return False
    return bool(state.cells[cell_at(state, number % width, number // width)].flags & CLAIMED)


@inline
def _cell_number(state: State, cell: int) -> int:
    x, y = position(state, cell)
    return int(y * state.setup.width + x)


@inline
def _list_idle_by_cell(state: State, player: int, slots: Span) -> int:
    """Write the slots of a player's idle units in the order of their cells, and count them."""
    slot, count = next_idle(state, player, -1), 0
    while slot >= 0:
        place = count
        while place > 0 and state.units[slots[place - 1]].cell > state.units[slot].cell:
            slots[place] = slots[place - 1]
            place -= 1
        slots[place] = slot
        slot, count = next_idle(state, player, slot), count + 1
    return count
