"""What gradient-mc does beyond what every planner must."""

import numpy as np
import pytest
from playing import game_from, is_legal, play_on, random_game

import agents
from agents.experiments.fixed_positions import TWO_PHASE
from microrts_env import Action, ActionKind, Game


def mean_reward(spec, game, playouts, seed=0):
    agent = agents.make(spec, playouts=playouts, seed=seed)
    agent.act(game, 0)
    arms = agent.analysis.top
    return sum(arm.mean * arm.visits for arm in arms) / sum(arm.visits for arm in arms)


def with_nothing_to_choose():
    """A fight, in which only a walled-in base of player 0 is idle."""
    game = game_from("banks: 0\nB # W . . w $\n# # L . w . b\n$ W . R . l .")
    game.issue(0, {unit.id: Action.wait(1) for unit in game.idle_units(0) if unit.type != "Base"})
    return game


def test_a_block_shares_its_random_numbers_if_it_is_paired():
    game = with_nothing_to_choose()

    def spread(options):
        spec = f"gradient-mc:block=100,{options}"
        return np.std([mean_reward(spec, game, 100, seed) for seed in range(12)])

    assert spread("paired=true") > 5 * spread("paired=false") > 0


def test_the_playouts_are_the_papers():
    game = with_nothing_to_choose()
    expected = mean_reward("naive-mc", game, 20_000)
    assert mean_reward("gradient-mc:block=2", game, 20_000) == pytest.approx(expected, abs=0.008)


def test_local_credit_is_worth_many_playouts_among_many_units():
    def reward(spec, playouts):
        rewards = []
        for seed in range(6):
            game = Game("cmab3")
            game.issue(0, agents.make(spec, playouts=playouts, seed=seed).act(game, 0))
            rewards.append(game.playouts(0, 300, seed=seed).mean())
        return np.mean(rewards)

    assert reward("gradient-mc", 200) > max(
        reward("gradient-mc:local=0", 200), reward(TWO_PHASE, 600)
    )


@pytest.mark.parametrize(
    "option", ["rate=0.4", "block=16", "paired=false", "local=5", "falloff=0.3", "half_life=5"]
)
def test_each_option_changes_the_search(option):
    plain, again, changed = (
        mean_reward(spec, Game("cmab2"), 200)
        for spec in ("gradient-mc", "gradient-mc", f"gradient-mc:{option}")
    )
    assert plain == again != changed


@pytest.mark.parametrize("option", ["falloff", "half_life"])
def test_the_options_of_local_credit_are_refused_without_it(option):
    with pytest.raises(ValueError, match=f"{option} is for local credit"):
        agents.GradientMC(local=0, **{option: 1})


@pytest.mark.parametrize(
    "options", [{"playouts": 600, "threads": 4}, {"playouts": 600, "millis": 10_000}]
)
def test_every_worker_harvests_and_every_base_trains(options):
    agent, game = agents.GradientMC(seed=0, **options), Game("12x12-2base")
    kinds = [order.kind for order in agent.act(game, 0).values()]
    assert sorted(kinds) == sorted([ActionKind.HARVEST, ActionKind.PRODUCE] * 2)


def test_threads_agree_on_one_move():
    agent = agents.GradientMC(playouts=90, threads=3, seed=0)
    orders = agent.act(Game("cmab3"), 0)
    assert (agent.analysis.top[0].orders, agent.analysis.top[0].visits) == (orders, 3)
    assert agent.analysis.playouts == 90


def test_pondering_adds_to_the_next_decision():
    game, agent = game_from("W . . . . w"), agents.GradientMC(playouts=10, ponder=True, seed=0)
    game.issue(0, {0: Action.wait(5)})
    game.issue(1, {1: Action.wait(50)})
    for _ in range(5):
        assert agent.act(game, 0) == {}
        game.tick()
    assert is_legal(game, 0, agent.act(game, 0))
    assert agent.analysis.playouts >= 50


def test_several_beliefs_are_searched_and_explained():
    view = play_on(Game("basesWorkers16x16"), 200).view(0)
    agent = agents.GradientMC(playouts=60, belief=True, samples=3, seed=0)
    orders = agent.act(view, 0)
    assert orders.keys() == agent.explain(view, 0).units.keys() != set()


def test_long_and_crowded_playouts_give_legal_orders():
    """In these, units are born and slots are reused."""
    agent = agents.GradientMC(playouts=40, lookahead=600, seed=0)
    for seed in range(12):
        game = play_on(random_game(seed, side=14, density=0.5), 30)
        assert game.done or is_legal(game, 0, agent.act(game, 0))


def test_the_search_goes_on_when_memory_is_full():
    game, agent = Game("cmab3"), agents.GradientMC(playouts=8000, lookahead=20, memory=1, seed=0)
    assert is_legal(game, 0, agent.act(game, 0))
    assert (agent.analysis.memory_full, agent.analysis.playouts) == (True, 8000)


@agents.evaluation
def fewest_enemies(me):
    count = 0
    for _ in me.enemies():
        count += 1
    return -count / 10


@pytest.mark.parametrize(
    "options",
    [
        {"policy": "passive"},
        {"evaluation": fewest_enemies},
        {"evaluation": lambda game, player: game.evaluate(player)},
    ],
)
def test_other_playouts_use_the_plain_strategy_and_refuse_its_extras(options):
    game = game_from("banks: 0\nL w # b")
    game.issue(1, {game.unit_at(1, 0).id: Action.wait(50)})
    agent = agents.GradientMC(playouts=40, lookahead=3, seed=0, **options)
    assert agent.act(game, 0) == {game.unit_at(0, 0).id: Action.attack(1, 0)}
    with pytest.raises(ValueError, match="falloff needs the policy random-biased"):
        agents.GradientMC(falloff=0.5, **options)
