"""The orders that a player gives in one cycle, and which rule an agent's fall under."""

from collections.abc import Collection, Mapping, Sequence

from microrts_env.model.action import Action
from microrts_env.support.checks import show

UnitOrder = tuple[int, Action]
Orders = Mapping[int, Action] | Sequence[UnitOrder]


def orders_busy_units(agent: object) -> bool:
    """Whether the agent plays by the reference's rule. Whatever wraps an agent must pass it on."""
    return bool(getattr(agent, "orders_busy_units", False))


def order_pairs(orders: Orders, busy_units: bool) -> Collection[UnitOrder]:
    """Only under the reference's rule can a second order for a unit count, and so be listed."""
    if isinstance(orders, Mapping):
        return orders.items()
    is_list = busy_units and isinstance(orders, list | tuple)
    if is_list and all(isinstance(pair, list | tuple) and len(pair) == 2 for pair in orders):
        return orders
    form = "map unit ids to actions" + ", or be a list of such pairs" * busy_units
    raise TypeError(f"orders, as an agent's act returns, must {form}: {show(orders)}")
