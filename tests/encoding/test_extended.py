"""The further columns of the layout egocentric-extended."""

import dataclasses

import gymnasium
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env
from playing import game_from, hard_positions

from microrts_env import Encoding, Game
from microrts_env.model.varied_maps import divided_map, gated_map, melee_map

LAYOUT = "egocentric-extended"
ENCODING = Encoding(1, 1, LAYOUT, max_units=8)


def columns(game, kind="Worker", encoding=ENCODING):
    """Those of player 0's first idle unit of that type."""
    game = game_from(game) if isinstance(game, str) else game
    row = [unit.type for unit in game.idle_units(0)].index(kind)
    values = encoding.observe(game, 0)[0][row].tolist()
    return dict(zip(encoding.feature_names, values, strict=True))


def directions(shown, prefix="assault"):
    return [name for name in ("up", "right", "down", "left") if shown[f"{prefix}_{name}"]]


@pytest.mark.parametrize("fog", [False, True])
def test_it_begins_with_the_egocentric_columns_and_keeps_its_bounds(fog):
    for game in hard_positions():
        encoding = Encoding(1, 1, LAYOUT, game.rules, fog, mirror=True, max_units=4)
        plain = dataclasses.replace(encoding, layout="egocentric")
        assert encoding.feature_names[: len(plain.feature_names)] == plain.feature_names
        for player in (0, 1):
            (rows, mask), (plain_rows, plain_mask) = (
                each.observe(game, player) for each in (encoding, plain)
            )
            assert encoding.observation_space().contains(rows)
            assert np.array_equal(rows[:, : plain_rows.shape[1]], plain_rows)
            assert np.array_equal(mask, plain_mask)


def test_a_route_takes_an_open_way_rather_than_a_gate():
    shown = columns("W $ . . b\n. # . . .\n. . . . .")
    assert directions(shown, "to_enemy") == ["right"]
    assert (directions(shown), shown["assault_gated"], shown["assault_steps"]) == (["down"], 0, 4)


def test_a_closed_route_leads_to_the_cheapest_gate():
    shown = columns("mines: 9\nunit: 1,2 resources=3\ngrid:\nW $ . . b\n. # . . .\n. $ . . .")
    assert (directions(shown), shown["assault_gated"], shown["gate_left"]) == (["down"], 1, 3)
    assert shown["gate_nearness"] == 4
    assert columns("mines: 4\ngrid:\nW $ . $ b")["gate_left"] == 8


def test_only_a_ranged_unit_has_a_route_to_a_walled_in_enemy():
    text = "B W . . . . # w\n. R . . . . . #"
    assert columns(text)["assault_impossible"] == columns(text, "Base")["enemy_walled_in"] == 1
    shown = columns(text, "Ranged")
    assert (shown["assault_impossible"], shown["assault_steps"]) == (0, 2)
    assert columns("R . # w", "Ranged")["assault_arrived"] == 1


def test_it_marks_the_cells_on_which_a_building_would_close_a_way():
    shown = columns("banks: 9 0\ngrid:\n. . # . .\n. W . . w\n. . # . .")
    assert [name for name in ("up", "right", "down", "left") if shown[f"{name}_passage"]] == [
        "right"
    ]


def test_it_shows_who_else_is_near_the_nearest_enemy():
    shown = columns("W . L L . w . h")
    assert (shown["ahead_at_least_2"], shown["ahead_at_least_3"], shown["behind"]) == (1, 0, 3)
    assert (shown["support"], shown["backing"], shown["friend_right"]) == (8, 4, 2)
    assert (directions(shown, "army"), shown["friend_melee"]) == (["right"], 1)


def test_its_clock_counts_down_to_the_games_limit():
    game = Game("8x8-1base")
    names = [f"cycles_left_below_{cycles}" for cycles in (2000, 1000, 500, 250)]
    assert [columns(game)[name] for name in names] == [0, 0, 0, 0]
    game.max_cycles = 600
    assert [columns(game)[name] for name in names] == [1, 1, 0, 0]


@pytest.mark.parametrize("fog", [False, True])
def test_an_env_never_shows_a_stale_route(fog):
    maps = [divided_map(3), gated_map(1), divided_map(8), melee_map(0)]
    options = {"layout": LAYOUT, "fog": fog, "max_units": 3, "opponent": "tactician"}
    envs = gymnasium.make_vec("MicroRTS-v0", 4, map=maps, seat="random", max_cycles=900, **options)
    (observations, info), gates = envs.reset(seed=0), set()
    for _ in range(400):
        for row, game in enumerate(envs.games):
            fresh, _ = envs.encoding.observe(game, int(info["player"][row]))
            assert np.array_equal(observations[row], fresh)
        gates |= set(observations[..., ENCODING.feature_names.index("gate_left")].ravel().tolist())
        observations, *_, info = envs.step(envs.bot_actions("tactician"))
    assert fog or len(gates) > 3


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_it_passes_the_checker():
    check_env(gymnasium.make("MicroRTS-v0", layout=LAYOUT).unwrapped, skip_render_check=True)
