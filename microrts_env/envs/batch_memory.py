"""How a batch lies in memory, and the kernels that read or write it between steps.

A batch is three arrays: its settings, the encoding's spec, and a table with one line of words for
each game. A *row* is a learner's place in the actions and the results; a game has one or two.
"""

from typing import Annotated, NamedTuple

import numpy as np
from numpy.typing import NDArray

from microrts_env.bots.interface import restart
from microrts_env.encoding.actions import FAULT_FIELDS
from microrts_env.encoding.combat import COMBAT_COUNT
from microrts_env.encoding.egocentric.scene import forget_terrain
from microrts_env.encoding.footprints import forget_footprint
from microrts_env.encoding.grid import blank_planes, write_planes
from microrts_env.encoding.rewards import REWARDS
from microrts_env.encoding.sequential import after_choices
from microrts_env.encoding.spec import EGOCENTRIC, Scratch, Spec, open_scratch, open_spec, viewpoint
from microrts_env.engine.access import Rows, rows_to_plan
from microrts_env.engine.plan import Plan, open_plan, start_plan
from microrts_env.engine.snapshot import copy_game
from microrts_env.engine.state import State, open_state
from microrts_env.native.buffers import Buffer, Table, half, record
from microrts_env.native.jit import Record, bulk_kernel, inline, kernel
from microrts_env.native.span import Span, cut, span, view, words

LEARNER, BOT, AGENT, WATCHER, POLLED = range(5)
"""The controllers of a seat. The last three are Python objects: a watcher is told of every event,
and a polled one, which orders busy units, is asked in every cycle."""
FRESH, PLAYING, PAUSED, ENDED = range(4)
"""The status of a game. A fresh one is only observed in its next step; a paused one waits for a
Python agent."""

AS_REPOSITORY, AS_PIP_RELEASE = 1, 2
"""The versions of MicroRTS-Py that a batch can follow."""
BATCH = record(
    max_cycles="i8",
    every_cycle="i8",
    as_microrts_py="i8",  # one of those, or 0
    stalemate_test="i8",  # the address of a callback, or 0
    size="i8",  # of a game's line, and where its parts start, in words
    scratch_at="i8",
    footprints_at="i8",
    plans_at="i8",
)
"""The head of the settings. The weights of the rewards follow."""
WEIGHTS_AT = words(BATCH)
GAME_HEAD = record(
    status="i8",  # first, so that it is column 0 of the table
    map="i8",  # these two are passed on to `info`
    opponent="i8",
    is_stalemate="i8",
    births_and_deaths="i8",  # when that was last tested
    evaluation="f8",  # player 0's, as of the event in the cycle `evaluated_at`
    evaluated_at="i8",
)
SEAT = record(
    controller="i8",
    row="i8",  # a learner's, or -1
    bot="i8",  # the address of a BotInstance
    units_left="i8",  # in the sequential layout, those that have yet to get an order
    chosen_at="i8",  # and the cycle of the orders in its plan
)
SEATS_AT = words(GAME_HEAD)
_COMBAT_AT = SEATS_AT + words(SEAT, 2)
GAME_AT = _COMBAT_AT + COMBAT_COUNT

OUTCOME = record(
    **FAULT_FIELDS, unlisted="i8", player="i8", cycle="i8", winner="i8", map="i8", opponent="i8"
)
"""What a step tells one learner. Python holds it as a row of int64, which is quicker to split."""
REWARD_COUNT = len(REWARDS)


class BatchGame(NamedTuple):
    """The parts of one game's line."""

    head: Record
    seats: Span
    combat: Span  # scratch: player 0's rewards of combat in one tick
    state: State
    scratch: Scratch
    footprints: Span  # half for each player, as are the plans
    plans: Span


@inline
def batch_head(settings: Span) -> Record:
    return view(settings, 0, 1, BATCH)[0]


@inline
def weights_of(settings: Span) -> Span:
    return view(settings, WEIGHTS_AT, REWARD_COUNT + COMBAT_COUNT, np.float64)


