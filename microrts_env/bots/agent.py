"""The bots as agents."""

import functools
import inspect
from typing import Any, Protocol, runtime_checkable

import numpy as np

from microrts_env.bots import turn
from microrts_env.bots.memory import BOT_NAMES, DICE_AT, WORKER_RUSH, bot_buffer
from microrts_env.engine.access import ACTION_ROW
from microrts_env.engine.plan import plan_buffer
from microrts_env.engine.state import Buffer
from microrts_env.model.action import Action
from microrts_env.model.checks import instance, one_of, player_index, seed_word
from microrts_env.model.game import Game
from microrts_env.model.rules import Rules

_CELL_CYCLES_A_CALL = 2_000_000  # keeps a compiled call short enough for Ctrl-C


@runtime_checkable
class Agent(Protocol):
    """Anything that plays. Matches and envs call `act` when the player has an idle unit.

    An agent with a true attribute `watches` is also called when it has none, in every cycle in
    which an action completed.
    """

    def act(self, game: Game, player: int) -> dict[int, Action]:
        """Orders by unit id. The game must not be changed."""

    def reset(self, seed: int | None = None) -> None:
        """Forget the game so far."""


def checked_agent(agent: Any, origin: str) -> Agent:
    if isinstance(agent, type) or not isinstance(agent, Agent):
        hint = ". Wrap a model in agents.PolicyAgent" * hasattr(agent, "predict")
        raise TypeError(
            f"{origin} is no agent: an agent is an object with act and reset methods{hint}"
        )
    return agent


def watches(agent: object) -> bool:
    return bool(getattr(agent, "watches", False))


def wants_turn(agent: Agent, game: Game, player: int) -> bool:
    return game._is_deciding(player) or watches(agent)


def reset_agent(agent: Agent, seed: int) -> None:
    """A user's `reset` need not take a seed."""
    if _takes_seed(getattr(agent.reset, "__func__", agent.reset)):
        agent.reset(seed=seed)
    else:
        agent.reset()


@functools.lru_cache(maxsize=64)
def _takes_seed(reset: Any) -> bool:
    parameters = inspect.signature(reset).parameters.values()
    return any(p.name == "seed" or p.kind == p.VAR_KEYWORD for p in parameters)


def bot_kind(name: str, rules: Rules | None = None) -> int:
    """The compiled bot of this name, if it can play under the rules."""
    kind = BOT_NAMES.index(one_of("bot", name, BOT_NAMES))
    if rules is not None and kind >= WORKER_RUSH:
        soldier = BOT_NAMES[kind].removesuffix("-rush").title()
        chain = ["Base", "Worker"] + ["Barracks", soldier] * (kind > WORKER_RUSH)
        if missing := [name for name in chain if name.casefold() not in rules._indices]:
            raise ValueError(f"{name} needs the unit type {missing[0]}, which these rules lack")
    return kind


class Bot:
    """One of the scripted opponents, by name."""

    def __init__(self, name: str, seed: int | None = None) -> None:
        self._kind = bot_kind(name)
        self.name = name
        self.watches = self._kind >= WORKER_RUSH
        self._first_word = seed_word(seed)
        self.reset()

    def reset(self, seed: int | None = None) -> None:
        """Be as new, with this seed or else the last one given."""
        if seed is not None:
            self._first_word = seed_word(seed)
        self._memories: dict[int, Buffer] = {}
        self._last_seen: dict[int, tuple[int, int, Rules, int]] = {}

    def act(self, game: Game, player: int) -> dict[int, Action]:
        game, player = instance("game", game, Game), player_index(player)
        if game.done:
            return {}
        kind = self._prepare(game, player)
        room = game._status.slots
        rows = np.empty(room, ACTION_ROW)
        count = turn.act(
            game._buffer, self._memories[player], kind, player, plan_buffer(room), rows
        )
        return game._orders_from(rows[:count])

    def _prepare(self, game: Game, player: int) -> int:
        """Return the kind if the bot must start afresh, which another game implies; else -1."""
        *setting, time = now = game.width, game.height, game.rules, game.time
        *last_setting, last_time = self._last_seen.get(player, (0, 0, None, 0))
        if setting == last_setting and time >= last_time:
            self._last_seen[player] = now
            return -1
        kind = bot_kind(self.name, game.rules)
        memory = bot_buffer(game.width, game.height)
        if player in self._memories:
            memory[DICE_AT] = self._memories[player][DICE_AT]
        else:
            memory.view(np.uint64)[DICE_AT] = self._first_word ^ player
        self._memories[player], self._last_seen[player] = memory, now
        return kind

    def __repr__(self) -> str:
        return f"Bot({self.name!r})"


def play_compiled(game: Game, bots: tuple[Bot, Bot], until: int) -> None:
    """Let two bots play, with the same result as resetting them and calling `act` each cycle."""
    kinds = bot_kind(bots[0].name, game.rules), bot_kind(bots[1].name, game.rules)
    cells = game.width * game.height
    memories, plans = bot_buffer(game.width, game.height, 2), plan_buffer(cells, 2)
    memories.view(np.uint64)[[DICE_AT, len(memories) // 2 + DICE_AT]] = [
        bot._first_word ^ player for player, bot in enumerate(bots)
    ]
    while game.time < until and not game.done:
        limit = min(until, game.time + max(1, _CELL_CYCLES_A_CALL // cells))
        game._changed()
        turn.play_game(game._buffer, memories, kinds, plans, limit)
        kinds = -1, -1
