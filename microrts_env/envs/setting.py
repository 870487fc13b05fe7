"""The options that all envs share."""

import dataclasses
import functools
import importlib.metadata
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from microrts_env.bots.agent import Agent, checked_agent, compiled_form
from microrts_env.bots.interface import CompiledBot
from microrts_env.bots.registry import BOTS, parse_bot
from microrts_env.encoding.encoding import Encoding
from microrts_env.encoding.rewards import reward_weights
from microrts_env.envs import stepping
from microrts_env.envs.batch import Batch
from microrts_env.envs.display import Display
from microrts_env.envs.pools import Pool, make_pool
from microrts_env.envs.starts import Start, as_start, first_game, map_name, unfinished
from microrts_env.model.game import Game
from microrts_env.model.map import Map, MapLike
from microrts_env.model.rules import Rules, RulesLike, as_rules
from microrts_env.native.dispatchers import expect
from microrts_env.support.checks import MAX_CYCLE, flag, one_of, show, unknown, whole

_KNOWN_ELSEWHERE = {
    "max_steps": "'max_cycles'",
    "max_episode_steps": "'max_cycles'",
    "partial_obs": "'fog'",
    "reward_weight": "'rewards'",
    "ai2s": "'opponent'",
    "n_envs": "'num_envs'",
    "seed": "reset(seed=...), or the seed of the model that trains",
    "conflicts": "rules=Rules.standard(1, conflicts=...)",
}
Opponent = Agent | CompiledBot | str
Opponents = Opponent | Sequence[Opponent] | Mapping[Any, float]


@dataclass(frozen=True)
class EnvOptions:
    """See docs/env.md."""

    map: MapLike | Start | Sequence[MapLike | Start] | Mapping[Any, float] = "8x8-1base"
    rules: RulesLike = None
    layout: str = "grid"
    fog: bool = False
    mirror: bool = False
    step: str = "decision"
    wait: int = 10
    max_cycles: int = 3000
    max_units: int = 64
    rewards: Mapping[str, float] | None = None
    strict: bool = False
    render_mode: str | None = None
    compact: bool = False
    mask: str = "flat"
    end_stalemates: bool = False


OPTION_NAMES = tuple(field.name for field in dataclasses.fields(EnvOptions))


class UnknownOptionError(TypeError, ValueError):
    """Worded as Python's own, by which TorchRL finds out what an env takes."""


