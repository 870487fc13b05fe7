"""Why that move: what a match records, and how a replay keeps it."""

import json
import pickle
import zipfile

import numpy as np
import pytest
from recordings import DATA

import agents
from microrts_env import Action, FormatError, Game, OptionScore, Reasons, Replay

WAIT = Action.wait()


class Uniform:
    """A policy: it has probabilities, and no more."""

    def reset(self, seed=None):
        self.random = np.random.default_rng(seed)

    def probabilities(self, game, player):
        options = {unit.id: game.options(unit) for unit in game.idle_units(player)}
        return {i: dict.fromkeys(some, np.float32(1 / len(some))) for i, some in options.items()}

    def act(self, game, player):
        units = self.probabilities(game, player)
        return {i: list(some)[self.random.integers(len(some))] for i, some in units.items()}


class Counting(Uniform):
    def explain(self, game, player):
        return Reasons(notes={"units seen": len(game.units)})


def replay_of(folder, first, second, **options):
    agents.play(first, second, **{"seed": 3, "max_cycles": 120, "replays": folder} | options)
    return Replay.load(folder / "1.replay")


@pytest.mark.parametrize("planner", ["naive-mcts:playouts=5,ponder=true", "guided-mcts:playouts=9"])
def test_recording_does_not_change_the_game(tmp_path, planner):
    plain = replay_of(tmp_path / "plain", planner, Uniform(), rules=3)
    explained = replay_of(tmp_path / "explained", planner, Uniform(), rules=3, reasons=True)
    assert explained._steps == plain._steps
    assert plain.reasons(0, 0) is None
    for turn in explained._steps:
        units = explained.reasons(turn.time, turn.player).units
        assert all(order in [s.action for s in units[i]] for i, order in turn.orders)


def test_a_planners_reasons_are_its_analysis():
    game, planner = Game("8x8-2base"), agents.make("naive-mcts", playouts=50, seed=0)
    assert planner.explain(game, 0) is None
    planner.act(game, 0)
    reasons = planner.explain(game, 0)
    assert (reasons.notes, planner.analysis.doctrine) == ({"playouts": "50"}, None)
    for unit, options in planner.analysis.units.items():
        for option, score in zip(options, reasons.units[unit.id], strict=True):
            assert score == (*option[:2], pytest.approx(option.mean, rel=1e-4), None)
    assert planner.explain(game, 1) is None


@pytest.mark.parametrize("seat", [0, 1])
def test_the_analysis_has_the_doctrine(seat):
    game, planner = Game("8x8-1base"), agents.make("guided-mcts:script=workers,playouts=5")
    planner.act(game, seat)
    doctrine = {"harvesters": 1, "guards": "no limit", "barracks": 0, "soldier": "fast", "odds": 0}
    assert pickle.loads(pickle.dumps(planner.analysis)).doctrine == doctrine | {"workers_first": 0}
    assert planner.explain(game, seat).notes["guards"] == "no limit"


def test_probabilities_and_a_users_own_reasons_under_fog(tmp_path):
    replay = replay_of(tmp_path, Uniform(), Counting(), reasons=True, fog=True)
    start = Game("8x8-1base")
    for unit in start.idle_units(0):
        options = start.options(unit)
        chance = pytest.approx(1 / len(options), rel=1e-4)
        assert replay.reasons(0, 0).units[unit.id] == tuple(
            (a, None, None, chance) for a in options
        )
    assert replay.reasons(0, 1) == Reasons({}, {"units seen": 3})


def test_a_policy_without_probabilities_records_nothing(tmp_path):
    agent = Counting()
    agent.explain, agent.act, agent.probabilities = None, lambda *_: {}, lambda *_: {}
    assert replay_of(tmp_path, agent, "passive", reasons=True)._reasons == {}


def test_reasons_that_could_not_be_kept_are_refused(tmp_path, microrts):
    assert "give a folder" in microrts("play", "--reasons", code=2)
    with pytest.raises(ValueError, match="gives reasons"):
        replay_of(tmp_path, "random", "passive", reasons=True)
    agent = Counting()
    agent.explain = lambda *_: {"why": "not"}
    with pytest.raises(TypeError, match="what explain returns must be a Reasons"):
        replay_of(tmp_path, agent, "passive", reasons=True)
    agent.explain = lambda *_: Reasons({2: [OptionScore(Action.produce(0, "Tank"))]})
    with pytest.raises(ValueError, match="unknown unit type 'Tank'"):
        replay_of(tmp_path, agent, "passive", reasons=True)


@pytest.mark.parametrize(
    ("units", "notes", "cause"),
    [
        ([], {}, "must be a dict"),
        ({"a": []}, {}, "a unit's id"),
        ({1: 5}, {}, "a list of OptionScore"),
        ({1: [WAIT]}, {}, "must be a OptionScore"),
        ({1: [OptionScore("wait")]}, {}, "must be a Action"),
        ({1: [OptionScore(WAIT, visits=-1)]}, {}, "visits"),
        ({1: [OptionScore(WAIT, mean=float("nan"))]}, {}, "a mean"),
        ({1: [OptionScore(WAIT, probability=1.1)]}, {}, "a probability"),
        ({}, {"plan": "x" * 201}, "length of a note"),
        ({}, dict.fromkeys(range(33)), "number of notes"),
    ],
)
def test_bad_reasons(units, notes, cause):
    with pytest.raises((TypeError, ValueError), match=cause):
        Reasons(units, notes)


def test_the_sample_of_version_3(tmp_path):
    replay = Replay.load(DATA / "version-3.replay")
    assert replay.reasons(0, 0).notes["soldier"] == "mixed"
    assert replay.reasons(0, 1).units[5][0] == (WAIT, None, None, 0.25)
    replay.save(tmp_path / "again.replay")
    for again in (Replay.load(tmp_path / "again.replay"), pickle.loads(pickle.dumps(replay))):
        assert again._reasons == replay._reasons


def test_damaged_reasons_are_named(tmp_path):
    with zipfile.ZipFile(DATA / "version-3.replay") as sample:
        (name,) = sample.namelist()
        fields = json.loads(sample.read(name))
    fields["turns"][-1]["reasons"]["units"][0]["options"][0]["mean"] = "high"
    with zipfile.ZipFile(tmp_path / "bad.replay", "w") as damaged:
        damaged.writestr(name, json.dumps(fields))
    with pytest.raises(FormatError, match=r"turns\[\d+\]\.reasons: a mean must be a number"):
        Replay.load(tmp_path / "bad.replay")
