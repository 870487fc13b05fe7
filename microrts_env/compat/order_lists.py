"""MicroRTS-Py's two forms of actions: seven parts for every cell, or a list of orders for each env.

An order is a cell's number and its seven parts.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from microrts_env.encoding.codec import Codec
from microrts_env.encoding.gridnet import PARTS
from microrts_env.native.buffers import Buffer
from microrts_env.support.checks import whole_numbers


class CheckedActions(NamedTuple):
    flat: Buffer
    """Every env's parts for every cell, all in range."""


def checked(actions: Any, codec: Codec, envs: int) -> CheckedActions:
    """Actions in either form. The result may share their memory."""
    if isinstance(actions, CheckedActions):
        return actions
    if are_order_lists(actions):
        actions = _for_every_cell(actions, envs, codec.actors)
    if isinstance(actions, np.ndarray) and actions.size == envs * codec.actors * PARTS:
        actions = actions.reshape(envs, -1)
    return CheckedActions(codec.checked_actions(actions, (envs,)))


def are_order_lists(actions: Any) -> bool:
    if isinstance(actions, np.ndarray) and actions.dtype.kind != "O":
        return actions.ndim == 3 and actions.shape[2] == 1 + PARTS
    try:
        return all(len(orders) == 0 or np.shape(orders[0]) == (1 + PARTS,) for orders in actions)
    except (TypeError, ValueError, LookupError):
        return False


def order_lists(actions: CheckedActions, cells: Any, is_chosen: Any) -> list[NDArray[np.int64]]:
    """The orders where `is_chosen`, of shape (envs, cells), is 1; all of them for None.

    `cells` has the cells' numbers, in the shape (envs, cells, 1).
    """
    shape = np.shape(cells)[:2]
    parts = actions.flat.reshape(*shape, PARTS)
    is_chosen = np.ones(shape) if is_chosen is None else np.reshape(is_chosen, shape)
    return [
        np.hstack([numbers[chosen], of_env[chosen]])
        for numbers, of_env, chosen in zip(cells, parts, np.equal(is_chosen, 1), strict=True)
    ]


def _for_every_cell(lists: Any, envs: int, cells: int) -> NDArray[Any]:
    """A unit without an order waits. One with several takes the first."""
    if len(lists) != envs:
        raise ValueError(f"the action must have a list of orders for each of {envs} envs")
    parts = np.zeros((envs, cells, PARTS), np.int64)
    for of_env, orders in zip(parts, lists, strict=True):
        if len(orders):
            rows = whole_numbers("a list of orders", orders)
            if rows[:, 0].min() < 0 or rows[:, 0].max() >= cells:
                raise ValueError(f"an order's cell must be in the range 0 to {cells - 1}")
            numbers, firsts = np.unique(rows[:, 0].astype(np.int64), return_index=True)
            of_env[numbers] = rows[firsts, 1:]
    return parts
