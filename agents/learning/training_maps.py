"""The positions that training games start from."""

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
GENERATED = 2048
"""A generator is called with the seeds below this, so any other gives a map that was not seen."""


class Starts:
    """Each entry of the maps is drawn as often as any other, and so is each of the rules."""

    def __init__(self, maps: Any, rules: Any) -> None:
        self.rules = [as_rules(each) for each in _listed("rules", rules)]
        self._sources: list[Any] = [
            GENERATORS.get(each, each) if isinstance(each, str) else each
            for each in _listed("maps", maps)
        ]
        self._games: dict[tuple[int, int, int], Game] = {}
        self.firsts = [
            self._game(m, r, 0) for m in range(len(self._sources)) for r in range(len(self.rules))
        ]

    def draw(self, random: np.random.Generator) -> Game:
        source, rules = (
            int(random.integers(len(self._sources))),
            int(random.integers(len(self.rules))),
        )
        seed = int(random.integers(GENERATED)) if callable(self._sources[source]) else 0
        return self._game(source, rules, seed)

    def _game(self, source: int, number: int, seed: int) -> Game:
        if (game := self._games.get((source, number, seed))) is None:
            given, rules = self._sources[source], self.rules[number]
            board = (
                instance("what a map generator returns", given(seed), Map)
                if callable(given)
                else as_map(given, rules)
            )
            game = self._games[source, number, seed] = playable(board, rules)
        return game

    def digests(self) -> dict[str, str]:
        """Enough to tell that a run that is resumed was given other maps or rules."""
        maps = [
            (callable(source), game.map.to_text(game.rules))
            for source, game in zip(self._sources, self.firsts[:: len(self.rules)], strict=True)
        ]
        return {"map": _digest(maps), "rules": _digest(list(map(rules_fields, self.rules)))}


def _listed(what: str, given: Any) -> Sequence[Any]:
    listed = given if isinstance(given, list | tuple) else [given]
    if not listed:
        raise ValueError(f"the list of {what} is empty")
    return listed


def _digest(value: object) -> str:
    return hashlib.sha256(repr(value).encode()).hexdigest()[:16]
