"""The games that one run of a tournament asks for."""

import hashlib
import itertools
import json
import warnings
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

from agents.arena.match import MAX_GAMES
from agents.arena.tournaments.entrants import (
    Entrants,
    by_name,
    check_fit,
    describe,
    label,
    pack,
)
from agents.arena.tournaments.store import Settings
from agents.policy import SHIPPED_BEFORE, PolicyAgent, warn_if_unlike_training
from agents.registry import as_agent
from microrts_env import Game
from microrts_env.envs.episodes import playable
from microrts_env.formats.unit_tables import rules_fields
from microrts_env.model.map import MapLike, as_map
from microrts_env.model.rules import RulesLike, as_rules
from microrts_env.support.checks import MAX_CYCLE, checked_seed, flag, real, show, whole


class Fixture(NamedTuple):
    """A game's identity. `round` counts the games of these two, in these seats, on this map."""

    player_0: str
    player_1: str
    map: str
    round: int


class Task(NamedTuple):
    """All that a worker needs for one game."""

    fixture: Fixture
    agents: tuple[bytes, bytes]
    start: Game
    seed: int
    max_cycles: int
    fog: bool
    timeout: float
    records: bool


class Schedule:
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
        agents = {name: as_agent(entrant) for name, entrant in given.items()}
        self._given, self._agents = given, agents
        self._packed = {name: pack(name, agent) for name, agent in agents.items()}
        self._starts: dict[str, Game] = {}
        self._unnamed: list[str] = []
        for source in maps if isinstance(maps, list | tuple) else [maps]:
            board = as_map(source, table)  # type: ignore[arg-type]
            name = board.name or f"map {len(self._starts) + 1}"
            if name in self._starts:
                raise ValueError(f"two maps are named {show(name)}")
            self._starts[name] = playable(board, table)
            if not board.name:
                self._unnamed.append(name)
            for entrant, agent in agents.items():
                check_fit(entrant, agent, name, self._starts[name])
        for agent in agents.values():
            if isinstance(agent, PolicyAgent):  # a worker's warning would reach nobody
                warn_if_unlike_training(agent, table, flag("fog", fog))
        if whole("games", games, 2, MAX_GAMES) % 2:
            raise ValueError(f"games must be even, so that the seats balance, not {games}")
        self._fields: dict[str, Any] = {
            "agents": {name: describe(given[name], agent) for name, agent in agents.items()},
            "maps": {
                name: digest(start.map.to_text(table)) for name, start in self._starts.items()
            },
            "games": int(games),
            "gauntlet": next(iter(agents)) if flag("gauntlet", gauntlet) else None,
            "rules": digest(json.dumps(rules_fields(table))),
            "seed": checked_seed(seed),
            "max_cycles": whole("max_cycles", max_cycles, 1, MAX_CYCLE),
            "fog": flag("fog", fog),
            "timeout": real("timeout", timeout, 0.1, 10**6),
        }
        self.size = whole("the number of games in all", self.settings.planned(), 1, MAX_GAMES)

    @property
    def settings(self) -> Settings:
        return Settings.of_one_run(self._fields)

    def take_first_release_agents(self, stored: Mapping[str, str]) -> None:
        """Its files describe policies more briefly, and there `policy` was another one.

        `stored` has the description of each agent in the file, by name.
        """
        for name in self._agents.keys() & stored.keys():
            given, agent = self._given[name], self._agents[name]
            if isinstance(agent, PolicyAgent) and isinstance(given, str) and "path" not in given:
                before = PolicyAgent.load(SHIPPED_BEFORE, deterministic=agent.deterministic)
                if stored[name] == label(given, before):
                    for map_name, start in self._starts.items():
                        check_fit(name, before, map_name, start)
                    message = (
                        f"{show(name)} is the first release's policy in this file, and stays so"
                    )
                    warnings.warn(message, stacklevel=4)
                    agent, self._packed[name] = before, pack(name, before)
            if stored[name] == label(given, agent):
                self._fields["agents"][name] = stored[name]

    def take_map_names(self, stored: Mapping[str, str]) -> None:
        """A map without a name is known by its content, so that its place in the list may change.

        `stored` has the digest of each map in the file, by name.
        """
        digests = self._fields["maps"]
        names = {name: name for name in digests if name not in self._unnamed}
        unused = (f"map {n}" for n in itertools.count(1) if f"map {n}" not in stored)
        for name in self._unnamed:
            same = (other for other, content in stored.items() if content == digests[name])
            taken = set(names.values())
            names[name] = next(n for n in itertools.chain(same, unused) if n not in taken)
        self._starts = {names[name]: start for name, start in self._starts.items()}
        self._fields["maps"] = {names[name]: content for name, content in digests.items()}
        self._unnamed = [names[name] for name in self._unnamed]

    def fixtures(self) -> Iterator[Fixture]:
        """Round by round, so that an unfinished tournament is about even."""
        champion = self._fields["gauntlet"]
        pairs = [p for p in itertools.permutations(self._packed, 2) if champion in (None, *p)]
        for number in range(self._fields["games"] // 2):
            for name, pair in itertools.product(self._starts, pairs):
                yield Fixture(*pair, name, number)

    def task(self, fixture: Fixture, records: bool) -> Task:
        settings = self._fields
        seed = int(digest(json.dumps([settings["seed"], *fixture])), 16)
        agents = self._packed[fixture.player_0], self._packed[fixture.player_1]
        limits = settings["max_cycles"], settings["fog"], settings["timeout"]
        return Task(fixture, agents, self._starts[fixture.map], seed, *limits, records)

    def replay_name(self, fixture: Fixture) -> str:
        """All the settings count, so that tournaments can share a folder."""
        return f"{digest(json.dumps([self._fields, *fixture], sort_keys=True))}.replay"


def digest(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()[:16]
