"""The finished trials of all experiments, in one SQLite file."""

import contextlib
import json
from collections.abc import Iterator

from agents.arena.database import Database, Schema, open_database
from agents.experiments.trials import (
    DEFAULT_EVALUATION,
    Finding,
    Findings,
    Trial,
    could_find,
    without_evaluation,
)
from microrts_env.formats.files import PathLike
from microrts_env.support.checks import show

_COLUMNS = """
    kind TEXT NOT NULL, player_0 TEXT NOT NULL, player_1 TEXT NOT NULL, map TEXT NOT NULL,
    budget INTEGER NOT NULL, repeat INTEGER NOT NULL, seed INTEGER NOT NULL,
    value TEXT NOT NULL, seconds REAL NOT NULL,
    PRIMARY KEY (kind, player_0, player_1, map, budget, repeat, seed)
"""
_SCHEMA = Schema(
    "a file of experiments' trials",
    b"uRTX",
    {"trials": _COLUMNS},
    {1: "STRICT, WITHOUT ROWID", 2: ""},
)


class TrialStore:
    def __init__(self, database: Database) -> None:
        with database.transaction(writes=True):
            database.fill_if_empty()
            database.check()
            database.upgrade()
        self._database, self._connection = database, database.connection

    def findings(self, seed: int, evaluation: str = DEFAULT_EVALUATION) -> Findings:
        """Those of one evaluation, by trials that do not name it."""
        findings = {}
        rows = self._connection.execute("SELECT * FROM trials WHERE seed = ?", [seed])
        for *key, value, seconds in rows:
            finding = self._read(Trial(*key), value, seconds)
            trial, form = without_evaluation(Trial(*key))
            if form == evaluation:
                findings[trial] = finding
        return findings

    def _read(self, trial: Trial, text: str, seconds: float) -> Finding:
        with contextlib.suppress(ValueError):
            if could_find(trial, value := json.loads(text)):
                return Finding(value, seconds)
        raise self._database.error(f"a trial on {show(trial.map)} is damaged")

    def add(self, trial: Trial, finding: Finding) -> None:
        row = *trial, json.dumps(finding.value, separators=(",", ":")), finding.seconds
        self._database.add("trials", row)


@contextlib.contextmanager
def open_trial_store(path: PathLike) -> Iterator[TrialStore]:
    with open_database(path, _SCHEMA, create=True) as database:
        yield TrialStore(database)
