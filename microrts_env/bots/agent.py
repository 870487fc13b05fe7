"""The bots as agents."""

import copy
import functools
import inspect
from typing import Any, Protocol, runtime_checkable

import numpy as np

from microrts_env.bots import games
from microrts_env.bots.interface import BotInstance, CompiledBot
from microrts_env.bots.registry import make_bot
from microrts_env.engine.access import ACTION_ROW
from microrts_env.engine.plan import plan_buffer
from microrts_env.model.action import Action
from microrts_env.model.game import Game
from microrts_env.model.internal import buffer_of, is_deciding, lock_of, orders_from_rows, status_of
from microrts_env.native.dispatchers import expect
from microrts_env.support.checks import instance, player_index, seed_word
from microrts_env.support.locks import synchronised
from microrts_env.support.unpickling import migrated


@runtime_checkable
class Agent(Protocol):
    """Anything that plays. Matches and envs call `act` when the player has an idle unit.

    An agent with a true attribute `watches` is also called when it has none, in every cycle in
    which an action completed. One with a true `orders_busy_units` is called in every cycle, and
    its orders are issued with `busy_units`; see `Game.issue`.
    """

    def act(self, game: Game, player: int) -> dict[int, Action]:
        """Orders by unit id. The game must not be changed."""

    def reset(self, seed: int | None = None) -> None:
        """Forget the game so far."""


def checked_agent(agent: Any, origin: str) -> Agent:
    if isinstance(agent, type) or not isinstance(agent, Agent):
        hint = ". Wrap a model in agents.PolicyAgent" if hasattr(agent, "predict") else ""
        if inspect.isfunction(agent):
            hint = ". To make a script of a function, decorate it with @script"
        raise TypeError(
            f"{origin} is no agent: an agent is an object with act and reset methods{hint}"
        )
    return agent


def watches(agent: object) -> bool:
    return bool(getattr(agent, "watches", False))


def wants_turn(agent: Agent, game: Game, player: int) -> bool:
    return is_deciding(game, player) or watches(agent)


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


def compiled_form(agent: object) -> CompiledBot | None:
    """What plays as the agent does without Python. A subclass may play otherwise, so has none."""
    if not vars(type(agent)).get("_is_compiled"):
        return None
    if isinstance(agent, CompiledAgent):
        agent._refresh()
    return agent._compiled  # type: ignore[attr-defined]


class CompiledAgent:
    """Any compiled bot, called from Python. It can play both seats at once."""

    _walls: dict[int, frozenset[tuple[int, int]]] = {}  # noqa: RUF012 (replaced, never changed)

    def __init__(self, bot: CompiledBot, seed: int | None = None) -> None:
        expect(*bot.callbacks())
        self._compiled = bot
        self.watches = bot.watches
        self._first_word = seed_word(seed)
        self._instances: dict[int, BotInstance] = {}

    @synchronised
    def reset(self, seed: int | None = None) -> None:
        """Start afresh, with this seed or else the last one given."""
        if seed is not None:
            self._first_word = seed_word(seed)
        for player, bot in self._instances.items():
            bot.restart(self._first_word ^ player)

    @synchronised
    def act(self, game: Game, player: int) -> dict[int, Action]:
        """The player's orders for this cycle, by unit id."""
        game, player = instance("game", game, Game), player_index(player)
        if game.done:
            return {}
        bot = self._instance(game, player)
        with lock_of(game):
            status = status_of(game)
            # Another thread may have ended the game meanwhile.
            if 0 in status.units:
                return {}
            rows, plan = np.empty(status.slots, ACTION_ROW), plan_buffer(status.slots)
            count = games.take_one_turn(buffer_of(game), bot.address, player, plan, rows)
        return orders_from_rows(game, rows[:count])

    @synchronised
    def __getstate__(self) -> dict[str, Any]:
        """Copies, since they are pickled after the turn has ended."""
        instances = {player: copy.copy(bot) for player, bot in self._instances.items()}
        return vars(self) | {"_instances": instances}

    def _refresh(self) -> None:
        """Bring `_compiled` up to date, if it is made from a user's code."""

    def _instance(self, game: Game, player: int, fog: bool = False) -> BotInstance:
        """A new one for another game, which another map, other rules or an earlier cycle imply.

        With `fog` it will be shown only views of this game, which a policy wants to know.
        """
        wanted, last = (
            (self._compiled, game.rules, game.width, game.height),
            self._instances.get(player),
        )
        walls, self._walls = self._walls.get(player), self._walls | {player: game.map.walls}
        is_same = walls in (None, game.map.walls)
        if last and last.made_for == wanted and is_same and game.time >= last.last_time:
            return last
        bot = self._instances[player] = BotInstance(*wanted)
        bot.restart(last.rng if last else self._first_word ^ player)
        return bot


class Bot(CompiledAgent):
    """A built-in bot by its name, as in `Bot("worker-rush")`. See docs/rules.md.

    `microrts agents NAME` lists the options of each.
    """

    _is_compiled = True

    def __init__(self, name: str, seed: int | None = None, **options: Any) -> None:
        self.name, self._given = name, options
        super().__init__(make_bot(name, options), seed)

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(migrated(Bot, state))

    def __repr__(self) -> str:
        options = "".join(f", {option}={value!r}" for option, value in self._given.items())
        return f"Bot({self.name!r}{options})"


def spec_of(bot: Bot) -> str:
    """Its name and options, as `agents.make` reads them."""
    text = ",".join(f"{option}={value}" for option, value in bot._given.items())
    return f"{bot.name}:{text}" if text else bot.name


def compiled_bot_of(agent: CompiledAgent) -> CompiledBot:
    """The bot inside. Unlike `compiled_form`, this answers for a subclass too."""
    return agent._compiled


def own_seed(agent: object) -> int | None:
    """The seed word that a built-in agent starts each game from. A user's agent has none."""
    return getattr(agent, "_first_word", None)
