"""The tactician on maps whose players a line of mines and walls keeps apart."""

import pytest
from playing import game_from

import agents
from microrts_env import Bot, Game, Map
from microrts_env.model.varied_maps import divided_map

BASE_IN_THE_WAY = """
unit: 4,0 resources=10
unit: 4,2 resources=10
grid:
. . . . $ . . .
. . . . # . . .
. . W B $ . . .
. . # # # . . .
$ . . . # . . b
"""
GATE_IN_A_CORNER = """
unit: 10,0 resources=18
grid:
$ . . . . . . . . . $
. . . . . . . . . # .
. W B . . . . . # . .
. . . . . . . # . . .
. . . . . . # . . . .
. . . . . # . . . . .
. . . . # . . . . . .
. . . # . . . . . . .
. . # . . . . . b w .
. # . . . . . . . . .
# . . . . . . . . . .
"""
SPLIT_BY_ITS_BASE = """
grid:
. . W . . $ B . . .
. . . . . . . $ . .
$ # # # # # # # $ #
. . . . . . . . . .
. . . . . . . . . .
# $ # # # # # # # $
. . . b . . k . . .
"""
WALL_AND_BARRACKS = """
banks: 10
grid:
$ . . . . . # . . .
. . . . . . # . . .
. . . . B W # . k .
. . . . . . # . . .
. . . . . . $ . . b
"""


def wins(script, opponent, boards, games=1):
    spec = f"tactician:script={script}"
    matches = (agents.play(spec, opponent, b, games, rules=2, seed=0) for b in boards)
    return sum(match.wins for match in matches)


def wins_from_the_first_seat(board, games):
    return sum(
        agents.play("tactician:script=growth", "passive", board, 1, rules=2, seed=seed).wins
        for seed in range(games)
    )


def own_units(text, script, until):
    game, bot = game_from(text, 2), Bot("tactician", 0, script=script)
    while game.time < until and not game.done:
        game.issue(0, bot.act(game, 0))
        game.advance()
    return [unit for unit in game.units if unit.owner == 0]


def test_it_passes_over_a_mine_that_its_base_hides():
    assert wins_from_the_first_seat(Map.from_text(BASE_IN_THE_WAY), 4) == 4


def test_it_uses_up_a_gate_at_the_end_of_a_funnel():
    assert wins_from_the_first_seat(Map.from_text(GATE_IN_A_CORNER), 20) >= 18


@pytest.mark.parametrize("seed", [5177, 5183])
def test_it_does_not_jam_the_gap_in_a_line_of_mines(seed):
    assert not divided_map(seed).walls
    assert wins_from_the_first_seat(divided_map(seed), 10) == 10


def test_mines_along_an_edge_do_not_hold_up_its_training():
    game = Game("8x8-4base")
    orders = Bot("tactician", 0, script="workers").act(game, 0)
    assert [order.unit_type for order in orders.values()].count("Worker") == 4


@pytest.mark.parametrize("script", ["workers", "heavy"])
def test_it_answers_a_barracks_behind_a_wall_with_shooters(script):
    assert "Ranged" in {unit.type for unit in own_units(WALL_AND_BARRACKS, script, 600)}


def test_it_builds_out_of_range_of_the_other_side():
    units = own_units(WALL_AND_BARRACKS, "ranged", 400)
    assert [unit.x < 4 for unit in units if unit.type == "Barracks"] == [True]


def test_it_builds_on_its_builders_side_of_the_base():
    units = own_units(SPLIT_BY_ITS_BASE, "growth", 800)
    assert "Barracks" in {unit.type for unit in units}


def test_a_first_worker_comes_before_a_shooter():
    text = "banks: 2\ngrid:\nK . . . # . . . k\n. . . . $ . . . .\nB . $ . # . . . b"
    assert "Worker" in {unit.type for unit in own_units(text, "growth", 100)}


@pytest.mark.parametrize("script", ["growth", "random"])
def test_it_beats_a_rush_that_shoots_across_the_line(script):
    assert wins(script, "ranged-rush", map(divided_map, range(5000, 5050)), 2) >= 88
