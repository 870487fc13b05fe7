"""Maps, states, unit tables and traces as files."""

import json
import re
import sys
from xml.etree import ElementTree

import pytest
from playing import play_on, random_game
from recordings import SAMPLES, SHARED, require_shared, shared_files

from microrts_env import FormatError, Game, Map, MapGenerator, Rules, Trace, map_names
from microrts_env.formats.map_lookup import ALIASES, locate
from microrts_env.model.internal import position_of

STATE_XML, STATE_JSON = ((SAMPLES / f"state.{kind}").read_text() for kind in ("xml", "json"))
GRID = locate("walls12x12").read_text()
ODD_NAME = "mäp [1] #2 100%; 地図 & $HOME's" + ("" if sys.platform == "win32" else "?")


def layout(board):
    return board.width, board.walls, board.banks, [unit[1:7] for unit in Game(board).units]


def test_the_references_three_serialisations_are_one_state():
    names = "state.xml", "state.json", "state-run-length-terrain.xml"
    for game in (Game.load(SAMPLES / name) for name in names):
        assert json.loads(game.to_json()) == json.loads(STATE_JSON)
        ours, theirs = (
            ElementTree.canonicalize(t, strip_text=True) for t in (game.to_xml(), STATE_XML)
        )
        assert ours == theirs


@pytest.mark.parametrize("suffix", [".xml", ".json"])
def test_unit_tables_round_trip(tmp_path, suffix):
    rules = Rules.standard(3, "cancel-random").with_type("Light", cost=7, produces=["worker"])
    rules.save(tmp_path / f"table{suffix}")
    assert Rules.load(tmp_path / f"table{suffix}") == rules


def test_our_table_is_the_references_json(tmp_path):
    Rules.standard(2).save(tmp_path / "table.json")
    ours, theirs = (
        p.read_text() for p in (tmp_path / "table.json", SAMPLES / "unit-types-v2.json")
    )
    assert json.loads(ours) == json.loads(theirs)


@pytest.mark.parametrize("suffix", [".txt", ".xml", ".json"])
def test_maps_round_trip(tmp_path, suffix):
    for seed in range(10):
        game = play_on(random_game(seed), 60)
        board, path = position_of(game).map, tmp_path / f"mäp [1] {seed}{suffix}"
        board.save(path, game.rules)
        loaded = Game(path, game.rules)
        assert [unit[:7] for unit in loaded.units] == [unit[:7] for unit in game.units]
        assert (loaded.map.walls, loaded.banks) == (board.walls, board.banks)


@pytest.mark.parametrize("path", shared_files("official/maps/**/*.xml"))
def test_every_official_map_loads_and_converts(path):
    require_shared()
    board = Map.load(path)
    assert len(board.units) == path.read_text().count("<rts.units.Unit ")
    assert layout(Map.from_text(board.to_text())) == layout(board)


@pytest.mark.parametrize("name", [*ALIASES, *(n for n in map_names() if n.startswith("bases"))])
def test_bundled_maps_have_the_official_layout(name):
    require_shared()
    paths = sorted((SHARED / "official").glob(f"maps/**/{name}*.xml"))
    assert layout(Map.load(name)) == layout(Map.load(paths[0]))


@pytest.mark.parametrize(
    ("side", "bases"), [(s, n) for s in (8, 12) for n in (1, 2, 3, 4)] + [(12, 6)]
)
def test_the_papers_maps(side, bases):
    game = Game(f"{side}x{side}-{bases}base")
    top = {("Resource", -1, x, 0, 20) for x in range(2 * bases - 1)}
    top |= {
        (kind, 0, 2 * n, y, 0) for n in range(bases) for kind, y in (("Worker", 1), ("Base", 2))
    }
    bottom = {
        (kind, owner or 1, side - 1 - x, side - 1 - y, load) for kind, owner, x, y, load in top
    }
    assert {(u.type, u.owner, u.x, u.y, u.resources) for u in game.units} == top | bottom
    assert game.banks == (5, 5)


