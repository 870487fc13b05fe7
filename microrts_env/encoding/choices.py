"""Choices and the orders that they stand for, in a frame: one of the eight images of the board."""

from microrts_env.encoding.spec import KINDS, Spec
from microrts_env.engine.state import (
    ATTACK,
    PRODUCE,
    WAIT,
    Order,
    State,
    aim_at,
    make_order,
    position,
)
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
