"""A tournament takes more agents, maps and games, and plays only what is new."""

import contextlib
import dataclasses
import shutil
import sqlite3

import gymnasium
import pytest
from recordings import DATA, require_module

import agents
from microrts_env import Bot, Encoding, FormatError, Map

FIELD = ["random-biased", "random", "worker-rush"]
SMALL, WIDE = Map.from_text("W . . w\n. . . ."), Map.from_text("W . . . w\nW . . . w")


def test_a_grown_tournament_is_the_one_that_was_played_at_once(tmp_path, played):
    path, maps = tmp_path / "grown", ["melee8x8", "8x8-1base"]
    first = agents.tournament(FIELD[:2], path, maps[1], 2, rules=3)
    agents.tournament(FIELD[::-1], path, maps[1], 2, rules=3)
    agents.tournament(FIELD, path, maps, 2, rules=3)
    counts = []
    grown = agents.tournament(FIELD, path, maps, 4, rules=3, progress=lambda *n: counts.append(n))
    assert len(played) == len(set(played)) == grown.planned == 24
    assert (counts[0], counts[-1]) == ((12, 24), (24, 24))
    assert set(first.games) < set(grown.games)
    assert grown.games == agents.tournament(FIELD, tmp_path / "whole", maps, 4, rules=3).games


def test_maps_without_names_keep_their_games_in_any_order(tmp_path, played):
    first = agents.tournament(FIELD[:2], tmp_path / "a", [SMALL], 2)
    grown = agents.tournament(FIELD[:2], tmp_path / "a", [WIDE, SMALL], 2)
    assert [fixture.map for fixture in played] == ["map 1", "map 1", "map 2", "map 2"]
    assert set(first.games) < set(grown.games)
    assert agents.tournament(FIELD[:2], tmp_path / "a", [SMALL, WIDE], 2) == grown
    assert agents.tournament(FIELD[:2], tmp_path / "b", [SMALL, WIDE], 2) == grown


def test_each_checkpoint_runs_its_own_gauntlet_and_the_script_can_run_again(tmp_path, played):
    for _ in range(2):
        agents.tournament(FIELD, tmp_path / "a", SMALL, 4)
        for name in ("early", "late"):
            field = {name: "random"} | {agent: agent for agent in FIELD[:2]}
            result = agents.tournament(field, tmp_path / "a", SMALL, 2, gauntlet=True)
        assert len(played) == len(result.games) == result.planned == 12 + 4 + 4
    assert (result.tally("late").games, result.tally("late", "early").games) == (4, 0)
    assert agents.tournament(field | {"early": "random"}, tmp_path / "a", SMALL, 2).planned == 22


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"agents": {"random": "passive", "new": "random"}}, "agents differ in 'random'"),
        ({"agents": ["passive", "light-rush"]}, "none in common"),
        ({"map": dataclasses.replace(SMALL, name="melee8x8")}, "maps differ in 'melee8x8'"),
        ({"rules": 2, "games": 6}, "the rules differ"),
        ({"seed": 1}, "seed was 0, not 1"),
        ({"fog": True}, "fog was False"),
        ({"max_cycles": 8}, "max_cycles was 9"),
        ({"timeout": 5}, "timeout was 60"),
        ({"agents": FIELD[:2]}, "larger .*agents differ in 'worker-rush'"),
        ({"games": 2}, "larger .*games was 4, not 2"),
        ({"gauntlet": True}, "larger .*it was a round robin"),
    ],
)
def test_a_mismatch_is_refused_untouched(tmp_path, played, changes, cause):
    path = tmp_path / "a"
    call = {"agents": FIELD, "out": path, "map": "melee8x8", "games": 4, "max_cycles": 9}
    agents.tournament(**call)
    before = path.read_bytes()
    with pytest.raises(FormatError, match=cause):
        agents.tournament(**call | changes)
    assert (path.read_bytes(), len(played)) == (before, 12)


def test_the_rest_can_finish_without_an_agent_that_cannot_play(tmp_path, played):
    with pytest.raises(ZeroDivisionError):
        agents.tournament(FIELD, tmp_path / "a", SMALL, 2, progress=lambda done, _: 1 / done)
    result = agents.tournament(FIELD[:2], tmp_path / "a", SMALL, 2)
    assert (len(result.games), result.planned) == (2, 6)


@pytest.mark.skipif(sqlite3.sqlite_version_info < (3, 37), reason="version 1 needs SQLite 3.37")
def test_a_released_file_grows_and_keeps_what_its_user_added(tmp_path, played):
    path = tmp_path / "released"
    shutil.copy(DATA / "version-1.sqlite", path)
    with contextlib.closing(sqlite3.connect(path)) as theirs:
        theirs.executescript(
            "CREATE TABLE notes (text); CREATE INDEX by_map ON games (map);"
            "CREATE VIEW wins AS SELECT * FROM games WHERE winner NOT NULL;"
            "CREATE TRIGGER noted AFTER INSERT ON Games BEGIN INSERT INTO notes VALUES (1); END"
        )
    before, content = agents.TournamentResult.load(path), path.read_bytes()
    with pytest.raises(FormatError, match="the rules differ"):
        agents.tournament(["worker-rush", "passive"], path, games=2, rules=2)
    assert path.read_bytes() == content
    grown = agents.tournament(["worker-rush", "passive"], path, games=4)
    assert set(before.games) < set(grown.games)
    assert [fixture.round for fixture in played] == [1, 1]
    with contextlib.closing(sqlite3.connect(path)) as theirs:
        counted = (
            "notes",
            "wins",
            "games INDEXED BY by_map",
            "sqlite_master WHERE sql LIKE '%STRICT'",
        )
        counts = [theirs.execute(f"SELECT count(*) FROM {what}").fetchone()[0] for what in counted]
    assert counts == [2, 4, 4, 0]


