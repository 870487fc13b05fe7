"""The maps and rules that training games start from."""

import hashlib
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from microrts_env import Game, Map
from microrts_env.envs.episodes import map_name, playable
from microrts_env.envs.pools import make_pool
from microrts_env.formats.unit_tables import rules_fields
from microrts_env.model import varied_maps
from microrts_env.model.internal import buffer_of
from microrts_env.model.map import as_map
from microrts_env.model.rules import as_rules
from microrts_env.support.checks import instance

GENERATORS = {
    "varied": varied_maps.varied_map,
    "unusual": varied_maps.unusual_map,
    "small": varied_maps.small_map,
    "large": varied_maps.large_map,
    "gated": varied_maps.gated_map,
    "divided": varied_maps.divided_map,
    "melee": varied_maps.melee_map,
}
GENERATOR_SEEDS = 2048
"""A generator is called with the seeds below this, so any other gives a map that was not seen."""
_MOST_CACHED_BYTES = 2**30  # past this, a generated map is made anew for each game


class TrainingMaps:
    """Each map is drawn by its weight, or as often as it is listed; each of the rules evenly."""

    def __init__(self, maps: Any, rules: Any) -> None:
        self.rules = [as_rules(each) for each in _listed("rules", rules)]
        self._pool = make_pool("maps", maps, _source, map_name)
        self._games: dict[tuple[int, int, int], Game] = {}
        self.cached_bytes = 0
        # Making one game of each kind now shows a mistake before anything is written.
        self.first_games = [
            self._game(source, rules_index, seed=0)
            for source in self._pool.items
            for rules_index in range(len(self.rules))
        ]

    @property
    def weights(self) -> list[float]:
        """Of each map or generator."""
        given = self._pool.given
        return list(given.values()) if isinstance(given, Mapping) else [1] * len(self._pool.items)

    def number_of(self, given: Any) -> int:
        """The place of a map or generator among those that were given."""
        listed = self._pool.given
        listed = list(listed) if isinstance(listed, list | tuple | Mapping) else [listed]
        if given not in listed:
            raise ValueError(f"{map_name(given)} is not one of the maps to train on")
        return listed.index(given)

    def draw(self, rng: np.random.Generator, number: int | None = None) -> Game:
        """A game at its start, from that map or generator or else any. Play on a copy of it."""
        source = self._pool.draw(rng)[0] if number is None else self._pool.items[number]
        rules_index = int(rng.integers(len(self.rules)))
        seed = int(rng.integers(GENERATOR_SEEDS)) if callable(source) else 0
        return self._game(source, rules_index, seed)

    def largest_size(self) -> tuple[int, int]:
        """The width and height that hold every map."""
        games = (
            self._game(source, 0, seed)
            for source in self._pool.items
            for seed in range(GENERATOR_SEEDS if callable(source) else 1)
        )
        widths, heights = zip(*((game.width, game.height) for game in games), strict=True)
        return max(widths), max(heights)

    def digests(self) -> dict[str, str]:
        """Enough to tell that a run that is resumed was given other maps or rules."""
        maps: list[object] = [
            (callable(source), self._game(source, rules_index=0, seed=0).map.to_text(self.rules[0]))
            for source in self._pool.items
        ]
        if isinstance(self._pool.given, Mapping):
            maps.append([float(weight) for weight in self._pool.given.values()])
        return {"map": _digest(maps), "rules": _digest(list(map(rules_fields, self.rules)))}

    def _game(self, source: Any, rules_index: int, seed: int) -> Game:
        key, rules = (id(source), rules_index, seed), self.rules[rules_index]
        if key in self._games:
            return self._games[key]
        if callable(source):
            board = instance("what a map generator returns", source(seed), Map)
        else:
            board = as_map(source, rules)
        game = playable(board, rules)
        if seed == 0 or self.cached_bytes < _MOST_CACHED_BYTES:
            self._games[key] = game
            self.cached_bytes += buffer_of(game).nbytes
        return game


def _source(given: Any) -> Any:
    return GENERATORS.get(given, given) if isinstance(given, str) else given


def _listed(what: str, given: Any) -> Sequence[Any]:
    listed = given if isinstance(given, list | tuple) else [given]
    if not listed:
        raise ValueError(f"the list of {what} is empty")
    return listed


def _digest(value: object) -> str:
    return hashlib.sha256(repr(value).encode()).hexdigest()[:16]
