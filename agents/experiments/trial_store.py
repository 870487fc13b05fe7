"""The finished trials of all experiments, in one SQLite file."""

import contextlib
import json
from collections.abc import Iterator
from typing import Any

from agents.arena.database import Database, Schema, open_database
from agents.experiments.positions import is_known
from agents.experiments.trials import (
    DEFAULT_EVALUATION,
    GAME,
    SAMPLING,
    Finding,
    Findings,
    Trial,
    without_evaluation,
)
from agents.versions import VERSIONS, with_versions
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
        database.prepare()
        self._database = database

    def findings(self, seed: int, evaluation: str = DEFAULT_EVALUATION) -> Findings:
        """The stored findings of one seed and evaluation. Their trials do not name the latter.

        Those of an agent's earlier version stay in the file, and are left out here.
        """
        findings = {}
        rows = self._database.execute("SELECT * FROM trials WHERE seed = ?", [seed])
        for *key, value, seconds in rows:
            stored = Trial(*key)
            finding = self._read(stored, value, seconds)
            first, second = (spec.partition(" [")[0] for spec in stored.players)
            named = stored._replace(player_0=first, player_1=second)
            trial, form = without_evaluation(named)
            if form == evaluation and _with_versions(named) == stored:
                findings[trial] = finding
        return findings

    def _read(self, trial: Trial, text: str, seconds: float) -> Finding:
        with contextlib.suppress(ValueError):
            if _could_find(trial, value := json.loads(text)):
                return Finding(value, seconds)
        raise self._database.error(f"a trial on {show(trial.map)} is damaged")

    def add(self, trial: Trial, finding: Finding) -> None:
        value = json.dumps(finding.value, separators=(",", ":"))
        self._database.add("trials", (*_with_versions(trial), value, finding.seconds))


@contextlib.contextmanager
def open_trial_store(path: PathLike) -> Iterator[TrialStore]:
    with open_database(path, _SCHEMA, create=True) as database:
        yield TrialStore(database)


def _with_versions(trial: Trial) -> Trial:
    """The trial as it is stored."""

    def stored(spec: str) -> str:
        name = spec.partition(":")[0]
        return with_versions(spec, {name: VERSIONS.get(name, 1)})

    return trial._replace(player_0=stored(trial.player_0), player_1=stored(trial.player_1))


def _could_find(trial: Trial, value: Any) -> bool:
    """Whether a stored value has the form that this trial gives."""
    if trial.budget < 1 or not is_known(trial.map):
        return False
    if trial.kind == SAMPLING:
        return isinstance(value, float) and -1 <= value <= 1
    if trial.kind == GAME:
        return value in (0, 1, None)
    match value:
        case {"cycles": int(), "decisions": [_, *_] as decisions}:
            return all(map(_is_decision, decisions))
    return False


def _is_decision(row: Any) -> bool:
    match row:
        case [int(), 0 | 1, int() | None as branching, int()]:
            return branching is None or branching > 0
    return False
