"""The Java game's `GameState` and the `UnitAction`s in it, in XML and JSON."""

import json
from collections.abc import Iterable
from typing import Any
from xml.etree.ElementTree import Element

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
    write_readable,
)
from microrts_env.formats.maps import (
    PENDING_TAG,
    STATE_TAG,
    board_element,
    board_fields,
    board_node,
    read_board,
)
from microrts_env.formats.text_grids import read_grid
from microrts_env.model.action import Action, ActionKind, Direction, UnitOrder
from microrts_env.model.game import Game, game_at
from microrts_env.model.internal import position_of
from microrts_env.model.map import Map
from microrts_env.model.position import Pending, Position
from microrts_env.model.rules import Rules, RulesLike, as_rules
from microrts_env.support.checks import seed_word, whole

_CONTINUATION = "continuation"
"""Our one addition, which the Java game skips: what else decides how the game goes on."""
_CONTINUATION_VERSION = 1
_CONTINUATION_FIELDS = {
    "next_id": "next_id",
    "dice": "rng",
    "older_yields": "older_yields",
    "unseen": "unseen",
}
"""From each stored key to its field of `Position`."""
ACTION_TAG = "UnitAction"
_NO_PARAMETER = -1


def load_state(source: PathLike, rules: RulesLike = None, seed: int | None = None) -> Game:
    path = map_lookup.locate(source)
    text, rules = read_text(path), as_rules(rules)
    if not is_document(text):
        return Game(read_grid(text, str(path), rules, path.stem), rules, seed)
    return read_state(parse(text, str(path)), rules, seed, path.stem)


def parse_state(text: str, rules: RulesLike = None, seed: int | None = None) -> Game:
    return read_state(parse(given_text(text, "the state"), "the state"), as_rules(rules), seed)


def save_state(game: Game, path: PathLike) -> None:
    is_xml = suffix_of(path, (".xml", ".json")) == ".xml"
    write_readable(path, state_to_xml(game) if is_xml else state_to_json(game) + "\n")


def state_to_json(game: Game) -> str:
    return json.dumps(state_fields(game))


def state_to_xml(game: Game) -> str:
    fields = state_fields(game)
    pending = (
        element(PENDING_TAG, row, [element(ACTION_TAG, row["action"])]) for row in fields["actions"]
    )
    parts = [board_element(fields["pgs"]), element("actions", {}, pending)]
    if _CONTINUATION in fields:
        parts.append(element(_CONTINUATION, fields[_CONTINUATION]))
    return xml_text(element(STATE_TAG, fields, parts))


# Reading a state


def read_state(root: Node, rules: Rules, seed: int | None, name: str = "") -> Game:
    """The game in a document, which may also be a map's."""
    seed_word(seed)  # a bad seed is no fault of the file
    if board_node(root) is root:
        return Game(read_board(root, rules, name), rules, seed)
    position = read_position(root, rules, name)
    with root.explaining(pending=root.items("actions", PENDING_TAG)):
        return game_at(position if seed is None else position._replace(rng=None), rules, seed)


def read_position(root: Node, rules: Rules, name: str = "", earlier: Map | None = None) -> Position:
    """A state as plain values. `earlier` is as for `read_board`."""
    board = read_board(board_node(root), rules, name, earlier)
    pending = tuple(
        Pending(n.whole("ID"), n.whole("time"), read_action(n.child("action", ACTION_TAG), rules))
        for n in root.items("actions", PENDING_TAG)
    )
    position = Position(board, root.whole("time"), pending)
    if root.has(_CONTINUATION):
        return _with_continuation(position, root.child(_CONTINUATION))
    return position


def _with_continuation(position: Position, node: Node) -> Position:
    node.require_version(_CONTINUATION_VERSION)
    found: dict[str, Any] = {
        field: node.whole(key) for key, field in _CONTINUATION_FIELDS.items() if node.has(key)
    }
    return position._replace(**found)


# Writing a state


def state_fields(game: Game) -> dict[str, Any]:
    return position_fields(position_of(game), game.rules)


def position_fields(position: Position, rules: Rules) -> dict[str, Any]:
    """A state as the plain values of its JSON."""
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


# Actions and orders


def read_action(node: Node, rules: Rules) -> Action:
    with node.explaining():
        kind = ActionKind(whole("an action's type", node.whole("type"), 0, len(ActionKind) - 1))
        parameter = node.whole("parameter", _NO_PARAMETER)
        if kind == ActionKind.WAIT:
            return Action.wait(parameter)
        if kind == ActionKind.ATTACK:
            return Action.attack(node.whole("x"), node.whole("y"))
        made = rules.unit_type(node.text("unitType")).name if kind == ActionKind.PRODUCE else None
        return Action(kind, Direction(whole("the direction (parameter)", parameter, 0, 3)), made)


def action_fields(action: Action) -> dict[str, Any]:
    """An action as the plain values of its JSON."""
    parameter = action.cycles if action.direction is None else int(action.direction)
    fields = {
        "type": int(action.kind),
        "parameter": None if parameter == _NO_PARAMETER else parameter,
        "x": action.x,
        "y": action.y,
        "unitType": action.unit_type,
    }
    return {name: value for name, value in fields.items() if value is not None}


def order_element(unit_id: int, action: Action) -> Element:
    return element("action", {"unitID": unit_id}, [element(ACTION_TAG, action_fields(action))])


def obeyed_orders(
    game: Game, player: int, orders: Iterable[UnitOrder], busy_units: bool
) -> list[UnitOrder]:
    """Leave out the orders that we ignore and the Java game would obey: for busy or enemy units."""
    units = game.units if busy_units else game.idle_units(player)
    obeying = {unit.id for unit in units if unit.owner == player}
    return [(int(unit_id), action) for unit_id, action in orders if unit_id in obeying]
