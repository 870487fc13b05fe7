"""Tournaments: schedules, faults, resuming, clusters and reports."""

import csv
import io
import os
import signal
import sqlite3
import subprocess
import sys
import time

import pytest
from playing import run_python, sends_signals

import agents
from agents.arena.tally import Tally
from agents.arena.tournaments.standings import as_csv, save_plot
from agents.arena.tournaments.store import GameRecord
from microrts_env import FormatError, Replay

FIELD = ["random-biased", "worker-rush", "naive-mc:playouts=5"]
OPTIONS = {"map": ["8x8-1base", "melee8x8"], "games": 4, "rules": 3, "max_cycles": 300}


def outcomes(result):
    return [game[:7] for game in result.games]


class Faulty:
    def __init__(self, fault):
        self.fault = fault

    def reset(self):
        print("an agent may print")

    def act(self, game, player):
        if game.time < 20:
            return {}
        if self.fault == "raise":
            raise KeyError("lost")
        if self.fault == "exit":
            os._exit(7)
        while self.fault == "hang":
            time.sleep(1)
        return ["north"]


def test_seats_balance_and_results_do_not_depend_on_the_workers_or_the_field(tmp_path):
    full = agents.tournament(
        FIELD, tmp_path / "a", workers=2, replays=tmp_path / "games", **OPTIONS
    )
    assert len(full.games) == full.planned == 24
    assert {full.tally(agent, seat=seat).games for agent in FIELD for seat in (0, 1)} == {8}
    gauntlet = agents.tournament(FIELD[::-1], tmp_path / "b", workers=1, gauntlet=True, **OPTIONS)
    assert outcomes(gauntlet) == [game for game in outcomes(full) if FIELD[2] in game]
    for game in full.games:
        replay = Replay.load(tmp_path / "games" / game.replay)
        assert (replay.players, replay.at(game.cycles).winner) == (game[:2], game.winner)


@pytest.mark.slow
def test_tournaments_can_share_a_folder_of_replays(tmp_path):
    for limit in (20, 30):
        options = {"games": 2, "max_cycles": limit, "replays": tmp_path / "games", "workers": 1}
        agents.tournament(FIELD[:2], tmp_path / str(limit), **options)
    ends = sorted(Replay.load(path).end_time for path in (tmp_path / "games").iterdir())
    assert ends == [20, 20, 30, 30]


@pytest.mark.slow
def test_a_faulty_agent_forfeits_and_the_rest_go_on(tmp_path):
    field = {"bot": "worker-rush", "policy": "policy"} | {
        f: Faulty(f) for f in ("raise", "exit", "hang", "junk")
    }
    result = agents.tournament(field, tmp_path / "a", games=2, gauntlet=True, timeout=3)
    causes = {"raise": "KeyError: 'lost'", "exit": "code 7", "hang": "within 3 s", "junk": "north"}
    for name, cause in causes.items():
        games = [game for game in result.games if name in game[:2]]
        assert [(g.ending, g[g.winner], g.cycles, cause in g.cause) for g in games] == [
            ("forfeit", "bot", 20, True)
        ] * 2
    forfeits = {row.agent: row.forfeits for row in result.standings()}
    assert forfeits == dict.fromkeys(causes, 2) | {"bot": 0, "policy": 0}


@sends_signals
@pytest.mark.parametrize("stop", ["interrupt", "kill", "full disk"])
@pytest.mark.slow
def test_it_resumes_with_nothing_lost_or_counted_twice(tmp_path, stop):
    field, path = ["random-biased", "random"], tmp_path / "results"
    halt = {
        "interrupt": "os.kill(os.getpid(), signal.SIGINT)",
        "kill": "os.kill(os.getpid(), signal.SIGKILL)",
        "full disk": "resource.setrlimit(resource.RLIMIT_FSIZE, (1, 1))",
    }[stop]
    script = (
        "import agents, os, resource, signal",
        "signal.signal(signal.SIGINT, signal.default_int_handler)",
        f"halt = lambda done, _: done < 9 or {halt}",
        f"agents.tournament({field}, {str(path)!r}, games=60, progress=halt)",
    )
    done = run_python("-c", "\n".join(script))
    assert done.returncode
    assert stop != "full disk" or "stored so far are safe" in done.stderr
    before = agents.TournamentResult.load(path).games
    assert 9 <= len(before) < 60
    resumed = agents.tournament(field, path, games=60)
    assert set(before) < set(resumed.games)
    assert outcomes(resumed) == outcomes(agents.tournament(field, tmp_path / "whole", games=60))


