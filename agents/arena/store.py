"""A tournament's results in one SQLite file. Each game is its own transaction."""

import contextlib
import json
import sqlite3
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

from microrts_env.formats.files import PathLike, as_path, failure
from microrts_env.model.checks import show

VERSION = 1
_APPLICATION = int.from_bytes(b"uRTS")
_TABLES = (
    "CREATE TABLE settings (json TEXT NOT NULL) STRICT",
    """CREATE TABLE games (
        player_0 TEXT NOT NULL, player_1 TEXT NOT NULL, map TEXT NOT NULL, round INTEGER NOT NULL,
        winner INTEGER CHECK (winner IN (0, 1)), ending TEXT NOT NULL, cycles INTEGER NOT NULL,
        seconds_0 REAL NOT NULL, seconds_1 REAL NOT NULL, cause TEXT NOT NULL, replay TEXT NOT NULL,
        PRIMARY KEY (player_0, player_1, map, round)
    ) STRICT""",
)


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
    def __init__(self, connection: sqlite3.Connection, source: str) -> None:
        self._connection, self._source = connection, source

    def _number(self, query: str) -> int:
        return int(self._connection.execute(query).fetchone()[0])

    def begin(self, settings: Mapping[str, Any]) -> None:
        """Start a new file, or check that this one is for the same tournament."""
        with self._connection:
            self._connection.execute("BEGIN IMMEDIATE")
            if self._number("SELECT count(*) FROM sqlite_master") == 0:
                for statement in _TABLES:
                    self._connection.execute(statement)
                self._connection.execute(f"PRAGMA application_id = {_APPLICATION}")
                self._connection.execute(f"PRAGMA user_version = {VERSION}")
                self._connection.execute("INSERT INTO settings VALUES (?)", [json.dumps(settings)])
        stored = self.settings()
        if changes := [
            _change(k, stored.get(k), v) for k, v in settings.items() if stored.get(k) != v
        ]:
            cause = f"it holds a tournament with other settings ({'; '.join(changes)})"
            raise failure(self._source, "", f"{cause}. Use those, or another file")

    def settings(self) -> dict[str, Any]:
        if self._number("PRAGMA application_id") != _APPLICATION:
            raise failure(self._source, "", "it is not a tournament's file")
        if (version := self._number("PRAGMA user_version")) != VERSION:
            raise failure(self._source, "", f"version {version} needs a newer release")
        return dict(json.loads(self._connection.execute("SELECT json FROM settings").fetchone()[0]))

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
    if isinstance(stored, dict) and isinstance(given, dict):
        odd = sorted(key for key in stored | given if stored.get(key) != given.get(key))
        return f"the {name} differ in {', '.join(map(show, odd))}"
    return f"{name} was {stored}, not {given}"


@contextlib.contextmanager
def open_store(path: PathLike, create: bool) -> Iterator[Store]:
    file = as_path(path)
    file.open("ab" if create else "rb").close()  # for the system's own word on what is wrong
    try:
        with contextlib.closing(
            sqlite3.connect(file, timeout=60, isolation_level=None)
        ) as connection:
            yield Store(connection, str(path))
    except sqlite3.OperationalError as error:
        raise OSError(f"{path}: {error}. The games stored so far are safe") from None
    except sqlite3.DatabaseError as error:
        raise failure(
            str(path), "", f"it is not a tournament's file, or is damaged: {error}"
        ) from None
