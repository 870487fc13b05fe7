"""Games, bots, policies and replays in several threads."""

import contextlib
import pickle

import pytest
from racing import race, watch_kernels

import agents
from microrts_env import Bot, Encoding, Game, Replay
from microrts_env.bots import games
from microrts_env.bots.games import play_compiled
from microrts_env.encoding import encoding as encoding_module
from microrts_env.engine import access
from microrts_env.model.internal import buffer_of, lock_of, mark_changed, run_to


def is_sound(game):
    """Its grid, its cached units and its buffer all tell one story."""
    game = game.clone()
    units = game.units
    mark_changed(game)
    return game.units == units and all(game.unit_at(u.x, u.y) == u for u in units)


def test_every_kernel_on_a_game_runs_under_its_lock(monkeypatch):
    game, encoding = Game("8x8-1base"), Encoding(8, 8)
    held = watch_kernels(
        monkeypatch, [access, games, encoding_module], buffer_of(game), lock_of(game)
    )
    game.options(game.idle_units(0)[0])
    for read in (game.branching_factor, game.evaluate, game.visible, game.view):
        read(0)
    game.playouts(0, 1)
    encoding.observe(game, 0)
    encoding.to_orders(game, 0, [0] * 64)
    game.issue(0, Bot("random").act(game, 0))
    game.tick()
    game.advance()
    run_to(game, 30)
    play_compiled(game, (Bot("random"), Bot("random")), 50)
    assert len(held) == 15
    assert [name for name in held if not held[name]] == []


def test_a_pickle_of_a_map_has_no_cached_property():
    game = Game("8x8-1base")
    game.view(0)
    assert vars(pickle.loads(pickle.dumps(game.map))).keys() < vars(game.map).keys()


def test_no_tick_is_lost_and_no_reader_is_left_with_a_stale_state():
    game = Game("8x8-4base")
    race(game.tick, game.tick, times=2000, meanwhile=[lambda: game.units, lambda: game.time])
    assert game.time == 4000


def test_a_game_can_be_read_in_every_way_while_others_play_it():
    game, encoding = Game("12x12-6base", seed=0), Encoding(12, 12)
    bot, planner = Bot("random-biased", 0), agents.NaiveMC(playouts=2)

    def play():
        for player in (0, 1):
            game.issue(player, bot.act(game, player))
        game.advance()

    def read():
        assert is_sound(game)
        assert is_sound(pickle.loads(pickle.dumps(game)))
        assert is_sound(Game.from_json(game.to_json()))
        planner.act(game, 0)

    def look_up():
        encoding.observe(game, 0)
        encoding.to_orders(game, 1, [0] * 144)
        for unit in game.view(0).units:
            game.unit_at(unit.x, unit.y)
            with contextlib.suppress(ValueError):  # it has died
                game.options(unit)

    race(play, play, times=150, meanwhile=[read, look_up])
    assert is_sound(game)
    assert game.done or game.time >= 300


def test_one_bot_plays_whole_games_in_two_threads():
    bots = Bot("worker-rush"), Bot("light-rush")

    def play(name):
        game = Game(name)
        play_compiled(game, bots, 600)
        return game.to_json()

    names = "8x8-1base", "12x12-6base"
    found = race(
        *(lambda name=name: play(name) for name in names),
        times=20,
        meanwhile=[bots[0].reset, lambda: pickle.loads(pickle.dumps(bots))],
    )
    assert found == [[play(name)] * 20 for name in names]


@pytest.mark.parametrize("spec", ["random-biased", "policy"])
def test_two_threads_get_the_orders_that_one_would(spec):
    game = Game("basesWorkers8x8")
    shared, alone = (agents.make(spec, seed=0) for _ in range(2))
    first, second = race(*[lambda: str(shared.act(game, 0))] * 2, times=15)
    assert sorted(first + second) == sorted(str(alone.act(game, 0)) for _ in range(30))


def test_a_replay_can_be_read_while_it_is_recorded():
    game, bot = Game("8x8-4base", seed=0), Bot("random", 0)
    replay, boards, seen = Replay(game), {}, []

    def record():
        for player in (0, 1):
            game.issue(player, orders := bot.act(game, player))
            replay.add(game.time, player, orders)
        boards[game.time] = game.units
        game.tick()

    def read():
        for each in (replay, pickle.loads(pickle.dumps(replay))):
            if (time := each.end_time - 1) >= 0:
                seen.append((time, each.at(time).units))

    race(record, times=600, meanwhile=[read, read])
    read()
    assert all(units == boards[time] for time, units in seen)
