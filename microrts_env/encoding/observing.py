"""A player's observation and mask, in any layout."""

from typing import NamedTuple

import numpy as np

from microrts_env.encoding.features import mark_selected, write_planes, write_unit_rows
from microrts_env.encoding.gridnet import allow_unused_parts, mark_parts, write_one_hots
from microrts_env.encoding.spec import (
    GRID,
    GRIDNET,
    SEQUENTIAL,
    UNITS,
    Spec,
    Viewpoint,
    canvas_cell,
    choice_of,
    viewpoint,
)
from microrts_env.engine.fog import make_view
from microrts_env.engine.options import (
    MAX_ADJACENT_OPTIONS,
    ORDER,
    is_blocked,
    list_options,
    read_order,
)
from microrts_env.engine.state import State
from microrts_env.engine.units import is_over, next_idle
from microrts_env.native.jit import inline, routine
from microrts_env.native.span import Span, clear, cut, view, words

MAX_REACH = 16
_MAX_OPTIONS = MAX_ADJACENT_OPTIONS + (2 * MAX_REACH + 1) ** 2
_OPTION_WORDS = words(ORDER, _MAX_OPTIONS)


class Scratch(NamedTuple):
    """Room to encode a game in."""

    options: Span
    seen: Span
    known: Span  # for the view under fog, or the game after a player's choices so far


def scratch_words(width: int, height: int, game_words: int, copies_game: bool) -> int:
    return _OPTION_WORDS + copies_game * ((width + 2) * (height + 2) // 8 + 1 + game_words)


@inline
def open_scratch(state: State, spec: Spec, buffer: Span) -> Scratch:
    cells = len(state.cells) if spec.head.fog else 0
    view_at = _OPTION_WORDS + ((cells + 7) >> 3)
    return Scratch(
        view(buffer, 0, _MAX_OPTIONS, ORDER),
        view(buffer, _OPTION_WORDS, cells, np.uint8),
        cut(buffer, view_at, len(buffer) - view_at),
    )


@inline
def as_known(state: State, spec: Spec, player: int, scratch: Scratch) -> State:
    """The game itself or, under fog, the player's view; then `scratch.seen` holds what it sees."""
    return make_view(state, player, scratch.known, scratch.seen) if spec.head.fog else state


@inline
def actor_of(state: State, spec: Spec, viewer: Viewpoint, slot: int, rank: int) -> int:
    """Which part of the mask and the action is that of the player's `rank`-th idle unit."""
    if spec.head.by_rank:
        return rank
    return canvas_cell(state, spec, viewer, state.units[slot].cell)


@routine
def observe(known: State, spec: Spec, player: int, scratch: Scratch, out: Span, mask: Span) -> int:
    """`known` is from `as_known`. Return how many units the observation had no room for."""
    viewer = viewpoint(spec, player)
    _write_mask(known, spec, viewer, scratch.options, mask)
    if spec.head.layout == UNITS:
        return write_unit_rows(known, spec, viewer, out)
    if spec.head.layout in (GRID, SEQUENTIAL):
        write_planes(known, spec, viewer, scratch.seen, out)
    else:
        write_one_hots(known, spec, viewer, scratch.seen, out)
    if spec.head.layout == SEQUENTIAL:
        mark_selected(known, spec, viewer, out)
    return 0


@inline
def _write_mask(state: State, spec: Spec, viewer: Viewpoint, options: Span, mask: Span) -> None:
    width, in_parts = spec.head.choices, spec.head.layout == GRIDNET
    clear(mask)
    slot, rank = -1 if is_over(state) else next_idle(state, viewer.player, -1), 0
    while slot >= 0 and rank < spec.head.actors:
        row = cut(mask, actor_of(state, spec, viewer, slot, rank) * width, width)
        cell = state.units[slot].cell
        for index in range(list_options(state, slot, options)):
            order = read_order(options[index])
            if is_blocked(state, viewer.player, order, 0):
                continue
            if in_parts:
                mark_parts(state, spec, viewer, cell, order, row)
            else:
                row[choice_of(state, spec, viewer, cell, order)] = 1
        slot, rank = next_idle(state, viewer.player, slot), rank + 1
    if in_parts:
        for actor in range(spec.head.actors):
            allow_unused_parts(spec, cut(mask, actor * width, width))
    else:
        for actor in range(spec.head.actors):
            mask[actor * width] = 1
