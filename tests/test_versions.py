"""A name's behaviour has a version, and the earlier policies stay available."""

import pickle

import behaviours
import gymnasium
import numpy as np
import pytest
from recordings import DATA, require_module

import agents
from agents import policy
from agents.experiments.trial_store import open_trial_store
from agents.experiments.trials import GAME, Finding, Trial
from agents.versions import VERSIONS, versions_of
from microrts_env import Bot

NEWEST = policy.newest_version()


@pytest.mark.parametrize(("name", "version"), behaviours.CURRENT)
def test_a_version_plays_as_it_did(name, version):
    expected = behaviours.recorded().get(f"{name} {version}")
    assert behaviours.digest_of(name, version) == expected, (
        f"{name} plays otherwise than its version {version} is recorded. Raise the version in "
        "agents/versions.py, and run tests/behaviours.py"
    )


def test_every_built_in_agent_has_a_version_which_is_listed(microrts):
    assert list(VERSIONS) == [name for name in agents.names() if name != "java"]
    assert f"Version {VERSIONS['tactician']}." in microrts("agents", "tactician")
    assert f"policy {NEWEST}." in microrts("agents", "informed-mcts")
    rows = [line.split()[:2] for line in microrts("agents").splitlines()]
    assert ["policy", str(NEWEST)] in rows


class Eager(agents.GuidedMCTS):
    pass


@pytest.mark.parametrize(
    ("make", "names"),
    [
        (lambda: Bot("tactician", script="light"), ["tactician"]),
        (lambda: agents.make("naive-mcts:policy=tactician"), ["naive-mcts", "tactician"]),
        (lambda: agents.MCTS(policy=agents.make("policy")), ["mcts", "policy"]),
        (lambda: agents.make("informed-mcts"), ["informed-mcts", "policy"]),
        (lambda: agents.PolicyAgent.load(DATA / "version-2-unit-policy.npz"), []),
        (Eager, ["guided-mcts"]),
    ],
)
def test_an_agent_has_the_versions_of_its_parts(make, names):
    assert versions_of(make()) == {name: VERSIONS[name] for name in names}


@pytest.mark.parametrize("version", policy.SHIPPED_FILES)
def test_each_policy_is_available_by_name(version):
    made = [
        agents.make(f"policy:version={version}"),
        agents.make(f"informed-mcts:version={version}"),
        agents.PolicyAgent.load(version=version),
        agents.PolicyAgent.load(policy.path_named(f"policy:version={version}")),
    ]
    assert [versions_of(agent)["policy"] for agent in made] == [version] * 4


def test_the_released_policies_keep_their_numbers():
    assert [policy.shipped_path(n).name for n in (1, 2)] == ["ppo-8x8.npz", "generalist.npz"]
    assert policy.path_named("policy") == policy.shipped_path(NEWEST)


@pytest.mark.parametrize("name", ["policy", "informed-mcts"])
@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ("version=0", "version"),
        (f"version={NEWEST + 1}", "version"),
        ("version=new", "version"),
        ("version=1,path=mine.npz", "not both"),
        ("unpickle=true", "there is none"),
    ],
)
def test_a_wrong_version_is_refused(name, options, cause):
    with pytest.raises((TypeError, ValueError), match=cause):
        agents.make(f"{name}:{options}")


def test_training_starts_from_the_version_that_is_named(tmp_path):
    require_module("torch")
    with pytest.raises(ValueError, match="policy:version=1 is a convolutional policy"):
        agents.train("basesWorkers8x8", out=tmp_path / "a.npz", start="policy:version=1")
    with pytest.raises(ValueError, match="deterministic"):
        agents.train("basesWorkers8x8", out=tmp_path / "a.npz", start="policy:deterministic=true")


def test_pickles_keep_their_weights_when_a_new_policy_ships(monkeypatch):
    def course(env):
        env.reset(seed=0)
        for _ in range(10):
            env.step(np.zeros(env.action_space.shape, int))
        return env.game.key()

    def make_env():
        return gymnasium.make("MicroRTS-v0", opponent="policy").unwrapped

    packed = pickle.dumps([agents.make("policy"), agents.make("informed-mcts"), make_env()])
    before = course(make_env())
    monkeypatch.setitem(policy.SHIPPED_FILES, NEWEST + 1, DATA / "version-2-unit-policy.npz")
    *old, env = pickle.loads(packed)
    found = [versions_of(agent)["policy"] for agent in (*old, agents.make("policy"))]
    assert found == [NEWEST, NEWEST, NEWEST + 1]
    assert course(env) == before != course(make_env())


def test_experiments_keep_the_trials_of_two_versions_apart(tmp_path, monkeypatch):
    changed, other = (Trial(GAME, spec, "lsi", "8x8-1base", 10, 0, 0) for spec in ("random", "lsi"))
    first, second = Finding(0, 1.0), Finding(1, 1.0)
    with open_trial_store(tmp_path / "trials") as store:
        store.add(changed, first)
        store.add(other, first)
        with monkeypatch.context() as later:
            later.setitem(VERSIONS, "random", VERSIONS["random"] + 1)
            assert store.findings(0) == {other: first}
            store.add(changed, second)
            assert store.findings(0) == {other: first, changed: second}
        assert store.findings(0) == {other: first, changed: first}