SAVED_AS = {
    "utf-8 with a mark": lambda text: text.encode("utf-8-sig"),
    "utf-16": lambda text: text.encode("utf-16"),
    "utf-16 without a mark": lambda text: text.encode("utf-16-be"),
    "crlf": lambda text: text.replace("\n", "\r\n").encode(),
    "cr": lambda text: text.replace("\n", "\r").encode(),
    "blank lines and trailing spaces": lambda text: ("\n" + text.replace("\n", " \t\n\n")).encode(),
    "other case": lambda text: text.replace("Worker", "WORKER").replace("banks", "Banks").encode(),
    "wrapped terrain": lambda text: text.replace("0011110000", "0011\n  110000").encode(),
    "a comment in a code page": lambda text: (
        text.replace("<units>", "<units><!-- café -->")
        .replace("<produces ", "<!-- café --><produces ")
        .replace("grid:", "# café\ngrid:")
        .encode("cp1252")
    ),
}


@pytest.mark.parametrize("form", SAVED_AS)
@pytest.mark.parametrize("kind", ["map", "state", "table"])
@pytest.mark.parametrize("suffix", [".xml", ".json"])
def test_files_as_people_save_them(tmp_path, form, kind, suffix):
    game, clean = Game.load(SAMPLES / "state.xml"), tmp_path / f"clean{suffix}"
    original = {"map": game.map, "state": game, "table": Rules.standard(2)}[kind]
    original.save(clean)
    (saved := tmp_path / ODD_NAME).write_bytes(SAVED_AS[form](clean.read_text()))
    type(original).load(saved).save(tmp_path / f"again{suffix}")
    is_renamed = (kind, form) == ("table", "other case")  # a table spells its own types
    again, expected = (tmp_path / f"again{suffix}").read_text(), clean.read_text()
    assert again == (expected.replace("Worker", "WORKER") if is_renamed else expected)


@pytest.mark.parametrize("form", SAVED_AS)
def test_grids_as_people_save_them(tmp_path, form):
    (tmp_path / ODD_NAME).write_bytes(SAVED_AS[form](GRID))
    assert Map.load(tmp_path / ODD_NAME) == Map.load("walls12x12")


