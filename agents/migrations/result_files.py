"""Earlier releases' files of tournaments and trials."""

import re
from typing import Any

from agents.arena.database import Database
from agents.arena.tournaments.entrants import Entrant, label, without_contents
from agents.arena.tournaments.resuming import Entry
from agents.arena.tournaments.schedule import Schedule
from agents.arena.tournaments.store import Run, Settings
from agents.search.planner import Planner, given_options
from agents.versions import Versions
from microrts_env.support.checks import show
from microrts_env.support.unpickling import migration

_RELEASED: dict[int, Versions] = {1: {}, 2: {"guided-mcts": 2, "policy": 2}}
"""By release, the versions of its agents that were above 1."""


@migration(Database)
def _upgrade_tables(database: Database) -> Database:
    schema, version = database.schema, database.version
    if version == schema.version:
        return database
    for table in schema.tables:
        if table not in schema.tables_of(version):
            database.execute(schema.definition(table, schema.version))
        elif schema.options[version] != schema.options[schema.version]:
            _recreate_table(database, table)
    database.execute(f"PRAGMA user_version = {schema.version}")
    return database


def _recreate_table(database: Database, table: str) -> None:
    """Version 1 has STRICT tables, which an old SQLite cannot read. The columns are the same."""
    schema, execute = database.schema, database.execute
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


@migration(Settings)
def _add_runs(stored: tuple[int, Any]) -> tuple[int, Any]:
    """Version 1 has the arguments of its only run, where later ones have a list of runs."""
    version, fields = stored
    if version > 1:
        return stored
    match fields:
        case {"agents": dict(agents), "maps": dict(maps), "games": games, "gauntlet": gauntlet}:
            run = Run(sorted(agents), sorted(maps), games, gauntlet)
            return 2, fields | {"runs": [run._asdict()], "release": 1}
    raise ValueError("these are not a tournament's settings")


@migration(Settings)
def _add_versions(stored: tuple[int, Any]) -> tuple[int, Any]:
    """The releases stored no versions. Each wrote the version of the file that has its number."""
    _, fields = stored
    return (3, {"versions": {}, "release": 2} | fields) if isinstance(fields, dict) else stored


@migration(Entry)
def _complete_entry(stored: tuple[Entry, Entrant]) -> tuple[Entry, Entrant]:
    """Earlier releases stored less about an agent. One that agrees with that is taken for it."""
    (description, _, release), entrant = stored
    if release is None:
        return stored
    versions = {name: _RELEASED[release].get(name, 1) for name in entrant.versions}
    if "policy" in versions and " [weights " in description:  # which say more than the release
        versions["policy"] = entrant.versions["policy"]
    earlier = without_contents(entrant.description), label(entrant.given, entrant.agent)
    if description in earlier or _without_addresses(description) == _first_label(entrant.given):
        description = entrant.description
    return Entry(description, versions), entrant


def _without_addresses(text: str) -> str:
    """With `__main__.` gone too, since a class may have moved to a module."""
    return re.sub(r" at 0x[0-9a-fA-F]+|(?<=<)[\w.<>]+\.(?=\w+ object)", "", text)


def _first_label(given: object) -> str | None:
    """What the first release called a planner, less the addresses in its options' `repr`."""
    if not isinstance(given, Planner):
        return None
    options = given_options(given).items()
    shown = ", ".join(f"{name}={getattr(value, '__name__', value)}" for name, value in options)
    return _without_addresses(f"{type(given).__name__}({shown})")


@migration(Schedule)
def _match_names_with_addresses(resumed: tuple[Schedule, Settings]) -> tuple[Schedule, Settings]:
    """Give a planner with a callable object the name that it has in the file."""
    schedule, stored = resumed
    for name, entrant in list(schedule.entrants.items()):
        if name in stored.agents or name != label(entrant.given, entrant.agent):
            continue
        wanted = _first_label(entrant.given)
        alike = [
            old for old in stored.agents if " at 0x" in old and _without_addresses(old) == wanted
        ]
        if len(alike) > 1:
            raise ValueError(
                f"the file has {len(alike)} agents that {show(name)} may be. In a dict, give it "
                f"the name of one, such as {alike[0]!r}, or a new name"
            )
        if alike:
            schedule.rename_entrant(name, alike[0])
    return resumed