def test_other_settings_and_other_files_are_refused_untouched(tmp_path):
    path, field = tmp_path / "results", ["passive", "random"]
    agents.tournament(field, path, games=2, max_cycles=9)
    before, others = path.read_bytes(), {"passive": "passive", "random": "worker-rush"}
    with pytest.raises(FormatError, match=r"agents differ in 'random'; .*seed was 0, not 4"):
        agents.tournament(others, path, games=2, max_cycles=9, seed=4)
    assert path.read_bytes() == before
    with sqlite3.connect(tmp_path / "theirs") as theirs:
        theirs.execute("CREATE TABLE notes (text)")
    (tmp_path / "text").write_text("precious " * 99)
    (tmp_path / "byte").write_text("!")
    for other in (tmp_path / "theirs", tmp_path / "text", tmp_path / "byte"):
        before = other.read_bytes()
        with pytest.raises(FormatError, match="not a tournament's file"):
            agents.tournament(field, other)
        assert other.read_bytes() == before


@pytest.mark.slow
def test_a_cluster_gives_the_same_results_though_a_worker_is_killed(tmp_path):
    distributed = pytest.importorskip("distributed", reason="needs the extra dask")
    field = {"mine": Faulty("raise"), "search": "naive-mc:playouts=5", "policy": "policy"}
    options = {"games": 12, "max_cycles": 200}
    with distributed.LocalCluster(
        n_workers=0, host="127.0.0.1", dashboard_address=None, processes=True
    ) as cluster:
        command = [sys.executable, "-m", "distributed.cli.dask_worker", cluster.scheduler_address]
        command += ["--host", "127.0.0.1", "--nthreads", "1", "--no-nanny", "--no-dashboard"]
        workers = [subprocess.Popen(command, cwd=tmp_path) for _ in range(2)]
        try:
            cluster.wait_for_workers(2, timeout=120)
            result = agents.tournament(
                field,
                tmp_path / "cluster",
                scheduler=cluster.scheduler_address,
                progress=lambda done, _: done < 8 or workers[0].kill(),
                **options,
            )
        finally:
            for worker in workers:
                worker.terminate()
                worker.wait()
    assert workers[0].returncode == (1 if sys.platform == "win32" else -signal.SIGKILL)
    assert outcomes(result) == outcomes(agents.tournament(field, tmp_path / "local", **options))


def made_up(*pairings):
    games = [
        GameRecord(first, second, "map", 0, winner, "played", 1, 0.5, 0)
        for first, second, winners in pairings
        for winner in winners
    ]
    return agents.TournamentResult(
        tuple({n: 0 for g in games for n in g[:2]}), tuple(games), len(games)
    )


def test_ratings_and_intervals():
    # With the imagined draw, each wins three times as often as the next: 191 Elo points.
    winners = [0] * 6 + [None] * 2 + [1]
    standings = made_up(("b", "c", winners), ("a", "b", winners)).standings()
    assert [(row.agent, round(row.elo)) for row in standings] == [
        ("a", 1691),
        ("b", 1500),
        ("c", 1309),
    ]
    assert standings[0][1:4] + standings[0][-1:] == (6, 2, 1, 0.5)
    assert Tally(8, 0, 2).interval == pytest.approx((0.4902, 0.9433), abs=1e-4)


def test_names_stay_text(tmp_path):
    result = made_up(("=1+1", r"$\nothing$", [0]))
    assert [row[0] for row in csv.reader(io.StringIO(as_csv(result)))][1:] == [
        "'=1+1",
        r"$\nothing$",
    ]
    pytest.importorskip("matplotlib", reason="needs the extra plot")
    save_plot(result, tmp_path / "plot.svg")
    assert r"$\nothing$" in (tmp_path / "plot.svg").read_text()
