"""`copy=False`: the same steps, in arrays that are updated in place."""

import copy
import pickle

import gymnasium
import numpy as np
import pytest
from gymnasium.utils.env_checker import data_equivalence

from microrts_env import Action

MAPS = ["8x8-2base", "walls12x12", "melee8x8"]
CASES = {
    "cycles": {"step": "cycle", "opponent": "self", "mirror": True},
    "bytes": {"step": "cycle", "compact": True, "opponent": "ranged-rush", "seat": "random"},
    "decisions": {"opponent": "naive-mcts:playouts=2", "autoreset_mode": "same-step"},
    "fog": {"step": "cycle", "fog": True, "self_play": 2, "threads": 2},
    **{name: {"layout": name, "max_units": 3} for name in ("units", "egocentric")},
    **{name: {"layout": name, "opponent": "self"} for name in ("gridnet", "sequential")},
}


def pair(**options):
    options = {"map": MAPS, "max_cycles": 130} | options
    envs = [gymnasium.make_vec("MicroRTS-v0", 4, copy=own, **options) for own in (False, True)]
    assert data_equivalence(*(env.reset(seed=0) for env in envs))
    envs[1].action_space.seed(0)
    return envs


def step_alike(env, twin, steps):
    for _ in range(steps):
        masks = twin.action_masks()
        if twin.layout == "sequential":
            actions = np.array([twin.action_space.np_random.choice(m.nonzero()[0]) for m in masks])
        else:
            actions = twin.action_space.sample(masks)
        ours, theirs = env.step(actions), twin.step(actions)
        finals = [step[4].pop("final_obs", ()) for step in (ours, theirs)]
        assert all(map(np.array_equal, *finals))
        assert data_equivalence(ours, theirs, exact=True)
    return ours


@pytest.mark.parametrize("case", CASES)
def test_every_step_is_as_with_copies(case):
    step_alike(*pair(**CASES[case]), 280)


def test_it_follows_changes_to_the_live_game_and_partial_resets():
    envs = pair(step="cycle", opponent="passive")
    for turn in range(12):
        step_alike(*envs, 3)
        for env in envs:
            game = env.games[turn % 4]
            orders = {u.id: Action.wait(20 + turn) for u in game.units if u.owner == turn % 2}
            game.issue(turn % 2, orders, busy_units=True)
            if turn % 3 == 0:
                game.tick()
        chosen = {"reset_mask": np.arange(4) == 3 - turn}
        assert data_equivalence(*(env.reset(options=chosen) for env in envs))


@pytest.mark.parametrize("clone", [copy.deepcopy, lambda env: pickle.loads(pickle.dumps(env))])
def test_a_copy_goes_on_in_arrays_of_its_own(clone):
    env, twin = pair(step="cycle")
    observations = step_alike(env, twin, 25)[0]
    before, other = observations.copy(), clone(env)
    step_alike(other, twin, 25)
    assert np.array_equal(observations, before)
    assert not other.copy


def test_rewards_are_kept_and_the_rest_is_read_only():
    env, twin = pair(rewards={"material": 1}, opponent="worker-rush")
    first = step_alike(env, twin, 8)
    rewards, last = first[1].copy(), step_alike(env, twin, 8)
    assert np.array_equal(first[1], rewards)
    assert not np.array_equal(last[1], rewards)
    assert np.shares_memory(first[0], last[0])
    for array in (last[0], env.action_masks(), *last[4].values()):
        with pytest.raises(ValueError, match="read-only"):
            array[0] = 1


def test_it_is_refused_where_it_cannot_hold():
    with pytest.raises(TypeError, match="copy"):
        gymnasium.make_vec("MicroRTS-v0", 2, copy="no")
    with pytest.raises(AttributeError, match="copy cannot be changed"):
        pair()[0].set_attr("copy", True)
    sb3 = pytest.importorskip("microrts_env.sb3", reason="needs sb3", exc_type=ImportError)
    with pytest.raises(ValueError, match="drop copy"):
        sb3.MicroRTSVecEnv(2, copy=False)
