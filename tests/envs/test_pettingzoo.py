"""The two-player env."""

import pickle

import numpy as np
import pettingzoo
import pytest
from gymnasium.error import ResetNeeded
from pettingzoo import test as checks

import agents
import microrts_env
from microrts_env import Action, Direction, Game, Map, RejectedOrderError

UP, RIGHT, DOWN, LEFT = Direction


def started(text, **options):
    env = microrts_env.parallel_env(Map.from_text(text), **options)
    env.reset(seed=0)
    return env


def give(env, *orders_by_cell):
    actions = {
        agent: env.to_action(agent, {env.game.unit_at(*cell).id: a for cell, a in orders.items()})
        for agent, orders in zip(env.agents, orders_by_cell, strict=True)
    }
    return env.step(actions)


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize(
    "options",
    [
        {},
        {"layout": "units", "fog": True, "rules": 3, "render_mode": "ansi"},
        {"layout": "gridnet", "mirror": True, "step": "cycle", "map": ["melee8x8", "walls12x12"]},
        {"map": microrts_env.MapGenerator(6), "fog": True, "mirror": True},
    ],
    ids=str,
)
def test_pettingzoos_own_checks(options):
    checks.parallel_api_test(microrts_env.parallel_env(**options), 200)
    checks.api_test(microrts_env.env(**options), 200)
    checks.parallel_seed_test(lambda: microrts_env.parallel_env(**options), 100)
    checks.seed_test(lambda: microrts_env.env(**options), 100)


def test_both_forms_are_in_the_registry():
    assert pettingzoo.make("parallel", "MicroRTS-v0", max_cycles=7).max_cycles == 7
    assert pettingzoo.make("aec", "MicroRTS-v0", map="melee8x8").possible_agents == [
        "player_0",
        "player_1",
    ]


@pytest.mark.parametrize("layout", ["grid", "units", "gridnet"])
def test_planners_play_the_same_game_through_the_env(layout):
    env, game = (
        microrts_env.parallel_env("8x8-2base", layout=layout, strict=True),
        Game("8x8-2base"),
    )
    planner = agents.make("naive-mcts", playouts=30, seed=0)
    env.reset(seed=0)
    while env.agents:
        orders = [planner.act(env.unwrapped.game, player) for player in (0, 1)]
        assert any(orders)
        _, rewards, terminations, *_ = env.step(
            {a: env.to_action(a, orders[p]) for p, a in enumerate(env.agents)}
        )
        game.issue(0, orders[0])
        game.issue(1, orders[1])
        game.advance(3000)
        assert env.game.to_json() == game.to_json()
    assert terminations == {"player_0": True, "player_1": True}
    assert (rewards[f"player_{game.winner}"], rewards[f"player_{1 - game.winner}"]) == (1, -1)


@pytest.mark.parametrize(("options", "time"), [({}, 10), ({"wait": 3}, 3), ({"step": "cycle"}, 1)])
def test_how_far_a_step_runs(options, time):
    env = started("W . w", **options)
    assert give(env, {}, {})[4]["player_0"]["cycle"] == env.game.time == time


def test_the_cycle_limit_truncates():
    env = started("W . w", max_cycles=25)
    steps = [give(env, {}, {}) for _ in range(3)]
    assert [step[3]["player_0"] for step in steps] == [False, False, True]
    assert (env.game.time, env.agents, steps[2][1]["player_1"], steps[2][2]["player_1"]) == (
        25,
        [],
        0,
        False,
    )
    with pytest.raises(ResetNeeded):
        env.step({})


def test_own_clashes_go_to_the_older_unit_and_are_counted():
    env = started("banks: 1\norder: 2,0 0,0\nW . W # w\n. B . B .", step="cycle")
    produce = Action.produce(RIGHT, "Worker")
    orders = {
        (0, 0): Action.move(RIGHT),
        (2, 0): Action.move(LEFT),
        (1, 1): produce,
        (3, 1): produce,
    }
    info = give(env, orders, {(4, 0): Action.move(LEFT)})[4]
    done = [env.game.unit_at(*cell).action for cell in orders]
    assert done == [Action.wait(), Action.move(LEFT), produce, Action.wait()]
    counts = ("rejected", "clashed", "overspent", "illegal")
    assert [[info[agent][key] for key in counts] for agent in env.agents] == [
        [2, 1, 1, 0],
        [1, 0, 0, 1],
    ]


def test_the_two_players_clashes_follow_the_rules():
    env = started("W . l")
    info = give(env, {(0, 0): Action.move(RIGHT)}, {(2, 0): Action.move(LEFT)})[4]
    assert (env.game.time, env.game.unit_at(1, 0), info["player_0"]["rejected"]) == (8, None, 0)


def test_strict_mode_names_the_unit_and_the_reason():
    env = started("W . W # w", strict=True)
    with pytest.raises(RejectedOrderError, match=r"Worker 1 at \(2, 0\).*move left.*same cell"):
        give(env, {(0, 0): Action.move(RIGHT), (2, 0): Action.move(LEFT)}, {})
    with pytest.raises(RejectedOrderError, match=r"cell \(1, 0\).*no idle unit"):
        env.step({"player_0": [0, 1, 0, 0, 0], "player_1": [0] * 5})
    assert (env.game.time, env.game.pending) == (0, ())


def test_named_rewards():
    weights = {"gather": 1, "worker": 10, "building": 100, "attack": 1000, "soldier": 10_000}
    env = started("banks: 20\n$ W B K W L b\n. . . . . . .", rewards=weights)
    orders = {(1, 0): Action.harvest(LEFT), (5, 0): Action.attack(6, 0)}
    orders |= {
        (x, 0): Action.produce(DOWN, kind) for x, kind in enumerate(["Worker", "Heavy", "Base"], 2)
    }
    assert give(env, orders, {})[1] == {"player_0": 11_111, "player_1": 0}
    env = started("L b", rewards={"material": 2})
    before = env.game.evaluate(1)
    rewards = give(env, {(0, 0): Action.attack(1, 0)}, {})[1]
    assert (
        -rewards["player_0"]
        == rewards["player_1"]
        == pytest.approx(2 * (env.game.evaluate(1) - before))
    )
    with pytest.raises(ValueError, match="Did you mean 'attack'"):
        microrts_env.parallel_env(rewards={"atack": 1})


def test_state_and_rendering():
    env = started("W . . . . . w", fog=True, render_mode="ansi")
    assert env.state() in env.state_space
    assert env.state()[env.encoding.feature_names.index("enemy")].sum() == 1
    assert "W . . . . . w" in env.render()
    env = microrts_env.parallel_env(render_mode="rgb_array")
    env.reset()
    picture = env.render()
    assert (picture.dtype, picture.shape[2]) == (np.uint8, 3)
    env.step(
        {
            agent: env.to_action(agent, agents.make("worker-rush").act(env.game, 0))
            for agent in env.agents
        }
    )
    assert (env.render() != picture).any()


def test_a_bad_action_in_the_turn_based_form_can_be_given_again():
    env = microrts_env.env()
    env.reset()
    with pytest.raises(ValueError, match="shape"):
        env.step([0])
    for _ in range(2):
        env.step(np.zeros(64, int))
    assert env.unwrapped.game.time == 10


def test_it_pickles_closes_twice_and_leaves_an_old_game_as_it_was():
    env = started("W . w")
    give(env, {}, {})
    old, twin = env.game, pickle.loads(pickle.dumps(env))
    env.reset()
    env.close()
    env.close()
    give(twin, {}, {})
    assert (old.time, env.game.time, twin.game.time) == (10, 0, 20)
