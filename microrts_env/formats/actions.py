"""The reference's UnitAction."""

from typing import Any
from xml.etree.ElementTree import Element

from microrts_env.formats.document import Node
from microrts_env.formats.xml_writer import element
from microrts_env.model.action import Action, ActionKind, Direction
from microrts_env.model.rules import Rules
from microrts_env.support.checks import whole

ACTION_TAG = "UnitAction"
_LEFT_OUT = -1


def read_action(node: Node, rules: Rules) -> Action:
    with node.explaining():
        kind = ActionKind(whole("an action's type", node.whole("type"), 0, len(ActionKind) - 1))
        parameter = node.whole("parameter", _LEFT_OUT)
        if kind == ActionKind.WAIT:
            return Action.wait(parameter)
        if kind == ActionKind.ATTACK:
            return Action.attack(node.whole("x"), node.whole("y"))
        made = rules.unit_type(node.text("unitType")).name if kind == ActionKind.PRODUCE else None
        return Action(kind, Direction(whole("the direction (parameter)", parameter, 0, 3)), made)


def order_element(unit_id: int, action: Action) -> Element:
    return element("action", {"unitID": unit_id}, [element(ACTION_TAG, action_fields(action))])


def action_fields(action: Action) -> dict[str, Any]:
    parameter = action.cycles if action.direction is None else int(action.direction)
    fields = {
        "type": int(action.kind),
        "parameter": None if parameter == _LEFT_OUT else parameter,
        "x": action.x,
        "y": action.y,
        "unitType": action.unit_type,
    }
    return {name: value for name, value in fields.items() if value is not None}
