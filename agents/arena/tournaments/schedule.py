"""The games that one run of a tournament asks for."""

import dataclasses
import hashlib
import itertools
import json
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

from agents.arena.match import MAX_GAMES
from agents.arena.tournaments.entrants import (
    Entrant,
    Entrants,
    by_name,
    check_fit,
    make_entrant,
)
from agents.arena.tournaments.store import Run, Settings
from agents.policy import PolicyAgent, warn_if_unlike_training
from microrts_env import Game, Map, Rules
from microrts_env.envs.episodes import playable
from microrts_env.formats.map_lookup import ALIASES
from microrts_env.formats.unit_tables import rules_fields
from microrts_env.model.map import MapLike, as_map
from microrts_env.model.rules import RulesLike, as_rules
from microrts_env.support.checks import MAX_CYCLE, checked_seed, flag, real, show, whole
from microrts_env.support.unpickling import migrated


class Fixture(NamedTuple):
    """A game's identity. `round` counts the games of these two, in these seats, on this map."""

    player_0: str
    player_1: str
    map: str
    round: int

    @property
    def players(self) -> tuple[str, str]:
        return self.player_0, self.player_1


class Task(NamedTuple):
    """All that a worker needs for one game."""

    fixture: Fixture
    agents: tuple[bytes, bytes]
    """Pickled, by seat."""
    start: Game
    seed: int
    max_cycles: int
    fog: bool
    timeout: float
    saves_replay: bool


class Schedule:
    """The checked arguments of one call of `tournament`, and the games that follow from them."""

    def __init__(
        self,
        entrants: Entrants,
        maps: Sequence[MapLike] | MapLike,
        games: int,
        gauntlet: bool,
        rules: RulesLike,
        seed: int,
        max_cycles: int,
        fog: bool,
        timeout: float,
    ) -> None:
        given, table = by_name(entrants), as_rules(rules)
        self.entrants = {name: make_entrant(name, agent) for name, agent in given.items()}
        self._starts: dict[str, Game] = {}
        self._unnamed_maps: list[str] = []
        sources: Sequence[Any] = maps if isinstance(maps, list | tuple) else [maps]
        for source in sources:
            board = as_map(source, table)
            if isinstance(source, str) and source in ALIASES and ALIASES[source] in sources:
                # The 2025 competition's set has one map under two names.
                board = dataclasses.replace(board, name=source)
            self._add_map(board, table)
        for agent in (entrant.agent for entrant in self.entrants.values()):
            if isinstance(agent, PolicyAgent):  # a worker's warning would reach nobody
                warn_if_unlike_training(agent, table, flag("fog", fog))
        self._games = whole("games", games, 2, MAX_GAMES)
        if self._games % 2:
            raise ValueError(f"games must be even, so that the seats balance, not {games}")
        self._map_digests = {
            name: _digest(start.map.to_text(table)) for name, start in self._starts.items()
        }
        self._gauntlet = next(iter(self.entrants)) if flag("gauntlet", gauntlet) else None
        self._conditions: dict[str, Any] = {
            "rules": _digest(json.dumps(rules_fields(table))),
            "seed": checked_seed(seed),
            "max_cycles": whole("max_cycles", max_cycles, 1, MAX_CYCLE),
            "fog": flag("fog", fog),
            "timeout": real("timeout", timeout, 0.1, 10**6),
        }
        self.size = whole("the number of games in all", self.settings.planned(), 1, MAX_GAMES)

    def _add_map(self, board: Map, rules: Rules) -> None:
        name = board.name or f"map {len(self._starts) + 1}"
        if name in self._starts:
            raise ValueError(f"two maps are named {show(name)}")
        self._starts[name] = playable(board, rules)
        if not board.name:
            self._unnamed_maps.append(name)
        for entrant_name, entrant in self.entrants.items():
            check_fit(entrant_name, entrant.agent, name, self._starts[name])

    def replace_entrant(self, name: str, entrant: Entrant) -> None:
        for map_name, start in self._starts.items():
            check_fit(name, entrant.agent, map_name, start)
        self.entrants[name] = entrant

    def rename_entrant(self, old: str, new: str) -> None:
        self.entrants = {new if name == old else name: each for name, each in self.entrants.items()}
        self._gauntlet = new if self._gauntlet == old else self._gauntlet

    @property
    def settings(self) -> Settings:
        """Those of a tournament with this run alone."""
        descriptions = {name: entrant.description for name, entrant in self.entrants.items()}
        run = Run(sorted(descriptions), sorted(self._starts), self._games, self._gauntlet)
        versions = {name: entrant.versions for name, entrant in self.entrants.items()}
        return Settings(descriptions, self._map_digests, self._conditions, [run], versions)

    def align_with(self, stored: Settings) -> None:
        """Know the maps and agents by the names that the file has for them."""
        self._rename_unnamed_maps(stored.maps)
        migrated(Schedule, (self, stored))

    def _rename_unnamed_maps(self, stored: Mapping[str, str]) -> None:
        """A map without a name is known by its content, so that its place in the list may change.

        `stored` has the digest of each map in the file, by name.
        """
        digests = self._map_digests
        names = {name: name for name in digests if name not in self._unnamed_maps}
        unused = (f"map {n}" for n in itertools.count(1) if f"map {n}" not in stored)
        for name in self._unnamed_maps:
            same = (other for other, content in stored.items() if content == digests[name])
            taken = set(names.values())
            names[name] = next(n for n in itertools.chain(same, unused) if n not in taken)
        self._starts = {names[name]: start for name, start in self._starts.items()}
        self._map_digests = {names[name]: content for name, content in digests.items()}
        self._unnamed_maps = [names[name] for name in self._unnamed_maps]

    def fixtures(self) -> Iterator[Fixture]:
        """All the games, round by round, so that an unfinished tournament is about even."""
        pairs = [
            pair
            for pair in itertools.permutations(self.entrants, 2)
            if self._gauntlet is None or self._gauntlet in pair
        ]
        for number in range(self._games // 2):
            for name, pair in itertools.product(self._starts, pairs):
                yield Fixture(*pair, name, number)

    def task(self, fixture: Fixture, saves_replay: bool) -> Task:
        conditions = self._conditions
        return Task(
            fixture,
            agents=(self.entrants[fixture.player_0].packed, self.entrants[fixture.player_1].packed),
            start=self._starts[fixture.map],
            seed=seed_from([conditions["seed"], *fixture]),
            max_cycles=conditions["max_cycles"],
            fog=conditions["fog"],
            timeout=conditions["timeout"],
            saves_replay=saves_replay,
        )

    def replay_name(self, fixture: Fixture) -> str:
        """A digest of the game and of all the settings, so that tournaments can share a folder."""
        fields = {
            "agents": {name: entrant.description for name, entrant in self.entrants.items()},
            "versions": {name: entrant.versions for name, entrant in self.entrants.items()},
            "maps": self._map_digests,
            "games": self._games,
            "gauntlet": self._gauntlet,
            **self._conditions,
        }
        return f"{_digest(json.dumps([fields, *fixture], sort_keys=True))}.replay"


def seed_from(identity: Sequence[object]) -> int:
    """A seed that follows from the values that identify a game or a trial, on any machine."""
    return int(_digest(json.dumps(identity)), 16)


def _digest(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()[:16]
