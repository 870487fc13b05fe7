"""A tournament's file: its settings, to which a later run may add, and a row for each game."""

import contextlib
import json
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from agents.arena.database import Database, Schema, open_database
from agents.arena.match import MAX_GAMES
from agents.versions import Versions
from microrts_env.formats.files import PathLike
from microrts_env.support.checks import show
from microrts_env.support.unpickling import migrated

_CONDITIONS = "rules", "seed", "max_cycles", "fog", "timeout"
_GAMES = """
    player_0 TEXT NOT NULL, player_1 TEXT NOT NULL, map TEXT NOT NULL, round INTEGER NOT NULL,
    winner INTEGER CHECK (winner IN (0, 1)), ending TEXT NOT NULL, cycles INTEGER NOT NULL,
    seconds_0 REAL NOT NULL, seconds_1 REAL NOT NULL, cause TEXT NOT NULL, replay TEXT NOT NULL,
    PRIMARY KEY (player_0, player_1, map, round)
"""
_END_KEYS = """
    player_0 TEXT NOT NULL, player_1 TEXT NOT NULL, map TEXT NOT NULL, round INTEGER NOT NULL,
    end_key TEXT NOT NULL, PRIMARY KEY (player_0, player_1, map, round)
"""
_SCHEMA = Schema(
    "a tournament's file",
    b"uRTS",
    {"settings": "json TEXT NOT NULL", "games": _GAMES, "end_keys": _END_KEYS},
    {1: "STRICT", 2: "", 3: ""},
    added_in={"end_keys": 3},
)


class GameRecord(NamedTuple):
    """How one game of a tournament ended."""

    player_0: str
    player_1: str
    map: str
    round: int
    winner: int | None
    """A seat, or None for a draw."""
    ending: str
    """'played', 'time limit' or 'forfeit'."""
    cycles: int
    seconds_0: float
    seconds_1: float
    cause: str = ""
    """Of a forfeit."""
    replay: str = ""
    """The name of its file, if one was saved."""


class Run(NamedTuple):
    """The games that one call asked for. Names are sorted, since their order changes nothing."""

    agents: list[str]
    maps: list[str]
    games: int
    gauntlet: str | None


class Settings(NamedTuple):
    """What a tournament consists of, over all its runs."""

    agents: dict[str, str]
    """The description of each, by name."""
    maps: dict[str, str]
    """The digest of each, by name."""
    conditions: dict[str, Any]
    """What all the games share."""
    runs: list[Run]
    versions: dict[str, Versions]
    """Of each agent, by name. An earlier version's name is among the agents, but in no run."""
    release: int | None = None
    """That entered the agents which have no versions here, if any lack them."""

    @staticmethod
    def from_fields(fields: Any) -> "Settings":
        """The inverse of `fields`. Anything else is a `ValueError`."""
        match fields:
            case {"agents": dict(agents), "maps": dict(maps), "runs": [_, *_] as runs}:
                conditions = {name: fields.get(name) for name in _CONDITIONS}
                runs = [_checked_run(run, agents, maps) for run in runs]
                return Settings(agents, maps, conditions, runs, *_checked_versions(fields, agents))
        raise ValueError("these are not a tournament's settings")

    def fields(self) -> dict[str, Any]:
        """As the file has them, in JSON."""
        runs = [run._asdict() for run in self.runs]
        rest = {"runs": runs, "versions": self.versions, "release": self.release}
        return {"agents": self.agents, "maps": self.maps, **self.conditions, **rest}

    def entered(self) -> set[str]:
        """The agents that the runs ask for, which leaves out the earlier versions."""
        return {name for run in self.runs for name in run.agents}

    def planned(self) -> int:
        """The number of games that the runs ask for. One that several ask for counts once."""
        numbers = {name: number for number, name in enumerate(self.agents)}
        total = 0
        for name in self.maps:
            games = np.zeros((len(numbers), len(numbers)), np.int32)
            for run in (run for run in self.runs if name in run.maps):
                field = [numbers[agent] for agent in run.agents]
                pairs = np.ix_(field if run.gauntlet is None else [numbers[run.gauntlet]], field)
                games[pairs] = np.maximum(games[pairs], run.games)
            total += int(np.triu(np.maximum(games, games.T), 1).sum(dtype=np.int64))
        return total

    def conflicts(self, asked: "Settings") -> list[str]:
        """Why the games that are asked for could not be ranked with these."""
        found = []
        for what, old, new in (
            ("agents", self.agents, asked.agents),
            ("maps", self.maps, asked.maps),
        ):
            if changed := sorted(name for name in new if old.get(name, new[name]) != new[name]):
                found.append(f"the {what} differ in {_listed(changed)}")
        if self.agents.keys().isdisjoint(asked.agents):
            found.append("the agents differ, with none in common")
        for name, given in asked.conditions.items():
            if (stored := self.conditions[name]) != given:
                change = f"{name} was {stored}, not {given}"
                found.append("the rules differ" if name == "rules" else change)
        return found

    def joined(self, asked: "Settings") -> "Settings":
        """These settings, grown by the runs that are asked for."""
        runs = self.runs + [run for run in asked.runs if run not in self.runs]
        agents, versions = self.agents | asked.agents, self.versions | asked.versions
        return self._replace(
            agents=agents, maps=self.maps | asked.maps, runs=runs, versions=versions
        )

    def excess(self, asked: "Settings") -> list[str]:
        """What these have beyond the one run that is asked for."""
        (run,), found = asked.runs, []
        for what, old, new in ("agents", self.entered(), run.agents), ("maps", self.maps, run.maps):
            if absent := sorted(set(old) - set(new)):
                found.append(f"the {what} differ in {_listed(absent)}")
        if (most := max(stored.games for stored in self.runs)) > run.games:
            found.append(f"games was {most}, not {run.games}")
        others = [stored.gauntlet for stored in self.runs if stored.gauntlet != run.gauntlet]
        if run.gauntlet is not None and others:
            first = others[0]
            found.append(
                "it was a round robin" if first is None else f"it was {show(first)}'s gauntlet"
            )
        return found