class Setting:
    """Checked options, and the names of all that episodes have been drawn from."""

    def __init__(self, given: Mapping[str, Any], own: Sequence[str] = ()) -> None:
        _refuse_unknown(given, own)
        self.options = options = EnvOptions(**given)
        self.rules = as_rules(options.rules)
        expect(stepping.step_games)
        self.maps, games = self._load_maps(options.map, options.max_cycles)
        self.encoding = Encoding(
            max(game.width for game in games),
            max(game.height for game in games),
            options.layout,
            self.rules,
            options.fog,
            options.mirror,
            options.wait,
            options.max_units,
            options.compact,
            options.mask,
        )
        self.strict = flag("strict", options.strict)
        self.display = Display(options.render_mode, (self.encoding.width, self.encoding.height))
        self.render_mode = self.display.mode
        self._numbers: dict[str, dict[str, int]] = {"map": {}, "opponent": {}}
        for name in self.maps.names:
            self.number_of("map", name)

    def batch(self, games: int, rows: int, threads: int = 1, in_place: bool = False) -> Batch:
        every_cycle = one_of("step", self.options.step, ("decision", "cycle")) == "cycle"
        weights = reward_weights(self.options.rewards)
        batch = Batch(self.encoding, games, rows, weights, every_cycle, threads, in_place=in_place)
        batch.max_cycles = self.options.max_cycles
        if flag("end_stalemates", self.options.end_stalemates):
            batch.end_stalemates()
        return batch

    def number_of(self, kind: str, name: str) -> int:
        """What `info` calls a map or an opponent. Text there would break trainers' tensors."""
        return self._numbers[kind].setdefault(name, len(self._numbers[kind]))

    def names(self, kind: str) -> list[str]:
        return list(self._numbers[kind])

    def _load_maps(self, given: Any, max_cycles: int) -> tuple[Pool[Start], list[Game]]:
        """Also return a game of each: for a generator, that of seed 0."""
        maps = make_pool("maps", given, lambda source: as_start(source, self.rules), map_name)
        games = [first_game(start, self.rules) for start in maps.items]
        latest = max(game.time for game in games)
        if latest >= whole("max_cycles", max_cycles, 1, MAX_CYCLE):
            raise ValueError(f"the game is at cycle {latest}, and max_cycles is {max_cycles}")
        return maps, games

    def checked_maps(self, given: Any, max_cycles: int) -> Pool[Start]:
        """Others than those that the env was made with."""
        maps, games = self._load_maps(given, max_cycles)
        for name, game in zip(maps.names, games, strict=True):
            if not self._fits(game):
                raise ValueError(
                    f"the map {name!r} is {game.width}x{game.height}, but this env is for maps up "
                    f"to {self.encoding.width}x{self.encoding.height}. Make the env with it among "
                    "its maps; a weight of 0 will do"
                )
        return maps

    def _fits(self, game: Game) -> bool:
        return game.width <= self.encoding.width and game.height <= self.encoding.height

    def draw_start(self, maps: Pool[Start], random: np.random.Generator) -> tuple[Game, str]:
        start, name = maps.draw(random)
        if not isinstance(start, Game):
            start = first_game(start, self.rules, int(random.integers(2**63)))
            if not self._fits(start):
                raise ValueError(
                    "the map generator made a map larger than this env is for. Its first, that of "
                    "seed 0, is taken as its largest"
                )
        return start, name


def _refuse_unknown(given: Mapping[str, Any], own: Sequence[str]) -> None:
    for name in given:
        if name not in OPTION_NAMES:
            cause = unknown("env option", name, [*OPTION_NAMES, *own])
            if name in _KNOWN_ELSEWHERE:
                cause = f"unknown env option {name!r}. Here it is {_KNOWN_ELSEWHERE[name]}"
            raise UnknownOptionError(f"unexpected keyword argument {name!r}: {cause}")


def playable(board: Map, rules: Rules) -> Game:
    return unfinished(Game(board, rules, seed=0))


class Pairing:
    """Holds the opponents and seats of an env that the first release pickled, while it loads."""


def as_opponent(opponent: Any, rules: Rules) -> Agent | CompiledBot:
    """A compiled bot if the opponent has that form, or else a Python agent.

    An agent that follows a model as it learns offers `_frozen`, for a copy that does not.
    """
    if isinstance(opponent, str):
        opponent = _by_name(opponent)
    opponent = compiled_form(opponent) or opponent
    if isinstance(opponent, CompiledBot):
        opponent.check(rules)
        expect(*opponent.callbacks())
        return opponent
    agent = checked_agent(opponent, f"the opponent {show(opponent)}")
    return agent._frozen() if hasattr(agent, "_frozen") else agent


@functools.cache
def _agent_makers() -> importlib.metadata.EntryPoints:
    """The planners build on this package, so they are reached as a plug-in."""
    return importlib.metadata.entry_points(group="microrts_env.agents")


def _by_name(spec: str) -> Agent | CompiledBot:
    if spec in BOTS:
        return parse_bot(spec)
    if spec == "self":
        raise ValueError("opponent='self' is for making a vector env, and cannot be in a list")
    for maker in _agent_makers():
        return checked_agent(maker.load()(spec), spec)
    if spec.partition(":")[0] in BOTS:
        return parse_bot(spec)
    raise ValueError(unknown("bot", spec, BOTS) + "; or pass an agent object")
