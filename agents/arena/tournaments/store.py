"""A tournament's results in one SQLite file. Each game is its own transaction."""

import contextlib
import json
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

from agents.arena.database import Database, Schema, open_database
from microrts_env.formats.files import PathLike
from microrts_env.support.checks import show

_TABLES = (
    "CREATE TABLE settings (json TEXT NOT NULL) STRICT",
    """CREATE TABLE games (
        player_0 TEXT NOT NULL, player_1 TEXT NOT NULL, map TEXT NOT NULL, round INTEGER NOT NULL,
        winner INTEGER CHECK (winner IN (0, 1)), ending TEXT NOT NULL, cycles INTEGER NOT NULL,
        seconds_0 REAL NOT NULL, seconds_1 REAL NOT NULL, cause TEXT NOT NULL, replay TEXT NOT NULL,
        PRIMARY KEY (player_0, player_1, map, round)
    ) STRICT""",
)
_SCHEMA = Schema("a tournament's file", b"uRTS", 1, _TABLES)


class GameRecord(NamedTuple):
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


class Store:
    def __init__(self, database: Database) -> None:
        self._database, self._connection = database, database.connection

    def begin(self, settings: Mapping[str, Any]) -> None:
        """Start a new file, or check that this one is for the same tournament."""
        self._database.fill_if_empty("INSERT INTO settings VALUES (?)", json.dumps(settings))
        stored = self.settings()
        if changes := [
            _change(k, stored.get(k), v) for k, v in settings.items() if stored.get(k) != v
        ]:
            cause = f"it holds a tournament with other settings ({'; '.join(changes)})"
            raise self._database.error(f"{cause}. Use those, or another file")

    def settings(self) -> dict[str, Any]:
        self._database.check()
        with contextlib.suppress(ValueError):
            ((text,),) = self._connection.execute("SELECT json FROM settings")
            match stored := json.loads(text):
                case {"agents": dict(), "maps": dict(), "games": int(), "gauntlet": _}:
                    return stored
        raise self._database.error("its settings are damaged")

    def games(self) -> list[GameRecord]:
        rows = self._connection.execute(
            "SELECT * FROM games ORDER BY round, map, player_0, player_1"
        )
        return [GameRecord(*row) for row in rows]

    def add(self, game: GameRecord) -> None:
        places = ", ".join("?" * len(game))
        self._connection.execute(
            f"INSERT INTO games VALUES ({places}) ON CONFLICT DO NOTHING", game
        )


def _change(name: str, stored: Any, given: Any) -> str:
    if name == "rules":
        return "the rules differ"
    if name == "gauntlet":
        return "it was a round robin" if stored is None else f"it was {show(stored)}'s gauntlet"
    if isinstance(stored, dict) and isinstance(given, dict):
        odd = sorted(key for key in stored | given if stored.get(key) != given.get(key))
        return f"the {name} differ in {', '.join(map(show, odd))}"
    return f"{name} was {stored}, not {given}"


@contextlib.contextmanager
def open_store(path: PathLike, create: bool) -> Iterator[Store]:
    with open_database(path, _SCHEMA, create) as database:
        yield Store(database)
