"""The rewards of combat, against a count from the units of each cycle."""

import collections
import pickle

import gymnasium
import numpy as np
import pytest
from playing import game_from
from recordings import require_module

import microrts_env
from microrts_env import Action, Bot, Direction, Rules

WEIGHTS = {"damage_dealt": 1, "damage_taken": -0.5, "killed": 10, "lost": -3, "attack": 0.25}


def losses(before, after):
    """The hit points and the units that each player lost between two cycles."""
    hp, units = collections.Counter(), collections.Counter()
    full = {kind.name: kind.hp for kind in after.rules.unit_types}
    old = {unit.id: unit for unit in before.units}
    new = {unit.id: unit for unit in after.units}
    for number, unit in (old | new).items():
        had = old[number].hp if number in old else full[unit.type]
        hp[unit.owner] += had - (new[number].hp if number in new else 0)
        units[unit.owner] += number not in new
    return hp, units


def expected(before, after, player):
    hp, units = losses(before, after)
    return [hp[1 - player], hp[player], units[1 - player], units[player]]


@pytest.mark.parametrize("rules", [1, 3])  # table 3 has dice
def test_each_cycle_of_both_players(rules):
    env = microrts_env.parallel_env("8x8-4base", rules=rules, step="cycle", rewards=WEIGHTS)
    env.reset(seed=1)
    total = np.zeros(4)
    while env.agents:
        before = env.game.clone()
        _, rewards, _, _, infos = env.step(env.bot_actions("worker-rush"))
        for player, name in enumerate(env.possible_agents):
            raw, combat = infos[name]["raw_rewards"], infos[name]["combat_rewards"]
            assert combat.tolist() == expected(before, env.game, player)
            assert rewards[name] == combat @ [1, -0.5, 10, -3] + 0.25 * raw[4]
            assert raw.shape == (7,)
        total += combat
    assert total.min() > 5
    assert total[0] > total[2] or total[1] > total[3]


class InPython(Bot):
    """A subclass has no compiled form, so its games pause."""


@pytest.mark.parametrize("layout", ["grid", "sequential"])
@pytest.mark.parametrize("opponent", ["worker-rush", InPython("worker-rush")])
def test_a_long_step_has_the_sum_of_its_cycles(layout, opponent):
    options = {"map": "8x8-4base", "opponent": opponent, "seat": 1, "rewards": WEIGHTS}
    by_cycle, by_step = (
        gymnasium.make("MicroRTS-v0", layout=layout, step=step, **options).unwrapped
        for step in ("cycle", "decision")
    )
    by_cycle.reset(seed=0)
    by_step.reset(seed=0)
    total, is_over = np.zeros(4), False
    while not is_over:
        action = by_step.bot_actions("light-rush")
        _, _, terminated, truncated, info = by_step.step(action)
        counted, is_over = np.zeros(4), terminated or truncated
        while True:
            before = by_cycle.game.clone()
            by_cycle.step(action)
            counted += expected(before, by_cycle.game, 1)
            action = np.zeros_like(action)
            if by_cycle.game.time == info["cycle"]:
                break
        assert info["combat_rewards"].tolist() == counted.tolist()
        total += counted
    assert total.min() > 0


def after_orders(board, orders, rules=None):
    """The rewards of player 0 until all actions are done. An order comes with its cycle."""
    game = game_from(board, rules)
    for cycle, player, place, order in orders:
        while game.time < cycle:
            game.tick()
        game.issue(player, {game.unit_at(*place).id: order})
    env = gymnasium.make(
        "MicroRTS-v0", map=game, rules=rules, opponent="passive", rewards={"lost": 0}
    )
    env.reset(seed=0)
    steps = [env.step(np.zeros(env.action_space.shape, int)) for _ in range(5)]
    return sum(step[4]["combat_rewards"] for step in steps).tolist()


def test_a_blow_counts_only_the_hit_points_that_were_left():
    assert after_orders("banks: 0\nH w b", [(0, 0, (0, 0), Action.attack(1, 0))]) == [1, 0, 1, 0]


def test_a_blow_that_lands_on_a_friend_is_damage_taken():
    slow = Rules.standard().with_type("Heavy", attack_time=30)
    orders = [
        (0, 0, (0, 0), Action.attack(1, 0)),
        (0, 1, (1, 0), Action.move(Direction.RIGHT)),
        (10, 0, (1, 1), Action.move(Direction.UP)),
    ]
    assert after_orders("banks: 0\nH w .\n. W .", orders, slow) == [0, 1, 0, 1]


@pytest.mark.parametrize("copy", [True, False])
def test_they_are_counted_only_while_the_rewards_name_them(copy):
    options = {"map": "melee8x8", "opponent": "worker-rush", "autoreset_mode": "same-step"}
    envs = gymnasium.make_vec("MicroRTS-v0", 3, copy=copy, threads=2, **options)
    assert "combat_rewards" not in envs.reset(seed=0)[1]
    envs.rewards = {"lost": -1}
    envs, waits, lost = pickle.loads(pickle.dumps(envs)), np.zeros((3, 64), int), 0
    units, terminated = sum(unit.owner == 0 for unit in envs.games[0].units), [False]
    while not terminated[0]:
        _, rewards, terminated, _, info = envs.step(waits)
        lost -= rewards[0]
    assert lost == units
    assert info["final_info"]["combat_rewards"][0, 3] == -rewards[0] > 0
    assert not info["combat_rewards"][0].any()
    envs.rewards = None
    assert "combat_rewards" not in envs.step(waits)[4]


def test_stable_baselines_gets_them_for_each_env():
    require_module("sb3_contrib")
    from microrts_env.sb3 import MicroRTSVecEnv

    envs = MicroRTSVecEnv(2, map="melee8x8", opponent="worker-rush", rewards={"damage_taken": 1})
    envs.reset()
    steps = [envs.step(np.zeros((2, 64), int)) for _ in range(40)]
    taken = [infos[1]["combat_rewards"][1] for *_, infos in steps]
    assert taken == [rewards[1] for _, rewards, *_ in steps]
    assert sum(taken) > 0
