"""A file in each version of each of our formats. These samples never change, and always open."""

import hashlib
import json
import shutil
import sqlite3

import pytest
from recordings import DATA

import agents
from agents.experiments.design import Size
from agents.experiments.runner import EXPERIMENTS
from agents.experiments.trial_store import open_trial_store
from microrts_env import Action, Direction, Encoding, Game, Replay, Rules
from microrts_env.model.internal import position_of

needs_strict_tables = pytest.mark.skipif(
    sqlite3.sqlite_version_info < (3, 37), reason="version 1 needs SQLite 3.37"
)


def test_a_map():
    game = Game(DATA / "version-1-map.txt")
    assert (game.banks, game.map.walls) == ((5, 8), {(2, 1)})
    assert [unit[:7] for unit in game.units] == [
        (9, "Worker", 1, 3, 2, 1, 0),
        (4, "Worker", 0, 1, 0, 1, 1),
        (0, "Resource", -1, 0, 0, 1, 12),
        (1, "Resource", -1, 4, 2, 1, 12),
        (2, "Base", 0, 1, 1, 10, 0),
        (3, "Base", 1, 3, 1, 7, 0),
        (5, "Barracks", 0, 3, 0, 4, 0),
        (6, "Light", 1, 4, 0, 4, 0),
        (7, "Heavy", 0, 0, 2, 4, 0),
        (8, "Ranged", 1, 2, 2, 1, 0),
    ]


def test_a_map_with_a_mine_on_a_wall():
    game = Game(DATA / "version-2-map.txt")
    assert (game.map.walls, game.unit_at(0, 0).resources) == ({(0, 0), (2, 0)}, 1)


def test_a_state_with_its_continuation():
    path = DATA / "version-1-state.json"
    position = position_of(Game.load(path, Rules.standard(3, "cancel-alternating")))
    assert (position.time, len(position.map.units), len(position.pending)) == (330, 37, 11)
    assert position[3:] == (48, 5052281638519794712, 1, 0)


def test_a_policy():
    agent = agents.PolicyAgent.load(DATA / "version-1-policy.npz", deterministic=True)
    assert agent.encoding == Encoding(8, 8, mirror=True, wait=5)
    assert agent.act(Game("8x8-1base"), 1) == {
        4: Action.produce(Direction.UP, "Worker"),
        5: Action.harvest(Direction.DOWN),
    }


@pytest.mark.parametrize("version", [2, 3])  # 3 has the extended layout, and remembers
def test_a_unit_policy(version):
    agent = agents.PolicyAgent.load(DATA / f"version-{version}-unit-policy.npz", deterministic=True)
    stored = json.loads((DATA / f"version-{version}-unit-policy.json").read_text())
    for case in stored:
        game = Game.from_json(case["state"])
        shown = agent.encoding.observe(game, case["player"])[0]
        assert hashlib.sha256(shown.tobytes()).hexdigest()[:16] == case["observation"]
        assert list(map(str, agent.act(game, case["player"]).values())) == case["orders"]


def test_a_replay():
    replay = Replay.load(DATA / "version-1.replay")
    end = replay.at(replay.end_time)
    assert (end.rules.is_random, end.done) == (True, True)
    assert replay.players == ("worker-rush", "light-rush")


def test_a_replay_with_orders_for_busy_units_and_a_recorded_board():
    replay = Replay.load(DATA / "version-2.replay")
    assert [(game.time, *game.units[0][3:5], game.banks) for game in replay.events()] == [
        (0, 0, 0, (5, 5)),
        (3, 0, 0, (5, 5)),
        (13, 0, 1, (5, 5)),
        (20, 0, 1, (9, 5)),
    ]


@needs_strict_tables
def test_a_tournament_opens_and_resumes(tmp_path):
    path = shutil.copy(DATA / "version-1.sqlite", tmp_path)
    result = agents.TournamentResult.load(path)
    assert (result.planned, result.tally("worker-rush", "passive")) == (2, (2, 0, 0, 0))
    assert agents.tournament(["passive", "worker-rush"], path, games=2) == result


def test_a_tournament_that_has_grown(tmp_path):
    path = shutil.copy(DATA / "version-2.sqlite", tmp_path)
    result = agents.TournamentResult.load(path)
    assert (result.agents, result.planned) == (("passive", "worker-rush", "light-rush"), 10)
    assert result.tally("light-rush", "passive") == (8, 0, 0, 0)
    assert agents.tournament(["worker-rush", "passive"], path, games=2) == result


@pytest.mark.parametrize("version", [pytest.param(1, marks=needs_strict_tables), 2])
def test_the_trials_of_experiments(tmp_path, version):
    sample = DATA / f"version-{version}-trials.sqlite"
    with open_trial_store(shutil.copy(sample, tmp_path)) as store:
        findings = store.findings(0)
    assert [len(EXPERIMENTS[n].report(findings).panels) for n in (2, 3, 4)] == [1, 2, 2]
    # A run that is resumed asks for the same trials, and so does not repeat them.
    budgets, maps = (tuple({getattr(t, key) for t in findings}) for key in ("budget", "map"))
    repeats, asked = 1 + max(trial.repeat for trial in findings), set()
    for experiment in (EXPERIMENTS[n] for n in (2, 3, 4)):
        own = tuple(name for name in maps if name in experiment.full.maps)
        asked |= set(experiment.trials(Size(repeats, budgets, own), 0))
    assert findings.keys() <= asked
