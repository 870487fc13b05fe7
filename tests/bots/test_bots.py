"""The compiled bots, as agents."""

import pytest
from playing import game_from

import agents
from microrts_env import Action, Bot, Direction, Game, Rules
from microrts_env.bots.registry import BOTS

UP, RIGHT, DOWN, LEFT = Direction


@pytest.mark.parametrize("name", BOTS)
def test_a_bot_plays_the_same_after_reset_as_when_new(name):
    def moves(bot):
        game, given = Game("8x8-2base"), []
        while game.time < 300:
            given.append(bot.act(game, 0))
            game.issue(0, given[-1])
            game.tick()
        return given

    bot = Bot(name, seed=3)
    first = moves(bot)
    bot.reset()
    assert moves(bot) == first == moves(Bot(name, seed=3))


def test_a_boxed_in_base_waits():
    assert Bot("worker-rush").act(game_from("B # w\n# . ."), 0) == {0: Action.wait()}


def test_random_biased_weighs_work_and_attacks_five_times():
    game, bot = game_from("banks: 0\n# $ #\n. W w"), Bot("random-biased", 0)
    draws = [bot.act(game, 0)[1] for _ in range(2400)]
    expected = {
        Action.wait(): 1,
        Action.move(LEFT): 1,
        Action.harvest(UP): 5,
        Action.attack(2, 1): 5,
    }
    assert {action: round(draws.count(action) / 200) for action in set(draws)} == expected


def test_under_fog_a_rush_goes_looking():
    game, bot = game_from("banks: 0\n# # L . . . . . . . . . b"), Bot("light-rush")
    assert bot.act(game.view(0), 0) == {1: Action.move(RIGHT)}


@pytest.mark.parametrize("pair", [("random-biased", "random"), ("worker-rush", "light-rush")])
@pytest.mark.parametrize("seed", [3, None])
def test_a_series_of_compiled_games_is_as_one_game_after_another(pair, seed, tmp_path):
    def play(**options):
        bots, rules = [Bot(name, seed=5) for name in pair], Rules.standard(3 if seed else 1)
        match = agents.play(*bots, games=5, seed=seed, rules=rules, max_cycles=700, **options)
        return [game[:4] for game in match.games], bots[0].act(Game("8x8-4base"), 0)

    assert play() == play(replays=tmp_path)
