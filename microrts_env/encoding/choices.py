"""The choices of a unit in every layout but gridnet, and the orders that they stand for.

A choice is relative to its unit, in a *frame*: one of the eight mirror images of the board.
"""

import numpy as np

from microrts_env.encoding.spec import CHOICE, KINDS, Spec
from microrts_env.engine.state import (
    ATTACK,
    DELIVER,
    HARVEST,
    MOVE,
    PRODUCE,
    WAIT,
    Order,
    State,
    aim_at,
    make_order,
    position,
)
from microrts_env.model.action import Direction
from microrts_env.model.rules import Rules, longest_range, type_index
from microrts_env.native.buffers import Buffer, Records
from microrts_env.native.jit import inline

FLIP_X, FLIP_Y, SWAP = 1, 2, 4
"""The bits of a frame. The axes are swapped after they are flipped."""

Choice = tuple[int, int, int, int]
"""A kind, an offset and a product."""


def list_choices(rules: Rules) -> dict[Choice, int]:
    """Every choice under these rules, with its number. The wait is 0."""
    products = sorted(
        {type_index(rules, name) for row in rules.unit_types for name in row.produces}
    )
    verbs = [(MOVE, 0), (HARVEST, 0), (DELIVER, 0), *((PRODUCE, index) for index in products)]
    reach = longest_range(rules)
    near = range(-reach, reach + 1)
    listed = [
        (WAIT, 0, 0, 0),
        *((kind, d.dx, d.dy, product) for kind, product in verbs for d in Direction),
        *((ATTACK, x, y, 0) for y in near for x in near if 0 < x * x + y * y <= reach**2),
    ]
    return {choice: number for number, choice in enumerate(listed)}


def choice_tables(
    choices: dict[Choice, int], room: int, types: int, reach: int
) -> tuple[Records, Buffer]:
    """The tables `choices` and `index` of a spec. The first is padded to `room` rows."""
    table = np.zeros(room, CHOICE)
    index = np.zeros((KINDS + types, 2 * reach + 1, 2 * reach + 1), np.int64)
    for (kind, dx, dy, product), number in choices.items():
        table[number] = kind, dx, dy, product
        index[KINDS + product if kind == PRODUCE else kind, dy + reach, dx + reach] = number
    return table, index.ravel()


@inline
def choice_of(state: State, spec: Spec, frame: int, cell: int, order: Order) -> int:
    """The number of the choice that stands for an option of the unit on `cell`."""
    x, y = position(state, cell)
    target_x, target_y = position(state, order.target)
    dx, dy = into_frame(frame, target_x - x, target_y - y)
    reach, side = spec.head.reach, 2 * spec.head.reach + 1
    verb = KINDS + order.detail if order.kind == PRODUCE else order.kind
    return spec.index[(verb * side + dy + reach) * side + dx + reach]


@inline
def order_of(state: State, spec: Spec, frame: int, wait: int, cell: int, index: int) -> Order:
    """The order that choice `index` stands for, for the unit on `cell`. It need not be legal."""
    choice = spec.choices[index]
    dx, dy = out_of_frame(frame, choice.dx, choice.dy)
    if choice.kind == ATTACK:
        x, y = position(state, cell)
        return make_order(ATTACK, aim_at(state, x + dx, y + dy), 0)
    target = cell + dy * state.setup.stride + dx
    return make_order(choice.kind, target, wait if choice.kind == WAIT else choice.detail)


@inline
def into_frame(frame: int, dx: int, dy: int) -> tuple[int, int]:
    dx, dy = -dx if frame & FLIP_X else dx, -dy if frame & FLIP_Y else dy
    return (dy, dx) if frame & SWAP else (dx, dy)


@inline
def out_of_frame(frame: int, dx: int, dy: int) -> tuple[int, int]:
    dx, dy = (dy, dx) if frame & SWAP else (dx, dy)
    return -dx if frame & FLIP_X else dx, -dy if frame & FLIP_Y else dy


@inline
def direction_in_frame(frame: int, direction: int) -> int:
    """A direction (up, right, down or left, from 0) as it looks in a frame."""
    is_horizontal = direction & 1
    if frame & (FLIP_X if is_horizontal else FLIP_Y):
        direction ^= 2  # the opposite one
    return 3 - direction if frame & SWAP else direction
