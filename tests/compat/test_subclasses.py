"""What a subclass overrides or reads is tied together as in MicroRTS-Py."""

import copy
import itertools
import pickle

import numpy as np
import pytest

from microrts_env import Action, Direction, Map
from microrts_env.compat import (
    MicroRTSBotVecEnv,
    MicroRTSGridModeSharedMemVecEnv,
    MicroRTSGridModeVecEnv,
)

BOARD = Map.from_text("W . . .\n. . . .\nW . . w")
RIGHT = [1, 1, 0, 0, 0, 0, 0]
LEARNERS = [MicroRTSGridModeVecEnv, MicroRTSGridModeSharedMemVecEnv]
every_env = pytest.mark.parametrize("kind", [*LEARNERS, MicroRTSBotVecEnv])


def made(kind=MicroRTSGridModeVecEnv, **options):
    first = (["passive"],) if issubclass(kind, MicroRTSBotVecEnv) else (0, 1)
    env = kind(*first, **{"ai2s": ["passive"], "map_path": BOARD} | options)
    env.reset()
    return env


def all_right():
    return np.tile(RIGHT, (1, 12, 1))


def moving(env):
    units = env.vec_client.game(0).units
    return [unit.y for unit in units if unit.action == Action.move(Direction.RIGHT)]


@every_env
def test_step_goes_through_step_async_and_step_wait(kind):
    calls = []

    class Repeating(kind):
        def step_async(self, actions):
            calls.append(actions)
            super().step_async(all_right())

        def step_wait(self):
            super().step_wait()
            observation, reward, done, infos = super().step_wait()
            return observation, reward + 5, done, infos

    env = made(Repeating)
    assert env.step("mine")[1].tolist() == [5]
    assert (calls, env.vec_client.game(0).time) == (["mine"], 2)


@every_env
def test_a_subclass_may_have_a_seed_and_other_names_of_its_own(kind):
    class Own(kind):
        def __init__(self, *arguments, **options):
            super().__init__(*arguments, **options)
            self.unwrapped = self._random = self._episodes = self._batch = self._step = "mine"

        def seed(self):
            raise NotImplementedError

    env = made(Own, max_steps=1)
    assert env.step(all_right())[2].tolist() == [True]
    assert env.unwrapped == "mine"


@every_env
def test_reward_weight_is_read_at_every_step(kind):
    weights = np.zeros(6)
    first = {"ai1s": ["worker-rush"]} if kind is MicroRTSBotVecEnv else {}
    counts = () if first else (0, 1)
    board, attack = Map.from_text("W b"), np.tile([5, 0, 0, 0, 0, 0, 25], (1, 2, 1))
    env = kind(*counts, **first, ai2s=["passive"], map_path=board, reward_weight=weights)

    def reward():
        env.reset()
        return env.step(attack)[1].tolist()

    weights[4] = 3
    assert reward() == [3]
    env.reward_weight = np.eye(6)
    assert reward() == [[0, 0, 0, 0, 1, 0]]


@every_env
def test_start_client_takes_the_attributes_as_they_are(kind):
    class Short(kind):
        def start_client(self):
            self.max_steps = 2
            super().start_client()

    env = made(Short)
    env.ai2s, env.map_path = ["worker-rush"], Map.from_text("W . . w")
    env.start_client()
    env.reset()
    assert not env.step(all_right())[2][0]
    assert env.vec_client.game(0).unit_at(3, 0).action == Action.move(Direction.LEFT)
    assert env.step(all_right())[2][0]


def test_the_source_mask_and_its_cells_choose_the_orders():
    env = made()
    env.get_action_mask()
    assert np.flatnonzero(env.source_unit_mask).tolist() == [0, 8]
    assert env.source_unit_idxs.tolist() == [[[cell] for cell in range(12)]]
    env.source_unit_mask[0, 0] = 0
    env.step(all_right())
    assert (moving(env), env.actions[0].tolist()) == ([2], [[8, *RIGHT]])

    env.reset()
    env.get_action_mask()
    env.source_unit_idxs[0, [0, 8], 0] = 8, 0
    env.step(all_right() * (np.arange(12) == 8)[:, None])
    assert moving(env) == [0]


def test_a_mask_that_is_out_of_date_holds_no_unit_back():
    env = made()
    env.get_action_mask()
    for _ in range(11):
        env.step(all_right())
    assert moving(env) == [0, 2]


def test_a_repeated_step_wait_gives_no_orders_to_units_that_have_moved():
    env = made()
    env.get_action_mask()
    env.step_async(all_right())
    for _ in range(11):
        env.step_wait()
    assert (moving(env), env.vec_client.game(0).units[0].x) == ([], 1)


