"""A game that is played again is no new evidence."""

import json
import pickle
import shutil

import pytest
from recordings import DATA

import agents
from agents import Tally
from agents.arena.tally import total_of


@pytest.mark.parametrize("replays", [False, True])
def test_two_rushes_play_two_games(replays, tmp_path):
    match = agents.play(
        "worker-rush", "light-rush", games=10, replays=tmp_path if replays else None
    )
    tally = match.tally()
    assert (tally, tally.distinct, match.tally(0).distinct) == ((10, 0, 0, 0), 2, 1)
    assert tally.interval == Tally(2, 0, 0).interval
    assert "2 distinct" in repr(tally)
    assert pickle.loads(pickle.dumps(match)).tally().distinct == 2
    assert pickle.loads(pickle.dumps(tally)).interval == tally.interval
    assert total_of([tally, Tally(1, 2, 3)]).distinct == 8


def test_draws_of_one_length_are_told_apart_by_their_ends():
    match = agents.play("random", "random-biased", games=20, max_cycles=300, seed=0)
    assert (match.tally().time_limit_draws, match.tally().distinct) == (20, 20)
    assert pickle.loads(pickle.dumps(match)).tally().distinct == 20
    assert agents.MatchResult(match.games).tally().distinct == 2


def test_the_command_says_so(microrts):
    arguments = "play", "worker-rush", "light-rush", "--games", 6
    assert "Only 2 of these 6 games were distinct" in microrts(*arguments)
    assert json.loads(microrts(*arguments, "--json"))["distinct"] == 2


def test_a_tournament_of_version_3(microrts):
    path = DATA / "version-3.sqlite"
    result = pickle.loads(pickle.dumps(agents.TournamentResult.load(path)))
    assert result.tally("passive", "worker-rush").distinct == 2
    assert result.tally("passive", "random").distinct == 6
    assert result.versions["tactician [version 1]"] == {"tactician": 1}
    assert (len(result.games), result.planned) == (22, 22)
    row = next(row for row in result.standings() if row.agent == "passive")
    assert (row.low, row.high) == result.tally("passive").interval != Tally(*row[1:5]).interval
    standings = json.loads(microrts("report", path, "--json"))["standings"]
    assert {row["agent"]: row["distinct"] for row in standings}["passive"] == 8


@pytest.mark.slow
def test_an_earlier_files_games_are_told_apart_by_winner_and_length(tmp_path):
    path = shutil.copy(DATA / "version-2.sqlite", tmp_path)
    before = agents.TournamentResult.load(path).tally("worker-rush", "passive")
    after = agents.tournament(["worker-rush", "passive"], path, games=6, workers=1)
    tally = after.tally("worker-rush", "passive")
    assert (before.games, before.distinct, tally.games, tally.distinct) == (2, 2, 6, 2)
