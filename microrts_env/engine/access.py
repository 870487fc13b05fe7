"""The entry points by which Python reads and advances one game. Rows are lists of int64."""

from typing import Annotated, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from microrts_env.engine.evaluation import evaluate
from microrts_env.engine.fog import make_view, mark_seen, presume_hidden_units
from microrts_env.engine.options import (
    ORDER,
    cost,
    is_blocked,
    list_options,
    read_order,
    write_order,
)
from microrts_env.engine.orders import begin_at, issue, issue_even_if_busy
from microrts_env.engine.plan import Plan
from microrts_env.engine.snapshot import copy_game
from microrts_env.engine.state import (
    ATTACK,
    IDLE,
    ON_WALL,
    WAIT,
    WALL,
    Order,
    State,
    aim_at,
    cell_at,
    direction_to,
    entry_slot,
    make_order,
    open_state,
    position,
)
from microrts_env.engine.tick import next_event, run_to_decision
from microrts_env.engine.units import (
    add_unit,
    claims_cell,
    has_idle,
    pending_order,
    set_bank,
    update_senses,
)
from microrts_env.native.buffers import Buffer, Records, record
from microrts_env.native.jit import Record, inline, kernel
from microrts_env.native.span import Span, span

_ACTION_FIELDS = {"kind": "i8", "first": "i8", "second": "i8"}
ACTION_ROW = record(slot="i8", id="i8", **_ACTION_FIELDS)
"""An action as users spell it: a wait's length; a direction, and a type to make; or x and y."""
Rows = Annotated[Records, ACTION_ROW]
UNIT_ROW = record(
    slot="i8", id="i8", type="i8", owner="i8", x="i8", y="i8", hp="i8", resources="i8", start="i8",
    **_ACTION_FIELDS,
)  # fmt: skip
DEMAND_ROW = record(cell="i8", cost="i8")


@inline
def order_from_row(state: State, slot: int, row: Record) -> Order:
    cell = state.units[slot].cell
    if row.kind == WAIT:
        return make_order(WAIT, cell, row.first)
    if row.kind != ATTACK:
        return make_order(row.kind, cell + state.steps[row.first], row.second)
    return make_order(ATTACK, aim_at(state, row.first, row.second), 0)


@inline
def order_to_row(state: State, slot: int, order: Order, row: Record) -> None:
    unit = state.units[slot]
    row.slot, row.id, row.kind = slot, unit.id, order.kind
    if order.kind == WAIT:
        row.first, row.second = order.detail, 0
    elif order.kind == ATTACK:
        row.first, row.second = position(state, order.target)
    else:
        row.first, row.second = direction_to(state, unit.cell, order.target), order.detail


@inline
def plan_to_rows(state: State, plan: Plan, rows: Span) -> int:
    for index in range(plan.tally.count):
        order_to_row(state, plan.orders[index].slot, read_order(plan.orders[index]), rows[index])
    return plan.tally.count


@inline
def rows_to_plan(state: State, rows: Span, plan: Plan, busy_units: bool) -> None:
    """Make the rows of `plan_rows` the orders of a plan that was started for their player."""
    plan.tally.count, plan.tally.busy_units = min(len(rows), len(plan.orders)), busy_units
    for index in range(plan.tally.count):
        slot = rows[index].slot
        write_order(plan.orders[index], slot, order_from_row(state, slot, rows[index]))


@inline
def place_unit(state: State, row: Record, cell: int) -> Record:
    """Add a unit with the row's type, owner, hp and resources. A mine's cell may be a wall."""
    is_on_wall = state.cells[cell].flags == WALL
    unit = state.units[add_unit(state, row.type, row.owner, cell)]
    unit.hp, unit.resources = row.hp, row.resources
    update_senses(state, unit)
    if is_on_wall:
        unit.senses |= ON_WALL
    return unit


@kernel
def populate(
    buffer: Buffer,
    units: Annotated[Records, UNIT_ROW],
    pending_slots: Buffer,
    banks: tuple[int, int],
    unseen: int,
) -> None:
    """Fill a blank game. `unseen` is as in the head."""
    state, rows, pending = open_state(span(buffer)), span(units), span(pending_slots)
    for slot in range(len(rows)):
        row = rows[slot]
        unit = place_unit(state, row, cell_at(state, row.x, row.y))
        unit.id = row.id
    for player in range(2):
        set_bank(state, player, banks[player])
    for index in range(len(pending)):
        slot = pending[index]
        begin_at(state, slot, order_from_row(state, slot, rows[slot]), rows[slot].start)
    if unseen:
        presume_hidden_units(state, unseen - 1)


