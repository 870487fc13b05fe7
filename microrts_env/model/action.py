"""Unit-actions, and the orders that a player gives in one cycle."""

import enum
import functools
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from microrts_env.support.checks import MAX_AMOUNT, MAX_DURATION, instance, show, whole


class Direction(enum.IntEnum):
    """The way to a neighbouring cell. x runs to the right, and y runs down."""

    UP = 0
    RIGHT = 1
    DOWN = 2
    LEFT = 3

    @property
    def dx(self) -> int:
        """The change in x of a step in this direction."""
        return (0, 1, 0, -1)[self]

    @property
    def dy(self) -> int:
        """The change in y of a step in this direction."""
        return (-1, 0, 1, 0)[self]


def _direction(value: Any) -> Direction:
    if isinstance(value, str):
        raise TypeError(f"a direction is a Direction, such as Direction.UP, not {show(value)}")
    return Direction(whole("direction", value, 0, 3))


class ActionKind(enum.IntEnum):
    """What an action does. The numbers are those of the Java game."""

    WAIT = 0
    MOVE = 1
    HARVEST = 2
    DELIVER = 3
    PRODUCE = 4
    ATTACK = 5


_FIELDS_OF_KIND = {
    ActionKind.WAIT: ("cycles",),
    ActionKind.MOVE: ("direction",),
    ActionKind.HARVEST: ("direction",),
    ActionKind.DELIVER: ("direction",),
    ActionKind.PRODUCE: ("direction", "unit_type"),
    ActionKind.ATTACK: ("x", "y"),
}
_CHECKS: dict[str, Callable[[Any], Any]] = {
    "direction": _direction,
    "unit_type": lambda value: instance("unit_type", value, str),
    "x": lambda value: whole("x", value, -MAX_AMOUNT, MAX_AMOUNT),
    "y": lambda value: whole("y", value, -MAX_AMOUNT, MAX_AMOUNT),
    "cycles": lambda value: whole("cycles", value, -MAX_DURATION, MAX_DURATION),
}


@dataclass(frozen=True, slots=True, repr=False)
class Action:
    """What one unit does, such as `Action.move(Direction.UP)`. See docs/rules.md.

    Make one with the static methods. The fields that its kind does not use are None.
    """

    kind: ActionKind
    direction: Direction | None = None
    unit_type: str | None = None
    x: int | None = None
    y: int | None = None
    cycles: int | None = None

    def __post_init__(self) -> None:
        kind = ActionKind(whole("kind", self.kind, 0, len(ActionKind) - 1))
        object.__setattr__(self, "kind", kind)
        for name, check in _CHECKS.items():
            if name in _FIELDS_OF_KIND[kind]:
                object.__setattr__(self, name, check(getattr(self, name)))
            elif getattr(self, name) is not None:
                raise ValueError(f"an action of kind {kind.name} takes no {name}")

    @staticmethod
    def wait(cycles: int = 10) -> "Action":
        """Do nothing for so many cycles, and at least one."""
        return Action(ActionKind.WAIT, cycles=cycles)

    @staticmethod
    def move(direction: Direction) -> "Action":
        """Step to the empty neighbouring cell in this direction."""
        return Action(ActionKind.MOVE, direction)

    @staticmethod
    def harvest(direction: Direction) -> "Action":
        """Take a load from the neighbouring mine in this direction."""
        return Action(ActionKind.HARVEST, direction)

    @staticmethod
    def deliver(direction: Direction) -> "Action":
        """Bring the load to the neighbouring base in this direction, and so to the bank."""
        return Action(ActionKind.DELIVER, direction)

    @staticmethod
    def produce(direction: Direction, unit_type: str) -> "Action":
        """Make a unit of the type with this name, on the empty cell in this direction."""
        return Action(ActionKind.PRODUCE, direction, unit_type)

    @staticmethod
    def attack(x: int, y: int) -> "Action":
        """Hit whatever stands on the cell (x, y) when the attack is complete."""
        return Action(ActionKind.ATTACK, x=x, y=y)

    def _arguments(self) -> list[Any]:
        return [getattr(self, name) for name in _FIELDS_OF_KIND[self.kind]]

    def __repr__(self) -> str:
        shown = [
            f"Direction.{value.name}" if isinstance(value, Direction) else repr(value)
            for value in self._arguments()
        ]
        return f"Action.{self.kind.name.lower()}({', '.join(shown)})"

    def __str__(self) -> str:
        shown = [
            value.name.lower() if isinstance(value, Direction) else str(value)
            for value in self._arguments()
        ]
        return " ".join([self.kind.name.lower(), *shown])


@functools.lru_cache(maxsize=4096)
def action_from_row(kind: int, first: int, second: int, type_names: tuple[str, ...]) -> Action:
    """The inverse of `rules.action_row`."""
    values = (first, type_names[second] if kind == ActionKind.PRODUCE else second)
    fields: dict[str, Any] = dict(zip(_FIELDS_OF_KIND[ActionKind(kind)], values, strict=False))
    return Action(ActionKind(kind), **fields)


def target_of(action: Action, x: int, y: int) -> tuple[int, int]:
    """The cell that the action is aimed at, for a unit at (x, y)."""
    if action.direction is not None:
        return x + action.direction.dx, y + action.direction.dy
    return (x, y) if action.x is None or action.y is None else (action.x, action.y)


UnitOrder = tuple[int, Action]
Orders = Mapping[int, Action] | Sequence[UnitOrder]


def orders_busy_units(agent: object) -> bool:
    """Whether the agent plays by the Java game's rule. Whatever wraps an agent must pass it on."""
    return bool(getattr(agent, "orders_busy_units", False))


def order_pairs(orders: Orders, busy_units: bool) -> Collection[UnitOrder]:
    """Only under the Java game's rule can a second order for a unit count, and so be listed."""
    if isinstance(orders, Mapping):
        return orders.items()
    is_list = busy_units and isinstance(orders, list | tuple)
    if is_list and all(isinstance(pair, list | tuple) and len(pair) == 2 for pair in orders):
        return orders
    form = "map unit ids to actions"
    if busy_units:
        form += ", or be a list of such pairs"
    raise TypeError(f"orders, as an agent's act returns, must {form}: {show(orders)}")
