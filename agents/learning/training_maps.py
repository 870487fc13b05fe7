"""The maps and rules that training games start from."""

import hashlib
from collections.abc import Sequence
from typing import Any

import numpy as np

from microrts_env import Game, Map
from microrts_env.envs.episodes import playable
from microrts_env.formats.unit_tables import rules_fields
from microrts_env.model.map import as_map
from microrts_env.model.rules import as_rules
from microrts_env.model.varied_maps import unusual_map, varied_map
from microrts_env.support.checks import instance

GENERATORS = {"varied": varied_map, "unusual": unusual_map}
GENERATOR_SEEDS = 2048
"""A generator is called with the seeds below this, so any other gives a map that was not seen."""


class TrainingMaps:
    """Each entry of the maps is drawn as often as any other, and so is each of the rules."""

    def __init__(self, maps: Any, rules: Any) -> None:
        self.rules = [as_rules(each) for each in _listed("rules", rules)]
        self._maps: list[Any] = [
            GENERATORS.get(each, each) if isinstance(each, str) else each
            for each in _listed("maps", maps)
        ]
        self._games: dict[tuple[int, int, int], Game] = {}
        # Making one game of each kind now shows a mistake before anything is written.
        self.first_games = [
            self._game(map_index, rules_index, seed=0)
            for map_index in range(len(self._maps))
            for rules_index in range(len(self.rules))
        ]

    def draw(self, rng: np.random.Generator) -> Game:
        """A game at its start. It is shared, so play on a copy."""
        map_index = int(rng.integers(len(self._maps)))
        rules_index = int(rng.integers(len(self.rules)))
        seed = int(rng.integers(GENERATOR_SEEDS)) if callable(self._maps[map_index]) else 0
        return self._game(map_index, rules_index, seed)

    def digests(self) -> dict[str, str]:
        """Enough to tell that a run that is resumed was given other maps or rules."""
        maps = [
            (callable(given), self._game(index, rules_index=0, seed=0).map.to_text(self.rules[0]))
            for index, given in enumerate(self._maps)
        ]
        return {"map": _digest(maps), "rules": _digest(list(map(rules_fields, self.rules)))}

    def _game(self, map_index: int, rules_index: int, seed: int) -> Game:
        key = map_index, rules_index, seed
        if key not in self._games:
            given, rules = self._maps[map_index], self.rules[rules_index]
            if callable(given):
                board = instance("what a map generator returns", given(seed), Map)
            else:
                board = as_map(given, rules)
            self._games[key] = playable(board, rules)
        return self._games[key]


def _listed(what: str, given: Any) -> Sequence[Any]:
    listed = given if isinstance(given, list | tuple) else [given]
    if not listed:
        raise ValueError(f"the list of {what} is empty")
    return listed


def _digest(value: object) -> str:
    return hashlib.sha256(repr(value).encode()).hexdigest()[:16]