@pytest.mark.parametrize("kind", LEARNERS)
def test_step_wait_plays_what_is_in_actions(kind):
    env, actions = made(kind), all_right()
    with pytest.raises(RuntimeError, match="step_async"):
        env.step_wait()
    env.get_action_mask()
    env.step_async(actions)
    actions[:] = 0
    env.actions[0][0, -7] = 0
    env.step_wait()
    assert moving(env) == [2]


def test_step_takes_lists_of_orders():
    env = made()
    for bad, cause in ([[[12, *RIGHT]]], "cell"), ([[], []], "each of 1"), ([[[0] + [9] * 7]], "9"):
        with pytest.raises(ValueError, match=cause):
            env.step(bad)
    env.step([[]])
    env.step(np.array([[[8, *RIGHT], [8, *[0] * 7], [5, *RIGHT]]]))
    assert moving(env) == [2]


@pytest.mark.parametrize("planes", [27, 29])
@pytest.mark.parametrize("fog", [False, True])
def test_a_subclass_on_the_client_and_encode_obs_gets_the_same_steps(planes, fog):
    class ByHand(MicroRTSGridModeVecEnv):
        def get_action_mask(self):
            masks = np.array(self.vec_client.getMasks(0)).reshape(self.num_envs, -1, 79)
            self.source_unit_mask = masks[..., 0]
            return masks[..., 1:]

        def step_wait(self):
            responses = self.vec_client.gameStep(self.actions, [0] * self.num_envs)
            observations = [self._encode_obs(layers) for layers in responses.observation]
            return observations, responses.reward @ self.reward_weight, responses.done[:, 0]

    maps = ["walls12x12", "walls12x12", "basesWorkers8x8"]
    options = {"ai2s": ["random-biased"], "map_paths": maps, "planes": planes, "seed": 0}
    envs = [kind(2, 1, fog, 150, **options) for kind in (MicroRTSGridModeVecEnv, ByHand)]
    for env in envs:
        assert env.reset()[0] in env.observation_space
    assert env.observation_space.shape == (12, 12, planes + 2 * fog)
    env.action_space.seed(0)
    for _ in range(160):
        assert np.array_equal(*(each.get_action_mask() for each in envs))
        actions = np.array([env.action_space.sample() for _ in range(3)])
        assert all(map(np.array_equal, *(each.step(actions) for each in envs)))


def test_observations_go_through_encode_obs_and_num_planes():
    class HitPoints(MicroRTSGridModeVecEnv):
        def _encode_obs(self, obs):
            return obs[0]

    board = Map.from_text("B . w")
    assert made(HitPoints, map_path=board).step([[]])[0].tolist() == [[[10, 0, 1]]]
    env = made(map_path=board)
    env.num_planes[0] = 11
    assert env.reset()[0, 0, :, :11].argmax(-1).tolist() == [10, 0, 1]
    env.num_planes += [2]
    with pytest.raises(ValueError, match="num_planes"):
        env.reset()


def test_the_next_map_comes_from_next_map():
    small, large = Map.from_text("W w"), Map.from_text("W . . . . w")
    env = made(cycle_maps=[BOARD], max_steps=1)
    env.next_map = itertools.chain([small, large], env.next_map)
    env.step([[]])
    assert env.vec_client.game(0).width == 2
    with pytest.raises(ValueError, match="up to 4x3"):
        env.step([[]])
    env.step([[]])
    assert env.vec_client.game(0).width == 4


def test_the_shared_memory_env_keeps_its_arrays():
    env = made(MicroRTSGridModeSharedMemVecEnv)
    assert env.get_action_mask() is env.action_mask
    assert env.step(all_right())[0] is env.obs
    assert env.actions.tolist() == all_right().tolist()


@every_env
@pytest.mark.parametrize("twin_of", [copy.deepcopy, lambda env: pickle.loads(pickle.dumps(env))])
def test_a_copy_has_its_own_games_and_the_waiting_actions(kind, twin_of):
    env = made(kind)
    env.step_async(all_right())
    twin = twin_of(env)
    twin.step_wait()
    assert [each.vec_client.game(0).time for each in (env, twin)] == [0, 1]
    assert moving(twin) == ([] if kind is MicroRTSBotVecEnv else [0, 2])


def test_older_names_work_or_say_what_to_use():
    assert (
        MicroRTSGridModeVecEnv(2, 0, False, 9, 2, 0, [], "melee8x8").map_paths == ["melee8x8"] * 2
    )
    with pytest.raises(ValueError, match="not both"):
        made(map_paths=[BOARD])
    with pytest.raises(ValueError, match="planes must be 29, or 27"):
        made(planes=28)
    with pytest.raises(ValueError, match="players must all be 0"):
        made().vec_client.reset([1])
    with pytest.raises(ImportError, match="use MicroRTSGridModeVecEnv"):
        from microrts_env.compat import MicroRTSVecEnv  # noqa: F401
