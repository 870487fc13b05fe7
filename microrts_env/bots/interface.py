"""What every compiled player is: its options, its buffers in a game, and its turn.

Compiled code runs any bot through a handle, which holds the addresses of those.
"""

from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np

from microrts_env.engine.fog import adopt_plan, make_view
from microrts_env.engine.plan import Plan, open_plan, seal_plan, start_plan
from microrts_env.engine.state import State, open_state
from microrts_env.engine.units import has_idle
from microrts_env.model.rules import Rules
from microrts_env.native.buffers import Buffer, record
from microrts_env.native.callbacks import Callback, address_of, call, span_at
from microrts_env.native.jit import Record, inline
from microrts_env.native.span import Span, view, words
from microrts_env.support.parameters import Checked

HANDLE = record(
    rng="u8",
    last_time="i8",  # of the latest turn; -1 before a game's first
    watches="i8",
    take_turn="i8",  # an address, as are `memory` and `workspace`
    memory="i8",
    memory_words="i8",
    workspace="i8",
    workspace_words="i8",
)
HANDLE_WORDS = words(HANDLE)


class BotState(NamedTuple):
    """What a bot has of its own in a turn."""

    last_time: int
    rng: Span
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
def restart(bot: int, rng: int) -> None:
    """Get ready for a new game. Here and below, `bot` is a `BotInstance.address`."""
    _head(bot).last_time, _head(bot).rng = -1, rng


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


@inline
def take_turn_in_view(
    state: State, bot: int, player: int, orders: Span, fog: bool, viewed: Span, seen: Span
) -> State:
    """`take_turn`, under fog on the player's view alone. Return the state that the bot was shown.

    The view is made in `viewed`, and `seen` takes a byte a cell. Without fog neither is used.
    """
    known = make_view(state, player, viewed, seen) if fog else state
    take_turn(known, bot, player, orders)
    if fog:
        adopt_plan(state, known, open_plan(orders))
    return known


@dataclass(frozen=True)
class CompiledBot(Checked):
    """A player that envs, playouts and matches run without Python. Its fields are its options."""

    take_turn: ClassVar[Callback]
    """Takes the three spans of `open_turn`, and adds an order for each idle unit to the plan."""
    watches: ClassVar[bool] = False
    """Whether it also gets a turn when an action has completed and it has no idle unit."""

    def callbacks(self) -> tuple[Callback, ...]:
        """All that has to be compiled for its turn."""
        return (self.take_turn,)

    def check(self, rules: Rules) -> None:
        """Raise a ValueError if it cannot play under these rules."""

    def expect(self, rules: Rules, fog: bool) -> None:
        """Before an env's game. Warn if it may play badly in such a game."""

    def memory_words(self, width: int, height: int) -> int:
        """The size of what it knows of a game. That is pickled; the bot clears it in a new game."""
        return 0

    def workspace(self, rules: Rules, width: int, height: int) -> Buffer:
        """A buffer for its parameters and scratch space: all that can be made anew at any turn."""
        return np.zeros(0, np.int64)

    def __deepcopy__(self, memo: object) -> Self:
        return self


class BotInstance:
    """A bot in one seat, for games of one size and rules. Compiled code takes its `address`."""

    def __init__(self, bot: CompiledBot, rules: Rules, width: int, height: int) -> None:
        bot.check(rules)
        self.made_for = bot, rules, width, height
        self.memory = np.zeros(bot.memory_words(width, height), np.int64)
        self.workspace = bot.workspace(rules, width, height)
        self._handle = np.zeros(HANDLE_WORDS, np.int64)
        self.address = address_of(self._handle)
        self.head: Any = self._handle.view(HANDLE)[0]
        # Views of single fields, since a match sets these for each game and a record is slow.
        self._rng: Any = self._handle.view(HANDLE)["rng"]
        self._last_time: Any = self._handle.view(HANDLE)["last_time"]
        head = self.head
        head["last_time"], head["watches"] = -1, bot.watches
        head["take_turn"] = bot.take_turn.address
        head["memory"], head["memory_words"] = address_of(self.memory), len(self.memory)
        head["workspace"], head["workspace_words"] = address_of(self.workspace), len(self.workspace)

    def restart(self, rng: int) -> None:
        self._rng[0], self._last_time[0] = rng, -1

    @property
    def rng(self) -> int:
        return self._rng.item()

    @property
    def last_time(self) -> int:
        return self._last_time.item()

    def __reduce__(self) -> tuple[Any, ...]:
        kept = {"dice": self.rng, "last_time": self.last_time, "memory": self.memory.copy()}
        return BotInstance, self.made_for, kept

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.head["rng"], self.head["last_time"] = state["dice"], state["last_time"]
        self.memory[: len(state["memory"])] = state["memory"]  # a bot may have gained more since
