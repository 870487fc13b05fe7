"""Maps in any of the three formats, told apart by their content."""

import contextlib
import functools
import json
import re
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import Element

import numpy as np

from microrts_env.formats import map_lookup
from microrts_env.formats.documents import (
    Node,
    element,
    is_document,
    parse,
    to_text,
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


def load_map(source: PathLike, rules: RulesLike = None) -> Map:
    path = map_lookup.locate(source)
    read = _read_bundled if isinstance(source, str) and map_lookup.bundled_path(source) else _read
    return read(path, as_rules(rules))


def _read(path: Path, rules: Rules) -> Map:
    return _parse(read_text(path), str(path), rules, path.stem)


_read_bundled = functools.lru_cache(maxsize=32)(_read)


def parse_map(text: str, rules: RulesLike = None) -> Map:
    return _parse(given_text(text, "the map"), "the map", as_rules(rules), "")


def _parse(text: str, source: str, rules: Rules, name: str) -> Map:
    if not is_document(text):
        return read_grid(text, source, rules, name)
    root = parse(text, source)
    board = read_board(board_node(root), rules, name)
    if is_under_way(root):
        dropped = "its clock and pending actions are dropped; Game.load keeps them"
        warn(source, f"it is a saved state, and as a map {dropped}")
    return board


def map_to_text(board: Map, rules: RulesLike = None) -> str:
    return grid_text(board, as_rules(rules))


def save_map(board: Map, path: PathLike, rules: RulesLike = None) -> None:
    suffix = suffix_of(path, (".xml", ".json", ".txt"))
    if suffix == ".txt":
        write_readable(path, map_to_text(board, rules))
        return
    fields = board_fields(board, as_rules(rules))
    write_readable(
        path, to_text(board_element(fields)) if suffix == ".xml" else json.dumps(fields) + "\n"
    )


# TODO(doc): The reference's PhysicalGameState: terrain, banks and units.

BOARD_TAG = "rts.PhysicalGameState"
_PLAYER_TAG, _UNIT_TAG = "rts.Player", "rts.units.Unit"
_Terrain = tuple[int, int, frozenset[tuple[int, int]]]


def read_board(node: Node, rules: Rules, name: str = "", earlier: Map | None = None) -> Map:
    """With an `earlier` board of the same game, the size and the terrain may be left out."""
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
        rows = {(*n.fields.items(), *n.children): n for n in node.items("units", _UNIT_TAG)}
        new = {key: _read_unit(row) for key, row in rows.items() if key not in self._units}
        changes = Map(last.width, last.height, tuple(new.values()), last.walls, _read_banks(node))
        known = self._units | dict(zip(new, resolved_units(changes, self._rules), strict=True))
        self._units = {key: known[key] for key in rows}
        units, count = tuple(self._units.values()), len(node.items("units", _UNIT_TAG))
        is_sound = len({u.id for u in units}) == len({(u.x, u.y) for u in units}) == count
        return last._with(units, changes.banks) if is_sound else None


def _read_terrain(node: Node, earlier: Map | None) -> _Terrain:
    width = whole("width", node.whole("width", earlier.width if earlier else None), 1, MAX_SIDE)
    height = whole("height", node.whole("height", earlier.height if earlier else None), 1, MAX_SIDE)
    if earlier and not node.has("terrain"):
        if (width, height) != (earlier.width, earlier.height):
            raise ValueError("the map has another size than before, and its terrain is missing")
        return width, height, earlier.walls
    with (node.child("terrain") if node.tagged("terrain") else node).explaining():
        return width, height, _walls("".join(node.text("terrain").split()), width, height)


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
    if len(banks) < 2:
        raise node.error(f"player {int(0 in banks)} is missing")
    return banks[0], banks[1]


@functools.lru_cache(maxsize=4)  # a trace repeats its terrain in every entry
def _walls(terrain: str, width: int, height: int) -> frozenset[tuple[int, int]]:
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


def board_fields(board: Map, rules: Rules) -> dict[str, Any]:
    units = [
        {"type": u.type, "ID": u.id, "player": u.owner, "x": u.x, "y": u.y}
        | {"resources": u.resources, "hitpoints": u.hp}
        for u in resolved_units(board, rules)
    ]
    return {
        "width": board.width,
        "height": board.height,
        "terrain": (wall_grid(board).view(np.uint8) + ord("0")).tobytes().decode(),
        "players": [{"ID": player, "resources": bank} for player, bank in enumerate(board.banks)],
        "units": units,
    }


def board_element(fields: dict[str, Any]) -> Element:
    terrain = element("terrain")
    terrain.text = fields["terrain"]
    players = element("players", {}, (element(_PLAYER_TAG, row) for row in fields["players"]))
    units = element("units", {}, (element(_UNIT_TAG, row) for row in fields["units"]))
    size = {"width": fields["width"], "height": fields["height"]}
    return element(BOARD_TAG, size, [terrain, players, units])


STATE_TAG = "rts.GameState"
PENDING_TAG = "unitAction"


def is_under_way(root: Node) -> bool:
    """Whether this is a state that holds more than its map does."""
    if board_node(root) is root:
        return False
    has_pending = root.has("actions") and bool(root.items("actions", PENDING_TAG))
    return has_pending or root.whole("time", 0) != 0


def board_node(root: Node) -> Node:
    """The board of a map or of a state."""
    if root.tag == STATE_TAG or root.has("pgs"):
        return root.child("pgs", BOARD_TAG)
    if root.tag not in ("", BOARD_TAG):
        raise root.error(f"expected <{BOARD_TAG}> or <{STATE_TAG}>, not {show(root.tag)}")
    return root
