"""A mine may stand on a wall, which it leaves behind."""

import pickle

import numpy as np
import pytest
from playing import game_from
from recordings import DATA

import agents
from microrts_env import Action, Direction, Encoding, FormatError, Game, Map
from microrts_env.model.internal import run_to

HARVEST, STEP = Action.harvest(Direction.LEFT), Action.move(Direction.LEFT)
LAST_LOAD = DATA / "version-2-map.txt"


def copies(game):
    yield from (game, game.clone(), game.view(0), pickle.loads(pickle.dumps(game)))
    yield from (Game.from_json(game.to_json()), Game.from_xml(game.to_xml()))


def test_a_generators_map_loads_and_converts(tmp_path):
    board = Map.load(DATA / "cases" / "mine-on-wall.xml")
    assert HARVEST in Game(board).options(2)
    for name in ("map.txt", "map.xml", "map.json"):
        board.save(tmp_path / name)
        assert layout(Game(tmp_path / name)) == layout(Game(board))
    assert Map.load("8x8-1base").to_text().startswith("microrts-map: 1\n")


def layout(game):
    return game.map.walls, game.units


def test_no_other_unit_may():
    with pytest.raises(FormatError, match=r"line 2.*'Worker' at \(1, 0\) stands on a wall"):
        Map.from_text("on-wall: 1,0\n$ W b")


def test_the_wall_remains_in_every_copy_made_before_or_after():
    start = Game(LAST_LOAD)
    worker = start.unit_at(1, 0).id
    start.issue(0, {worker: HARVEST})
    for game in list(copies(start)):
        run_to(game, 20)
        for later in copies(game):
            assert (later.unit_at(0, 0), later.unit(worker).resources) == (None, 1)
            assert STEP not in later.options(worker)
            assert "0 # W #" in str(later)


def test_under_fog_a_hidden_mine_leaves_its_wall():
    game = game_from("on-wall: 6,0\nW . . . . . $\n# # # # # # b").view(0)
    worker = game.unit_at(0, 0).id
    for _ in range(6):
        game.issue(0, {worker: Action.move(Direction.RIGHT)})
        game.advance()
    assert game.unit(worker).x == 5


def test_a_search_finds_no_way_through_the_wall():
    """Off the wall, the mine would be a gate to a base that one blow destroys."""
    fenced = "banks: 0\nmines: 1\nunit: 2,0 hp=1\nW $ b"
    on_wall, on_ground = game_from(f"on-wall: 1,0\n{fenced}"), game_from(fenced)
    assert on_ground.playouts(0, 50, lookahead=300, seed=0).max() == 1
    assert on_wall.playouts(0, 50, lookahead=300, seed=0).max() < 1


def test_a_planner_restores_the_wall_with_its_snapshots():
    def best_value(heading):
        planner = agents.make("naive-mcts", playouts=300, lookahead=300, seed=0)
        planner.act(game_from(f"{heading}\nbanks: 0\nmines: 1\nunit: 2,0 hp=1\nW $ b"), 0)
        return max(arm.mean for arm in planner.analysis.top)

    assert best_value("on-wall: 1,0") < 0 < best_value("")


def test_observations_show_the_wall_under_the_mine():
    game, encoding = Game(LAST_LOAD), Encoding(3, 2)
    walls = encoding.observe(game, 0)[0][encoding.feature_names.index("wall")]
    assert np.array_equal(walls, [[1, 0, 1], [0, 0, 0]])
