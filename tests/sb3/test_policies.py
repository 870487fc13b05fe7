"""Learned policies as agents, and training with Stable-Baselines3."""

import io
import zipfile

import gymnasium
import numpy as np
import pytest
from recordings import DATA

import agents
from microrts_env import Encoding, FormatError, Game, Rules
from microrts_env.networks.convolutional import Network

CONVOLUTIONAL = DATA / "version-1-policy.npz"
SMALL_RUN = {"n_steps": 8, "batch_size": 16, "n_epochs": 1, "seed": 0}


@pytest.fixture
def sb3():
    return pytest.importorskip(
        "microrts_env.sb3", reason="needs the extra sb3", exc_type=ImportError
    )


@pytest.fixture
def maskable_ppo(sb3):
    from sb3_contrib import MaskablePPO

    return MaskablePPO


@pytest.mark.parametrize("layout", ["grid", "units", "gridnet", "sequential", "egocentric"])
@pytest.mark.parametrize("step", ["decision", "cycle"])
def test_a_function_plays_a_match_just_as_it_played_the_env(layout, step):
    options = {"layout": layout, "fog": True, "mirror": True, "wait": 7, "step": step, "seat": 1}
    env = gymnasium.make("MicroRTS-v0", opponent="light-rush", max_cycles=400, **options)
    space, shown = env.encoding.action_space(), []

    def policy(observation, mask):
        space.seed(int(np.abs(observation).sum() * 1000))
        shown.append(observation.tobytes())
        return space.sample(mask)

    observation, info = env.reset(seed=0)
    while not env.game.done and env.game.time < 400:
        idle = env.game.idle_units(1)
        action = policy(observation, info["action_mask"]) if idle else env.to_action({})
        observation, *_, info = env.step(action)
    in_training, shown[:] = list(shown), []
    agents.play("light-rush", agents.PolicyAgent(policy, env.encoding), max_cycles=400, fog=True)
    assert shown == in_training


def test_a_policy_that_does_not_fit_is_refused():
    with pytest.raises(ValueError, match=r"the map is 12x12, but .* up to 8x8"):
        agents.PolicyAgent.load(CONVOLUTIONAL).act(Game("12x12-1base"), 0)
    with pytest.raises(ValueError, match="unit types"):
        agents.make("policy").act(
            Game("8x8-1base", Rules.standard().with_type("Light", attack_range=2)), 0
        )
    with pytest.raises(ValueError, match="pass encoding"):
        agents.PolicyAgent(lambda observation, mask: 0)
    by_units = agents.PolicyAgent(lambda observation, mask: [0] * 64, Encoding(8, 8, "units"))
    assert len(by_units.act(Game("basesWorkers32x32"), 0)) == 2


def test_a_policy_file_runs_no_code_and_is_checked(tmp_path):
    with np.load(CONVOLUTIONAL) as file:
        arrays = dict(file)
    heading = arrays["microrts_policy"].tobytes().replace(b'"version": 1', b'"version": 99')
    changes = {
        "not float32": {"stem.bias": np.array([print], object)},
        "shape": {"stem.weight": arrays["stem.weight"][1:]},
        "not finite": {"choose.bias": arrays["choose.bias"] * np.float32("nan")},
        "compact": {
            "microrts_policy": np.frombuffer(heading.replace(b": 99", b": 2", 1), np.uint8)
        },
        "newer release": {"microrts_policy": np.frombuffer(heading, np.uint8)},
    }
    for cause, change in changes.items():
        np.savez(tmp_path / "policy.npz", **arrays | change)
        with pytest.raises(FormatError, match=cause):
            agents.PolicyAgent.load(tmp_path / "policy.npz")
    header = io.BytesIO()
    np.lib.format.write_array_header_1_0(
        header, {"descr": "<f4", "fortran_order": False, "shape": (2**40,)}
    )
    with zipfile.ZipFile(tmp_path / "huge.npz", "w") as archive:
        archive.writestr("stem.bias.npy", header.getvalue())
    with pytest.raises(FormatError, match="bad array"):
        agents.PolicyAgent.load(tmp_path / "huge.npz")


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("layout", ["grid", "units", "gridnet"])
def test_stable_baselines_own_check(sb3, layout):
    from stable_baselines3.common.env_checker import check_env

    check_env(gymnasium.make("MicroRTS-v0", layout=layout))


