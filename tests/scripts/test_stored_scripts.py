"""A script's memory and standing orders are pickled as they lie, so their layout must last."""

import gzip
import pickle

import pytest
from recordings import DATA


def next_orders(game, agent, cycles=200):
    given = []
    for _ in range(cycles):
        game.issue(0, orders := agent.act(game, 0))
        given += [f"{game.time}: {unit_id} {action}" for unit_id, action in orders.items()]
        game.tick()
    return given


@pytest.mark.parametrize("name", ["script", "text agent"])
def test_a_pickle_from_the_middle_of_a_game_goes_on(name):
    samples = pickle.loads(gzip.decompress((DATA / "version-3-scripts.pickle.gz").read_bytes()))
    game, agent, expected = samples[name]
    assert next_orders(game, agent) == expected
    assert any("produce" in order for order in expected)