@pytest.mark.parametrize(
    ("text", "old", "new", "message"),
    [
        (STATE_XML, "<terrain>00", "<terrain>0", "line 3: the terrain has 63 cells"),
        (STATE_XML, "<terrain>00", "<terrain>02", "line 3: the terrain has '2'"),
        (STATE_XML, 'x="4" y="1"', 'x="4" y="3"', "line 23: .* stands on a wall"),
        (STATE_XML, 'x="4" y="1"', 'x="8" y="1"', "line 23: .* is off the 8x8 map"),
        (STATE_XML, 'x="4" y="1"', 'x="2" y="1"', "line 23: two units are on one cell"),
        (STATE_XML, '"Worker" ID="17"', '"Worker" ID="16"', "line 25: the id 16 is repeated"),
        (STATE_XML, '"Base" ID="12"', '"Bass" ID="12"', "line 15: .* Did you mean 'Base'"),
        (STATE_XML, 'Player ID="1"', 'Player ID="2"', "line 7: a third player"),
        (STATE_XML, 'resources="18"', 'resources="99999999999"', "line 11: .* must be from 0 to"),
        (STATE_XML, 'hitpoints="10"', 'hitpoints="ten"', "line 15: hitpoints must be a whole"),
        (STATE_XML, 'width="8"', 'width="9999"', "line 2: width must be from 1 to 256"),
        (STATE_XML, "</units>", "", r"line \d+, column \d+: bad XML"),
        (STATE_XML, "<rts.Game", '<!DOCTYPE a [<!ENTITY b "c">]><rts.Game', "line 1: XML entities"),
        (STATE_XML, "<units>", "<a>" * 99, "line 10: it nests deeper"),
        (STATE_JSON, '"x":4, "y":1', '"x":2, "y":1', r"pgs.units\[6\]: two units"),
        (
            STATE_JSON,
            '"ID":15, "time":10',
            '"ID":99, "time":10',
            r"actions\[0\]: .* does not exist",
        ),
        (
            STATE_JSON,
            '"type":1, "parameter":3',
            '"type":1, "parameter":0',
            r"actions\[4\]: .* occupied",
        ),
        (STATE_JSON, '"time":125', '"time":5', r"actions\[0\]: the start"),
        (STATE_JSON, '"pgs":', '"pgs" ', "line 1, column 19: bad JSON"),
        (GRID, ". . B . .", ". . Q . .", "line 8, column 5: unknown symbol 'Q'"),
        (GRID, ". . B . .", ". . B .", "line 8: the row has 11 cells"),
        (GRID, "banks:", "bank:", "line 3: .* Did you mean 'banks'"),
        (GRID, "microrts-map: 1", "microrts-map: 3", "line 2: .* reads versions up to 2"),
        (GRID, "mines: 20", "unit: 3,3 hp=2", "line 4: the grid has no unit at 3,3"),
    ],
    ids=lambda value: value[:20],
)
def test_a_bad_file_is_named_with_the_place_and_the_cause(tmp_path, text, old, new, message):
    assert old in text
    path = tmp_path / "broken"
    path.write_text(text.replace(old, new, 1))
    with pytest.raises(FormatError, match=f"{re.escape(str(path))}, {message}"):
        Game.load(path)


def test_a_failed_save_keeps_the_old_file(tmp_path):
    path = tmp_path / "map.xml"
    path.write_text("precious")
    with pytest.raises(ValueError, match="unknown unit type"):
        Map.load("melee8x8").save(path, Rules(Rules.standard().unit_types[:1]))
    assert [file.read_text() for file in tmp_path.iterdir()] == ["precious"]


@pytest.mark.parametrize(
    "options", [{}, {"width": 4, "mines": 1}, {"width": 15, "height": 9, "bases": 3, "walls": 0.4}]
)
def test_generated_maps_are_seeded_symmetric_and_connected(options):
    generate = MapGenerator(**options)
    boards = [generate(seed) for seed in range(25)]
    assert boards[0] == generate(0)
    assert len(set(boards)) > 15
    for board in boards:
        right, bottom = board.width - 1, board.height - 1
        assert board.walls == {(right - x, bottom - y) for x, y in board.walls}
        units = {(u.type, u.owner, u.x, u.y) for u in board.units}
        assert units == {(t, o if o < 0 else 1 - o, right - x, bottom - y) for t, o, x, y in units}
        fixed = {(u.x, u.y) for u in board.units if u.type != "Worker"}
        free = {(x, y) for x in range(right + 1) for y in range(bottom + 1)} - board.walls - fixed
        reached, edge = set(), {min(free)}
        while edge:
            reached |= edge
            near = {
                (x + dx, y + dy) for x, y in edge for dx, dy in ((0, 1), (1, 0), (0, -1), (-1, 0))
            }
            fixed, edge = fixed - near, near & free - reached
        assert (reached, fixed) == (free, set())


@pytest.mark.parametrize("load", [Rules.load, Trace.load])
def test_json_that_an_encoding_breaks_names_the_encoding(tmp_path, load):
    path = tmp_path / "table.json"
    path.write_text('{"name": "表X"}', encoding="cp932")  # its second byte is a backslash
    with pytest.raises(FormatError, match=r"Invalid .escape.*save it as UTF-8"):
        load(path)
    path.write_text('{"name": "表\\X"}', encoding="utf-8")
    with pytest.raises(FormatError, match=r"Invalid .escape$"):
        load(path)
