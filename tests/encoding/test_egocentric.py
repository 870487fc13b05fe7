"""The egocentric layout."""

import dataclasses

import gymnasium
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env
from pettingzoo.test import parallel_api_test
from playing import game_from, hard_positions, play_on

import microrts_env
from microrts_env import Action, Direction, Encoding, Game, Map

ENCODING = Encoding(1, 1, "egocentric", max_units=8)


def columns(game, player=0, row=0, encoding=ENCODING):
    return dict(
        zip(encoding.feature_names, encoding.observe(game, player)[0][row].tolist(), strict=True)
    )


def image(board, flips, swaps):
    def moved(x, y):
        x, y = (board.width - 1 - x if flips & 1 else x), (board.height - 1 - y if flips & 2 else y)
        return (y, x) if swaps else (x, y)

    units = [u._replace(**dict(zip("xy", moved(u.x, u.y), strict=True))) for u in board.units]
    size = (board.height, board.width) if swaps else (board.width, board.height)
    return Map(*size, units, [moved(*cell) for cell in board.walls], board.banks)


def test_the_eight_images_of_a_position_look_the_same():
    board = Map.from_text("$ . . . . . .\n. W # . . . .\nB . # . l . .\n. . . . . . b")
    seen = [ENCODING.observe(Game(image(board, f, s)), 0) for f in range(4) for s in (0, 1)]
    for observation, mask in seen:  # the worker's; the base has the enemy on its axis, a tie
        assert np.array_equal(observation[1], seen[0][0][1])
        assert np.array_equal(mask[65:130], seen[0][1][65:130])


def test_distances_go_around_walls():
    shown = columns(game_from(". . . .\n# # # .\nW . # .\n. . # .\n. . . .\n# # # w"))
    assert (shown["to_enemy_steps"], shown["to_enemy_exists"]) == (6, 1)
    shown = columns(game_from(". . .\n. # .\nW # w\n# # #"))
    assert shown["to_enemy_steps"] == 6
    assert [shown[f"to_enemy_{d}"] for d in ("up", "right", "down", "left")] == [1, 0, 0, 0]
    assert columns(game_from("W # w"))["to_enemy_exists"] == 0


def test_it_shows_when_an_enemy_can_be_hit_for_free():
    game = game_from("W . . w")
    game.issue(1, {game.unit_at(3, 0).id: Action.move(Direction.LEFT)})
    assert (columns(game)["right_damage"], columns(game)["right_free_hit"]) == (1, 0)
    game = game_from("W . w .")
    game.issue(1, {game.unit_at(2, 0).id: Action.wait(30)})
    assert (columns(game)["right_free_hit"], columns(game)["foe_1_time_left"]) == (1, 12)


def test_a_wait_ends_when_a_nearby_enemy_is_ready():
    def wait(text):
        game = game_from(text)
        game.issue(1, {game.idle_units(1)[0].id: Action.wait(4)})
        return ENCODING.to_orders(game, 0, [0] * 8)[game.idle_units(0)[0].id].cycles

    assert (wait("W . . w"), wait("W . . . . . w")) == (4, 10)


@pytest.mark.parametrize("fog", [False, True])
def test_every_option_has_its_choice_and_every_row_its_bounds(fog):
    for game in hard_positions():
        encoding = Encoding(1, 1, "egocentric", game.rules, fog, mirror=True, max_units=4)
        for player in (0, 1):
            observation, mask = encoding.observe(game, player)
            assert encoding.observation_space().contains(observation)
            for row, unit in enumerate([] if game.done else game.idle_units(player)[:4]):
                for choice in np.flatnonzero(mask.reshape(4, -1)[row])[1:]:
                    action = choice * (np.arange(4) == row)
                    order = encoding.to_orders(game, player, action, strict=True)[unit.id]
                    assert order in game.options(unit)
                    assert np.array_equal(
                        encoding.to_action(game, player, {unit.id: order}), action
                    )


def test_under_fog_nothing_hidden_shows():
    encoding = dataclasses.replace(ENCODING, fog=True)
    first, second = (
        game_from(f"banks: 5 {n}\nW B . . . . . . . . {unit}") for n, unit in ((1, "b"), (9, "h"))
    )
    assert np.array_equal(encoding.observe(first, 0)[0], encoding.observe(second, 0)[0])
    assert not np.array_equal(ENCODING.observe(first, 0)[0], ENCODING.observe(second, 0)[0])


@pytest.mark.parametrize("fog", [False, True])
def test_an_env_shows_what_the_encoding_does_as_its_maps_change(fog):
    maps = ["walls12x12", microrts_env.MapGenerator(12, walls=0.3), "8x8-4base"]
    options = {"layout": "egocentric", "fog": fog, "max_units": 2, "max_cycles": 120, "threads": 2}
    envs = gymnasium.make_vec("MicroRTS-v0", 3, map=maps, seat="random", **options)
    observations, info = envs.reset(seed=0)
    for _ in range(150):
        for row, game in enumerate(envs.games):
            observation, mask = envs.encoding.observe(game, int(info["player"][row]))
            assert np.array_equal(observations[row], observation)
            assert np.array_equal(info["action_mask"][row], mask)
        observations, *_, info = envs.step(envs.bot_actions("random-biased"))
        assert not info["rejected"].any()


def test_a_large_maze_reuses_its_rows_of_paths():
    walls = [
        (x, y) for x in range(1, 200, 2) for y in range(200) if y != (0 if x % 4 == 1 else 199)
    ]
    units = [microrts_env.Placement("Worker", 0, 2 * n, 7) for n in range(30)]
    game = Game(Map(200, 200, (*units, microrts_env.Placement("Base", 1, 58, 12)), walls))
    encoding = dataclasses.replace(ENCODING, max_units=30)
    steps = [columns(game, 0, row, encoding)["to_enemy_steps"] for row in (0, 28, 29)]
    assert steps == [48, 21, 5]


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_it_passes_the_checkers():
    check_env(gymnasium.make("MicroRTS-v0", layout="egocentric").unwrapped, skip_render_check=True)
    parallel_api_test(microrts_env.parallel_env(layout="egocentric"), num_cycles=50)
    over = play_on(game_from("W w"), 100, "worker-rush")
    assert not ENCODING.observe(over, 0)[0][1:].any()


def test_a_mine_on_a_wall_is_found_when_it_comes_into_sight():
    board = Map.from_text("B W . . . . . $ . b\n. . . . . . . . . .")
    board = Map(board.width, board.height, board.units, [(7, 0)])
    env = gymnasium.make(
        "MicroRTS-v0", map=board, layout="egocentric", fog=True, opponent="passive"
    )
    env.reset(seed=0)
    for _ in range(3):
        worker = next(unit for unit in env.game.idle_units(0) if unit.type == "Worker")
        observation = env.step(env.to_action({worker.id: Action.move(Direction.RIGHT)}))[0]
    assert np.array_equal(observation, env.encoding.observe(env.game, 0)[0])
    assert columns(env.game, encoding=env.encoding)["to_mine_steps"] == 7
