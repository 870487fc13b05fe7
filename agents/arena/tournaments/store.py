"""A tournament's results in one SQLite file. Each game is its own transaction."""

import contextlib
import json
from collections.abc import Iterator
from typing import NamedTuple

from agents.arena.database import Database, Schema, open_database
from agents.arena.tournaments.settings import Settings
from microrts_env.formats.files import PathLike

_GAMES = """
    player_0 TEXT NOT NULL, player_1 TEXT NOT NULL, map TEXT NOT NULL, round INTEGER NOT NULL,
    winner INTEGER CHECK (winner IN (0, 1)), ending TEXT NOT NULL, cycles INTEGER NOT NULL,
    seconds_0 REAL NOT NULL, seconds_1 REAL NOT NULL, cause TEXT NOT NULL, replay TEXT NOT NULL,
    PRIMARY KEY (player_0, player_1, map, round)
"""
_SCHEMA = Schema(
    "a tournament's file",
    b"uRTS",
    {"settings": "json TEXT NOT NULL", "games": _GAMES},
    {1: "STRICT", 2: ""},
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
    def __init__(self, database: Database) -> None:
        self._database, self._connection = database, database.connection

    @contextlib.contextmanager
    def changing(self) -> Iterator[Settings | None]:
        """Gives the settings, or None for a new file. After an error the file is untouched."""
        with self._database.transaction(writes=True):
            yield None if self._database.fill_if_empty() else self._settings()

    def set_settings(self, settings: Settings) -> None:
        """Call it within `changing`."""
        self._database.upgrade()
        text = json.dumps(settings.fields())
        if self._connection.execute("SELECT json FROM settings").fetchall() != [(text,)]:
            self._connection.execute("DELETE FROM settings")
            self._database.add("settings", [text])

    def contents(self) -> tuple[Settings, list[GameRecord]]:
        """Of one moment, though a run may be adding to the file."""
        with self._database.transaction(writes=False):
            return self._settings(), self.games()

    def _settings(self) -> Settings:
        self._database.check()
        rows = self._connection.execute("SELECT json FROM settings").fetchall()
        read = Settings.of_one_run if self._database.version == 1 else Settings.from_fields
        with contextlib.suppress(ValueError, RecursionError):
            ((text,),) = rows
            return read(json.loads(text))
        raise self._database.error("its settings are damaged")

    def games(self) -> list[GameRecord]:
        rows = self._connection.execute(
            "SELECT * FROM games ORDER BY round, map, player_0, player_1"
        )
        return [GameRecord(*row) for row in rows]

    def add(self, game: GameRecord) -> None:
        self._database.add("games", game)


@contextlib.contextmanager
def open_store(path: PathLike, create: bool) -> Iterator[Store]:
    with open_database(path, _SCHEMA, create) as database:
        yield Store(database)
