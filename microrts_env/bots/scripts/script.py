"""`@script`: a user's function as a compiled bot."""

import functools
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, overload

from microrts_env.bots.agent import CompiledAgent
from microrts_env.bots.interface import CompiledBot, open_turn
from microrts_env.bots.scripts.carrying_out import carry_out_orders
from microrts_env.bots.scripts.me import Me
from microrts_env.bots.scripts.turn import (
    TURN,
    begin_turn,
    turn_at,
    turn_memory_words,
    turn_workspace,
)
from microrts_env.bots.scripts.view import check_program
from microrts_env.engine.state import NOBODY
from microrts_env.model.action import Action
from microrts_env.model.game import Game
from microrts_env.model.rules import Rules
from microrts_env.native.buffers import Buffer, record, records
from microrts_env.native.callbacks import Callback
from microrts_env.native.jit import inline
from microrts_env.native.span import Span
from microrts_env.native.user_code.primitives import row_at
from microrts_env.native.user_code.programs import Definition, Program, run_program
from microrts_env.support.checks import instance, whole
from microrts_env.support.locks import exclusive, synchronised

DEFAULT_MEMORY, MAX_MEMORY = 64, 2**20
MONITOR = record(seat="i8", calls="i8", cycle="i8")
"""Tells a referee whose script is running, or NOBODY, so that it can blame an error or a hang."""


@Callback
def take_turn(game: Span, handle: Span, orders: Span) -> None:
    """The script only notes orders, so if it raises, the game is as it was."""
    state, bot, plan = open_turn(game, handle, orders)
    address = begin_turn(
        state, plan.tally.player, bot.last_time < 0, bot.rng, bot.memory, bot.workspace
    )
    turn = turn_at(address)[1]
    if turn.head.program:
        _report(turn.head.monitor, plan.tally.player, state.head.time)
        run_program(turn.head.program, address)
        _report(turn.head.monitor, NOBODY, state.head.time)
    carry_out_orders(state, turn, plan, turn.head.leaves_idle != 0)


@inline
def _report(monitor: int, seat: int, cycle: int) -> None:
    if monitor:
        seen = row_at(monitor, MONITOR, 0)
        seen.seat, seen.calls, seen.cycle = seat, seen.calls + 1, cycle


@dataclass(frozen=True)
class ScriptBot(CompiledBot):
    program: Program
    numbers: int
    """The size of `me.memory`."""
    monitor: int = 0
    """The address of a MONITOR, or 0."""

    take_turn = take_turn

    def __post_init__(self) -> None:
        """Its fields are no options, and are checked already."""

    def callbacks(self) -> tuple[Any, ...]:
        return self.take_turn, *Me._kernels

    def check(self, rules: Rules) -> None:
        check_program(self.program, rules)

    def memory_words(self, width: int, height: int) -> int:
        return turn_memory_words(width, height, self.numbers)

    def workspace(self, rules: Rules, width: int, height: int) -> Buffer:
        buffer = turn_workspace(rules, width, height, self.numbers)
        head = records(buffer, 0, TURN)
        head["program"], head["monitor"] = self.program.address, self.monitor
        return buffer


class Script(CompiledAgent):
    """What `@script` makes of a function. It is an agent, and calling it gives a variant."""

    _is_compiled = True
    _compiled: ScriptBot

    def __init__(self, bot: ScriptBot, seed: int | None = None) -> None:
        super().__init__(bot, seed)
        function = bot.program.definition.function
        self.__doc__, self.__name__ = function.__doc__, function.__name__

    @property
    def _program(self) -> Program:
        return self._compiled.program

    @property
    def options(self) -> dict[str, Any]:
        """The value of each option."""
        return dict(self._program.options)

    @property
    def name(self) -> str:
        """As results show it: the function's, with the options that were given."""
        return self._program.name

    def __call__(self, *me: Any, seed: int | None = None, **options: Any) -> Any:
        """The script with other options; `compiled=False` is plain Python.

        Within another script, `this(me)` gives this one's orders.
        """
        if me and isinstance(me[0], Me):
            return self._program.as_function(*me, **options)
        if me:
            raise TypeError(f"give the options of the script {self.__name__} by name")
        return Script(ScriptBot(self._program.with_options(options), self._compiled.numbers), seed)

    def _as_helper(self) -> Any:
        return self._program.as_function

    def _refresh(self) -> None:
        """Take in any edit of a helper or a constant, as from another cell of a notebook."""
        if (program := self._program.refreshed()) is not self._program:
            self._compiled = replace(self._compiled, program=program)

    @synchronised
    def reset(self, seed: int | None = None) -> None:
        """Start afresh, with this seed or else the last one given."""
        self._refresh()
        super().reset(seed)

    @exclusive
    def act(self, game: Game, player: int) -> dict[int, Action]:
        # On a copy, since plain Python could reach the game and change it in mid-turn.
        """Call the script for this player, and return the orders for this cycle by unit id."""
        return super().act(instance("game", game, Game).clone(), player)

    def __repr__(self) -> str:
        return f"<script {self.name}>"


def program_of(player: object) -> Program | None:
    """The user's code in an agent or a compiled bot, if that is a script."""
    bot = player._compiled if isinstance(player, Script) else player
    return bot.program if isinstance(bot, ScriptBot) else None


def report_turns(agent: object, monitor: int) -> None:
    """If the agent is a script, have it keep the MONITOR at this address up to date."""
    if isinstance(agent, Script):
        agent._compiled = replace(agent._compiled, monitor=monitor)


@overload
def script(function: Callable[..., Any], /) -> Script: ...
@overload
def script(*, memory: int = DEFAULT_MEMORY) -> Callable[[Callable[..., Any]], Script]: ...


def script(function: Any = None, /, *, memory: int = DEFAULT_MEMORY) -> Any:
    """Make a compiled bot of a function that gives orders through its first argument.

    Its other arguments need defaults, and are its options. `memory` is the size of `me.memory`.

    See docs/scripts.md for the orders that it can give and the questions that it can ask.
    """
    numbers = whole("memory", memory, 0, MAX_MEMORY)
    if function is None:
        return functools.partial(script, memory=numbers)
    return Script(ScriptBot(Program(Definition(function, "script", Me)), numbers))