@kernel
def read_units(
    buffer: Buffer, units: Annotated[Records, UNIT_ROW], pending_slots: Buffer
) -> tuple[int, int]:
    """Write out the living units and the order of their actions; return the two counts."""
    state, rows, pending = open_state(span(buffer)), span(units), span(pending_slots)
    count = busy = 0
    for slot in range(state.head.slots):
        unit = state.units[slot]
        if unit.alive:
            row = rows[count]
            count += 1
            row.id, row.type, row.owner = unit.id, unit.type, unit.owner
            row.x, row.y = position(state, unit.cell)
            row.hp, row.resources, row.start = unit.hp, unit.resources, unit.start
            row.slot, row.kind = slot, IDLE
            if unit.doing != IDLE:
                order_to_row(state, slot, pending_order(unit), row)
    for index in range(state.head.pending):
        slot = entry_slot(state.pending[index])
        if state.units[slot].alive:
            pending[busy] = slot
            busy += 1
    return count, busy


@kernel
def read_options(buffer: Buffer, slot: int, work: Annotated[Records, ORDER], actions: Rows) -> int:
    """Write out a unit's options, and return their count."""
    state, options = open_state(span(buffer)), span(work)
    count = list_options(state, slot, options)
    for index in range(count):
        order = read_order(options[index])
        order_to_row(state, slot, order, span(actions)[index])
    return count


@kernel
def read_demands(
    buffer: Buffer,
    slot: int,
    work: Annotated[Records, ORDER],
    demands: Annotated[Records, DEMAND_ROW],
) -> int:
    """Write out what each option needs, leaving out those that pending actions block."""
    state, options, rows = open_state(span(buffer)), span(work), span(demands)
    count = 0
    for index in range(list_options(state, slot, options)):
        order = read_order(options[index])
        if not is_blocked(state, state.units[slot].owner, order, 0):
            rows[count].cell = order.target if claims_cell(order.kind) else -1
            rows[count].cost = cost(state, order)
            count += 1
    return count


@kernel
def issue_rows(buffer: Buffer, player: int, actions: Rows, busy_units: bool) -> None:
    state, rows = open_state(span(buffer)), span(actions)
    for index in range(len(rows)):
        slot = rows[index].slot
        order = order_from_row(state, slot, rows[index])
        if busy_units:
            issue_even_if_busy(state, player, slot, order)
        else:
            issue(state, player, slot, order)


@kernel
def tick_then_run(buffer: Buffer, limit: int) -> None:
    """One cycle, then more up to `limit` while there is nothing to decide."""
    state = open_state(span(buffer))
    next_event(state, state.head.time + 1)
    run_to_decision(state, limit)


@kernel
def skip_to_event(buffer: Buffer, limit: int) -> None:
    next_event(open_state(span(buffer)), limit)


@kernel
def evaluate_game(buffer: Buffer, player: int, form: int) -> float:
    return evaluate(open_state(span(buffer)), player, form)


@kernel
def write_copy(buffer: Buffer, target: Buffer) -> None:
    copy_game(span(target), open_state(span(buffer)))


@kernel
def write_view(
    buffer: Buffer, player: int, target: Buffer, seen: Annotated[NDArray[np.uint8], 2]
) -> None:
    make_view(open_state(span(buffer)), player, span(target), span(seen))


@kernel
def write_seen(buffer: Buffer, player: int, seen: Annotated[NDArray[np.uint8], 2]) -> None:
    mark_seen(open_state(span(buffer)), player, span(seen))


class Status(NamedTuple):
    time: int
    banks: tuple[int, int]
    committed: tuple[int, int]
    units: tuple[int, int]
    deciding: tuple[bool, bool]
    slots: int
    next_id: int
    last_order: int
    older_yields: int
    unseen: int


@kernel
def read_status(buffer: Buffer) -> tuple[Any, ...]:
    """The fields of a Status. A plain tuple is much quicker to hand to Python."""
    state = open_state(span(buffer))
    head, first, second = state.head, state.players[0], state.players[1]
    return (
        head.time,
        (first.bank, second.bank),
        (first.committed, second.committed),
        (first.units, second.units),
        (has_idle(state, 0), has_idle(state, 1)),
        head.slots,
        head.next_id,
        head.last_order,
        head.older_yields,
        head.unseen,
    )
