"""Maps, as a text grid or as the Java game's `PhysicalGameState` in XML or JSON.

The formats are told apart by their content. States and traces hold the same `PhysicalGameState`,
which is there called a board: the terrain, the banks and the units.
"""

import contextlib
import functools
import json
import re
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import Element

import numpy as np
from numpy.typing import NDArray

from microrts_env.formats import map_lookup
from microrts_env.formats.documents import (
    Node,
    element,
    is_document,
    parse,
    xml_text,
)
from microrts_env.formats.files import (
    PathLike,
    given_text,
    read_text,
    suffix_of,
    warn,
    write_readable,
)
from microrts_env.formats.text_grids import grid_text, read_grid
from microrts_env.model.map import Map, resolved_units, wall_grid
from microrts_env.model.rules import Rules, RulesLike, as_rules
from microrts_env.model.unit import Placement
from microrts_env.support.checks import MAX_SIDE, show, whole

BOARD_TAG = "rts.PhysicalGameState"
_PLAYER_TAG, _UNIT_TAG = "rts.Player", "rts.units.Unit"
_Terrain = tuple[int, int, frozenset[tuple[int, int]]]
"""The width, the height and the walls."""
STATE_TAG = "rts.GameState"
PENDING_TAG = "unitAction"


def load_map(source: PathLike, rules: RulesLike = None) -> Map:
    path = map_lookup.locate(source)
    if isinstance(source, str) and map_lookup.bundled_path(source):
        return _read_bundled(path, as_rules(rules))
    return _read_file(path, as_rules(rules))


def parse_map(text: str, rules: RulesLike = None) -> Map:
    return _read_text(given_text(text, "the map"), "the map", as_rules(rules), "")


def map_to_text(board: Map, rules: RulesLike = None) -> str:
    return grid_text(board, as_rules(rules))


def save_map(board: Map, path: PathLike, rules: RulesLike = None) -> None:
    suffix = suffix_of(path, (".xml", ".json", ".txt"))
    if suffix == ".txt":
        text = map_to_text(board, rules)
    elif suffix == ".xml":
        text = xml_text(board_element(board_fields(board, as_rules(rules))))
    else:
        text = json.dumps(board_fields(board, as_rules(rules))) + "\n"
    write_readable(path, text)


def _read_file(path: Path, rules: Rules) -> Map:
    return _read_text(read_text(path), str(path), rules, path.stem)


_read_bundled = functools.lru_cache(maxsize=32)(_read_file)


def _read_text(text: str, source: str, rules: Rules, name: str) -> Map:
    if not is_document(text):
        return read_grid(text, source, rules, name)
    root = parse(text, source)
    board = read_board(board_node(root), rules, name)
    if _is_under_way(root):
        dropped = "its clock and pending actions are dropped; Game.load keeps them"
        warn(source, f"it is a saved state, and as a map {dropped}")
    return board


def _is_under_way(root: Node) -> bool:
    """Whether this is a state that holds more than its map does."""
    if board_node(root) is root:
        return False
    has_pending = root.has("actions") and bool(root.items("actions", PENDING_TAG))
    return has_pending or root.whole("time", 0) != 0


# Reading a board


def board_node(root: Node) -> Node:
    """The node that holds the board, in the document of a map or of a state."""
    if root.tag == STATE_TAG or root.has("pgs"):
        return root.child("pgs", BOARD_TAG)
    if root.tag not in ("", BOARD_TAG):
        raise root.error(f"expected <{BOARD_TAG}> or <{STATE_TAG}>, not {show(root.tag)}")
    return root


def read_board(node: Node, rules: Rules, name: str = "", earlier: Map | None = None) -> Map:
    """Read a board. Given an `earlier` one of its game, it may leave out size and terrain."""
    unit_nodes = node.items("units", _UNIT_TAG)
    with node.explaining(unit=unit_nodes):
        width, height, walls = _read_terrain(node, earlier)
        units = tuple(map(_read_unit, unit_nodes))
        board = Map(width, height, units, walls, _read_banks(node), name)
        return Map(width, height, tuple(resolved_units(board, rules)), walls, board.banks, name)


class BoardReader:
    """Reads the boards of one game. What two in a row have in common is checked and held once."""

    def __init__(self, rules: Rules) -> None:
        self._rules = rules
        self._last: Map | None = None
        self._terrain: _Terrain | None = None
        self._units: dict[object, Placement] = {}

    def read(self, node: Node) -> Map:
        with node.explaining():
            terrain = _read_terrain(node, None)
        if self._terrain not in (None, terrain):
            raise node.error("its terrain is not that of the first entry")
        board = None
        if self._last:
            with contextlib.suppress(TypeError, ValueError):  # read_board says where and why
                board = self._read_changes(node, self._last)
        self._last, self._terrain = board or read_board(node, self._rules), terrain
        return self._last

    def _read_changes(self, node: Node, last: Map) -> Map | None:
        """The board, checking only the units that differ from the last. None if any two clash."""
        unit_nodes = node.items("units", _UNIT_TAG)
        by_content = {(*unit.fields.items(), *unit.children): unit for unit in unit_nodes}
        new = {key: _read_unit(unit) for key, unit in by_content.items() if key not in self._units}
        changes = Map(last.width, last.height, tuple(new.values()), last.walls, _read_banks(node))
        known = self._units | dict(zip(new, resolved_units(changes, self._rules), strict=True))
        self._units = {key: known[key] for key in by_content}
        units = tuple(self._units.values())
        ids, cells = {unit.id for unit in units}, {(unit.x, unit.y) for unit in units}
        if len(ids) == len(cells) == len(unit_nodes):
            return last._with(units, changes.banks)
        return None


