import pickle

import pytest
from playing import game_from, random_game

from microrts_env import Action, Bot, Direction, Game


@pytest.mark.parametrize("seed", range(8))
def test_copies_have_the_games_key_and_other_states_do_not(seed):
    game, bot, keys = random_game(seed), Bot("random-biased", seed), []
    while game.time < 200 and not game.done:
        twins = (
            game.clone(7),
            pickle.loads(pickle.dumps(game)),
            Game.from_json(game.to_json(), game.rules),
        )
        assert {twin.key() for twin in twins} == {game.key()}
        keys.append(game.key())
        for player in (0, 1):
            if orders := bot.act(game, player):
                game.issue(player, orders)
                keys.append(game.key())
        game.advance()
    assert len(set(keys)) == len(keys)


def test_two_ways_to_one_position_have_one_key():
    def key_after(*directions):
        game = game_from("W . .\n. . .\n. . b")
        for direction in directions:
            game.issue(0, {game.idle_units(0)[0].id: Action.move(direction)})
            for _ in range(10):
                game.tick()
        return game.key()

    right, down = Direction.RIGHT, Direction.DOWN
    assert key_after(right, down) == key_after(down, right) != key_after(right, right)


def test_the_order_of_issue_counts_only_where_it_matters():
    def keys(board, *actions):
        games = [game_from(board), game_from(board)]
        orders = dict(zip([unit.id for unit in games[0].idle_units(0)], actions, strict=True))
        games[0].issue(0, orders)
        games[1].issue(0, dict(reversed(orders.items())))
        return len({game.key() for game in games})

    assert keys("W W b\n. . .", *[Action.move(Direction.DOWN)] * 2) == 1
    assert keys("W $ W b", Action.harvest(Direction.RIGHT), Action.harvest(Direction.LEFT)) == 2


def test_walls_and_rules_count():
    games = game_from("W . # b"), game_from("W # . b"), Game(game_from("W . # b").map, 2)
    assert len({game.key() for game in games}) == 3
