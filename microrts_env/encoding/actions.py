"""Action masks, and decoding: from a learner's action to legal orders, with a count of faults."""

from typing import Annotated

from microrts_env.encoding.choices import FLIP_X, FLIP_Y, choice_of, into_frame, order_of
from microrts_env.encoding.egocentric.frames import frame_and_wait
from microrts_env.encoding.gridnet import allow_unused_parts, mark_parts, order_of_parts
from microrts_env.encoding.spec import (
    EGOCENTRIC,
    GRIDNET,
    Scratch,
    Spec,
    Viewpoint,
    as_known,
    canvas_cell,
    open_scratch,
    open_spec,
    viewpoint,
)
from microrts_env.engine.access import Rows, plan_to_rows
from microrts_env.engine.fog import adopt_plan
from microrts_env.engine.options import (
    cost,
    is_blocked,
    is_option,
    list_options,
    read_order,
    uncommitted,
    wait_order,
)
from microrts_env.engine.plan import Plan, add_order, fits, open_plan, seal_plan, start_plan
from microrts_env.engine.state import CLAIMED, PLANNED, PRODUCE, WAIT, Order, State, open_state
from microrts_env.engine.units import is_over, next_idle
from microrts_env.native.buffers import Buffer, Records, record, repeat
from microrts_env.native.jit import Record, bulk_kernel, inline, kernel, routine
from microrts_env.native.span import Span, clear, cut, span

FAULTS = ("illegal", "clashed", "overspent", "ignored")
ILLEGAL, CLASHED, OVERSPENT, IGNORED = range(4)
"""Why an order is dropped; see `info` in docs/env.md."""
_NO_FAULT = -1
FAULT_FIELDS = dict.fromkeys(("first_fault", "first_actor", "rejected", *FAULTS), "i8")
REPORT = record(**FAULT_FIELDS)
"""The faults of one action: the first, its actor, how many in all, and how many of each kind."""


@inline
def first_to_act(state: State, player: int) -> int:
    """The slot of a player's oldest idle unit, or -1 if it has none or the game is over."""
    return -1 if is_over(state) else next_idle(state, player, -1)


@inline
def actor_of(state: State, spec: Spec, viewer: Viewpoint, slot: int, rank: int) -> int:
    """Which part of the mask and the action is that of the player's `rank`-th idle unit."""
    if spec.head.by_rank:
        return rank
    return canvas_cell(state, spec, viewer, state.units[slot].cell)


@inline
def frame_of(state: State, spec: Spec, viewer: Viewpoint, unit: Record) -> tuple[int, int]:
    """The frame that a unit's choices are in, and how long its wait lasts."""
    if spec.head.layout == EGOCENTRIC:
        return frame_and_wait(state, spec, unit)
    return (0 if viewer.turn > 0 else FLIP_X | FLIP_Y), spec.head.wait


@routine
def blank_mask(spec: Spec, mask: Span) -> None:
    """Write the mask of any number of actors that can only wait."""
    width = spec.head.choices
    if spec.head.layout == GRIDNET:
        clear(cut(mask, 0, width))
        allow_unused_parts(spec, cut(mask, 0, width))
        repeat(mask, width)
    else:
        clear(mask)
        for at in range(0, len(mask), width):
            mask[at] = 1


@routine
def write_mask(state: State, spec: Spec, viewer: Viewpoint, options: Span, mask: Span) -> None:
    """Allow each idle unit's options in a blank mask. `options` is working memory."""
    width, in_parts = spec.head.choices, spec.head.layout == GRIDNET
    slot, rank = first_to_act(state, viewer.player), 0
    while slot >= 0 and rank < spec.head.actors:
        row = cut(mask, actor_of(state, spec, viewer, slot, rank) * width, width)
        cell = state.units[slot].cell
        frame, _ = frame_of(state, spec, viewer, state.units[slot])
        if in_parts:
            clear(row)
        for index in range(list_options(state, slot, options)):
            order = read_order(options[index])
            if is_blocked(state, viewer.player, order, 0):
                continue
            if in_parts:
                mark_parts(state, spec, viewer, cell, order, row)
            else:
                row[choice_of(state, spec, frame, cell, order)] = 1
        if in_parts:
            allow_unused_parts(spec, row)
        slot, rank = next_idle(state, viewer.player, slot), rank + 1


