"""What the compiled code of every layout starts from: the spec, scratch space and a viewpoint.

A *spec* is an encoding in one buffer. The *canvas* is the encoding's width by its height: a smaller
map lies in its top left, and the rest is wall.
"""

from typing import NamedTuple

import numpy as np

from microrts_env.engine.fog import make_view
from microrts_env.engine.options import MAX_ADJACENT_OPTIONS, ORDER
from microrts_env.engine.state import ATTACK, State, position
from microrts_env.native.buffers import record
from microrts_env.native.jit import Record, inline
from microrts_env.native.span import Span, cut, view, words

EGOCENTRIC_LAYOUTS = ("egocentric", "egocentric-extended")
"""Compiled code knows both as `EGOCENTRIC`, and tells them apart by their number of features."""
LAYOUTS = ("grid", "units", "gridnet", "sequential", *EGOCENTRIC_LAYOUTS)
GRID, UNITS, GRIDNET, SEQUENTIAL, EGOCENTRIC = range(5)
BY_RANK = ("units", "sequential", *EGOCENTRIC_LAYOUTS)
"""The layouts whose actors are the idle units in list order. In the others they are the cells."""
IN_PLANES = ("grid", "sequential")
"""The layouts whose features come first in an observation's shape, rather than last."""
ANY_SIZE = ("units", *EGOCENTRIC_LAYOUTS)
"""The layouts whose shapes do not depend on the map, so that any map fits."""

SPEC = record(
    layout="i8",
    width="i8",  # of the canvas
    height="i8",
    fog="i8",
    mirror="i8",
    wait="i8",
    compact="i8",
    by_rank="i8",
    actors="i8",  # cells, or rows of the table
    choices="i8",  # the width of an actor's mask
    parts="i8",  # of an actor's action
    features="i8",  # of a cell or row
    size="i8",  # the values in an observation
    reach="i8",  # the longest attack range
    types="i8",
    observer="i8",  # the address of a callback
)
CHOICE = record(kind="i2", dx="i2", dy="i2", detail="i2")
BOUNDS = record(offset="i4", highest="i4")
_CHOICES_AT = words(SPEC)
KINDS = ATTACK + 1

MAX_REACH = 16
"""The longest attack range that an encoding allows."""
_MAX_OPTIONS = MAX_ADJACENT_OPTIONS + (2 * MAX_REACH + 1) ** 2
REQUEST = record(player="i8", unlisted="i8")
"""An observer's argument and result: whom it observes for, and how many units got no row."""
_OPTIONS_AT = words(REQUEST)
_SEEN_AT = _OPTIONS_AT + words(ORDER, _MAX_OPTIONS)


class Spec(NamedTuple):
    head: Record
    choices: Span  # what each choice means, in any layout but gridnet
    index: Span  # the inverse; see `choice_of`
    bounds: Span  # of each feature's byte; see `put` in features.py
    buffer: Span


@inline
def open_spec(buffer: Span) -> Spec:
    head = view(buffer, 0, 1, SPEC)[0]
    bounds_at = _CHOICES_AT + head.choices
    index_at = bounds_at + head.features
    choices = view(buffer, _CHOICES_AT, head.choices, CHOICE)
    index = view(buffer, index_at, len(buffer) - index_at, np.int64)
    bounds = view(buffer, bounds_at, head.features, BOUNDS)
    return Spec(head, choices, index, bounds, buffer)


class Scratch(NamedTuple):
    """Working memory for encoding one game."""

    buffer: Span
    request: Record
    options: Span  # of one unit
    seen: Span  # by cell, under fog
    known: Span  # for the view under fog, or the game after a player's choices so far
    own: Span  # whatever follows, for a layout that needs more


def scratch_words(width: int, height: int, game_words: int, copies_game: bool) -> int:
    """The size of a scratch buffer, without the part that a layout needs for itself."""
    if not copies_game:
        return _SEEN_AT
    seen_words = (width + 2) * (height + 2) // 8 + 1
    return _SEEN_AT + seen_words + game_words


@inline
def open_scratch(state: State, spec: Spec, buffer: Span) -> Scratch:
    cells = len(state.cells) if spec.head.fog else 0
    view_at = _SEEN_AT + ((cells + 7) >> 3)
    own_at = view_at + (state.setup.size if spec.head.fog else 0)
    return Scratch(
        buffer,
        view(buffer, 0, 1, REQUEST)[0],
        view(buffer, _OPTIONS_AT, _MAX_OPTIONS, ORDER),
        view(buffer, _SEEN_AT, cells, np.uint8),
        cut(buffer, view_at, len(buffer) - view_at),
        cut(buffer, own_at, len(buffer) - own_at),
    )


@inline
def as_known(state: State, spec: Spec, player: int, scratch: Scratch) -> State:
    """The game itself or, under fog, the player's view; then `scratch.seen` holds what it sees."""
    return make_view(state, player, scratch.known, scratch.seen) if spec.head.fog else state


class Viewpoint(NamedTuple):
    player: int
    turn: int  # 1, or -1 for a view turned by 180 degrees


@inline
def viewpoint(spec: Spec, player: int) -> Viewpoint:
    return Viewpoint(player, -1 if spec.head.mirror and player == 1 else 1)


@inline
def shown_position(state: State, viewer: Viewpoint, cell: int) -> tuple[int, int]:
    """The x and y at which a player sees a cell. A turned map stays in the canvas's top left."""
    x, y = position(state, cell)
    return (x, y) if viewer.turn > 0 else (state.setup.width - 1 - x, state.setup.height - 1 - y)


@inline
def canvas_cell(state: State, spec: Spec, viewer: Viewpoint, cell: int) -> int:
    """The index, row by row, at which a player sees a cell on the canvas."""
    x, y = shown_position(state, viewer, cell)
    return y * spec.head.width + x


@inline
def shown_offset(state: State, viewer: Viewpoint, cell: int, target: int) -> tuple[int, int]:
    """The offset from a cell to a target, as a player sees it."""
    x, y = position(state, cell)
    target_x, target_y = position(state, target)
    return (target_x - x) * viewer.turn, (target_y - y) * viewer.turn
