"""The options that all envs share, and what an env makes of them."""

import dataclasses
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from microrts_env.encoding.encoding import Encoding
from microrts_env.encoding.rewards import names_combat, reward_weights
from microrts_env.envs import stepping
from microrts_env.envs.batch import Batch
from microrts_env.envs.display import Display
from microrts_env.envs.episodes import Start, load_maps
from microrts_env.model.map import MapLike
from microrts_env.model.rules import RulesLike, as_rules
from microrts_env.native.dispatchers import expect
from microrts_env.support.checks import flag, one_of, unknown

# What other libraries call an option, and what it is here.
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


@dataclass(frozen=True)
class EnvOptions:
    """The options as they were given. docs/env.md describes them."""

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
    """An error worded as Python's own, by which TorchRL finds out what an env takes."""


class Setting:
    """An env's checked options, and the names of all that its episodes have been drawn from."""

    def __init__(self, given: Mapping[str, Any], own: Sequence[str] = ()) -> None:
        _refuse_unknown_options(given, own)
        self.options = options = EnvOptions(**given)
        self.rules = as_rules(options.rules)
        expect(stepping.step_games)
        self.maps, games = load_maps(options.map, self.rules, options.max_cycles)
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

    def make_batch(self, games: int, rows: int, threads: int = 1, in_place: bool = False) -> Batch:
        every_cycle = one_of("step", self.options.step, ("decision", "cycle")) == "cycle"
        weights = reward_weights(self.options.rewards)
        batch = Batch(self.encoding, games, rows, weights, every_cycle, threads, in_place=in_place)
        batch.count_combat(names_combat(self.options.rewards))
        batch.max_cycles = self.options.max_cycles
        if flag("end_stalemates", self.options.end_stalemates):
            batch.end_stalemates()
        return batch

    def number_of(self, kind: str, name: str) -> int:
        """The number by which `info` names a map or an opponent. Text would break tensors."""
        return self._numbers[kind].setdefault(name, len(self._numbers[kind]))

    def names(self, kind: str) -> list[str]:
        return list(self._numbers[kind])


def _refuse_unknown_options(given: Mapping[str, Any], own: Sequence[str]) -> None:
    for name in given:
        if name not in OPTION_NAMES:
            cause = unknown("env option", name, [*OPTION_NAMES, *own])
            if name in _KNOWN_ELSEWHERE:
                cause = f"unknown env option {name!r}. Here it is {_KNOWN_ELSEWHERE[name]}"
            raise UnknownOptionError(f"unexpected keyword argument {name!r}: {cause}")
