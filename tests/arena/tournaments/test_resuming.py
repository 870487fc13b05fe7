"""A tournament never counts the games of two versions of an agent under one name."""

import contextlib
import json
import shutil
import sqlite3

import pytest
from recordings import DATA

import agents
from agents import policy
from agents.versions import VERSIONS
from microrts_env import Bot, FormatError

NEWEST = policy.newest_version()
pytestmark = pytest.mark.filterwarnings("error:.*in this file", "ignore:this policy learned")


class Wrapper:
    def __init__(self, inner):
        self.inner = inner

    def act(self, game, player):
        return self.inner.act(game, player)

    def reset(self, seed=None):
        self.inner.reset(seed)


@pytest.fixture
def enter(tmp_path, played):
    def enter(*field, games=2, **options):
        field = field[0] if isinstance(field[0], dict) else [*field, "passive"]
        return agents.tournament(field, tmp_path / "a", games=games, max_cycles=5, **options)

    return enter


def change(monkeypatch, name):
    monkeypatch.setitem(VERSIONS, name, VERSIONS[name] + 1)


def ship_a_policy(monkeypatch):
    monkeypatch.setitem(policy.SHIPPED_FILES, NEWEST + 1, DATA / "version-2-unit-policy.npz")


@pytest.mark.parametrize(
    ("make", "suffix"),
    [
        (lambda: "random", "[version 1]"),
        (lambda: Bot("random"), "[version 1]"),
        (lambda: "naive-mc:playouts=2,policy=random", "[random 1]"),
        (lambda: Wrapper(Bot("random")), "[random 1]"),
    ],
)
def test_an_earlier_versions_games_are_kept_apart(enter, played, monkeypatch, make, suffix):
    monkeypatch.setitem(VERSIONS, "random", 1)
    before = enter(make(), "worker-rush")
    name, earlier = before.agents[0], f"{before.agents[0]} {suffix}"
    change(monkeypatch, "random")
    with pytest.warns(UserWarning, match="has changed since") as caught:
        after = enter(make(), "worker-rush")
    assert (earlier in str(caught[0].message), caught[0].filename) == (True, __file__)
    assert len(played) == len(after.games) == after.planned == 6 + 4
    assert after.tally(earlier) == before.tally(name)
    assert (after.tally(name).games, after.tally(name, earlier).games) == (4, 0)
    assert [after.versions[each]["random"] for each in (earlier, name)] == [1, 2]
    assert enter(make(), "worker-rush") == after


def test_nothing_of_an_unfinished_version_is_lost_or_still_planned(enter, monkeypatch, tmp_path):
    folder = tmp_path / "replays"
    with pytest.raises(ZeroDivisionError):
        enter("random", games=4, replays=folder, progress=lambda done, _: 1 / (3 - done))
    change(monkeypatch, "random")
    with pytest.warns(UserWarning, match="has changed since"):
        result = enter("random", games=4, replays=folder)
    assert len(result.games) == result.planned == len(list(folder.iterdir())) == 3 + 4
    with contextlib.closing(sqlite3.connect(tmp_path / "a")) as file:
        assert len(file.execute("SELECT * FROM games NATURAL JOIN end_keys").fetchall()) == 7


def test_a_refused_call_renames_nothing(enter, monkeypatch, tmp_path):
    enter("random")
    content = (tmp_path / "a").read_bytes()
    change(monkeypatch, "random")
    with pytest.raises(FormatError, match="seed was 0"):
        enter("random", seed=1)
    with pytest.raises(FormatError, match="agents differ in 'random'"):
        enter({"random": "worker-rush", "passive": "passive"})
    assert (tmp_path / "a").read_bytes() == content


def test_two_installations_may_take_turns(enter, monkeypatch):
    first = VERSIONS["random"]
    enter("random")
    for version in (first + 1, first, first + 1):
        monkeypatch.setitem(VERSIONS, "random", version)
        with pytest.warns(UserWarning, match="has changed since"):
            result = enter("random")
    assert [result.tally(name).games for name in result.agents if name != "passive"] == [2] * 4


