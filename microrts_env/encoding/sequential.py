"""The sequential layout: the grid's planes, and an action for one idle unit at a time.

Choices gather in a plan until every unit has one, and are shown as if they were issued.
"""

from microrts_env.encoding.actions import IGNORED, ILLEGAL, first_to_act, frame_of, note_fault
from microrts_env.encoding.choices import order_of
from microrts_env.encoding.grid import GRID_FEATURES, own_plane_at
from microrts_env.encoding.rewards import count_order
from microrts_env.encoding.spec import Scratch, Spec, Viewpoint, as_known, canvas_cell, viewpoint
from microrts_env.engine.options import is_blocked, is_option, read_order, wait_order, write_order
from microrts_env.engine.orders import issue
from microrts_env.engine.plan import Plan
from microrts_env.engine.snapshot import copy_game
from microrts_env.engine.state import WAIT, State, open_state
from microrts_env.engine.units import next_idle
from microrts_env.native.jit import Record, inline, routine
from microrts_env.native.span import Span, clear, cut

SEQUENTIAL_FEATURES = (*GRID_FEATURES, "selected")
_SELECTED_PLANE = len(GRID_FEATURES)

NO_CHOICE = -1
"""The action of a player while it is the other's turn."""


@inline
def mark_selected(state: State, spec: Spec, viewer: Viewpoint, planes: Span) -> None:
    """Mark the unit that the next action is for."""
    area = spec.head.width * spec.head.height
    plane = cut(planes, own_plane_at(spec, _SELECTED_PLANE), area)
    clear(plane)
    slot = first_to_act(state, viewer.player)
    if slot >= 0:
        plane[canvas_cell(state, spec, viewer, state.units[slot].cell)] = 1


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
    state: State,
    spec: Spec,
    scratch: Scratch,
    plan: Plan,
    choice: int,
    report: Record,
    raw_rewards: Span,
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
    count_order(state, slot_in_game, order, raw_rewards)
    write_order(plan.orders[plan.tally.count], slot_in_game, order)
    plan.tally.count += 1
    return next_idle(known, player, slot) >= 0
