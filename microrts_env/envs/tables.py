"""A batch of games in memory. Each game has a table: one row of words with all that it needs."""

from typing import NamedTuple

import numpy as np

from microrts_env.bots.memory import Bot, open_bot
from microrts_env.encoding.decoding import FAULT_FIELDS
from microrts_env.encoding.observing import Desk, open_desk
from microrts_env.encoding.rewards import REWARDS
from microrts_env.encoding.spec import Spec
from microrts_env.engine.jit import Record, inline
from microrts_env.engine.span import Span, cut, view, words
from microrts_env.engine.state import State, open_state, record

LEARNER, BOT, AGENT, WATCHER = range(4)
"""Who plays a seat. The last two are Python objects; a watcher is told of every event."""
FRESH, PLAYING, PAUSED, ENDED = range(4)
"""A fresh game is only observed in its next step. A paused one waits for a Python agent."""

BATCH = record(
    max_cycles="i8",
    every_cycle="i8",
    as_microrts_py="i8",
    size="i8",  # of a table, and where its parts start, in words
    desk_at="i8",
    plans_at="i8",
    bot_at="i8",
)
WEIGHTS_AT = words(BATCH)
TABLE = record(status="i8")
SEAT = record(controller="i8", row="i8")
SEATS_AT = words(TABLE)
GAME_AT = SEATS_AT + words(SEAT, 2)

OUTCOME = record(**FAULT_FIELDS, unlisted="i8", player="i8", cycle="i8", winner="i8")
"""What a step tells one learner. Python holds it as a row of int64, which is quicker to split."""
REWARD_COUNT = len(REWARDS)


class Table(NamedTuple):
    head: Record
    seats: Span
    state: State
    desk: Desk
    plans: Span
    bot: Span


@inline
def batch_head(settings: Span) -> Record:
    return view(settings, 0, 1, BATCH)[0]


@inline
def weights_of(settings: Span) -> Span:
    return view(settings, WEIGHTS_AT, REWARD_COUNT, np.float64)


@inline
def open_table(batch: Record, spec: Spec, memory: Span, index: int) -> Table:
    row = cut(memory, index * batch.size, batch.size)
    state = open_state(cut(row, GAME_AT, batch.desk_at - GAME_AT))
    return Table(
        view(row, 0, 1, TABLE)[0],
        view(row, SEATS_AT, 2, SEAT),
        state,
        open_desk(state, spec, cut(row, batch.desk_at, batch.plans_at - batch.desk_at)),
        cut(row, batch.plans_at, batch.bot_at - batch.plans_at),
        cut(row, batch.bot_at, batch.size - batch.bot_at),
    )


@inline
def bot_of(table: Table) -> Bot:
    return open_bot(table.state, table.bot)
