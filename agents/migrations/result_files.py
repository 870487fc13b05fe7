"""Earlier releases' files of tournaments and trials."""

import re
import warnings
from typing import Any

from agents.arena.database import Database
from agents.arena.tournaments.entrants import Entrant, label, pack, without_contents
from agents.arena.tournaments.schedule import Schedule
from agents.arena.tournaments.store import Run, Settings
from agents.policy import SHIPPED_BEFORE, PolicyAgent
from agents.search.planner import Planner, given_options
from microrts_env.support.checks import show
from microrts_env.support.unpickling import migration

_CALLER_OF_TOURNAMENT = 7  # as a warning's stack level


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
            return 2, fields | {"runs": [run._asdict()]}
    raise ValueError("these are not a tournament's settings")


@migration(Schedule)
def _know_earlier_entrants(resumed: tuple[Schedule, Settings]) -> tuple[Schedule, Settings]:
    """Earlier releases stored less about an agent. One that agrees with that is taken for it."""
    schedule, stored = resumed
    _match_names_with_addresses(schedule, stored)
    _keep_first_entrants(schedule, stored)
    for name in schedule.entrants.keys() & stored.agents.keys():
        entrant, description = schedule.entrants[name], stored.agents[name]
        is_alike = description in (
            without_contents(entrant.description),
            label(entrant.given, entrant.agent),
        )
        if is_alike or _without_addresses(description) == _first_label(entrant.given):
            stored.agents[name] = entrant.description
    return resumed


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


def _match_names_with_addresses(schedule: Schedule, stored: Settings) -> None:
    """Give a planner with a callable object the name that it has in the file."""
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


def _keep_first_entrants(schedule: Schedule, stored: Settings) -> None:
    """The first release shipped another `policy`."""
    for name in schedule.entrants.keys() & stored.agents.keys():
        entrant, description = schedule.entrants[name], stored.agents[name]
        given, agent = entrant.given, entrant.agent
        if isinstance(agent, PolicyAgent) and isinstance(given, str) and "path" not in given:
            first = PolicyAgent.load(SHIPPED_BEFORE, deterministic=agent.deterministic)
            if description == label(given, first):
                schedule.replace_entrant(
                    name, Entrant(given, first, description, pack(name, first))
                )
                message = f"{show(name)} is the first release's policy in this file, and stays so"
                warnings.warn(message, stacklevel=_CALLER_OF_TOURNAMENT)
