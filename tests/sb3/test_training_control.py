"""Stable-Baselines3's ways into the envs, frozen opponents, and other forms of observation."""

import pickle

import gymnasium
import numpy as np
import pytest

import agents
from microrts_env import Encoding, Game

SMALL_RUN = {"n_steps": 8, "batch_size": 8, "n_epochs": 1, "seed": 0}
SMALL_CONV = SMALL_RUN | {"policy_kwargs": {"channels": 4}}


sb3 = pytest.importorskip("microrts_env.sb3", reason="needs the extra sb3", exc_type=ImportError)
MaskablePPO = pytest.importorskip("sb3_contrib").MaskablePPO


def wait(env):
    return env.step(np.zeros((env.num_envs, 64), int))


def test_attributes_and_methods_are_by_env():
    env = sb3.MicroRTSVecEnv(3, opponent="passive", max_cycles=30)
    assert env.get_attr("observation_space") == [env.observation_space] * 3
    assert env.get_attr("action_space", 1) == [env.action_space]
    env.set_attr("opponent", "worker-rush", indices=[1])
    env.set_attr("map", ["melee8x8", "8x8-2base"], indices=2)
    assert env.get_attr("opponent") == ["passive", "worker-rush", "passive"]
    env.set_options([{"seat": 1}, {}, {}])
    env.reset()
    assert [(info["opponent"], info["player"]) for info in env.reset_infos] == [
        (0, 1),
        (1, 0),
        (0, 0),
    ]
    assert env.get_attr("game", 2)[0].map.name in ("melee8x8", "8x8-2base")
    wait(env)
    ((observation, info),) = env.env_method("reset", indices=1)
    assert (observation in env.observation_space, info["cycle"]) == (True, 0)
    assert [game.time for game in env.get_attr("game", [0, 1])] == [10, 0]
    assert (env.env_method("state", indices=[2])[0] == env.native.state()[2]).all()
    assert (env.get_attr("action_masks", 2)[0]() == env.action_masks()[2]).all()
    with pytest.raises(ValueError, match="takes no indices"):
        env.env_method("close", indices=0)
    with pytest.raises(AttributeError, match="cannot be changed"):
        env.fog = True
    env.opponent = "random"
    assert env.get_attr("opponent") == ["random"] * 3


def test_episodes_are_reported_as_by_a_monitor():
    from stable_baselines3.common.vec_env import VecMonitor

    options = {"rewards": {"material": 1, "gather": 1}, "max_cycles": 90, "opponent": "worker-rush"}
    env, monitored = sb3.MicroRTSVecEnv(2, **options), VecMonitor(sb3.MicroRTSVecEnv(2, **options))
    env.reset(), monitored.reset()
    returns = []
    for _ in range(40):
        actions = env.bot_actions("random-biased")
        for ours, theirs in zip(env.step(actions)[3], monitored.step(actions)[3], strict=True):
            assert ours.keys() == theirs.keys()
            if "episode" in ours:
                assert ours["episode"]["l"] == theirs["episode"]["l"]
                assert ours["episode"]["r"] == pytest.approx(theirs["episode"]["r"], abs=1e-4)
                returns.append(ours["episode"]["r"])
    assert any(returns)
    assert MaskablePPO(sb3.ConvPolicy, env, **SMALL_CONV).learn(48).ep_info_buffer


@pytest.mark.parametrize("stock", [False, True])
def test_an_opponent_keeps_the_weights_that_the_model_had(stock):
    import torch
    from stable_baselines3.common.vec_env import VecNormalize

    if stock:
        env = VecNormalize(sb3.MicroRTSVecEnv(2, layout="sequential"))
        model = MaskablePPO("MlpPolicy", env, **SMALL_RUN).learn(16)
    else:
        model = MaskablePPO(sb3.ConvPolicy, sb3.MicroRTSVecEnv(2), **SMALL_CONV).learn(16)
    live = agents.PolicyAgent(model, deterministic=True)
    single, envs = gymnasium.make("MicroRTS-v0", opponent=live), sb3.MicroRTSVecEnv(3)
    envs.set_attr("opponent", live)

    def played():
        single.reset(seed=0), envs.reset()
        for _ in range(8):
            single.step(np.zeros(64, int)), wait(envs)
        return [game.to_json() for game in (single.game, *envs.get_attr("game"))]

    before, orders = played(), live.act(Game("8x8-4base"), 1)
    model.learn(16)
    for weights in model.policy.parameters():
        torch.nn.init.normal_(weights)
    assert live.act(Game("8x8-4base"), 1) != orders
    assert played() == before
    copies = [agent for agent, _ in envs.native._batch._agents.values()]
    assert (len(set(copies)), len({agent._choose for agent in copies})) == (3, 1)
    assert pickle.loads(pickle.dumps(copies[0])).act(Game("8x8-4base"), 1) == orders
    envs.set_attr("opponent", live)
    assert played()[1:] != before[1:]


@pytest.mark.parametrize("layout", ["grid", "gridnet"])
@pytest.mark.parametrize("order", ["first", "last", "gymnasium"])
def test_the_policy_takes_stacked_frames(layout, order, tmp_path):
    import torch
    from stable_baselines3.common.vec_env import VecFrameStack

    if order == "gymnasium":
        env = gymnasium.make("MicroRTS-v0", layout=layout)
        env = gymnasium.wrappers.FrameStackObservation(env, 3)
    else:
        env = VecFrameStack(sb3.MicroRTSVecEnv(1, layout=layout), 3, order)
    model = MaskablePPO(sb3.ConvPolicy, env, **SMALL_CONV).learn(8)
    model.env.reset()
    for _ in range(3):
        stack = model.env.step(np.zeros((1, *env.action_space.shape), int))[0]
    planes = model.policy._planes(torch.as_tensor(stack))[0].reshape(3, -1, 8, 8).numpy()
    latest = model.policy.encoding.observe(model.env.get_attr("game")[0], 0)[0]
    assert (planes[-1] == (latest if layout == "grid" else latest.transpose(2, 0, 1))).all()
    if layout == "grid":
        assert planes[:, -1, 0, 0] == pytest.approx([0.01, 0.02, 0.03])
    with pytest.raises(ValueError, match="a stack"):
        sb3.save_policy(model, tmp_path / "policy.npz")


def test_a_policy_of_compact_observations_is_saved_with_them(tmp_path):
    import torch

    env = sb3.MicroRTSVecEnv(2, compact=True, mask="shaped", map="8x8-4base")
    model = MaskablePPO(sb3.ConvPolicy, env, **SMALL_CONV).learn(16)
    torch.nn.init.normal_(model.policy.choose.weight)
    sb3.save_policy(model, tmp_path / "policy.npz")
    loaded = agents.PolicyAgent.load(tmp_path / "policy.npz", deterministic=True)
    assert loaded.encoding == env.encoding
    game = Game("8x8-4base")
    assert loaded.act(game, 0) == agents.PolicyAgent(model, deterministic=True).act(game, 0)
    planes = model.policy._planes(torch.as_tensor(env.reset()))[0].numpy()
    assert planes == pytest.approx(Encoding(8, 8).observe(game, 0)[0])
