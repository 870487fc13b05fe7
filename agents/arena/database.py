"""The one kind of file that results are stored in: SQLite, marked with its content and version.

Clusters have old libraries, so the SQL here keeps to what SQLite 3.7.17 knows.
"""

import contextlib
import sqlite3
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

from microrts_env.formats.files import FormatError, PathLike, as_path, failure
from microrts_env.support.unpickling import migrated

_KNOWS_STRICT = (3, 37)
_VERSION_IN_HEADER, _MARK_IN_HEADER = slice(60, 64), slice(68, 72)  # by SQLite's file format
_LOCK_FAILURES = "SQLITE_IOERR_LOCK", "SQLITE_IOERR_RDLOCK", "SQLITE_PROTOCOL", "SQLITE_BUSY"


class Schema(NamedTuple):
    """The tables of one kind of file, in each of its versions."""

    what: str
    """The kind of file, as an error names it."""
    mark: bytes
    """Four bytes, stored as SQLite's application id."""
    tables: Mapping[str, str]
    """By name, what stands between the brackets of `CREATE TABLE`."""
    options: Mapping[int, str]
    """By version, what follows the brackets."""
    added_in: Mapping[str, int] = {}
    """By name, the first version with a table that earlier ones lack."""

    @property
    def version(self) -> int:
        return max(self.options)

    def tables_of(self, version: int) -> list[str]:
        return [table for table in self.tables if self.added_in.get(table, 1) <= version]

    def definition(self, table: str, version: int) -> str:
        return f"CREATE TABLE {table} ({self.tables[table]}) {self.options[version]}"


class Database:
    """An open file. Outside a `transaction`, each statement is one."""

    def __init__(self, connection: sqlite3.Connection, schema: Schema, source: str) -> None:
        self._connection, self.schema, self._source = connection, schema, source

    def execute(self, statement: str, values: Sequence[object] = ()) -> sqlite3.Cursor:
        return self._connection.execute(statement, values)

    def _number(self, query: str) -> int:
        return int(self.execute(query).fetchone()[0])

    @property
    def version(self) -> int:
        return self._number("PRAGMA user_version")

    def error(self, cause: str) -> FormatError:
        return failure(self._source, "", cause)

    @contextlib.contextmanager
    def transaction(self, writes: bool) -> Iterator[None]:
        """After an error, or a kill, the file is as it was before."""
        with self._connection:
            self.execute("BEGIN IMMEDIATE" if writes else "BEGIN")
            yield

    def prepare(self) -> None:
        """Make the file ready for `add`, whether it is new or of any version."""
        with self.transaction(writes=True):
            self.fill_if_empty()
            self.check()
            self.upgrade()

    def fill_if_empty(self) -> bool:
        """Create the tables in an empty file, and say whether it was. Call it in a transaction."""
        schema, execute = self.schema, self.execute
        tables = self._number("SELECT count(*) FROM sqlite_master")
        if tables or self._number("PRAGMA application_id"):
            return False
        for table in schema.tables:
            execute(schema.definition(table, schema.version))
        execute(f"PRAGMA application_id = {int.from_bytes(schema.mark)}")
        execute(f"PRAGMA user_version = {schema.version}")
        return True

    def check(self) -> None:
        """Refuse a file of another kind, of a newer version, or with damage."""
        schema, execute = self.schema, self.execute
        if self._number("PRAGMA application_id") != int.from_bytes(schema.mark):
            raise self.error(f"it is not {schema.what}")
        if (version := self.version) not in schema.options:
            raise self.error(f"version {version} needs a newer release")
        # Users may add tables of their own, but ours must be as we made them.
        found = {_words(sql) for (sql,) in execute("SELECT sql FROM sqlite_master")}
        tables = schema.tables_of(version)
        if (
            any(_words(schema.definition(table, version)) not in found for table in tables)
            or execute("PRAGMA integrity_check(1)").fetchall() != [("ok",)]
            or not all(map(self._has_declared_types, tables))
        ):
            raise self.error("it is damaged")

    def _has_declared_types(self, table: str) -> bool:
        """Without STRICT, SQLite stores anything in any column."""
        columns = self.execute(f"PRAGMA table_info({table})")
        sound = " AND ".join(
            f"(typeof({name}) = '{kind.lower()}' OR {name} IS NULL AND NOT {is_required})"
            for _, name, kind, is_required, *_ in columns
        )
        return not self._number(f"SELECT count(*) FROM {table} WHERE NOT ({sound})")

    def upgrade(self) -> None:
        """Give a checked file the newest version's tables. Call it in a transaction."""
        migrated(Database, self)

    def add(self, table: str, row: Sequence[object]) -> None:
        """Store a row. If another run has stored one with this key, that one stays."""
        places = ", ".join("?" * len(row))
        try:
            self.execute(f"INSERT INTO {table} VALUES ({places})", row)
        except sqlite3.IntegrityError as error:
            if error.sqlite_errorname != "SQLITE_CONSTRAINT_PRIMARYKEY":
                raise


@contextlib.contextmanager
def open_database(path: PathLike, schema: Schema, create: bool) -> Iterator[Database]:
    """Within this, SQLite's errors become an `OSError` or a `FormatError` that names the file."""
    file = as_path(path)
    # If the file cannot be opened, the system says why, and SQLite does not.
    with file.open("a+b" if create else "rb") as opened:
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
            cause = str(error)
            if name in _LOCK_FAILURES:
                cause += ". On a network file system, locks may not work"
            raise OSError(f"{path}: {cause}. The results stored so far are safe") from None
        cause = f"it is not {schema.what}, or is damaged: {str(error)[:100]}"
        raise failure(str(path), "", cause) from None


def _words(statement: object) -> tuple[str, ...]:
    """For comparing statements, whatever their white space."""
    return tuple(str(statement).split())


def _check_library(path: PathLike, header: bytes, schema: Schema) -> None:
    """Refuse a file that is too new for this SQLite, which would report it as damaged."""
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