@inline
def open_game(batch: Record, spec: Spec, memory: Span, index: int) -> BatchGame:
    line = cut(memory, index * batch.size, batch.size)
    state = open_state(cut(line, GAME_AT, batch.scratch_at - GAME_AT))
    scratch = cut(line, batch.scratch_at, batch.footprints_at - batch.scratch_at)
    return BatchGame(
        view(line, 0, 1, GAME_HEAD)[0],
        view(line, SEATS_AT, 2, SEAT),
        view(line, _COMBAT_AT, COMBAT_COUNT, np.float64),
        state,
        open_scratch(state, spec, scratch),
        cut(line, batch.footprints_at, batch.plans_at - batch.footprints_at),
        cut(line, batch.plans_at, batch.size - batch.plans_at),
    )


@inline
def plan_of(game: BatchGame, player: int) -> Plan:
    return open_plan(half(game.plans, player))


@inline
def choices_so_far(game: BatchGame, player: int) -> Plan:
    """A learner's plan in the sequential layout. It lapses if a user has moved the game's clock."""
    plan, seat = plan_of(game, player), game.seats[player]
    if seat.chosen_at != game.state.head.time:
        seat.chosen_at, plan.tally.count = game.state.head.time, 0
    return plan


@kernel
def start_game(
    settings: Buffer,
    encoding: Buffer,
    memory: Table,
    index: int,
    start: Buffer,
    controllers: tuple[int, int],
    rows: tuple[int, int],
    bot: int,
    seeds: tuple[int, int],
    drawn: tuple[int, int],
) -> None:
    """Copy a game into its line. `controllers` and `rows` are by player.

    `seeds` are the game's and the bot's; `drawn` has the numbers of the map and the opponent.
    """
    batch, spec = batch_head(span(settings)), open_spec(span(encoding))
    copy_game(cut(span(memory), index * batch.size + GAME_AT, len(start)), open_state(span(start)))
    game = open_game(batch, spec, span(memory), index)
    game.state.rng[0], head = seeds[0], game.head
    game.state.setup.cycle_limit = batch.max_cycles
    head.map, head.opponent = drawn
    head.is_stalemate, head.births_and_deaths, head.evaluated_at = 0, -1, -1
    for player in range(2):
        seat = game.seats[player]
        seat.controller, seat.row, seat.bot = controllers[player], rows[player], bot
        start_plan(plan_of(game, player), player)
        forget_footprint(half(game.footprints, player))
    if bot:
        restart(bot, seeds[1])
    if spec.head.layout == EGOCENTRIC:
        forget_terrain(game.scratch.own)


@kernel
def hand_in_orders(
    settings: Buffer,
    encoding: Buffer,
    memory: Table,
    index: int,
    player: int,
    orders: Rows,
    busy_units: bool,
) -> None:
    """Store a Python agent's orders, to be issued in the game's next step."""
    game = open_game(batch_head(span(settings)), open_spec(span(encoding)), span(memory), index)
    rows_to_plan(game.state, span(orders), plan_of(game, player), busy_units)


@kernel
def copy_after_choices(
    settings: Buffer, encoding: Buffer, memory: Table, index: int, player: int, target: Buffer
) -> None:
    """Copy the game as a player knows it, with its sequential choices so far issued."""
    spec = open_spec(span(encoding))
    game = open_game(batch_head(span(settings)), spec, span(memory), index)
    plan = choices_so_far(game, player)
    copy_game(span(target), after_choices(game.state, spec, game.scratch, plan))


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
        game = open_game(batch, spec, span(memory), index)
        for player in range(2):
            if game.seats[player].row >= 0:
                row = cut(span(out), game.seats[player].row * shown.head.size, shown.head.size)
                blank_planes(game.state, shown, viewpoint(shown, 0), row)
                write_planes(game.state, shown, viewpoint(shown, 0), game.scratch.seen, row)
