"""Result files on old SQLite libraries, and with values that no release wrote."""

import contextlib
import re
import shutil
import sqlite3

import pytest
from recordings import DATA

import agents
from agents.arena.tournaments.store import open_store
from agents.experiments.trial_store import open_trial_store
from microrts_env import FormatError

TOO_NEW = re.compile(r"\b(STRICT|WITHOUT ROWID|DO NOTHING|DO UPDATE|RETURNING|sqlite_schema)\b")


def open_trials(path):
    with open_trial_store(path) as store:
        return store.findings(0)


def test_new_files_use_nothing_that_an_old_sqlite_lacks(tmp_path, monkeypatch):
    with open_store(DATA / "version-2.sqlite", create=False) as store:
        settings, games, _ = store.contents()
    findings = open_trials(shutil.copy(DATA / "version-2-trials.sqlite", tmp_path))
    statements, connect = [], sqlite3.connect

    def traced(*arguments, **options):
        connection = connect(*arguments, **options)
        connection.set_trace_callback(statements.append)
        return connection

    monkeypatch.setattr(sqlite3, "connect", traced)
    with open_store(tmp_path / "games", create=True) as store:
        with store.changing():
            store.set_settings(settings)
        for game in games + games[:1]:
            store.add(game, end_key=2**64 - 1)
        assert store.contents() == (settings, games, ["f" * 16] * len(games))
    with open_trial_store(tmp_path / "trials") as store:
        for trial, finding in [*findings.items()][:1] * 2:
            store.add(trial, finding)
        assert store.findings(0) == {trial: finding}
    assert sum(statement.startswith("CREATE TABLE") for statement in statements) == 4
    assert [statement for statement in statements if TOO_NEW.search(statement)] == []


@pytest.mark.parametrize(
    ("sample", "read"), [("", agents.TournamentResult.load), ("-trials", open_trials)]
)
def test_a_released_file_on_an_old_sqlite_gets_the_true_cause(tmp_path, monkeypatch, sample, read):
    monkeypatch.setattr(sqlite3, "sqlite_version_info", (3, 31, 1))
    monkeypatch.setattr(sqlite3, "sqlite_version", "3.31.1")
    with pytest.raises(FormatError, match=r"needs SQLite 3.37, and this Python has 3.31.1"):
        read(shutil.copy(DATA / f"version-1{sample}.sqlite", tmp_path))
    assert read(shutil.copy(DATA / f"version-2{sample}.sqlite", tmp_path))


@pytest.mark.parametrize(
    "change",
    [
        "UPDATE games SET seconds_0 = 'slow'",
        "UPDATE games SET cause = x'00'",
        "UPDATE settings SET json = replace(json, '\"games\": 2', '\"games\": -2')",
        "UPDATE settings SET json = replace(json, '[\"passive\"', '[[]')",
        "DELETE FROM settings",
    ],
)
def test_a_value_of_the_wrong_kind_is_damage(tmp_path, change):
    path = shutil.copy(DATA / "version-2.sqlite", tmp_path)
    with contextlib.closing(sqlite3.connect(path, isolation_level=None)) as connection:
        connection.execute(change)
    with pytest.raises(FormatError, match="damaged"):
        agents.TournamentResult.load(path)
