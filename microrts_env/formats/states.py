"""The reference's GameState, in XML and JSON."""

import json
from typing import Any

from microrts_env.formats import bundled
from microrts_env.formats.actions import ACTION_TAG, action_fields, read_action
from microrts_env.formats.boards import BOARD_TAG, board_element, board_fields, read_board
from microrts_env.formats.document import Node, is_document, not_a_document, parse
from microrts_env.formats.files import (
    FormatError,
    PathLike,
    failure,
    given_text,
    read_text,
    suffix_of,
    write_readable,
)
from microrts_env.formats.grid_reader import parse_grid
from microrts_env.formats.xml_writer import element, to_text
from microrts_env.model.game import Game, game_at
from microrts_env.model.internal import position_of
from microrts_env.model.map import Map
from microrts_env.model.position import Pending, Position
from microrts_env.model.rules import Rules, RulesLike, as_rules
from microrts_env.support.checks import seed_word, show

STATE_TAG = "rts.GameState"
_PENDING_TAG = "unitAction"
_CONTINUATION = "continuation"
"""Our one addition, which the reference skips: what else decides how the game goes on."""
_CONTINUATION_VERSION = 1


def load_state(source: PathLike, rules: RulesLike = None, seed: int | None = None) -> Game:
    path = bundled.locate(source)
    text, rules = read_text(path), as_rules(rules)
    if not is_document(text):
        return Game(read_grid(text, str(path), rules, path.stem), rules, seed)
    return read_state(parse(text, str(path)), rules, seed, path.stem)


def parse_state(text: str, rules: RulesLike = None, seed: int | None = None) -> Game:
    return read_state(parse(given_text(text, "the state"), "the state"), as_rules(rules), seed)


def read_grid(text: str, source: str, rules: Rules, name: str) -> Map:
    """What is neither XML nor JSON. If it is no grid either, its name says what was meant."""
    if not text.strip():
        raise failure(source, "", "it is empty")
    try:
        return parse_grid(text, source, rules, name)
    except FormatError:
        if source.lower().endswith((".xml", ".json")):
            raise not_a_document(text, source) from None
        raise


def is_under_way(root: Node) -> bool:
    """Whether this is a state that holds more than its map does."""
    if board_node(root) is root:
        return False
    has_pending = root.has("actions") and bool(root.items("actions", _PENDING_TAG))
    return has_pending or root.whole("time", 0) != 0


def board_node(root: Node) -> Node:
    """The board of a map or of a state."""
    if root.tag == STATE_TAG or root.has("pgs"):
        return root.child("pgs", BOARD_TAG)
    if root.tag not in ("", BOARD_TAG):
        raise root.error(f"expected <{BOARD_TAG}> or <{STATE_TAG}>, not {show(root.tag)}")
    return root


def read_state(root: Node, rules: Rules, seed: int | None, name: str = "") -> Game:
    seed_word(seed)  # a bad seed is no fault of the file
    if board_node(root) is root:
        return Game(read_board(root, rules, name), rules, seed)
    position = read_position(root, rules, name)
    with root.explaining(pending=root.items("actions", _PENDING_TAG)):
        return game_at(position if seed is None else position._replace(rng=None), rules, seed)


def read_position(root: Node, rules: Rules, name: str = "", earlier: Map | None = None) -> Position:
    board = read_board(board_node(root), rules, name, earlier)
    pending = tuple(
        Pending(n.whole("ID"), n.whole("time"), read_action(n.child("action", ACTION_TAG), rules))
        for n in root.items("actions", _PENDING_TAG)
    )
    position = Position(board, root.whole("time"), pending)
    return _continued(position, root.child(_CONTINUATION)) if root.has(_CONTINUATION) else position


def _continued(position: Position, node: Node) -> Position:
    node.require_version(_CONTINUATION_VERSION)
    keys = {"next_id": "next_id", "rng": "dice", "older_yields": "older_yields", "unseen": "unseen"}
    found: dict[str, Any] = {name: node.whole(key) for name, key in keys.items() if node.has(key)}
    return position._replace(**found)


def state_fields(game: Game) -> dict[str, Any]:
    return position_fields(position_of(game), game.rules)


def position_fields(position: Position, rules: Rules) -> dict[str, Any]:
    fields: dict[str, Any] = {
        "time": position.time,
        "pgs": board_fields(position.map, rules),
        "actions": [
            {"ID": unit_id, "time": started, "action": action_fields(action)}
            for unit_id, started, action in position.pending
        ],
    }
    next_by_default = max((unit["ID"] for unit in fields["pgs"]["units"]), default=-1) + 1
    needed = {
        "next_id": None if position.next_id == next_by_default else position.next_id,
        # As text, since many JSON readers round large numbers.
        "dice": str(position.rng) if rules.is_random else None,
        "older_yields": position.older_yields or None,
        "unseen": position.unseen or None,
    }
    if continuation := {name: value for name, value in needed.items() if value is not None}:
        fields[_CONTINUATION] = {"version": _CONTINUATION_VERSION} | continuation
    return fields


def state_to_json(game: Game) -> str:
    return json.dumps(state_fields(game))


def state_to_xml(game: Game) -> str:
    fields = state_fields(game)
    pending = (
        element(_PENDING_TAG, row, [element(ACTION_TAG, row["action"])])
        for row in fields["actions"]
    )
    parts = [board_element(fields["pgs"]), element("actions", {}, pending)]
    if _CONTINUATION in fields:
        parts.append(element(_CONTINUATION, fields[_CONTINUATION]))
    return to_text(element(STATE_TAG, fields, parts))


def save_state(game: Game, path: PathLike) -> None:
    is_xml = suffix_of(path, (".xml", ".json")) == ".xml"
    write_readable(path, state_to_xml(game) if is_xml else state_to_json(game) + "\n")