def test_a_released_tournament_goes_on_with_the_policy_that_it_began_with(tmp_path, played):
    path = shutil.copy(DATA / "version-1-with-policy.sqlite", tmp_path)
    with pytest.warns(UserWarning, match="version 1 of the policy"):
        result = agents.tournament(["worker-rush", "policy"], path, games=4)
    assert (len(played), result.tally("policy").losses) == (2, 4)  # today's would have won


def bank_lead(game, player):
    return (game.banks[player] - game.banks[1 - player]) / 100


def first_allowed(observation, mask):
    return mask.argmax()


class Idler:
    def act(self, game, player):
        return {}

    def reset(self, seed=None):
        pass


def first_field():
    """As the first release entered them in its sample."""
    return [
        Bot("worker-rush"),
        Bot("passive", seed=3),
        Idler(),
        agents.NaiveMCTS(playouts=5, epsilon_0=0.5, policy="light-rush"),
        agents.NaiveMC(playouts=5, evaluation=bank_lead),
        agents.LSI(playouts=5, fill="F"),
        agents.GuidedMCTS(playouts=5, tactics=False),
        agents.PolicyAgent.load(DATA / "version-1-policy.npz", deterministic=True),
        "greedy-mc:playouts=5",
    ]


def second_field():
    """As the second release entered them in its sample."""
    network = agents.PolicyAgent.load(DATA / "version-2-unit-policy.npz")
    return [
        *first_field(),
        Bot("tactician", script="growth"),
        network,
        agents.PolicyAgent(first_allowed, Encoding(8, 8, "sequential")),
        agents.InformedMCTS(playouts=5, policy=network),
        agents.InformedMCTS(playouts=5, temperature=1.0),
        "policy",
    ]


@pytest.mark.parametrize(("version", "make_field"), [(1, first_field), (2, second_field)])
@pytest.mark.filterwarnings("ignore:.*goes on with it")
def test_a_released_tournament_knows_its_entrants_as_objects(tmp_path, played, version, make_field):
    if version == 1 and sqlite3.sqlite_version_info < (3, 37):
        pytest.skip("version 1 needs SQLite 3.37")
    path = shutil.copy(DATA / f"version-{version}-entrants.sqlite", tmp_path)
    before = agents.TournamentResult.load(path)
    result = agents.tournament(make_field(), path, games=2, gauntlet=True, max_cycles=5)
    assert (result.agents, len(result.games)) == (before.agents, before.planned)
    assert len(played) == before.planned - len(before.games) < before.planned
    assert {(game.ending, game.cause) for game in result.games} == {("time limit", "")}


@pytest.mark.parametrize("field", [["random-biased", "light-rush"], ["tactician", "policy"]])
@pytest.mark.filterwarnings("ignore:.*fog")
def test_compiled_entrants_play_under_fog_as_they_do_from_python(tmp_path, played, field):
    compiled = agents.tournament(field, tmp_path / "a", games=2, fog=True)
    recorded = agents.tournament(field, tmp_path / "b", games=2, fog=True, replays=tmp_path)
    for fast, slow in zip(compiled.games, recorded.games, strict=True):
        assert (fast.winner, fast.ending, fast.cycles) == (slow.winner, slow.ending, slow.cycles)
        assert fast.seconds_0 == 0 < slow.seconds_0


def test_another_policy_under_a_stored_name_is_refused(tmp_path, played):
    def enter(policy):
        agents.tournament({"p": policy, "b": "passive"}, path, games=2, max_cycles=20)

    path = tmp_path / "saved.sqlite"
    enter(agents.PolicyAgent.load())
    with pytest.raises(FormatError, match="differ in 'p'"):
        enter(agents.PolicyAgent.load(deterministic=True))
    ppo, path = require_module("sb3_contrib").MaskablePPO, tmp_path / "models.sqlite"
    env = gymnasium.make("MicroRTS-v0", layout="sequential")
    first, second = (ppo("MlpPolicy", env, n_steps=64, seed=seed) for seed in (0, 1))
    enter(agents.PolicyAgent(first))
    enter(agents.PolicyAgent(first))
    with pytest.raises(FormatError, match="differ in 'p'"):
        enter(agents.PolicyAgent(second))


def test_a_policy_under_other_rules_gets_its_warning_before_any_game(tmp_path):
    with pytest.warns(UserWarning, match="is played under table 3"):
        agents.tournament(
            ["policy", "passive"], tmp_path / "t.sqlite", games=2, rules=3, max_cycles=5, workers=1
        )
