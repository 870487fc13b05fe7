"""SQLite files that say what they hold, and in which version.

Clusters have old libraries, so the SQL here keeps to what SQLite 3.7.17 knows.
"""

import contextlib
import sqlite3
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

from microrts_env.formats.files import FormatError, PathLike, as_path, failure

_KNOWS_STRICT = (3, 37)
_MARK_IN_HEADER, _VERSION_IN_HEADER = slice(68, 72), slice(60, 64)
_LOCK_FAILURES = "SQLITE_IOERR_LOCK", "SQLITE_IOERR_RDLOCK", "SQLITE_PROTOCOL", "SQLITE_BUSY"


class Schema(NamedTuple):
    what: str
    mark: bytes
    """Four bytes, stored as SQLite's application id."""
    tables: Mapping[str, str]
    """By name, what stands between the brackets of `CREATE TABLE`."""
    options: Mapping[int, str]
    """By version, what follows the brackets."""

    @property
    def version(self) -> int:
        return max(self.options)

    def definition(self, table: str, version: int) -> str:
        return f"CREATE TABLE {table} ({self.tables[table]}) {self.options[version]}"


class Database:
    def __init__(self, connection: sqlite3.Connection, schema: Schema, source: str) -> None:
        self.connection, self._schema, self._source = connection, schema, source

    def _number(self, query: str) -> int:
        return int(self.connection.execute(query).fetchone()[0])

    @property
    def version(self) -> int:
        return self._number("PRAGMA user_version")

    def error(self, cause: str) -> FormatError:
        return failure(self._source, "", cause)

    @contextlib.contextmanager
    def transaction(self, writes: bool) -> Iterator[None]:
        """After an error, or a kill, the file is as it was before."""
        with self.connection:
            self.connection.execute("BEGIN IMMEDIATE" if writes else "BEGIN")
            yield

    def fill_if_empty(self) -> bool:
        """Whether it was empty. Call it in a transaction."""
        schema, execute = self._schema, self.connection.execute
        tables = self._number("SELECT count(*) FROM sqlite_master")
        if tables or self._number("PRAGMA application_id"):
            return False
        for table in schema.tables:
            execute(schema.definition(table, schema.version))
        execute(f"PRAGMA application_id = {int.from_bytes(schema.mark)}")
        execute(f"PRAGMA user_version = {schema.version}")
        return True

    def check(self) -> None:
        schema, execute = self._schema, self.connection.execute
        if self._number("PRAGMA application_id") != int.from_bytes(schema.mark):
            raise self.error(f"it is not {schema.what}")
        if (version := self.version) not in schema.options:
            raise self.error(f"version {version} needs a newer release")
        # Users may add tables of their own, but ours must be as we made them.
        found = {_words(sql) for (sql,) in execute("SELECT sql FROM sqlite_master")}
        if (
            any(_words(schema.definition(table, version)) not in found for table in schema.tables)
            or execute("PRAGMA integrity_check(1)").fetchall() != [("ok",)]
            or not all(map(self._has_declared_types, schema.tables))
        ):
            raise self.error("it is damaged")

    def _has_declared_types(self, table: str) -> bool:
        """Without STRICT, SQLite stores anything in any column."""
        columns = self.connection.execute(f"PRAGMA table_info({table})")
        sound = " AND ".join(
            f"(typeof({name}) = '{kind.lower()}' OR {name} IS NULL AND NOT {is_required})"
            for _, name, kind, is_required, *_ in columns
        )
        return not self._number(f"SELECT count(*) FROM {table} WHERE NOT ({sound})")

    def upgrade(self) -> None:
        """Give a checked file the newest version's tables. Call it in a transaction."""
        schema, execute = self._schema, self.connection.execute
        if self.version == schema.version:
            return
        for table in schema.tables:
            users_own = execute(
                "SELECT sql FROM sqlite_master WHERE tbl_name = ? COLLATE NOCASE"
                " AND type IN ('index', 'trigger') AND sql NOT NULL",
                [table],
            ).fetchall()
            # Renaming the table instead would redirect users' views to the old one.
            execute(f"CREATE TEMP TABLE upgrading AS SELECT * FROM {table}")
            execute(f"DROP TABLE {table}")
            execute(schema.definition(table, schema.version))
            execute(f"INSERT INTO {table} SELECT * FROM temp.upgrading")
            execute("DROP TABLE temp.upgrading")
            for (statement,) in users_own:
                execute(statement)
        execute(f"PRAGMA user_version = {schema.version}")

    def add(self, table: str, row: Sequence[object]) -> None:
        """If another run has stored a row with this key, that one stays."""
        places = ", ".join("?" * len(row))
        try:
            self.connection.execute(f"INSERT INTO {table} VALUES ({places})", row)
        except sqlite3.IntegrityError as error:
            if error.sqlite_errorname != "SQLITE_CONSTRAINT_PRIMARYKEY":
                raise


def _words(statement: object) -> tuple[str, ...]:
    return tuple(str(statement).split())


def _check_library(path: PathLike, header: bytes, schema: Schema) -> None:
    """An old SQLite takes a STRICT table for damage."""
    version = int.from_bytes(header[_VERSION_IN_HEADER])
    is_strict = "STRICT" in schema.options.get(version, "")
    is_ours = header[_MARK_IN_HEADER] == schema.mark
    if is_ours and is_strict and sqlite3.sqlite_version_info < _KNOWS_STRICT:
        cause = (
            f"version {version} of this file needs SQLite 3.37, and this Python has "
            f"{sqlite3.sqlite_version}. Resume it once where SQLite is newer: "
            f"that makes it version {schema.version}, which opens here too"
        )
        raise failure(str(path), "", cause)


@contextlib.contextmanager
def open_database(path: PathLike, schema: Schema, create: bool) -> Iterator[Database]:
    file = as_path(path)
    with file.open("a+b" if create else "rb") as opened:  # for the system's word on what is wrong
        opened.seek(0)
        header = opened.read(_MARK_IN_HEADER.stop)
    if len(header) == 1:  # which SQLite would take for an empty database
        raise failure(str(path), "", f"it is not {schema.what}")
    _check_library(path, header, schema)
    try:
        with contextlib.closing(
            sqlite3.connect(file, timeout=60, isolation_level=None)
        ) as connection:
            yield Database(connection, schema, str(path))
    except (sqlite3.DatabaseError, UnicodeDecodeError) as error:
        name = getattr(error, "sqlite_errorname", "SQLITE_ERROR")
        if isinstance(error, sqlite3.OperationalError) and name != "SQLITE_ERROR":
            hint = ". On a network file system, locks may not work" * (name in _LOCK_FAILURES)
            raise OSError(f"{path}: {error}{hint}. The results stored so far are safe") from None
        cause = f"it is not {schema.what}, or is damaged: {str(error)[:100]}"
        raise failure(str(path), "", cause) from None