@routine
def decode(
    state: State,
    spec: Spec,
    player: int,
    scratch: Scratch,
    action: Span,
    plan: Plan,
    report: Record,
) -> None:
    """Make a plan of an action, older units first. An order that is dropped becomes a wait.

    `report` must start as zeros.
    """
    known, viewer = as_known(state, spec, player, scratch), viewpoint(spec, player)
    parts, given = spec.head.parts, 0
    start_plan(plan, player)
    slot, rank = next_idle(known, player, -1), 0
    while slot >= 0:
        unit = known.units[slot]
        order = wait_order(unit, 1)  # a unit without a row gets one in the next cycle
        if rank < spec.head.actors:
            actor = actor_of(known, spec, viewer, slot, rank)
            if spec.head.layout == GRIDNET:
                own = cut(action, actor * parts, parts)
                order = order_of_parts(known, spec, viewer, unit.cell, own)
            else:
                frame, wait = frame_of(known, spec, viewer, unit)
                order = order_of(known, spec, frame, wait, unit.cell, action[actor])
            given += order.kind != WAIT
            fault = _fault(known, plan, unit, order)
            if fault != _NO_FAULT:
                note_fault(report, fault, actor)
                order = wait_order(unit, 1 if spec.head.layout == EGOCENTRIC else spec.head.wait)
        add_order(known, plan, slot, order)
        slot, rank = next_idle(known, player, slot), rank + 1
    seal_plan(known, plan)
    if spec.head.fog:
        adopt_plan(state, known, plan)

    ignored = _count_non_waits(action, parts) - given
    if ignored and not report.rejected:
        report.first_fault = IGNORED
    report.ignored = ignored
    report.rejected += ignored


@inline
def _count_non_waits(action: Span, parts: int) -> int:
    count = 0
    if parts == 1:  # apart, so that it can be vectorised
        for at in range(len(action)):
            count += action[at] != WAIT
    else:
        for at in range(0, len(action), parts):
            count += action[at] != WAIT
    return count


@inline
def _fault(state: State, plan: Plan, unit: Record, order: Order) -> int:
    """Why an order cannot join the plan, if it cannot."""
    if not is_option(state, unit, order):
        return ILLEGAL
    if fits(state, plan, order):
        return _NO_FAULT
    flags = state.cells[order.target].flags
    is_unaffordable = order.kind == PRODUCE and cost(state, order) > uncommitted(state, unit.owner)
    if is_unaffordable or flags & CLAIMED:
        return ILLEGAL
    return CLASHED if flags & PLANNED else OVERSPENT


@inline
def note_fault(report: Record, fault: int, actor: int) -> None:
    """Count a dropped order."""
    if not report.rejected:
        report.first_fault, report.first_actor = fault, actor
    report.rejected += 1
    report.illegal += fault == ILLEGAL
    report.clashed += fault == CLASHED
    report.overspent += fault == OVERSPENT
    report.ignored += fault == IGNORED


@kernel
def offset_as_shown(game: Buffer, encoding: Buffer, slot: int, dx: int, dy: int) -> tuple[int, int]:
    """An offset in the frame of the unit in `slot`. `game` is as its owner knows it."""
    state, spec = open_state(span(game)), open_spec(span(encoding))
    unit = state.units[slot]
    return into_frame(frame_of(state, spec, viewpoint(spec, unit.owner), unit)[0], dx, dy)


@kernel
def decode_action(
    game: Buffer,
    encoding: Buffer,
    player: int,
    work: Buffer,
    action: Buffer,
    planning: Buffer,
    report: Annotated[Records, REPORT],
    orders: Rows,
) -> int:
    """`decode` for one game, into rows of orders. Return how many there are."""
    state, spec, plan = open_state(span(game)), open_spec(span(encoding)), open_plan(span(planning))
    scratch = open_scratch(state, spec, span(work))
    decode(state, spec, player, scratch, span(action), plan, span(report)[0])
    return plan_to_rows(state, plan, span(orders))


@bulk_kernel
def is_in_range(actions: Buffer, highest: Buffer) -> bool:
    """Whether all values of some actions are from 0 to `highest`, the limits of one action."""
    values, limits, signs = span(actions), span(highest), 0
    for first in range(0, len(values), len(limits)):
        action = cut(values, first, len(limits))
        for at in range(len(limits)):
            # A value, or its distance to the limit, is negative only if it is out of range.
            signs |= action[at] | (limits[at] - action[at])
    return signs >= 0