def test_the_vec_env_resets_in_the_same_step(sb3):
    env = sb3.MicroRTSVecEnv(2, max_cycles=20, opponent="passive")
    env.seed(0)
    first, wait = env.reset(), np.zeros((2, 64), int)
    assert env.has_attr("action_masks")
    assert not env.has_attr("nothing")
    assert np.stack(env.env_method("action_masks")).shape == (2, 64 * 65)
    assert not env.step(wait)[2].any()
    observations, _, dones, infos = env.step(wait)
    assert dones.all()
    assert (observations == first).all()
    assert (infos[1]["TimeLimit.truncated"], infos[1]["cycle"]) == (True, 20)
    assert infos[1]["terminal_observation"][-1].max() == pytest.approx(0.02)


@pytest.mark.parametrize("layout", ["grid", "gridnet"])
def test_the_batched_distribution_is_the_stock_one(sb3, maskable_ppo, layout):
    import torch
    from sb3_contrib.common.maskable.distributions import MaskableMultiCategoricalDistribution

    env = sb3.MicroRTSVecEnv(3, layout=layout, map="8x8-2base", seat="random")
    policy = maskable_ppo(sb3.ConvPolicy, env, **SMALL_RUN).policy
    torch.nn.init.normal_(policy.choose.weight, std=0.3)
    observations, masks = torch.as_tensor(env.reset()), env.action_masks()
    actions, _, log_probs = policy(observations, action_masks=masks)
    weights = {name: value.numpy() for name, value in policy.state_dict().items()}
    network = Network(env.encoding, policy.dilations, weights)
    logits = np.stack([network.logits(each.numpy()).ravel() for each in observations])
    stock = MaskableMultiCategoricalDistribution(env.action_space.nvec.tolist())
    stock.proba_distribution(torch.as_tensor(logits)).apply_masking(masks)
    assert torch.allclose(log_probs, stock.log_prob(actions), atol=1e-3)
    assert torch.allclose(
        policy.evaluate_actions(observations, actions, masks)[2], stock.entropy(), atol=1e-3
    )
    assert network(observations[0].numpy(), masks[0], None).tolist() == stock.mode()[0].tolist()


def test_train_save_load_and_play(sb3, maskable_ppo, tmp_path):
    import torch

    env = sb3.MicroRTSVecEnv(4, opponent="self", mirror=True, wait=5, rules=2, max_cycles=50)
    model = maskable_ppo(sb3.ConvPolicy, env, policy_kwargs={"channels": 8}, **SMALL_RUN).learn(64)
    model.save(tmp_path / "model.zip")
    sb3.save_policy(model, tmp_path / "policy.npz")
    with pytest.raises(FormatError, match="unpickle=true"):
        agents.make(f"policy:path={tmp_path / 'model.zip'}")
    players = [
        agents.PolicyAgent(model, deterministic=True),
        agents.make(f"policy:path={tmp_path / 'policy.npz'},deterministic=true"),
        agents.make(f"policy:path={tmp_path / 'model.zip'},deterministic=true,unpickle=true"),
    ]
    game = Game("8x8-4base", 2)
    assert all(player.encoding == env.encoding for player in players)
    assert players[0].act(game, 1) == players[1].act(game, 1) == players[2].act(game, 1)
    before = torch.get_rng_state()
    first, again, other = (agents.PolicyAgent(model, seed=seed).act(game, 0) for seed in (1, 1, 2))
    assert first == again != other
    assert torch.equal(before, torch.get_rng_state())


