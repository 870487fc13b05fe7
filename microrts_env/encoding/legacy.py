"""MicroRTS-Py's way with masks and orders, which is laxer than ours."""

from microrts_env.encoding.gridnet import PARTS, mark_parts, order_of_parts
from microrts_env.encoding.spec import Spec, canvas_cell, viewpoint
from microrts_env.engine.options import cost, list_options, read_order, uncommitted, wait_order
from microrts_env.engine.plan import Plan, add_order, seal_plan, start_plan
from microrts_env.engine.state import CLAIMED, PLANNED, PRODUCE, WAIT, State
from microrts_env.engine.units import claims_cell, next_idle
from microrts_env.native.jit import routine
from microrts_env.native.span import Span, clear, cut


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
