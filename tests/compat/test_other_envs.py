"""The drop-in's other envs."""

import pickle

import numpy as np
import pytest
from gymnasium import spaces
from gymnasium.error import ResetNeeded
from recordings import load, map_of, recordings

import agents
from microrts_env import Map
from microrts_env.compat import (
    MicroRTSBotVecEnv,
    MicroRTSGridModeSharedMemVecEnv,
    MicroRTSGridModeVecEnv,
    microrts_ai,
)

SMALL = "maps/8x8/basesWorkers8x8.xml"


@pytest.mark.parametrize("path", recordings("scripted")[:4])
def test_bots_play_the_recorded_game_for_the_rewards_of_its_orders(path):
    record = load(path)
    board, end = map_of(record, record["frames"][0]), record["end"]["time"]
    expected = np.zeros((end, 6))
    for frame in record["frames"]:
        for _, _, (kind, *rest) in frame["orders"][0]:
            if kind == 4:
                expected[frame["time"], {1: 3, 2: 3, 3: 2}.get(rest[1], 5)] += 1
            elif kind > 1:
                expected[frame["time"], 4 if kind == 5 else 1] += 1
    owners = {unit[3] for unit in record["end"]["units"]}
    expected[-1, 0] = 0 if {0, 1} <= owners else 1 if 0 in owners else -1
    first, second = record["players"]
    env = MicroRTSBotVecEnv([first], [second], max_steps=end, map_paths=[board])
    env.reset()
    steps = [env.step(None) for _ in range(end)]
    assert [step[3][0]["raw_rewards"].tolist() for step in steps] == expected.tolist()
    assert [step[1][0] for step in steps] == (expected @ [0, 1, 0, 0, 0, 5]).tolist()
    assert [step[2][0] for step in steps] == [False] * (end - 1) + [True]


def test_a_league_reads_each_winner_through_stable_baselines_wrappers():
    vec_env = pytest.importorskip("stable_baselines3.common.vec_env")
    rush, passive = microrts_ai.workerRushAI, microrts_ai.passiveAI
    inner = MicroRTSBotVecEnv(
        ai1s=[rush, passive, passive], ai2s=[passive, rush, passive], max_steps=900, map_paths=SMALL
    )
    assert inner.observation_space == inner.action_space == spaces.Discrete(2)
    env, results = vec_env.VecMonitor(inner), {}
    assert env.reset().tolist() == [[1, 1]] * 3
    for _ in range(900):
        for index, info in enumerate(env.step([[[0] * 8] * 2])[3]):
            if "episode" in info:
                named = dict(zip(inner.rfs, info["raw_rewards"], strict=True))
                results[index] = named["WinLossRewardFunction"]
    assert results == {0: 1, 1: -1, 2: 0}
    assert inner.render().ndim == 3
    env.close()


def test_when_both_die_player_0_has_lost():
    env = MicroRTSBotVecEnv(["worker-rush"], ["worker-rush"], map_paths=[Map.from_text("L l")])
    env.reset()
    assert [env.step(0)[3][0]["raw_rewards"][0] for _ in range(10)] == [0] * 9 + [-1]


def test_a_seeded_bot_env_and_its_pickle_play_alike_under_fog():
    def made():
        ais = [microrts_ai.randomAI], [agents.make("naive-mc", playouts=2)]
        env = MicroRTSBotVecEnv(*ais, partial_obs=True, map_paths=[SMALL], seed=1)
        env.reset()
        return env

    envs = [made(), made(), pickle.loads(pickle.dumps(made()))]
    for env in envs * 100:
        env.step(None)
    assert len({env.vec_client.game(0).to_json() for env in envs}) == 1


def test_the_bot_env_refuses_bad_settings():
    with pytest.raises(ValueError, match="same length"):
        MicroRTSBotVecEnv(["passive"], [])
    with pytest.raises(ValueError, match="map_paths"):
        MicroRTSBotVecEnv(["passive"], ["passive"], map_paths=[SMALL] * 2)
    with pytest.raises(ValueError, match="jar=FILE"):
        MicroRTSBotVecEnv(["passive"], [microrts_ai.mayari])
    with pytest.raises(ResetNeeded):
        MicroRTSBotVecEnv(["passive"], ["passive"]).step(None)


def test_the_shared_memory_env_is_the_plain_one_on_one_map():
    kinds = MicroRTSGridModeSharedMemVecEnv, MicroRTSGridModeVecEnv
    envs = [kind(2, 1, True, 50, ai2s=[microrts_ai.randomAI], seed=0) for kind in kinds]
    assert np.array_equal(*(env.reset() for env in envs))
    for _ in range(60):
        assert np.array_equal(*(env.step(np.ones((3, 100, 7), int))[0] for env in envs))
    with pytest.raises(ValueError, match="one map"):
        MicroRTSGridModeSharedMemVecEnv(2, 0, map_paths=[SMALL, "melee8x8"])


def test_the_old_pettingzoo_env_names_its_successor():
    with pytest.raises(ImportError, match=r"microrts_env\.env"):
        from microrts_env.compat import PettingZooMicroRTSGridModeSharedMemVecEnv  # noqa: F401
