"""A replay's steps as JSON. See docs/replays.md."""

import functools
from typing import Any

from microrts_env.formats.actions import action_fields, read_action
from microrts_env.formats.document import Node
from microrts_env.formats.states import position_fields, read_position
from microrts_env.formats.steps import RecordedBoard, Step, Turn
from microrts_env.model.action import UnitOrder
from microrts_env.model.game import Game
from microrts_env.model.map import have_same_terrain
from microrts_env.model.rules import Rules

_ORDERS_REMEMBERED = 2**16


def step_fields(step: Step, rules: Rules) -> dict[str, Any]:
    if isinstance(step, RecordedBoard):
        state = position_fields(step.position, rules)
        del state["pgs"]["terrain"]  # it is that of the start
        return {"since": step.since, "state": state}
    orders = [{"ID": int(unit_id)} | action_fields(action) for unit_id, action in step.orders]
    fields = {"time": step.time, "player": step.player, "orders": orders}
    return fields | {"busy_units": True} if step.busy_units else fields


class StepReader:
    """An order that comes again, as most do, is read and held once."""

    def __init__(self, start: Game) -> None:
        rules = start.rules
        self._start = start
        self._known_order = functools.lru_cache(_ORDERS_REMEMBERED)(
            lambda *fields: _read_order(Node("", "", dict(fields)), rules)
        )

    def read(self, node: Node) -> Step:
        if node.has("state"):
            position = read_position(node.child("state"), self._start.rules, "", self._start.map)
            if not have_same_terrain(position.map, self._start.map):
                raise node.error("its terrain is not that of the start")
            return RecordedBoard(node.whole("since"), position)
        rows = node.json_list("orders")
        try:
            orders = tuple(self._known_order(*row.items()) for row in rows)
        except (AttributeError, TypeError, ValueError):  # read again, for the place and the cause
            orders = tuple(_read_order(n, self._start.rules) for n in node.items("orders", ""))
        busy_units = node.has("busy_units") and node.flag("busy_units")
        return Turn(node.whole("time"), node.whole("player"), orders, busy_units)


def _read_order(node: Node, rules: Rules) -> UnitOrder:
    return node.whole("ID"), read_action(node, rules)
