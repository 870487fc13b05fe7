"""The sequential layout. Choices gather in a plan, and are shown as if they were issued."""

from microrts_env.encoding.actions import IGNORED, ILLEGAL, frame_of, note_fault
from microrts_env.encoding.choices import order_of
from microrts_env.encoding.grid import GRID_FEATURES, SELECTED, own_planes_at
from microrts_env.encoding.rewards import count_order
from microrts_env.encoding.spec import (
    Scratch,
    Spec,
    Viewpoint,
    as_known,
    canvas_cell,
    viewpoint,
)
from microrts_env.engine.options import is_blocked, is_option, read_order, wait_order, write_order
from microrts_env.engine.orders import issue
from microrts_env.engine.plan import Plan
from microrts_env.engine.snapshot import copy_game
from microrts_env.engine.state import WAIT, State, open_state
from microrts_env.engine.units import (
    is_over,
    next_idle,
)
from microrts_env.native.jit import Record, inline, routine
from microrts_env.native.span import Span, clear, cut

SEQUENTIAL_FEATURES = (*GRID_FEATURES, "selected")


@inline
def mark_selected(state: State, spec: Spec, viewer: Viewpoint, planes: Span) -> None:
    """Mark the unit that the next action is for."""
    area = spec.head.width * spec.head.height
    plane = cut(planes, own_planes_at(spec) + SELECTED * area, area)
    clear(plane)
    slot = -1 if is_over(state) else next_idle(state, viewer.player, -1)
    if slot >= 0:
        plane[canvas_cell(state, spec, viewer, state.units[slot].cell)] = 1


NO_CHOICE = -1
"""In place of an action: it is the other player's turn."""


@routine
def after_choices(state: State, spec: Spec, scratch: Scratch, plan: Plan) -> State:
    """What the plan's player knows, with the plan issued. The game itself is left as it is."""
    player = plan.tally.player
    known = as_known(state, spec, player, scratch)
    if plan.tally.count and not spec.head.fog:
        copy_game(scratch.known, state)
        known = open_state(scratch.known)
    for index in range(plan.tally.count):
        slot = known.cells[state.units[plan.orders[index].slot].cell].slot
        issue(known, player, slot, read_order(plan.orders[index]))
    return known


@routine
def add_choice(
    state: State, spec: Spec, scratch: Scratch, plan: Plan, choice: int, report: Record, raw: Span
) -> bool:
    """Add the order of the first unit without one. Return whether any is still without."""
    player, known = plan.tally.player, after_choices(state, spec, scratch, plan)
    slot = next_idle(known, player, -1)
    if slot < 0 and choice > WAIT:
        note_fault(report, IGNORED, 0)
    if slot < 0 or choice == NO_CHOICE:
        return slot >= 0
    unit = known.units[slot]
    frame, wait = frame_of(known, spec, viewpoint(spec, player), unit)
    order = order_of(known, spec, frame, wait, unit.cell, choice)
    if not is_option(known, unit, order) or is_blocked(known, player, order, 0):
        note_fault(report, ILLEGAL, 0)
        order = wait_order(unit, spec.head.wait)
    slot_in_game = state.cells[unit.cell].slot
    count_order(state, slot_in_game, order, raw)
    write_order(plan.orders[plan.tally.count], slot_in_game, order)
    plan.tally.count += 1
    return next_idle(known, player, slot) >= 0
