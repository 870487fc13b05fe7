"""Observations as bytes, and shaped masks."""

import dataclasses

import gymnasium
import numpy as np
import pytest
from pettingzoo import test as checks
from recordings import DATA

import agents
import microrts_env
from microrts_env import Action, Direction, Encoding, Game, Map, Placement
from microrts_env.encoding.encoding import codec_of

LAYOUTS = ["grid", "units", "gridnet", "sequential"]


@pytest.mark.parametrize("layout", LAYOUTS)
def test_bytes_hold_what_the_floats_do(layout):
    options = {"layout": layout, "map": ["8x8-2base", "basesWorkers10x10"], "fog": True}
    floats = gymnasium.make_vec("MicroRTS-v0", 5, **options)
    envs = gymnasium.make_vec("MicroRTS-v0", 5, compact=True, mask="shaped", threads=2, **options)
    floats.reset(seed=0), envs.reset(seed=0)
    envs.action_space.seed(0)
    names = envs.encoding.feature_names
    error = np.array([0.0251 if name == "cycle" else 1e-5 for name in names])
    for _ in range(60):
        actions = envs.action_space.sample(envs.action_masks())
        (packed, *_, info), (values, *_, flat) = envs.step(actions), floats.step(actions)
        assert packed.dtype == np.uint8
        assert packed in envs.observation_space
        difference = np.abs(codec_of(envs.encoding).unpacked(packed) - values)
        assert (difference <= codec_of(envs.encoding).along_features(error)).all()
        assert (info["action_mask"].reshape(5, -1) == flat["action_mask"]).all()
    shapes = {"grid": (100, 65), "units": (64, 65), "gridnet": (100, 78), "sequential": (65,)}
    assert info["action_mask"].shape == (5, *shapes[layout])
    if layout != "sequential":
        observation, mask = envs.encoding.observe(envs.games[4], 0)
        assert (observation == packed[4]).all()
        assert (mask == info["action_mask"][4]).all()


def test_each_byte_is_a_count_and_stops_at_its_bound():
    units = [Placement("Base", 0, 1, 0, 7), Placement("Base", 1, 2, 0, 500)]
    game = Game(Map(3, 1, units, banks=(12, 1000)))
    game.issue(0, {0: Action.produce(Direction.LEFT, "Worker")})
    encoding = Encoding(3, 1, compact=True)
    planes = dict(
        zip(encoding.feature_names, encoding.observe(game, 0)[0][:, 0].tolist(), strict=True)
    )
    assert planes["hp"] == [0, 7, 10]
    assert (planes["own_bank"], planes["enemy_bank"]) == ([12] * 3, [255] * 3)
    assert (planes["time_left"], planes["product"]) == ([0, 50, 0], [0, 4, 0])
    assert planes["target_dx"] == [3, 2, 3]
    assert dataclasses.replace(encoding, compact=False).observation_space().high.max() == 2**48


def test_rescaling_keeps_hit_points_and_banks_apart():
    env = gymnasium.make("MicroRTS-v0", compact=True)
    names = env.encoding.feature_names
    env = gymnasium.wrappers.DtypeObservation(env, np.float32)
    env = gymnasium.wrappers.RescaleObservation(env, np.float32(-1), np.float32(1))
    observation = env.reset(seed=0)[0]
    assert np.unique(observation[names.index("hp")]).tolist() == pytest.approx([-1, -0.8, 1])
    assert observation[names.index("own_bank"), 0, 0] == pytest.approx(-1 + 2 * 5 / 255)


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_pettingzoos_own_checks():
    options = {"mask": "shaped", "compact": True}
    checks.parallel_api_test(microrts_env.parallel_env(**options), 50)
    checks.api_test(microrts_env.env(**options), 50)


def test_a_policy_of_version_2():
    """It has the weights of the sample of version 1."""
    agent = agents.PolicyAgent.load(DATA / "version-2-policy.npz", deterministic=True)
    assert agent.encoding == Encoding(8, 8, mirror=True, wait=5, compact=True, mask="shaped")
    assert agent.act(Game("8x8-1base"), 1) == {
        4: Action.produce(Direction.UP, "Worker"),
        5: Action.harvest(Direction.DOWN),
    }