def test_stock_maskable_ppo_trains_on_the_plain_env(maskable_ppo, tmp_path):
    env = gymnasium.make("MicroRTS-v0", layout="units", max_units=12, strict=False)
    maskable_ppo("MlpPolicy", env, **SMALL_RUN | {"batch_size": 8}).learn(16).save(
        tmp_path / "model"
    )
    agent = agents.PolicyAgent(maskable_ppo.load(tmp_path / "model"))
    assert agent.encoding == env.encoding
    assert agents.play(agent, "passive", max_cycles=30).draws == 1


def test_an_agent_follows_the_env_that_the_model_last_trained_in(sb3, maskable_ppo, tmp_path):
    from stable_baselines3.common.vec_env import VecNormalize

    model = maskable_ppo(sb3.ConvPolicy, sb3.MicroRTSVecEnv(2), **SMALL_RUN)
    env = sb3.MicroRTSVecEnv(2, mirror=True, wait=3)
    model.set_env(env)
    sb3.save_policy(model, tmp_path / "policy.npz")
    loaded = agents.PolicyAgent.load(tmp_path / "policy.npz")
    assert agents.PolicyAgent(model).encoding == loaded.encoding == env.encoding

    model = maskable_ppo(sb3.ConvPolicy, VecNormalize(env), **SMALL_RUN).learn(16)
    with pytest.raises(ValueError, match="VecNormalize"):
        sb3.save_policy(model, tmp_path / "policy.npz")
    shown, game = [], Game("8x8-1base")
    model.predict = lambda observation, **_: shown.append(observation) or ([0] * 64, None)
    agents.PolicyAgent(model).act(game, 0)
    assert (shown[0] == model.env.normalize_obs(env.encoding.observe(game, 0)[0])).all()


def test_a_unit_policy_trains_saves_and_plays_on_a_larger_map(sb3, maskable_ppo, tmp_path):
    env = sb3.MicroRTSVecEnv(
        4, layout="egocentric", max_units=3, self_play=2, rewards={"gather": 1}
    )
    model = maskable_ppo(sb3.UnitPolicy, env, policy_kwargs={"hidden": [20]}, **SMALL_RUN)
    before = model.policy.units.weights[0].clone()
    model.learn(64)
    assert not model.policy.units.weights[0].equal(before)
    sb3.save_policy(model, tmp_path / "policy.npz")
    model.save(tmp_path / "model.zip")
    players = [
        agents.PolicyAgent(model, deterministic=True),
        agents.PolicyAgent.load(tmp_path / "policy.npz", deterministic=True),
        agents.PolicyAgent.load(tmp_path / "model.zip", deterministic=True, unpickle=True),
    ]
    game = Game("12x12-4base")
    for player in players[1:]:
        assert player.act(game, 1) == players[0].act(game, 1)
        for unit, chances in players[0].probabilities(game, 1).items():
            assert player.probabilities(game, 1)[unit] == pytest.approx(chances, abs=1e-5)
    with pytest.raises(ValueError, match="egocentric"):
        maskable_ppo(sb3.UnitPolicy, sb3.MicroRTSVecEnv(1))
    with pytest.raises(ValueError, match="takes no net_arch"):
        maskable_ppo(sb3.UnitPolicy, env, policy_kwargs={"net_arch": [8]})


@pytest.mark.parametrize("layout", ["grid", "gridnet", "units", "sequential"])
def test_any_model_gives_its_probabilities(sb3, maskable_ppo, layout):
    env = sb3.MicroRTSVecEnv(1, layout=layout, max_units=2, mirror=True)
    kind = sb3.ConvPolicy if layout.startswith("grid") else "MlpPolicy"
    game, agent = Game("8x8-1base"), agents.PolicyAgent(maskable_ppo(kind, env, **SMALL_RUN))
    chances = agent.probabilities(game, 1)
    assert len(chances) == (1 if layout == "sequential" else 2)
    for unit, options in chances.items():
        assert set(options) == set(game.options(unit))
        assert sum(options.values()) == pytest.approx(1, abs=1e-5)
    assert agents.PolicyAgent(lambda *_: 0, env.encoding).probabilities(game, 1) == {}
