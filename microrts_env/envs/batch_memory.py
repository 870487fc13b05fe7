"""A batch of games in memory. An instance is one row of words, with all that a game needs."""

from typing import Annotated, NamedTuple

import numpy as np
from numpy.typing import NDArray

from microrts_env.encoding.actions import FAULT_FIELDS
from microrts_env.encoding.grid import blank_planes, write_planes
from microrts_env.encoding.rewards import REWARDS
from microrts_env.encoding.sequential import after_choices
from microrts_env.encoding.spec import Scratch, Spec, open_scratch, open_spec, viewpoint
from microrts_env.engine.plan import Plan, open_plan
from microrts_env.engine.snapshot import copy_game
from microrts_env.engine.state import State, open_state
from microrts_env.native.buffers import Buffer, Table, half, record
from microrts_env.native.jit import Record, bulk_kernel, inline, kernel
from microrts_env.native.span import Span, cut, span, view, words

LEARNER, BOT, AGENT, WATCHER, POLLED = range(5)
"""Who plays a seat. The last three are Python objects: a watcher is told of every event, and a
polled one, which orders busy units, is asked in every cycle."""
FRESH, PLAYING, PAUSED, ENDED = range(4)
"""A fresh game is only observed in its next step. A paused one waits for a Python agent."""

BATCH = record(
    max_cycles="i8",
    every_cycle="i8",
    as_microrts_py="i8",
    stalemate_test="i8",  # the address of a callback, or 0
    size="i8",  # of an instance, and where its parts start, in words
    scratch_at="i8",
    footprints_at="i8",
    plans_at="i8",
)
WEIGHTS_AT = words(BATCH)
INSTANCE = record(
    status="i8",
    map="i8",  # these two are passed on to `info`
    opponent="i8",
    is_stalemate="i8",
    births_and_deaths="i8",  # when that was last tested
    evaluation="f8",  # player 0's, as of the event in the cycle `evaluated_at`
    evaluated_at="i8",
)
SEAT = record(
    controller="i8",
    row="i8",
    bot="i8",  # the address of a BotInstance
    units_left="i8",  # in the sequential layout, those that have yet to get an order
    chosen_at="i8",  # and the cycle of the orders in its plan
)
SEATS_AT = words(INSTANCE)
GAME_AT = SEATS_AT + words(SEAT, 2)

OUTCOME = record(
    **FAULT_FIELDS, unlisted="i8", player="i8", cycle="i8", winner="i8", map="i8", opponent="i8"
)
"""What a step tells one learner. Python holds it as a row of int64, which is quicker to split."""
REWARD_COUNT = len(REWARDS)


class Instance(NamedTuple):
    head: Record
    seats: Span
    state: State
    scratch: Scratch
    footprints: Span  # half for each player, as are the plans
    plans: Span


@inline
def batch_head(settings: Span) -> Record:
    return view(settings, 0, 1, BATCH)[0]


@inline
def weights_of(settings: Span) -> Span:
    return view(settings, WEIGHTS_AT, REWARD_COUNT, np.float64)


@inline
def open_instance(batch: Record, spec: Spec, memory: Span, index: int) -> Instance:
    row = cut(memory, index * batch.size, batch.size)
    state = open_state(cut(row, GAME_AT, batch.scratch_at - GAME_AT))
    return Instance(
        view(row, 0, 1, INSTANCE)[0],
        view(row, SEATS_AT, 2, SEAT),
        state,
        open_scratch(
            state, spec, cut(row, batch.scratch_at, batch.footprints_at - batch.scratch_at)
        ),
        cut(row, batch.footprints_at, batch.plans_at - batch.footprints_at),
        cut(row, batch.plans_at, batch.size - batch.plans_at),
    )


@inline
def choices_so_far(instance: Instance, player: int) -> Plan:
    """A learner's plan. It lapses if the caller has moved the live game's clock."""
    plan, seat = open_plan(half(instance.plans, player)), instance.seats[player]
    if seat.chosen_at != instance.state.head.time:
        seat.chosen_at, plan.tally.count = instance.state.head.time, 0
    return plan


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
