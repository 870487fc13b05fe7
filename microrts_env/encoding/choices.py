"""Choices and the orders that they stand for, in a frame: one of the eight images of the board."""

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
    if frame & (FLIP_X if direction & 1 else FLIP_Y):
        direction ^= 2
    return 3 - direction if frame & SWAP else direction


@inline
def choice_of(state: State, spec: Spec, frame: int, cell: int, order: Order) -> int:
    x, y = position(state, cell)
    target_x, target_y = position(state, order.target)
    dx, dy = into_frame(frame, target_x - x, target_y - y)
    reach, side = spec.head.reach, 2 * spec.head.reach + 1
    verb = KINDS + order.detail if order.kind == PRODUCE else order.kind
    return spec.index[(verb * side + dy + reach) * side + dx + reach]


@inline
def order_of(state: State, spec: Spec, frame: int, wait: int, cell: int, index: int) -> Order:
    choice = spec.choices[index]
    dx, dy = out_of_frame(frame, choice.dx, choice.dy)
    if choice.kind == ATTACK:
        x, y = position(state, cell)
        return make_order(ATTACK, aim_at(state, x + dx, y + dy), 0)
    target = cell + dy * state.setup.stride + dx
    return make_order(choice.kind, target, wait if choice.kind == WAIT else choice.detail)


Choice = tuple[int, int, int, int]
"""A kind, an offset and a product."""


def list_choices(rules: Rules) -> dict[Choice, int]:
    made = sorted({type_index(rules, n) for row in rules.unit_types for n in row.produces})
    verbs = [(MOVE, 0), (HARVEST, 0), (DELIVER, 0), *((PRODUCE, index) for index in made)]
    near = range(-longest_range(rules), longest_range(rules) + 1)
    listed = [
        (WAIT, 0, 0, 0),
        *((kind, d.dx, d.dy, detail) for kind, detail in verbs for d in Direction),
        *(
            (ATTACK, x, y, 0)
            for y in near
            for x in near
            if 0 < x * x + y * y <= longest_range(rules) ** 2
        ),
    ]
    return {choice: index for index, choice in enumerate(listed)}


def choice_tables(
    choices: dict[Choice, int], room: int, types: int, reach: int
) -> tuple[Records, Buffer]:
    """A spec's `choices`, with room for so many, and its `index`."""
    table = np.zeros(room, CHOICE)
    index = np.zeros((KINDS + types, 2 * reach + 1, 2 * reach + 1), np.int64)
    for (kind, dx, dy, product), number in choices.items():
        table[number] = kind, dx, dy, product
        index[KINDS + product if kind == PRODUCE else kind, dy + reach, dx + reach] = number
    return table, index.ravel()
