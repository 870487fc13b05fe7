"""A player-action being put together, kept legal, before any of it is issued."""

from typing import NamedTuple

import numpy as np

from microrts_env.engine.options import ORDER, cost, is_blocked, read_order, write_order
from microrts_env.engine.orders import issue, issue_even_if_busy
from microrts_env.engine.state import PLANNED, Order, State
from microrts_env.engine.units import claims_cell
from microrts_env.native.buffers import Buffer, record
from microrts_env.native.jit import Record, inline, routine
from microrts_env.native.span import Span, view, words

TALLY = record(player="i8", count="i8", cost="i8", busy_units="i8")
_TALLY_WORDS, _ORDER_WORDS = words(TALLY), words(ORDER)


class Plan(NamedTuple):
    tally: Record
    orders: Span


def plan_buffer(units: int, plans: int = 1) -> Buffer:
    return np.empty(plans * (_TALLY_WORDS + units * _ORDER_WORDS), np.int64)


@inline
def open_plan(buffer: Span) -> Plan:
    room = (len(buffer) - _TALLY_WORDS) // _ORDER_WORDS
    return Plan(view(buffer, 0, 1, TALLY)[0], view(buffer, _TALLY_WORDS, room, ORDER))


@inline
def start_plan(plan: Plan, player: int) -> None:
    plan.tally.player, plan.tally.count, plan.tally.cost = player, 0, 0
    plan.tally.busy_units = False


@inline
def fits(state: State, plan: Plan, order: Order) -> bool:
    return not is_blocked(state, plan.tally.player, order, plan.tally.cost)


@inline
def add_order(state: State, plan: Plan, slot: int, order: Order) -> None:
    """Append an order. Its cell is marked on the board until `seal_plan`."""
    write_order(plan.orders[plan.tally.count], slot, order)
    plan.tally.count += 1
    plan.tally.cost += cost(state, order)
    if claims_cell(order.kind):
        state.cells[order.target].flags |= PLANNED


@inline
def seal_plan(state: State, plan: Plan) -> None:
    for index in range(plan.tally.count):
        state.cells[plan.orders[index].target].flags &= ~PLANNED


@routine
def issue_plan(state: State, plan: Plan) -> None:
    for index in range(plan.tally.count):
        stored = plan.orders[index]
        if plan.tally.busy_units:
            issue_even_if_busy(state, plan.tally.player, stored.slot, read_order(stored))
        else:
            issue(state, plan.tally.player, stored.slot, read_order(stored))
