"""SQLite files that say what they hold, and in which version."""

import contextlib
import sqlite3
from collections.abc import Iterator
from typing import NamedTuple

from microrts_env.formats.files import FormatError, PathLike, as_path, failure


class Schema(NamedTuple):
    what: str
    mark: bytes
    """Four bytes, stored as SQLite's application id."""
    version: int
    tables: tuple[str, ...]


class Database:
    def __init__(self, connection: sqlite3.Connection, schema: Schema, source: str) -> None:
        self.connection, self._schema, self._source = connection, schema, source

    def _number(self, query: str) -> int:
        return int(self.connection.execute(query).fetchone()[0])

    def error(self, cause: str) -> FormatError:
        return failure(self._source, "", cause)

    def fill_if_empty(self, first_insert: str = "", *values: object) -> None:
        """In one transaction, so that a file is either empty or whole."""
        schema, execute = self._schema, self.connection.execute
        with self.connection:
            execute("BEGIN IMMEDIATE")
            tables = self._number("SELECT count(*) FROM sqlite_master")
            if not (tables or self._number("PRAGMA application_id")):
                for statement in schema.tables:
                    execute(statement)
                execute(f"PRAGMA application_id = {int.from_bytes(schema.mark)}")
                execute(f"PRAGMA user_version = {schema.version}")
                execute(first_insert, values)

    def check(self) -> None:
        if self._number("PRAGMA application_id") != int.from_bytes(self._schema.mark):
            raise self.error(f"it is not {self._schema.what}")
        if (version := self._number("PRAGMA user_version")) != self._schema.version:
            raise self.error(f"version {version} needs a newer release")
        # Users may add tables of their own, but ours must be as we made them.
        definitions = self.connection.execute("SELECT sql FROM sqlite_master WHERE sql NOT NULL")
        missing = {*map(_words, self._schema.tables)} - {_words(sql) for (sql,) in definitions}
        if missing or self.connection.execute("PRAGMA integrity_check(1)").fetchone() != ("ok",):
            raise self.error("it is damaged")


def _words(statement: object) -> tuple[str, ...]:
    return tuple(str(statement).split())


@contextlib.contextmanager
def open_database(path: PathLike, schema: Schema, create: bool) -> Iterator[Database]:
    file = as_path(path)
    file.open("ab" if create else "rb").close()  # for the system's own word on what is wrong
    if file.stat().st_size == 1:  # which SQLite would take for an empty database
        raise failure(str(path), "", f"it is not {schema.what}")
    try:
        with contextlib.closing(
            sqlite3.connect(file, timeout=60, isolation_level=None)
        ) as connection:
            yield Database(connection, schema, str(path))
    except (sqlite3.DatabaseError, UnicodeDecodeError) as error:
        code = getattr(error, "sqlite_errorcode", sqlite3.SQLITE_ERROR)
        if isinstance(error, sqlite3.OperationalError) and code != sqlite3.SQLITE_ERROR:
            raise OSError(f"{path}: {error}. The results stored so far are safe") from None
        cause = f"it is not {schema.what}, or is damaged: {str(error)[:100]}"
        raise failure(str(path), "", cause) from None
