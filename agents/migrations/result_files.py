"""The first release's files of tournaments and trials."""

import warnings
from typing import Any

from agents.arena.database import Database
from agents.arena.tournaments.entrants import label, pack
from agents.arena.tournaments.schedule import Schedule
from agents.arena.tournaments.store import Run, Settings
from agents.policy import SHIPPED_BEFORE, PolicyAgent
from microrts_env.support.checks import show
from microrts_env.support.unpickling import migration

_CALLER_OF_TOURNAMENT = 6  # as a warning's stack level


@migration(Database)
def _recreate_tables(database: Database) -> Database:
    """Version 1 has STRICT tables, which an old SQLite cannot read. The columns are the same."""
    schema, execute = database.schema, database.execute
    if database.version == schema.version:
        return database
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
    return database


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
def _keep_first_entrants(resumed: tuple[Schedule, Settings]) -> tuple[Schedule, Settings]:
    """The first release described an agent by its label alone, and shipped another `policy`."""
    schedule, stored = resumed
    for name in schedule.entrants.keys() & stored.agents.keys():
        entrant, description = schedule.entrants[name], stored.agents[name]
        given, agent = entrant.given, entrant.agent
        if isinstance(agent, PolicyAgent) and isinstance(given, str) and "path" not in given:
            first = PolicyAgent.load(SHIPPED_BEFORE, deterministic=agent.deterministic)
            if description == label(given, first):
                entrant = entrant._replace(agent=first, packed=pack(name, first))
                schedule.replace_entrant(name, entrant)
                message = f"{show(name)} is the first release's policy in this file, and stays so"
                warnings.warn(message, stacklevel=_CALLER_OF_TOURNAMENT)
        if description == label(given, entrant.agent):
            schedule.entrants[name] = entrant._replace(description=description)
    return resumed
