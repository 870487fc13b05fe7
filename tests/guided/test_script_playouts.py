"""A playout keeps its census from turn to turn, which must change no order."""

import pytest
from playing import random_game
from recordings import DATA

from microrts_env import Game, MapGenerator
from microrts_env.bots.tactician.census import forget_census
from microrts_env.bots.tactician.decisions import new_workspace, play_both_sides
from microrts_env.bots.tactician.doctrine import DOCTRINES, Doctrine
from microrts_env.bots.tactician.terrain import update_obstacles
from microrts_env.bots.tactician.workspace import open_workspace, sides_of
from microrts_env.engine.state import open_state
from microrts_env.model.internal import buffer_of, mark_changed
from microrts_env.native.jit import kernel
from microrts_env.native.span import span


@kernel
def play(game, buffer, cycles, forgets):
    state = open_state(span(game))
    script = open_workspace(state, span(buffer))
    update_obstacles(state, script)
    for cycle in range(cycles):
        if forgets or cycle == 0:
            forget_census(script)
        play_both_sides(state, script, cycle + 1, 2**60)


@pytest.mark.parametrize("seed", range(12))
def test_a_kept_census_is_as_a_new_one(seed):
    start = [
        random_game(seed, side=16),
        Game(MapGenerator(16, gates=1)(seed), 2, seed),
        Game(DATA / "fenced-in.txt", 2, seed),
    ][seed % 3]
    ends = []
    for forgets in (False, True):
        game, buffer = start.clone(), new_workspace(start.rules, start.width, start.height, 3000)
        sides = sides_of(buffer)
        sides[list(Doctrine._fields)] = [DOCTRINES["growth"], DOCTRINES["defence"]]
        sides["careful"], sides["noise"] = True, 0.03
        play(buffer_of(game), buffer, 1500, forgets)
        mark_changed(game)
        ends.append(game.to_json())
    assert ends[0] == ends[1] != start.to_json()
