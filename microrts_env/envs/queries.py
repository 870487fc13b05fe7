"""Kernels that read a batch between steps, and leave its games as they are."""

from typing import Annotated

import numpy as np
from numpy.typing import NDArray

from microrts_env.bots.interface import take_turn_in_view, wants_turn
from microrts_env.encoding.choices import choice_of
from microrts_env.encoding.features import blank_planes, write_planes
from microrts_env.encoding.gridnet import write_parts
from microrts_env.encoding.observing import actor_of, frame_of
from microrts_env.encoding.sequential import after_choices
from microrts_env.encoding.spec import GRIDNET, Spec, open_spec, viewpoint
from microrts_env.engine.options import is_option, read_order
from microrts_env.engine.plan import Plan, add_order, fits, open_plan, seal_plan, start_plan
from microrts_env.engine.snapshot import copy_game
from microrts_env.engine.state import WAIT, State
from microrts_env.engine.units import next_idle
from microrts_env.envs.instances import ENDED, batch_head, choices_so_far, open_instance
from microrts_env.native.buffers import Buffer, Records, Table, record
from microrts_env.native.jit import bulk_kernel, inline, kernel
from microrts_env.native.span import Span, cut, span

ASKED = record(bot="i8", time="i8")
"""The address of a row's bot, and the cycle for which it last made a plan."""


@kernel
def ask_bots(
    settings: Buffer,
    encoding: Buffer,
    memory: Table,
    asked: Annotated[Records, ASKED],
    plans: Buffer,
    work: Buffer,
    actions: Buffer,
) -> None:
    """`plans` has a plan for each row, and `work` room for one. `actions` starts as zeros."""
    batch, spec = batch_head(span(settings)), open_spec(span(encoding))
    size = spec.head.actors * spec.head.parts
    for index in range(len(memory)):
        instance = open_instance(batch, spec, span(memory), index)
        state = instance.state
        for player in range(2):
            row = instance.seats[player].row
            if row < 0 or instance.head.status == ENDED:
                continue
            last, orders = span(asked)[row], cut(span(plans), row * len(work), len(work))
            if last.time != state.head.time:
                last.time = state.head.time
                start_plan(open_plan(orders), player)
                if wants_turn(state, last.bot, player):
                    fog, viewed, seen = (
                        spec.head.fog != 0,
                        instance.scratch.known,
                        instance.scratch.seen,
                    )
                    take_turn_in_view(state, last.bot, player, orders, fog, viewed, seen)
            known = after_choices(state, spec, instance.scratch, choices_so_far(instance, player))
            action = cut(span(actions), row * size, size)
            _write_action(state, known, spec, open_plan(orders), open_plan(span(work)), action)


@inline
def _write_action(
    state: State, known: State, spec: Spec, plan: Plan, kept: Plan, action: Span
) -> None:
    """An order that an env would drop stays a wait."""
    player, place_in_plan, parts = plan.tally.player, state.scratch, spec.head.parts
    viewer = viewpoint(spec, player)
    for slot in range(state.head.slots):
        place_in_plan[slot] = -1
    for index in range(plan.tally.count):
        place_in_plan[plan.orders[index].slot] = index
    start_plan(kept, player)
    slot, rank = next_idle(known, player, -1), 0
    while slot >= 0 and rank < spec.head.actors:
        unit = known.units[slot]
        place = place_in_plan[state.cells[unit.cell].slot]
        if place >= 0:
            order = read_order(plan.orders[place])
            if order.kind != WAIT and is_option(known, unit, order) and fits(known, kept, order):
                add_order(known, kept, slot, order)
                own = cut(action, actor_of(known, spec, viewer, slot, rank) * parts, parts)
                if spec.head.layout == GRIDNET:
                    write_parts(known, spec, viewer, unit.cell, order, own)
                else:
                    frame = frame_of(known, spec, viewer, unit)[0]
                    own[0] = choice_of(known, spec, frame, unit.cell, order)
        slot, rank = next_idle(known, player, slot), rank + 1
    seal_plan(known, kept)


@kernel
def copy_after_choices(
    settings: Buffer, encoding: Buffer, memory: Table, index: int, player: int, target: Buffer
) -> None:
    spec = open_spec(span(encoding))
    instance = open_instance(batch_head(span(settings)), spec, span(memory), index)
    plan = choices_so_far(instance, player)
    copy_game(span(target), after_choices(instance.state, spec, instance.scratch, plan))


@bulk_kernel
def write_states(
    settings: Buffer,
    encoding: Buffer,
    memory: Table,
    whole: Buffer,
    out: Annotated[NDArray[np.float32], 4],
) -> None:
    """For each row, player 0's planes in the encoding `whole`, which has no fog."""
    batch, spec = batch_head(span(settings)), open_spec(span(encoding))
    shown = open_spec(span(whole))
    for index in range(len(memory)):
        instance = open_instance(batch, spec, span(memory), index)
        for player in range(2):
            if instance.seats[player].row >= 0:
                row = cut(span(out), instance.seats[player].row * shown.head.size, shown.head.size)
                blank_planes(instance.state, shown, viewpoint(shown, 0), row)
                write_planes(instance.state, shown, viewpoint(shown, 0), instance.scratch.seen, row)
