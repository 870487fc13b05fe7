"""`Game.max_cycles`: what keeps it, who sets it, and who reads it."""

import copy
import json
import pickle

import gymnasium
import numpy as np
import pytest
from playing import game_from, play_on

import agents
import microrts_env
from agents.belief.belief import Belief
from agents.web.live_game import LiveGame
from microrts_env import Bot, Game, Replay, compat
from microrts_env.support.checks import MAX_CYCLE


class Listener:
    """Gives no orders. The limits that it is told are kept in the class, as envs copy agents."""

    told = set()  # noqa: RUF012

    def act(self, game, player):
        self.told.add(game.max_cycles)
        return {}

    def reset(self):
        pass


@pytest.fixture
def told():
    Listener.told.clear()
    return Listener.told


def with_limit(game, cycles):
    game.max_cycles = cycles
    return game


def test_it_is_none_until_set_and_ends_nothing():
    game = Game("8x8-1base")
    assert game.max_cycles is None
    game.max_cycles = 20
    assert play_on(game, 50).time >= 50
    assert (game.max_cycles, game.done) == (20, False)
    assert with_limit(game, None).max_cycles is None


@pytest.mark.parametrize("bad", [0, -1, MAX_CYCLE + 1, 2.5, "100", True])
def test_a_bad_limit_is_refused(bad):
    game = with_limit(Game("8x8-1base"), 70)
    with pytest.raises((TypeError, ValueError), match="max_cycles"):
        game.max_cycles = bad
    assert game.max_cycles == 70


def test_copies_keep_it():
    game = with_limit(Game("basesWorkers16x16"), 70)
    belief = Belief(game.view(0), 0, seed=0)
    belief.observe(game.view(0))
    copies = game.clone(1), game.view(1), copy.deepcopy(game), pickle.loads(pickle.dumps(game))
    assert {each.max_cycles for each in (*copies, belief.sample())} == {70}
    game.max_cycles = 80
    assert copies[0].max_cycles == 70


def test_keys_states_and_replays_leave_it_out():
    plain, game = Game("8x8-1base", seed=0), with_limit(Game("8x8-1base", seed=0), 70)
    assert (game.key(), game.to_json()) == (plain.key(), plain.to_json())
    assert Replay(game).at(0).max_cycles is None
    assert game.max_cycles == 70


@pytest.mark.parametrize("fog", [False, True])
def test_a_match_tells_its_own_and_leaves_the_given_game_alone(told, fog):
    game = with_limit(play_on(Game("8x8-1base"), 30), 999)
    match = agents.play(Listener(), "passive", game, 2, max_cycles=60, fog=fog)
    assert told == {60} == {each.cycles for each in match.games}
    assert game.max_cycles == 999


def test_a_game_in_the_browser_tells_it(told):
    LiveGame(Game("8x8-1base"), Listener(), 0, ("human", "listener"), 60).step()
    assert told == {60}


def test_an_env_tells_it_from_any_start_and_after_a_change(told):
    env = gymnasium.make("MicroRTS-v0", opponent=Listener(), max_cycles=500, fog=True).unwrapped
    wait, start = np.zeros(env.action_space.shape, int), play_on(Game("8x8-1base"), 30)
    for options in ({}, {"game": with_limit(start, 999)}):
        env.reset(seed=0, options=options)
        assert env.game.max_cycles == 500
        env.step(wait)
    assert (told, start.max_cycles) == ({500}, 999)
    env.max_cycles = 400
    for _ in range(12):
        env.step(wait)
    assert told == {500, 400}
    twins = copy.deepcopy(env), pickle.loads(pickle.dumps(env))
    assert [twin.game.max_cycles for twin in twins] == [400, 400]


def test_the_other_envs_tell_it():
    envs = gymnasium.make_vec("MicroRTS-v0", 3, opponent="passive", max_cycles=500)
    envs.reset(seed=0)
    assert [game.max_cycles for game in envs.games] == [500] * 3
    envs.set_attr("max_cycles", 400)
    assert [game.max_cycles for game in envs.games] == [400] * 3
    both = microrts_env.parallel_env(max_cycles=300)
    both.reset(seed=0)
    assert both.game.max_cycles == 300


def test_the_drop_in_tells_its_max_steps(told):
    options = {"ai2s": [Listener()], "map_paths": ["8x8-1base"]}
    envs = compat.MicroRTSGridModeVecEnv(0, 1, max_steps=70, **options)
    bots = compat.MicroRTSBotVecEnv([Listener()], max_steps=80, **options)
    for each in (envs, bots):
        each.reset()
        each.step(np.zeros((1, 64 * 7), int))
    assert told == {70, 80}


def test_analyse_tells_it(microrts, monkeypatch, told):
    act = agents.Planner.act

    def listening(planner, game, player):
        told.add(game.max_cycles)
        return act(planner, game, player)

    monkeypatch.setattr(agents.Planner, "act", listening)
    printed = microrts("analyse", "naive-mc:playouts=2", "--max-cycles", 60, "--json")
    assert (json.loads(printed)["playouts"], told) == (2, {60})


def test_a_description_tells_it():
    game = Game("8x8-1base")
    assert "Cycle 0. You" in game.describe(0)
    assert "a draw at cycle 70." in with_limit(game, 70).describe(0, fog=True)


@agents.evaluation
def limit(me):
    return me.max_cycles / MAX_CYCLE


@pytest.mark.parametrize("compiled", [False, True])
def test_a_script_reads_it(compiled):
    game, read = Game("8x8-1base"), limit(compiled=compiled)
    assert game.evaluate(0, read) == 1
    assert with_limit(game, 70).evaluate(0, read) == 70 / MAX_CYCLE
    assert game.playouts(0, 1, evaluation=read)[0] == 70 / MAX_CYCLE


def narrow_lead():
    """The tactician attacks here only when the limit is near."""
    rows = [["."] * 30 for _ in range(3)]
    rows[0][:3], rows[1][0], rows[0][-2:], rows[2][15] = "HHH", "K", "hh", "$"
    return game_from("banks: 0\n" + "\n".join(map(" ".join, rows)))


@pytest.mark.parametrize(
    "name",
    ["tactician:", pytest.param("guided-mcts:script=defence,playouts=2,", marks=pytest.mark.slow)],
)
def test_the_tactician_plays_for_its_option_or_the_games_limit_or_3000(name):
    def course(game_limit, option, until=700):
        game = with_limit(narrow_lead(), game_limit)
        agent, keys = agents.make(f"{name}max_cycles={option}", seed=0), []
        while game.time < until and not game.done:
            game.issue(0, agent.act(game, 0))
            game.advance()
            keys.append(game.key())
        return keys

    assert course(800, None) == course(None, 800) == course(8000, 800) != course(8000, None)
    assert course(None, None, 2900) == course(3000, None, 2900) != course(4000, None, 2900)


def test_compiled_games_are_told_too():
    def lengths(bot):
        match = agents.play(bot, "passive", narrow_lead(), 3, seed=0, max_cycles=1500)
        return [game.cycles for game in match.games]

    told, own, other = (Bot("tactician", max_cycles=cycles) for cycles in (None, 1500, 3000))
    assert lengths(told) == lengths(own) != lengths(other)