def _read_unit(node: Node) -> Placement:
    numbers = (node.whole(name) for name in ("player", "x", "y", "hitpoints", "resources", "ID"))
    return Placement(node.text("type"), *numbers)


def _read_banks(node: Node) -> tuple[int, int]:
    banks = {}
    for player in node.items("players", _PLAYER_TAG):
        index = player.whole("ID")
        if index not in (0, 1):
            raise player.error(f"a third player, {show(index)}: the players are 0 and 1")
        if index in banks:
            raise player.error(f"player {index} is repeated")
        banks[index] = player.whole("resources")
    if missing := {0, 1} - banks.keys():
        raise node.error(f"player {min(missing)} is missing")
    return banks[0], banks[1]


def _read_terrain(node: Node, earlier: Map | None) -> _Terrain:
    width = whole("width", node.whole("width", earlier.width if earlier else None), 1, MAX_SIDE)
    height = whole("height", node.whole("height", earlier.height if earlier else None), 1, MAX_SIDE)
    if earlier and not node.has("terrain"):
        if (width, height) != (earlier.width, earlier.height):
            raise ValueError("the map has another size than before, and its terrain is missing")
        return width, height, earlier.walls
    with (node.child("terrain") if node.tagged("terrain") else node).explaining():
        return width, height, _walls_of("".join(node.text("terrain").split()), width, height)


@functools.lru_cache(maxsize=4)  # a trace repeats its terrain in every entry
def _walls_of(terrain: str, width: int, height: int) -> frozenset[tuple[int, int]]:
    """The walls in a terrain's text: a digit a cell, or runs of A (free) and B (wall)."""
    if len(terrain) > 8 * width * height:
        raise ValueError(f"the terrain is far longer than the {width * height} cells of the map")
    if terrain[:1] in ("A", "B", "a", "b"):
        _refuse_stray(r"[^ABab0-9]|[0-9]{8}", terrain, "run lengths such as A26B4")
        runs = [
            (kind == "B", int(n or 1)) for kind, n in re.findall(r"([AB])(\d*)", terrain.upper())
        ]
    else:
        _refuse_stray(r"[^01]", terrain, "0 (free) and 1 (wall)")
        runs = [(digit == "1", 1) for digit in terrain]
    if (length := sum(count for _, count in runs)) != width * height:
        raise ValueError(
            f"the terrain has {length} cells, but a {width}x{height} map has {width * height}"
        )
    are_walls, counts = zip(*runs, strict=True)
    cells = np.flatnonzero(np.repeat(are_walls, counts)).tolist()
    return frozenset((cell % width, cell // width) for cell in cells)


def _refuse_stray(pattern: str, terrain: str, expected: str) -> None:
    if stray := re.search(pattern, terrain):
        raise ValueError(
            f"the terrain has {stray[0]!r} at character {stray.start() + 1}; expected {expected}"
        )


# Writing a board


def board_fields(board: Map, rules: Rules) -> dict[str, Any]:
    """The board as the plain values of its JSON."""
    units = [
        {"type": u.type, "ID": u.id, "player": u.owner, "x": u.x, "y": u.y}
        | {"resources": u.resources, "hitpoints": u.hp}
        for u in resolved_units(board, rules)
    ]
    return {
        "width": board.width,
        "height": board.height,
        "terrain": digits(wall_grid(board)),
        "players": [{"ID": player, "resources": bank} for player, bank in enumerate(board.banks)],
        "units": units,
    }


def board_element(fields: dict[str, Any]) -> Element:
    """The XML for what `board_fields` gives."""
    terrain = element("terrain")
    terrain.text = fields["terrain"]
    players = element("players", {}, (element(_PLAYER_TAG, row) for row in fields["players"]))
    units = element("units", {}, (element(_UNIT_TAG, row) for row in fields["units"]))
    size = {"width": fields["width"], "height": fields["height"]}
    return element(BOARD_TAG, size, [terrain, players, units])


def digits(cells: NDArray[Any]) -> str:
    """A grid of flags as a 0 or a 1 for each cell, row by row."""
    return (cells.astype(np.uint8) + ord("0")).tobytes().decode()
