"""Issuing orders, and settling their clashes."""

from microrts_env.engine.options import cost, is_blocked, is_option, wait_order
from microrts_env.engine.state import (
    CANCEL_BOTH,
    CANCEL_RANDOM,
    CLAIMED,
    IDLE,
    NEVER,
    Order,
    State,
    entry_due,
    entry_slot,
    pending_entry,
)
from microrts_env.engine.units import claims_cell, duration, pending_order, release, toggle_idle
from microrts_env.native.bits import select
from microrts_env.native.jit import Record, inline, routine
from microrts_env.native.rng import below


@inline
def _take_up(state: State, unit: Record, order: Order, start: int) -> int:
    """Make an order the unit's action, with its claim and commitment. Return when it is due."""
    due = max(start + duration(state, unit, order), state.head.time + 1)
    unit.doing, unit.target, unit.detail = order
    unit.start = start
    state.cells[order.target].flags |= select(claims_cell(order.kind), CLAIMED, 0)
    state.players[unit.owner].committed += cost(state, order)
    return due


@inline
def begin_at(state: State, slot: int, order: Order, start: int) -> None:
    """Make an order of an idle unit pending, with no check at all."""
    unit, head = state.units[slot], state.head
    due = _take_up(state, unit, order, start)
    toggle_idle(state, unit.owner, slot)
    state.pending[head.pending] = pending_entry(due, slot)
    head.pending += 1
    head.next_due = min(head.next_due, due)


@inline
def begin(state: State, slot: int, order: Order) -> None:
    """Issue an order that is known to be an option and to clash with nothing."""
    begin_at(state, slot, order, state.head.time)


@routine
def issue(state: State, player: int, slot: int, order: Order) -> None:
    """Issue any order by the rules. One for a busy unit or another's unit is ignored."""
    unit = state.units[slot]
    if unit.owner != player or unit.doing != IDLE:
        return
    begin(state, slot, _admit(state, unit, order))


@routine
def issue_even_if_busy(state: State, player: int, slot: int, order: Order) -> None:
    """The Java game's rule: an order replaces its unit's pending action, in that one's place."""
    unit, head = state.units[slot], state.head
    if unit.owner != player or unit.doing == IDLE:
        issue(state, player, slot, order)
        return
    order = _admit(state, unit, order)  # the old action can clash with it, like any other
    release(state, unit)
    due = _take_up(state, unit, order, head.time)
    head.next_due = NEVER  # the old action may have been the next to complete
    for index in range(head.pending):
        if entry_slot(state.pending[index]) == slot:
            state.pending[index] = pending_entry(due, slot)
        head.next_due = min(head.next_due, entry_due(state.pending[index]))


@inline
def _admit(state: State, unit: Record, order: Order) -> Order:
    """What the rules make of an order: itself, or a wait."""
    if not is_option(state, unit, order):
        order = wait_order(unit, duration(state, unit, order))
    elif is_blocked(state, unit.owner, order, 0):
        order = _settle_clashes(state, unit, order)
    state.head.last_order = state.head.time
    return order


@routine
def _settle_clashes(state: State, unit: Record, order: Order) -> Order:
    """Compare the order with each pending action, and return what is left of it."""
    claim = order.target if claims_cell(order.kind) else -1
    price, bank = cost(state, order), state.players[unit.owner].bank
    for index in range(state.head.pending):
        other = state.units[entry_slot(state.pending[index])]
        theirs = pending_order(other)
        same_cell = claims_cell(other.doing) and other.target == claim
        too_dear = price > 0 and other.owner == unit.owner and price + cost(state, theirs) > bank
        if not (same_cell or too_dear):
            continue
        if other.start != state.head.time:
            order = wait_order(unit, -1)
            continue
        shorter = min(duration(state, unit, order), duration(state, other, theirs))
        both = state.setup.conflicts == CANCEL_BOTH
        older = both or _older_yields(state)
        if older:
            _cancel(state, index, shorter)
        if both or not older:
            order = wait_order(unit, shorter)
    return order


@inline
def _older_yields(state: State) -> bool:
    if state.setup.conflicts == CANCEL_RANDOM:
        return below(state.rng, 2) == 0
    state.head.older_yields ^= 1
    return state.head.older_yields == 0


@inline
def _cancel(state: State, index: int, cycles: int) -> None:
    slot = entry_slot(state.pending[index])
    unit = state.units[slot]
    release(state, unit)
    unit.detail = cycles
    due = state.head.time + max(cycles, 1)
    state.pending[index] = pending_entry(due, slot)
    state.head.next_due = min(state.head.next_due, due)
