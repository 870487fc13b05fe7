"""The options that all envs share, and the choices made at each reset."""

import copy
import dataclasses
import importlib.metadata
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from microrts_env.bots.agent import Agent, checked_agent, compiled_form
from microrts_env.bots.interface import CompiledBot
from microrts_env.bots.registry import BOTS, parse_bot
from microrts_env.encoding.encoding import Encoding
from microrts_env.encoding.rewards import reward_weights
from microrts_env.envs.batch import Batch
from microrts_env.envs.display import Display
from microrts_env.model.game import Game
from microrts_env.model.map import Map, MapLike, as_map
from microrts_env.model.rules import Rules, RulesLike, as_rules
from microrts_env.support.checks import flag, instance, one_of, show, unknown, whole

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


@dataclass(frozen=True)
class EnvOptions:
    """See docs/env.md."""

    map: MapLike | Sequence[MapLike] | Callable[[int], Map] = "8x8-1base"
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


class Setting:
    """Checked options: what stays the same from one episode to the next."""

    def __init__(self, given: Mapping[str, Any], own: Sequence[str] = ()) -> None:
        valid = [field.name for field in dataclasses.fields(EnvOptions)]
        for name in given:
            if name in _KNOWN_ELSEWHERE:
                raise ValueError(
                    f"unknown env option {name!r}. Here it is {_KNOWN_ELSEWHERE[name]}"
                )
            if name not in valid:
                raise ValueError(unknown("env option", name, [*valid, *own]))
        self.options = options = EnvOptions(**given)
        self.rules = as_rules(options.rules)
        self._generate = options.map if callable(options.map) else None
        sources: Any = [self._generated(0)] if self._generate else options.map
        sources = sources if isinstance(sources, list | tuple) else [sources]
        if not sources:
            raise ValueError("the list of maps is empty")
        self._starts = [playable(as_map(source, self.rules), self.rules) for source in sources]
        self.encoding = Encoding(
            max(start.width for start in self._starts),
            max(start.height for start in self._starts),
            options.layout,
            self.rules,
            options.fog,
            options.mirror,
            options.wait,
            options.max_units,
        )
        self.strict = flag("strict", options.strict)
        self.display = Display(options.render_mode, (self.encoding.width, self.encoding.height))
        self.render_mode = self.display.mode

    def batch(self, games: int, rows: int, threads: int = 1) -> Batch:
        every_cycle = one_of("step", self.options.step, ("decision", "cycle")) == "cycle"
        weights = reward_weights(self.options.rewards)
        batch = Batch(self.encoding, games, rows, weights, every_cycle, threads)
        batch.max_cycles = self.options.max_cycles
        return batch

    def _generated(self, seed: int) -> Map:
        return instance(
            "what the map generator returns", self._generate and self._generate(seed), Map
        )

    def draw_start(self, random: np.random.Generator) -> Game:
        if not self._generate:
            return _draw(self._starts, random)
        start = playable(self._generated(int(random.integers(2**63))), self.rules)
        if start.width > self.encoding.width or start.height > self.encoding.height:
            raise ValueError("the map generator made a map larger than its first, that of seed 0")
        return start


def playable(board: Map, rules: Rules) -> Game:
    game = Game(board, rules, seed=0)
    if game.done:
        raise ValueError(f"the map {board.name!r} has no units for one of the players")
    return game


def _draw(items: Sequence[Any], random: np.random.Generator) -> Any:
    return items[int(random.integers(len(items)))] if len(items) > 1 else items[0]


class Pairing:
    """Draws a learner's seat and opponent."""

    def __init__(
        self, opponent: Opponent | Sequence[Opponent], seat: int | str, rules: Rules
    ) -> None:
        listed = opponent if isinstance(opponent, list | tuple) else [opponent]
        if not listed:
            raise ValueError("the list of opponents is empty")
        self._opponents = [as_opponent(item, rules) for item in listed]
        if isinstance(seat, str) and seat != "random":
            raise ValueError(f"seat must be the number 0 or 1, or 'random', not {show(seat)}")
        self._seats = [0, 1] if isinstance(seat, str) else [whole("seat", seat, 0, 1)]

    def copy(self) -> "Pairing":
        """For another game: an agent may keep state."""
        try:
            return copy.deepcopy(self)
        except Exception as error:
            raise TypeError(
                f"each game needs a copy of its opponent, which failed: {error}"
            ) from error

    def begin(
        self, batch: Batch, index: int, row: int, start: Game, random: np.random.Generator
    ) -> int:
        """Start a game, and return the learner's seat."""
        seat = _draw(self._seats, random)
        batch.start(
            index, start, [-1, row] if seat else [row, -1], _draw(self._opponents, random), random
        )
        return int(seat)


def as_opponent(opponent: Any, rules: Rules) -> Agent | CompiledBot:
    """A compiled bot if the opponent has that form, or else a Python agent."""
    if isinstance(opponent, str):
        opponent = _by_name(opponent)
    opponent = compiled_form(opponent) or opponent
    if isinstance(opponent, CompiledBot):
        opponent.check(rules)
        return opponent
    return checked_agent(opponent, f"the opponent {show(opponent)}")


def _by_name(spec: str) -> Agent | CompiledBot:
    if spec in BOTS:
        return parse_bot(spec)
    if spec == "self":
        raise ValueError("opponent='self' is for a vector env, and cannot be in a list")
    # The planners build on this package, so they are reached as a plug-in.
    for maker in importlib.metadata.entry_points(group="microrts_env.agents"):
        return checked_agent(maker.load()(spec), spec)
    if spec.partition(":")[0] in BOTS:
        return parse_bot(spec)
    raise ValueError(unknown("bot", spec, BOTS) + "; or pass an agent object")
