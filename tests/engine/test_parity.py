"""The engine and the bots against recordings of the Java game."""

import json

import numpy as np
import pytest
from recordings import (
    DATA,
    action_of,
    assert_state,
    game_of,
    load,
    orders_of,
    recordings,
    require_shared,
    shared_files,
)

from microrts_env import Bot, Trace
from microrts_env.bots.games import play_compiled


def test_the_full_recordings_are_present():
    require_shared()
    assert len(recordings("games")) > len(list((DATA / "games").iterdir()))


@pytest.mark.parametrize("path", recordings("games"))
def test_every_frame_matches(path):
    record = load(path)
    game = game_of(record, record["frames"][0])
    for frame in record["frames"]:
        while game.time < frame["time"]:
            game.advance(until=frame["time"])
        assert_state(game, frame)
        idle = game.idle_units(0) + game.idle_units(1)
        options = {(x, y): set(map(action_of, rows)) for x, y, rows in frame["options"]}
        assert {(u.x, u.y): set(game.options(u)) for u in idle} == options
        assert game.evaluate(0, "reference") == pytest.approx(frame["evaluation"], abs=1e-5)
        for player, expected in enumerate(frame["branching"]):
            assert expected in (game.branching_factor(player), None)
        for player, orders in enumerate([orders_of(game, rows) for rows in frame["orders"]]):
            game.issue(player, orders)
    while game.time < record["end"]["time"]:
        game.tick()
    assert_state(game, record["end"])
    assert game.winner == (None if record["winner"] == -1 else record["winner"])


@pytest.mark.parametrize("path", shared_files("official/traces/**/*.zip"))
def test_every_trace_replays(path):
    require_shared()
    trace = Trace.load(path)
    for entry, game in zip(trace.entries, trace.replay(), strict=True):
        assert (game.time, game.banks) == (entry.time, entry.map.banks)
        assert [unit[1:7] for unit in game.units] == [unit[:6] for unit in entry.map.units]


@pytest.mark.parametrize("step", ["tick", "advance"])
@pytest.mark.parametrize("path", recordings("scripted"))
def test_bots_give_every_order(path, step):
    record = load(path)
    game = game_of(record, record["frames"][0])
    bots = [Bot(name) for name in record["players"]]
    frames = {frame["time"]: frame for frame in record["frames"]}
    while game.time < record["end"]["time"]:
        orders = [bot.act(game, player) for player, bot in enumerate(bots)]
        for player, rows in enumerate(frames.pop(game.time, {"orders": [[], []]})["orders"]):
            assert list(orders[player].items()) == list(orders_of(game, rows).items()), game.time
        game.issue(0, orders[0])
        game.issue(1, orders[1])
        game.tick() if step == "tick" else game.advance(record["end"]["time"])
    assert not frames
    assert_state(game, record["end"])


@pytest.mark.parametrize("path", recordings("scripted"))
def test_compiled_games_end_as_recorded(path):
    record = load(path)
    game = game_of(record, record["frames"][0])
    play_compiled(game, tuple(map(Bot, record["players"])), record["end"]["time"])
    assert_state(game, record["end"])


@pytest.mark.parametrize("record", json.loads((DATA / "positions.json").read_text()))
def test_playouts_have_the_recorded_mean_and_spread(record):
    game = game_of(record, record["state"])
    assert record["branching"] in (game.branching_factor(0), None)
    values = game.playouts(0, 20_000, evaluation="reference", seed=1)
    weight = np.sqrt(1 / len(values) + 1 / record["playouts"])
    rounding = 1e-5
    assert abs(values.mean() - record["mean"]) < 4 * values.std() * weight + rounding
    spread_error = np.std((values - values.mean()) ** 2) / (2 * values.std())
    assert abs(values.std() - record["sd"]) < 4 * spread_error * weight + rounding
