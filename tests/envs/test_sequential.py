"""The layout of one unit a step."""

import pickle

import gymnasium
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env, data_equivalence
from pettingzoo import test as checks
from pettingzoo.utils import average_total_reward
from pettingzoo.utils.wrappers import TerminateIllegalWrapper
from playing import is_legal

import microrts_env
from microrts_env import Action, Direction, Map, RejectedOrderError

REWARDS = {"win": 1, "gather": 1, "worker": 1, "attack": 1, "material": 1}


def make(**options):
    return gymnasium.make("MicroRTS-v0", **{"layout": "sequential"} | options)


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("options", [{}, {"fog": True, "step": "cycle", "compact": True}], ids=str)
def test_the_libraries_own_checks(options):
    options = options | {"layout": "sequential", "max_cycles": 100}
    check_env(make(**options), skip_render_check=True)
    checks.api_test(microrts_env.env(**options), 200)
    checks.seed_test(lambda: microrts_env.env(**options), 100)
    checks.parallel_api_test(microrts_env.parallel_env(**options), 200)


@pytest.mark.parametrize("opponent", ["light-rush", "naive-mc:playouts=3"])
@pytest.mark.parametrize("fog", [False, True])
def test_it_plays_the_same_game_as_the_grid(opponent, fog):
    options = {"map": "8x8-4base", "opponent": opponent, "fog": fog, "rules": 3, "seat": 1}
    options |= {"mirror": True, "rewards": REWARDS, "strict": True, "max_cycles": 300}
    env, grid = make(**options), make(layout="grid", **options)
    env.reset(seed=0), grid.reset(seed=0)
    env.action_space.seed(0)
    is_over = False
    while not is_over:
        orders, total = {}, 0
        for _ in grid.game.idle_units(1):
            assert env.game.to_json() == grid.game.to_json()
            action = env.action_space.sample(env.action_masks())
            orders |= env.to_orders(action)
            observation, reward, *ends, _ = env.step(action)
            total += reward
        planes, reward, *grid_ends, _ = grid.step(grid.to_action(orders))
        assert (total, ends) == (pytest.approx(reward), grid_ends)
        assert (np.delete(observation, -4, axis=0) == planes).all()
        is_over = any(ends)


def test_the_mask_is_exact_given_the_choices_made():
    env = make(map=Map.from_text("banks: 3\nW . W B .\nB . . B .\n. W . # w"), opponent="passive")
    selected, narrowed = env.encoding.feature_names.index("selected"), 0
    env.action_space.seed(0)
    for seed in range(12):
        (observation, info), game, orders = env.reset(seed=seed), env.game.clone(), {}
        waits = {unit.id: Action.wait() for unit in game.idle_units(0)}
        for unit in game.idle_units(0):
            assert np.argwhere(observation[selected]).tolist() == [[unit.y, unit.x]]
            options = game.options(unit)
            legal = [a for a in options if is_legal(game, 0, waits | orders | {unit.id: a})]
            offered = [env.to_orders(n)[unit.id] for n in np.flatnonzero(info["action_mask"])]
            assert sorted(map(str, offered)) == sorted(map(str, legal))
            assert info["action_mask"].sum() == len(legal)
            narrowed += len(legal) < len(options)
            action = env.action_space.sample(info["action_mask"])
            orders |= env.to_orders(action)
            observation, *_, info = env.step(action)
            assert info["rejected"] == 0
    assert narrowed > 10


def test_a_choice_that_the_mask_forbids_is_a_wait_or_raises():
    right, left = 1 + Direction.RIGHT, 1 + Direction.LEFT
    for strict in (False, True):
        env = make(map=Map.from_text("W . W # w"), strict=strict, step="cycle")
        env.reset()
        env.step(right)
        if strict:
            with pytest.raises(RejectedOrderError, match=r"Worker 1 at \(2, 0\)"):
                env.step(left)
        with pytest.raises(ValueError, match="range is 0 to 64"):
            env.step(-1)
        assert env.step(0 if strict else left)[4]["illegal"] == (not strict)
        assert [env.game.unit(n).action for n in (0, 1)] == [
            Action.move(Direction.RIGHT),
            Action.wait(),
        ]
    env = make(map=Map.from_text("W . w"), step="cycle")
    env.reset()
    assert [env.step(choice)[4]["ignored"] for choice in (0, 0, right)] == [0, 0, 1]


def test_choices_lapse_if_the_live_game_is_moved_on():
    env = make(map=Map.from_text("W . W # w"))
    env.reset()
    env.step(1 + Direction.RIGHT)
    env.game.tick()
    assert list(env.to_orders(0)) == [0]


def test_a_vector_env_pickles_between_two_units_and_follows_a_bot():
    envs = gymnasium.make_vec(
        "MicroRTS-v0",
        4,
        layout="sequential",
        self_play=2,
        map="8x8-4base",
        opponent="naive-mc:playouts=2",
        threads=2,
    )
    envs.reset(seed=0)
    assert envs.action_space.sample(envs.action_masks()).shape == (4,)
    for _ in range(3):
        envs.step(envs.bot_actions("worker-rush"))
    twin = pickle.loads(pickle.dumps(envs))
    for _ in range(80):
        step = envs.step(envs.bot_actions("worker-rush"))
        assert data_equivalence(step, twin.step(twin.bot_actions("worker-rush")))
        assert not step[4]["rejected"].any()
    assert all(len(game.units) > len(microrts_env.Game("8x8-4base").units) for game in envs.games)


def test_the_players_take_turns_and_see_nothing_of_each_others_choices():
    env = microrts_env.env(Map.from_text("W . w\nW . ."), layout="sequential")
    env.reset()
    before, turns = env.observe("player_1"), []
    for action in (1 + Direction.RIGHT, 0):
        turns.append(env.agent_selection)
        env.step(action)
        assert data_equivalence(env.observe("player_1"), before)
    assert [*turns, env.agent_selection, env.game.time] == ["player_0", "player_0", "player_1", 0]
    env.step(1 + Direction.LEFT)
    assert (env.game.time, env.game.unit_at(1, 0)) == (10, None)


def test_pettingzoos_masked_tools_need_no_glue():
    env = microrts_env.env(layout="sequential", strict=True, max_cycles=200, rewards={"worker": 1})
    assert average_total_reward(env, max_episodes=2) > 0
    env = TerminateIllegalWrapper(microrts_env.env(layout="sequential"), illegal_reward=-1)
    for _ in range(2):
        env.reset(seed=0)
        env.step(0)
        env.step(int(np.argmin(env.last()[0]["action_mask"])))
        ends = {}
        for agent in env.agent_iter():
            ends[agent] = env.last()[1:3]
            env.step(None)
        assert ends == {"player_0": (-1, True), "player_1": (0, True)}
