"""What an episode draws: its map, its opponent and its seat, each from a pool."""

import copy
import dataclasses
import os
import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from microrts_env.bots.agent import Agent, checked_agent, compiled_form
from microrts_env.bots.interface import CompiledBot
from microrts_env.bots.lookup import agent_named, name_of_agent
from microrts_env.encoding.encoding import Encoding
from microrts_env.envs.pools import Pool, make_pool
from microrts_env.model.game import Game
from microrts_env.model.internal import status_of
from microrts_env.model.map import Map
from microrts_env.model.rules import Rules
from microrts_env.native.dispatchers import expect
from microrts_env.support.checks import MAX_CYCLE, instance, show, unknown, whole

Start = Game | Callable[[int], Map]
"""What an episode starts from: a game that is never played itself, or a generator of maps."""
Opponent = Agent | CompiledBot | str
Opponents = Opponent | Sequence[Opponent] | Mapping[Any, float]
DRAWN = ("map", "opponent", "seat")
"""The options that are drawn anew for each episode."""
Changes = Mapping[str, Any]
"""New values for some of the options in DRAWN."""


@dataclass(frozen=True)
class Source:
    """The pools of one game. A game of two learners has no opponent and no seat to draw."""

    map: Pool[Start]
    opponent: Pool[Agent | CompiledBot] | None = None
    seat: Pool[int] | None = None


class SourceLoader:
    """Makes pools of users' values. It checks and loads each once, for any number of games."""

    def __init__(self, encoding: Encoding, max_cycles: int, copies_agents: bool) -> None:
        self._encoding, self._max_cycles, self._copies_agents = encoding, max_cycles, copies_agents
        self._pools: dict[tuple[str, Any], tuple[Pool[Any], Any]] = {}

    def changed(self, source: Source, changes: Changes) -> Source:
        for name in changes:
            if source.opponent is None and name != "map":
                raise ValueError(f"both players of this game are learners, so it takes no {name}")
        pools = {name: self.pool(name, value) for name, value in changes.items()}
        return dataclasses.replace(source, **pools) if pools else source

    def pool(self, option: str, value: Any) -> Pool[Any]:
        key = option, value if isinstance(value, str) else id(value)
        if key not in self._pools:
            # The value is held, so that its id stays its own.
            self._pools[key] = self._load(option, value), value
        pool, _ = self._pools[key]
        return _with_own_agents(pool) if option == "opponent" and self._copies_agents else pool

    def loaded_names(self) -> list[tuple[str, str]]:
        """The option and the name of each map and opponent so far, in the order given."""
        return [
            (option, name)
            for (option, _), (pool, _) in self._pools.items()
            if option != "seat"
            for name in pool.names
        ]

    def _load(self, option: str, value: Any) -> Pool[Any]:
        if option == "map":
            return _maps_that_fit(value, self._encoding, self._max_cycles)
        if option == "seat":
            return seat_pool(value)
        rules = self._encoding.rules
        pool = make_pool("opponents", value, lambda item: as_opponent(item, rules), name_of_agent)
        # The copies for the games are made of this copy, and so share any weights that it froze.
        return _with_own_agents(pool) if self._copies_agents else pool


def reset_options(options: Any, own: Sequence[str] = ()) -> dict[str, Any]:
    """The known options of a reset. Others only warn, since PettingZoo's tests send one."""
    if options is None:
        return {}
    if not isinstance(options, Mapping):
        raise TypeError(f"the options of reset must be a dict, not {show(options)}")
    valid = [*DRAWN, "game", *own]
    for name in options:
        if name not in valid:
            warnings.warn(f"{unknown('reset option', name, valid)}. It is ignored", stacklevel=4)
    return {name: value for name, value in options.items() if name in valid}


def as_changes(options: Mapping[str, Any]) -> Changes:
    """What the known options of a reset change, for that one episode."""
    changes = {name: options[name] for name in DRAWN if options.get(name) is not None}
    if options.get("game") is not None:
        if "map" in changes:
            raise ValueError("an episode starts from a map or from a game, so give only one")
        changes["map"] = instance("the option game", options["game"], Game)
    return changes


# Maps


def load_maps(given: Any, rules: Rules, max_cycles: int) -> tuple[Pool[Start], list[Game]]:
    """The pool for a value of the option `map`, and a game of each: a generator's of seed 0."""
    maps = make_pool("maps", given, lambda source: _as_start(source, rules), map_name)
    games = [_game_of(start, rules, seed=0) for start in maps.items]
    latest = max(game.time for game in games)
    if latest >= whole("max_cycles", max_cycles, 1, MAX_CYCLE):
        raise ValueError(f"the game is at cycle {latest}, and max_cycles is {max_cycles}")
    return maps, games


