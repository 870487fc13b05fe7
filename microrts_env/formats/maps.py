"""Maps in any of the three formats, told apart by their content."""

import functools
import json
from pathlib import Path

from microrts_env.formats import bundled
from microrts_env.formats.boards import board_element, board_fields, read_board
from microrts_env.formats.document import is_document, parse
from microrts_env.formats.files import (
    PathLike,
    given_text,
    read_text,
    suffix_of,
    warn,
    write_readable,
)
from microrts_env.formats.grid_writer import grid_text
from microrts_env.formats.states import board_node, is_under_way, read_grid
from microrts_env.formats.xml_writer import to_text
from microrts_env.model.map import Map
from microrts_env.model.rules import Rules, RulesLike, as_rules


def load_map(source: PathLike, rules: RulesLike = None) -> Map:
    path = bundled.locate(source)
    read = _read_bundled if isinstance(source, str) and bundled.bundled_path(source) else _read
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
