"""MicroRTS-Py's encoding: one-hot planes, and an action of seven parts a cell."""

from microrts_env.encoding.features import write_sight, write_walls
from microrts_env.encoding.spec import (
    KINDS,
    Spec,
    Viewpoint,
    attack_at,
    canvas_cell,
    shown_offset,
    viewpoint,
)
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
    direction_to,
    make_order,
)
from microrts_env.engine.units import claims_cell, next_idle
from microrts_env.native.buffers import repeat
from microrts_env.native.jit import inline, routine
from microrts_env.native.span import Span, clear, cut

CAP = 4
_HP, _RESOURCES, _OWNER, _TYPE = 0, 5, 10, 13  # where each one-hot group starts
_DIRECTIONS = KINDS  # in the mask, four for each kind from move to produce
_PRODUCTS = _DIRECTIONS + 16
PRODUCT_PART, ATTACK_PART, PARTS = 5, 6, 7


def plane_names(type_names: tuple[str, ...], fog: bool) -> tuple[str, ...]:
    groups = {
        "hp": range(CAP + 1),
        "resources": range(CAP + 1),
        "owner": ("none", "own", "enemy"),
        "type": ("none", *type_names),
        "action": ("none", "move", "harvest", "deliver", "produce", "attack"),
        "terrain": ("free", "wall"),
    }
    names = tuple(f"{group}_{value}" for group, values in groups.items() for value in values)
    return names + ("seen", "seen_by_enemy") * fog


def parts_of_kind(kind: int) -> list[int]:
    """Those that an action of this kind reads."""
    return {WAIT: [0], PRODUCE: [0, PRODUCE, PRODUCT_PART], ATTACK: [0, ATTACK_PART]}.get(
        kind, [0, kind]
    )


def part_sizes(types: int, reach: int) -> list[int]:
    return [KINDS, 4, 4, 4, 4, types, (2 * reach + 1) ** 2]


@routine
def write_one_hots(state: State, spec: Spec, viewer: Viewpoint, seen: Span, out: Span) -> None:
    step, doing = spec.head.features, _TYPE + 1 + spec.head.types
    terrain = doing + KINDS
    clear(cut(out, 0, step))
    out[_HP] = out[_RESOURCES] = out[_OWNER] = out[_TYPE] = out[doing] = out[terrain] = 1
    repeat(out, step)
    if write_walls(state, spec, viewer, out, terrain + 1, step):
        for at in range(terrain, len(out), step):
            out[at] = 1 - out[at + 1]
    for slot in range(state.head.slots):
        unit = state.units[slot]
        if unit.alive:
            at = canvas_cell(state, spec, viewer, unit.cell) * step
            owner = 0 if unit.owner == NOBODY else 1 if unit.owner == viewer.player else 2
            _set_hot(out, at + _HP, min(unit.hp, CAP))
            _set_hot(out, at + _RESOURCES, min(unit.resources, CAP))
            _set_hot(out, at + _OWNER, owner)
            _set_hot(out, at + _TYPE, 1 + unit.type)
            _set_hot(out, at + doing, WAIT if unit.doing == IDLE else unit.doing)
    if spec.head.fog:
        write_sight(state, spec, viewer, seen, 0, out, terrain + 2, step)
        mark_seen(state, 1 - viewer.player, seen)
        write_sight(state, spec, viewer, seen, 0, out, terrain + 3, step)


@inline
def _set_hot(out: Span, group: int, value: int) -> None:
    out[group] = 0
    out[group + value] = 1


@inline
def _turned(viewer: Viewpoint, direction: int) -> int:
    return direction if viewer.turn > 0 else direction ^ 2


@inline
def mark_parts(
    state: State, spec: Spec, viewer: Viewpoint, cell: int, order: Order, row: Span
) -> None:
    """Allow, in one cell's mask, each part of an order."""
    row[order.kind] = 1
    if order.kind == ATTACK:
        dx, dy = shown_offset(state, viewer, cell, order.target)
        reach = spec.head.reach
        row[_PRODUCTS + spec.head.types + (dy + reach) * (2 * reach + 1) + dx + reach] = 1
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
    kind, reach = parts[0], spec.head.reach
    if kind == WAIT:
        return make_order(WAIT, cell, spec.head.wait)
    if kind == ATTACK:
        row = parts[ATTACK_PART] // (2 * reach + 1)
        column = parts[ATTACK_PART] - row * (2 * reach + 1)
        return attack_at(state, viewer, cell, column - reach, row - reach)
    target = cell + state.steps[_turned(viewer, parts[kind])]
    return make_order(kind, target, parts[PRODUCT_PART] if kind == PRODUCE else 0)


@inline
def write_parts(
    state: State, spec: Spec, viewer: Viewpoint, cell: int, order: Order, parts: Span
) -> None:
    """The inverse of `order_of_parts`, over zeros."""
    parts[0], reach = order.kind, spec.head.reach
    if order.kind == ATTACK:
        dx, dy = shown_offset(state, viewer, cell, order.target)
        parts[ATTACK_PART] = (dy + reach) * (2 * reach + 1) + dx + reach
    elif order.kind != WAIT:
        parts[order.kind] = _turned(viewer, direction_to(state, cell, order.target))
        parts[PRODUCT_PART] = order.detail if order.kind == PRODUCE else 0


@routine
def write_option_mask(state: State, spec: Spec, player: int, options: Span, mask: Span) -> None:
    """What occurs in the options of each idle unit, whatever is claimed."""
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
def decode_by_cell(state: State, spec: Spec, player: int, action: Span, plan: Plan) -> None:
    """Only claims and costs are checked here: an order that is no option is left to the rules."""
    viewer, idle, count = viewpoint(spec, player), state.scratch, 0
    slot = next_idle(state, player, -1)
    while slot >= 0:
        place = count
        while place > 0 and state.units[idle[place - 1]].cell > state.units[slot].cell:
            idle[place] = idle[place - 1]
            place -= 1
        idle[place], count = slot, count + 1
        slot = next_idle(state, player, slot)

    start_plan(plan, player)
    dropped = 0
    for index in range(count):
        unit = state.units[idle[index]]
        parts = cut(action, canvas_cell(state, spec, viewer, unit.cell) * PARTS, PARTS)
        order = order_of_parts(state, spec, viewer, unit.cell, parts)
        is_taken = claims_cell(order.kind) and state.cells[order.target].flags & (CLAIMED | PLANNED)
        total = plan.tally.cost + cost(state, order)
        if is_taken or (order.kind == PRODUCE and total > uncommitted(state, player)):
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
