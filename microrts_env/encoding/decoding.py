"""From a learner's action to a legal player-action, with a count of what had to be dropped."""

from microrts_env.encoding.choices import order_of
from microrts_env.encoding.gridnet import order_of_parts
from microrts_env.encoding.observing import Scratch, actor_of, as_known, frame_of
from microrts_env.encoding.spec import EGOCENTRIC, GRIDNET, Spec, viewpoint
from microrts_env.engine.fog import adopt_plan
from microrts_env.engine.options import cost, is_option, uncommitted, wait_order
from microrts_env.engine.plan import Plan, add_order, fits, seal_plan, start_plan
from microrts_env.engine.state import CLAIMED, PLANNED, PRODUCE, WAIT, Order, State
from microrts_env.engine.units import next_idle
from microrts_env.native.buffers import record
from microrts_env.native.jit import Record, inline, routine
from microrts_env.native.span import Span, cut

FAULTS = ("illegal", "clashed", "overspent", "ignored")
ILLEGAL, CLASHED, OVERSPENT, IGNORED = range(4)
_FINE = -1
FAULT_FIELDS = dict.fromkeys(("first_fault", "first_actor", "rejected", *FAULTS), "i8")
REPORT = record(**FAULT_FIELDS)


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
    """Older units go first. An order that is dropped becomes a wait. `report` starts as zeros."""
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
                order = order_of_parts(
                    known, spec, viewer, unit.cell, cut(action, actor * parts, parts)
                )
            else:
                frame, wait = frame_of(known, spec, viewer, unit)
                order = order_of(known, spec, frame, wait, unit.cell, action[actor])
            given += order.kind != WAIT
            fault = _fault(known, plan, unit, order)
            if fault != _FINE:
                note_fault(report, fault, actor)
                order = wait_order(unit, 1 if spec.head.layout == EGOCENTRIC else spec.head.wait)
        add_order(known, plan, slot, order)
        slot, rank = next_idle(known, player, slot), rank + 1
    seal_plan(known, plan)
    if spec.head.fog:
        adopt_plan(state, known, plan)

    ignored = _count_orders(action, parts) - given
    if ignored and not report.rejected:
        report.first_fault = IGNORED
    report.ignored = ignored
    report.rejected += ignored


@inline
def _count_orders(action: Span, parts: int) -> int:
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
    if not is_option(state, unit, order):
        return ILLEGAL
    if fits(state, plan, order):
        return _FINE
    flags = state.cells[order.target].flags
    too_dear = order.kind == PRODUCE and cost(state, order) > uncommitted(state, unit.owner)
    if too_dear or flags & CLAIMED:
        return ILLEGAL
    return CLASHED if flags & PLANNED else OVERSPENT


@inline
def note_fault(report: Record, fault: int, actor: int) -> None:
    if not report.rejected:
        report.first_fault, report.first_actor = fault, actor
    report.rejected += 1
    report.illegal += fault == ILLEGAL
    report.clashed += fault == CLASHED
    report.overspent += fault == OVERSPENT
    report.ignored += fault == IGNORED