@pytest.mark.parametrize(
    "make",
    [
        lambda: "policy:deterministic=true",
        agents.PolicyAgent.load,
        lambda: "informed-mcts:playouts=2",
        lambda: agents.InformedMCTS(playouts=2),
        lambda: Wrapper(agents.make("policy")),
    ],
)
def test_a_tournament_goes_on_with_its_policy(enter, monkeypatch, make):
    before = enter(make())
    ship_a_policy(monkeypatch)
    with pytest.warns(UserWarning, match=f"version {NEWEST} of the policy.*version={NEWEST + 1}"):
        after = enter(make(), games=4)
    assert (after.agents, after.versions, len(after.games)) == (before.agents, before.versions, 4)
    assert after.versions[after.agents[0]]["policy"] == NEWEST


def test_a_version_that_is_asked_for_is_not_replaced(enter, monkeypatch):
    enter("policy", agents.PolicyAgent.load())
    ship_a_policy(monkeypatch)
    result = enter(f"policy:version={NEWEST + 1}", agents.PolicyAgent.load(version=NEWEST + 1))
    found = [versions["policy"] for name, versions in result.versions.items() if name != "passive"]
    assert found == [NEWEST, NEWEST, NEWEST + 1, NEWEST + 1]
    with pytest.raises(FormatError, match="agents differ in 'policy'"):
        enter({"policy": f"policy:version={NEWEST + 1}", "passive": "passive"})


def test_a_changed_search_does_not_go_on_with_the_earlier_policy(enter, monkeypatch):
    name, search = "informed-mcts:playouts=2", VERSIONS["informed-mcts"]
    enter(name)
    ship_a_policy(monkeypatch)
    change(monkeypatch, "informed-mcts")
    with pytest.warns(UserWarning, match="has changed since"):
        result = enter(name)
    assert result.versions[name] == {"informed-mcts": search + 1, "policy": NEWEST + 1}
    assert result.tally(f"{name} [informed-mcts {search}, policy {NEWEST}]").games == 2


@pytest.mark.parametrize(
    ("release", "make", "version"),
    [
        (1, lambda: agents.GuidedMCTS(playouts=5, tactics=False), 1),
        (2, lambda: agents.GuidedMCTS(playouts=5, tactics=False), 2),
        (2, lambda: "tactician:script=growth", 1),
    ],
)
def test_a_releases_games_are_kept_under_its_versions(enter, tmp_path, release, make, version):
    if release == 1 and sqlite3.sqlite_version_info < (3, 37):
        pytest.skip("version 1 needs SQLite 3.37")
    path = shutil.copy(DATA / f"version-{release}-entrants.sqlite", tmp_path / "a")
    name = str(make())
    with contextlib.closing(sqlite3.connect(path)) as file, file:
        row = name, "worker-rush", "8x8-1base", 0, 0, "played", 4, 0.0, 0.0, "", ""
        file.execute(f"INSERT INTO games VALUES ({', '.join('?' * len(row))})", row)
    assert agents.TournamentResult.load(path).tally(name).wins == 1
    enter("worker-rush", games=4)  # which upgrades the file without that agent
    with pytest.warns(UserWarning, match="has changed since"):
        result = enter(make(), "worker-rush")
    assert result.tally(f"{name} [version {version}]") == (1, 0, 0, 0)
    assert result.tally(name) == (0, 4, 0, 4)


def test_the_second_releases_policies_go_on_after_a_new_one(enter, monkeypatch, tmp_path):
    path = shutil.copy(DATA / "version-2-entrants.sqlite", tmp_path / "a")
    ship_a_policy(monkeypatch)
    before = agents.TournamentResult.load(path)
    with pytest.warns(UserWarning, match="version 2 of the policy") as caught:
        after = enter("policy", agents.InformedMCTS(playouts=5, temperature=1.0))
    assert after.agents[: len(before.agents)] == before.agents
    assert after.versions["policy"] == {"policy": 2}
    assert any(str(warning.message).startswith("'policy'") for warning in caught)


def test_the_report_has_the_versions_and_damaged_ones_are_refused(enter, microrts, tmp_path):
    enter("tactician")
    standings = json.loads(microrts("report", tmp_path / "a", "--json"))["standings"]
    assert {"tactician": VERSIONS["tactician"]} in [row["versions"] for row in standings]
    with contextlib.closing(sqlite3.connect(tmp_path / "a")) as file, file:
        file.execute("""UPDATE settings SET json = replace(json, '{"passive": 1}', '[]')""")
    assert "settings are damaged" in microrts("report", tmp_path / "a", code=2)
