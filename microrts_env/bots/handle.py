"""How compiled code runs any bot: through a handle that holds the address of its turn."""

from typing import NamedTuple

import numpy as np

from microrts_env.engine.plan import Plan, open_plan, seal_plan, start_plan
from microrts_env.engine.state import State, open_state
from microrts_env.engine.units import has_idle
from microrts_env.native.buffers import record
from microrts_env.native.callbacks import call, span_at
from microrts_env.native.jit import Record, inline
from microrts_env.native.span import Span, view, words

HANDLE = record(
    dice="u8",
    last_time="i8",  # of the latest turn; -1 before a game's first
    watches="i8",
    take_turn="i8",  # from here on, addresses and lengths
    memory="i8",
    memory_words="i8",
    workspace="i8",
    workspace_words="i8",
)
HANDLE_WORDS = words(HANDLE)


class BotState(NamedTuple):
    """What a bot has of its own in a turn."""

    last_time: int
    dice: Span
    memory: Span
    workspace: Span


@inline
def open_turn(game: Span, handle: Span, orders: Span) -> tuple[State, BotState, Plan]:
    """The first line of every bot's turn. The plan is empty, and names the player."""
    head = view(handle, 0, 1, HANDLE)[0]
    bot = BotState(
        head.last_time,
        view(handle, 0, 1, np.uint64),
        span_at(head.memory, head.memory_words),
        span_at(head.workspace, head.workspace_words),
    )
    return open_state(game), bot, open_plan(orders)


@inline
def _head(bot: int) -> Record:
    return view(span_at(bot, HANDLE_WORDS), 0, 1, HANDLE)[0]


@inline
def restart(bot: int, dice: int) -> None:
    """Get ready for a new game. Here and below, `bot` is a `BotInstance.address`."""
    _head(bot).last_time, _head(bot).dice = -1, dice


@inline
def wants_turn(state: State, bot: int, player: int) -> bool:
    head = _head(bot)
    return (head.watches != 0 and state.head.last_event > head.last_time) or has_idle(state, player)


@inline
def take_turn(state: State, bot: int, player: int, orders: Span) -> None:
    """Put the bot's plan in `orders`. The game is left as it was."""
    start_plan(open_plan(orders), player)
    call(_head(bot).take_turn, (state.buffer, span_at(bot, HANDLE_WORDS), orders))
    seal_plan(state, open_plan(orders))
    _head(bot).last_time = state.head.time
