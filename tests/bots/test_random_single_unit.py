"""MicroRTS-Py's `randomAI`."""

import collections

from playing import game_from

from microrts_env import Action, Bot, Direction
from microrts_env.compat import microrts_ai


def test_one_unit_picked_uniformly_draws_as_in_random_biased():
    game, bot = game_from("banks: 0\n. L w # L ."), Bot(microrts_ai.randomAI, 0)
    fighter, walker = (unit.id for unit in game.idle_units(0))
    counts = collections.Counter()
    for _ in range(2800):
        orders = bot.act(game, 0)
        assert list(orders) == [fighter, walker]
        counts[tuple(item for item in orders.items() if item[1] != Action.wait(10))] += 1
    expected = {
        ((fighter, Action.attack(2, 0)),): 1000,
        ((fighter, Action.move(Direction.LEFT)),): 200,
        ((walker, Action.move(Direction.RIGHT)),): 700,
        (): 900,
    }
    assert counts.keys() == expected.keys()
    assert all(abs(counts[key] - mean) < 3 * mean**0.5 for key, mean in expected.items())
