import io
import re

import numpy as np
from PIL import Image
from recordings import DATA

import agents
from agents.arena.tally import standings_table
from microrts_env import Game
from microrts_env.render.pixels import draw_array


def rows(table):
    return [re.findall("<t[dh]>(.*?)</t[dh]>", row) for row in table.split("<tr>")[1:]]


def test_a_game_is_a_picture():
    game = Game("8x8-1base")
    assert np.array_equal(Image.open(io.BytesIO(game._repr_png_())), draw_array(game))


def test_results_are_tables():
    match = agents.play("worker-rush", "passive", games=3)
    assert [row[:5] for row in rows(match._repr_html_())[1:]] == [
        ["seat 0", "2", "0", "0", "100%"],
        ["seat 1", "1", "0", "0", "100%"],
        ["total", "3", "0", "0", "100%"],
    ]
    assert rows(match._repr_html_())[-1][-1] == "2"
    assert len(rows(agents.MatchResult(())._repr_html_())) == 1
    tournament = agents.TournamentResult.load(DATA / "version-1.sqlite")
    assert [row[:5] for row in rows(tournament._repr_html_())[1:]] == [
        ["1", "worker-rush", "2", "0", "0"],
        ["2", "passive", "0", "0", "2"],
    ]


def test_a_name_in_a_table_stays_text():
    table = standings_table([("<b>&", agents.Tally(1, 0, 0), 1500)], 1, 1)
    assert rows(table)[1][1] == "&lt;b&gt;&amp;"
