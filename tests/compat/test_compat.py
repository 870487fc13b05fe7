"""The MicroRTS-Py drop-in."""

import pickle

import numpy as np
import pytest
from gymnasium.error import ResetNeeded
from recordings import assert_state, load, map_of, recordings

import agents
from microrts_env import Map
from microrts_env.compat import MicroRTSGridModeVecEnv, microrts_ai

GROUPS = [5, 5, 3, 8, 6, 2]
MAP = "maps/16x16/basesWorkers16x16A.xml"
SMALL = "maps/8x8/basesWorkers8x8.xml"


def planes(cells, count):
    values = np.zeros((count, len(next(iter(cells.values())))), int)
    for cell, row in cells.items():
        values[int(cell)] = row
    one_hots = [np.eye(size, dtype=int)[values[:, n]] for n, size in enumerate(GROUPS)]
    return np.hstack([*one_hots, values[:, len(GROUPS) :]])


@pytest.mark.parametrize("path", recordings("grid"))
def test_every_recorded_step_matches(path):
    record = load(path)
    is_self = record["opponent"] == "self"
    counts, ai2s = ((2, 0), []) if is_self else ((0, 1), [record["opponent"]])
    board = map_of(record, record["start"])
    env = MicroRTSGridModeVecEnv(*counts, max_steps=10**6, ai2s=ai2s, map_paths=[board])
    fogged = MicroRTSGridModeVecEnv(2, 0, partial_obs=True, map_paths=[board]).encoding
    cells, observation = record["width"] * record["height"], env.reset()
    game = env.vec_client.game(0)
    for step in record["steps"]:
        masks, actions = env.get_action_mask(), np.zeros((len(step), cells, 7), int)
        for player, entry in enumerate(step):
            assert (observation[player].reshape(cells, -1) == planes(entry["obs"], cells)).all()
            allowed = {str(c): np.flatnonzero(row).tolist() for c, row in enumerate(masks[player])}
            assert {cell: row for cell, row in allowed.items() if row} == entry["mask"]
            if "fog_obs" in entry:
                seen = fogged.observe(game, player)[0].reshape(cells, -1)
                assert (seen == planes(entry["fog_obs"], cells)).all()
            for cell, parts in entry["action"].items():
                actions[player, int(cell)] = parts
        observation, reward, done, infos = env.step(actions)
        raw = [entry["raw_rewards"] for entry in step]
        assert [info["raw_rewards"].tolist() for info in infos] == raw
        assert reward.tolist() == (np.array(raw) @ [0, 1, 0, 0, 0, 5]).tolist()
        assert done.tolist() == [game.done] * len(step)
    assert_state(game, record["end"])


@pytest.mark.parametrize("path", [p for p in recordings("grid") if p.id.endswith("self")])
def test_the_fogged_env_gives_the_recorded_views(path):
    record = load(path)
    board, cells = map_of(record, record["start"]), record["width"] * record["height"]
    env = MicroRTSGridModeVecEnv(2, 0, partial_obs=True, max_steps=10**6, map_paths=[board])
    observation = env.reset()
    for step in record["steps"]:
        actions = np.zeros((2, cells, 7), int)
        for player, entry in enumerate(step):
            if "fog_obs" in entry:
                expected = planes(entry["fog_obs"], cells)
                assert (observation[player].reshape(cells, -1) == expected).all()
            for cell, parts in entry["action"].items():
                actions[player, int(cell)] = parts
        observation = env.step(actions)[0]


def test_shapes_and_types_are_those_of_microrts_py():
    ai2s = [microrts_ai.workerRushAI, microrts_ai.naiveMCTSAI, agents.make("lsi", playouts=5)]
    env = MicroRTSGridModeVecEnv(2, 3, ai2s=ai2s, map_paths=[MAP])
    observation, mask = env.reset(), env.get_action_mask()
    assert (observation.shape, observation.dtype) == ((5, 16, 16, 29), np.int32)
    assert (mask.shape, mask.dtype) == ((5, 256, 78), np.int32)
    assert env.action_plane_space.nvec.tolist() == [6, 4, 4, 4, 4, 7, 49]
    assert env.action_space.shape == (1792,)
    assert microrts_ai.workerRushAI.__name__ == "workerRushAI"
    env.step_async(np.zeros((5, 1792), int))
    observation, _, done, infos = env.step_wait()
    assert observation[0] in env.observation_space
    assert (done.dtype, infos[4]["raw_rewards"].shape) == (np.bool_, (6,))
    assert env.render("rgb_array").ndim == 3
    assert (pickle.loads(pickle.dumps(env)).get_action_mask() == env.get_action_mask()).all()


def test_an_episode_ends_with_the_first_observation_of_the_next_map():
    cycle = ["maps/8x8/OneBaseWorker8x8.xml", "maps/8x8/FourBasesWorkers8x8.xml"]
    options = {"ai2s": [microrts_ai.passiveAI], "max_steps": 3}
    env = MicroRTSGridModeVecEnv(0, 1, map_paths=[SMALL], cycle_maps=cycle, **options)
    env.reset()
    for name in cycle * 2:
        steps = [env.step(np.zeros((1, 64, 7), int)) for _ in range(3)]
        assert [step[2][0] for step in steps] == [False, False, True]
        assert (
            steps[2][0] == MicroRTSGridModeVecEnv(0, 1, map_paths=[name], **options).reset()
        ).all()


def test_a_file_goes_before_a_bundled_map(tmp_path):
    path = tmp_path / "basesWorkers16x16A.xml"
    assert MicroRTSGridModeVecEnv(2, 0, map_paths=[str(path)]).width == 16
    Map.load("8x8-1base").save(path)
    assert MicroRTSGridModeVecEnv(2, 0, map_paths=[str(path)]).width == 8
    with pytest.raises(FileNotFoundError, match="no such file"):
        MicroRTSGridModeVecEnv(2, 0, map_paths=["maps/nowhere.xml"])


def test_an_unknown_bot_gets_the_list_of_those_built_in():
    with pytest.raises(AttributeError, match=r"cocaAI is not built in.*lightRushAI.*coacAI.*ai2s"):
        _ = microrts_ai.cocaAI


def test_bad_actions_leave_the_env_usable():
    env = MicroRTSGridModeVecEnv(2, 0, map_paths=[SMALL])
    good = np.zeros((2, 64, 7), int)
    with pytest.raises(ResetNeeded):
        env.step(good)
    env.reset()
    for bad, cause in [(good[:1], "shape"), (good + 6, "range"), (good * np.nan, "nan")]:
        with pytest.raises(ValueError, match=cause):
            env.step(bad)
    env.step(good)
    assert env.vec_client.game(0).time == 1


def test_it_runs_under_stable_baselines_wrappers():
    vec_env = pytest.importorskip("stable_baselines3.common.vec_env")
    inner = MicroRTSGridModeVecEnv(2, 0, max_steps=2, map_paths=[SMALL])
    env = vec_env.VecMonitor(inner)
    env.reset()
    assert env.get_action_mask().shape == (2, 64, 78)
    assert (env.render() == env.get_images()[1]).all()
    infos = [env.step(np.zeros((2, 448), int))[3] for _ in range(2)][-1]
    assert infos[0]["episode"]["l"] == 2
    env.close()