def draw_start(maps: Pool[Start], encoding: Encoding, rng: np.random.Generator) -> tuple[Game, str]:
    """A game to start an episode from, and its name in the pool."""
    start, name = maps.draw(rng)
    if not isinstance(start, Game):
        start = _game_of(start, encoding.rules, int(rng.integers(2**63)))
        if not _fits(start, encoding):
            raise ValueError(
                "the map generator made a map larger than this env is for. Its first, that of "
                "seed 0, is taken as its largest"
            )
    return start, name


def playable(board: Map, rules: Rules) -> Game:
    """A new game on this map, which must have units for both players."""
    return checked_start(Game(board, rules, seed=0))


def map_name(source: Any) -> str:
    if isinstance(source, str | os.PathLike):
        return os.fspath(source)
    if isinstance(source, Game):
        return f"{map_name(source.map)} in play" if source.time else map_name(source.map)
    if isinstance(source, Map):
        return source.name or f"{source.width}x{source.height}"
    return str(getattr(source, "__name__", type(source).__name__))


def _maps_that_fit(given: Any, encoding: Encoding, max_cycles: int) -> Pool[Start]:
    """`load_maps` for an env that is already made, and so has its size."""
    maps, games = load_maps(given, encoding.rules, max_cycles)
    for name, game in zip(maps.names, games, strict=True):
        if not _fits(game, encoding):
            raise ValueError(
                f"the map {name!r} is {game.width}x{game.height}, but this env is for maps up "
                f"to {encoding.width}x{encoding.height}. Make the env with it among "
                "its maps; a weight of 0 will do"
            )
    return maps


def _fits(game: Game, encoding: Encoding) -> bool:
    """Whether a batch has room for the game, which in every layout is limited."""
    return game.width <= encoding.width and game.height <= encoding.height


def _as_start(source: Any, rules: Rules) -> Start:
    """Load one value of `map`. A `Game` or a saved state keeps its clock and pending actions."""
    if isinstance(source, Game):
        if source.rules != rules:
            raise ValueError("the game's rules are not the env's: make it with rules=game.rules")
        return checked_start(source.clone())
    if isinstance(source, Map):
        return playable(source, rules)
    if isinstance(source, str | os.PathLike):
        return checked_start(Game.load(source, rules, seed=0))
    if callable(source):
        return source
    raise TypeError(
        f"a map must be a name, a path, a Map, a Game or a function, not {show(source)}"
    )


def _game_of(start: Start, rules: Rules, seed: int) -> Game:
    if isinstance(start, Game):
        return start
    return playable(instance("what the map generator returns", start(seed), Map), rules)


def checked_start(game: Game) -> Game:
    if game.done:
        raise ValueError(f"the map {game.map.name!r} has no units for one of the players")
    if status_of(game).unseen:
        raise ValueError("an episode needs a whole game, and this is one player's view of it")
    return game


# Opponents and seats


def as_opponent(opponent: Any, rules: Rules) -> Agent | CompiledBot:
    """A compiled bot if the opponent has that form, or else a Python agent.

    An agent that follows a model as it learns offers `_frozen`, for a copy that does not.
    """
    if isinstance(opponent, str):
        if opponent == "self":
            raise ValueError("opponent='self' is for making a vector env, and cannot be in a list")
        opponent = agent_named(opponent)
    opponent = compiled_form(opponent) or opponent
    if isinstance(opponent, CompiledBot):
        opponent.check(rules)
        expect(*opponent.callbacks())
        return opponent
    if hasattr(opponent, "forward") and not isinstance(opponent, Agent):
        raise TypeError("a torch module is an opponent as agents.PolicyAgent(module, encoding)")
    agent = checked_agent(opponent, f"the opponent {show(opponent)}")
    return agent._frozen() if hasattr(agent, "_frozen") else agent


def seat_pool(seat: Any) -> Pool[int]:
    if isinstance(seat, str) and seat != "random":
        raise ValueError(f"seat must be the number 0 or 1, or 'random', not {show(seat)}")
    seats = (0, 1) if isinstance(seat, str) else (whole("seat", seat, 0, 1),)
    return Pool(seat, seats, tuple(map(str, seats)))


def _with_own_agents(pool: Pool[Any]) -> Pool[Any]:
    """The pool with copies of its Python agents, since an agent may keep state."""
    if all(isinstance(item, CompiledBot) for item in pool.items):
        return pool
    try:
        return dataclasses.replace(pool, items=copy.deepcopy(pool.items))
    except Exception as error:
        raise TypeError(f"each game needs a copy of its opponent, which failed: {error}") from error