def _checked_run(fields: Any, entered: dict[str, str], known_maps: dict[str, str]) -> Run:
    match fields:
        case {"agents": list(agents), "maps": list(maps), "games": int(games), "gauntlet": first}:
            if (
                all(isinstance(name, str) and name in entered for name in agents)
                and all(isinstance(name, str) and name in known_maps for name in maps)
                and (first is None or first in agents)
                and 0 < games <= MAX_GAMES
            ):
                return Run(agents, maps, games, first)
    raise ValueError("this is not a run of the tournament")


def _checked_versions(
    fields: dict[str, Any], agents: dict[str, str]
) -> tuple[dict[str, Versions], int | None]:
    match fields:
        case {"versions": dict(versions), "release": None | 1 | 2 as release}:
            if (release or versions.keys() == agents.keys()) and all(
                isinstance(each, dict) and all(isinstance(number, int) for number in each.values())
                for each in versions.values()
            ):
                return versions, release
    raise ValueError("these are not the versions of a tournament's agents")


def _listed(names: list[str]) -> str:
    return ", ".join(map(show, names))


class TournamentStore:
    """An open file. Each game is added in a transaction of its own."""

    def __init__(self, database: Database) -> None:
        self._database = database

    @contextlib.contextmanager
    def changing(self) -> Iterator[Settings | None]:
        """A transaction that gives the settings, or None for a new file. An error undoes it."""
        with self._database.transaction(writes=True):
            yield None if self._database.fill_if_empty() else self._settings()

    def set_settings(self, settings: Settings) -> None:
        """Store them, in the newest version of the file. Call it within `changing`."""
        self._database.upgrade()
        text = json.dumps(settings.fields())
        if self._database.execute("SELECT json FROM settings").fetchall() != [(text,)]:
            self._database.execute("DELETE FROM settings")
            self._database.add("settings", [text])

    def contents(self) -> tuple[Settings, list[GameRecord], list[str | None]]:
        """The settings, the games and the key of each one's last state, where that is stored.

        They are of one moment, though a run may be adding to the file.
        """
        with self._database.transaction(writes=False):
            settings, games, keys = self._settings(), self.games(), {}
            if "end_keys" in _SCHEMA.tables_of(self._database.version):
                keys = {row[:4]: row[4] for row in self._database.execute("SELECT * FROM end_keys")}
            return settings, games, [keys.get(game[:4]) for game in games]

    def _settings(self) -> Settings:
        self._database.check()
        rows = self._database.execute("SELECT json FROM settings").fetchall()
        with contextlib.suppress(ValueError, RecursionError):
            ((text,),) = rows
            _, fields = migrated(Settings, (self._database.version, json.loads(text)))
            return Settings.from_fields(fields)
        raise self._database.error("its settings are damaged")

    def games(self) -> list[GameRecord]:
        rows = self._database.execute("SELECT * FROM games ORDER BY round, map, player_0, player_1")
        return [GameRecord(*row) for row in rows]

    def rename_agent(self, old: str, new: str) -> bool:
        """In its games alone. Return whether it has any. Call it within `changing`."""
        rows = 0
        for table in {"games", "end_keys"}.intersection(_SCHEMA.tables_of(self._database.version)):
            for seat in ("player_0", "player_1"):
                statement = f"UPDATE {table} SET {seat} = ? WHERE {seat} = ?"
                rows += self._database.execute(statement, [new, old]).rowcount
        return rows > 0

    def add(self, game: GameRecord, end_key: int | None = None) -> None:
        with self._database.transaction(writes=True):
            self._database.add("games", game)
            if end_key is not None:
                self._database.add("end_keys", (*game[:4], f"{end_key:016x}"))


@contextlib.contextmanager
def open_store(path: PathLike, create: bool) -> Iterator[TournamentStore]:
    with open_database(path, _SCHEMA, create) as database:
        yield TournamentStore(database)
