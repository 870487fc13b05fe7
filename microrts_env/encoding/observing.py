"""A player's observation and mask, in any layout."""

from typing import NamedTuple

import numpy as np

from microrts_env.encoding.features import write_planes, write_table
from microrts_env.encoding.gridnet import allow_unused_parts, mark_parts, write_one_hots
from microrts_env.encoding.spec import (
    GRID,
    GRIDNET,
    UNITS,
    Spec,
    Viewpoint,
    canvas_cell,
    choice_of,
    viewpoint,
)
from microrts_env.engine.fog import make_view
from microrts_env.engine.jit import inline, routine
from microrts_env.engine.options import (
    MAX_ADJACENT_OPTIONS,
    ORDER,
    is_blocked,
    list_options,
    read_order,
)
from microrts_env.engine.span import Span, clear, cut, view, words
from microrts_env.engine.state import State
from microrts_env.engine.units import is_over, next_idle

MAX_REACH = 16
_MAX_OPTIONS = MAX_ADJACENT_OPTIONS + (2 * MAX_REACH + 1) ** 2
_OPTION_WORDS = words(ORDER, _MAX_OPTIONS)


class Desk(NamedTuple):
    """Room to encode a game in."""

    options: Span
    seen: Span
    known: Span  # for the view under fog


def desk_words(width: int, height: int, game_words: int, fog: bool) -> int:
    return _OPTION_WORDS + fog * ((width + 2) * (height + 2) // 8 + 1 + game_words)


@inline
def open_desk(state: State, spec: Spec, buffer: Span) -> Desk:
    cells = len(state.cells) if spec.head.fog else 0
    view_at = _OPTION_WORDS + ((cells + 7) >> 3)
    return Desk(
        view(buffer, 0, _MAX_OPTIONS, ORDER),
        view(buffer, _OPTION_WORDS, cells, np.uint8),
        cut(buffer, view_at, len(buffer) - view_at),
    )


@inline
def as_known(state: State, spec: Spec, player: int, desk: Desk) -> State:
    """The game itself or, under fog, the player's view; then `desk.seen` holds what it sees."""
    return make_view(state, player, desk.known, desk.seen) if spec.head.fog else state


@inline
def actor_of(state: State, spec: Spec, eye: Viewpoint, slot: int, rank: int) -> int:
    """Which part of the mask and the action is that of the player's `rank`-th idle unit."""
    if spec.head.layout == UNITS:
        return rank
    return canvas_cell(state, spec, eye, state.units[slot].cell)


@routine
def observe(state: State, spec: Spec, player: int, desk: Desk, out: Span, mask: Span) -> int:
    """Return how many units the observation had no room for."""
    known, eye = as_known(state, spec, player, desk), viewpoint(spec, player)
    _write_mask(known, spec, eye, desk.options, mask)
    if spec.head.layout == UNITS:
        return write_table(known, spec, eye, out)
    if spec.head.layout == GRID:
        write_planes(known, spec, eye, desk.seen, out)
    else:
        write_one_hots(known, spec, eye, desk.seen, out)
    return 0


@inline
def _write_mask(state: State, spec: Spec, eye: Viewpoint, options: Span, mask: Span) -> None:
    width, in_parts = spec.head.choices, spec.head.layout == GRIDNET
    clear(mask)
    slot, rank = -1 if is_over(state) else next_idle(state, eye.player, -1), 0
    while slot >= 0 and rank < spec.head.actors:
        row = cut(mask, actor_of(state, spec, eye, slot, rank) * width, width)
        cell = state.units[slot].cell
        for index in range(list_options(state, slot, options)):
            order = read_order(options[index])
            if is_blocked(state, eye.player, order, 0):
                continue
            if in_parts:
                mark_parts(state, spec, eye, cell, order, row)
            else:
                row[choice_of(state, spec, eye, cell, order)] = 1
        slot, rank = next_idle(state, eye.player, slot), rank + 1
    if in_parts:
        for actor in range(spec.head.actors):
            allow_unused_parts(spec, cut(mask, actor * width, width))
    else:
        for actor in range(spec.head.actors):
            mask[actor * width] = 1
