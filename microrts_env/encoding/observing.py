"""What a player knows, and how an observation of it is asked for."""

from typing import NamedTuple

import numpy as np

from microrts_env.encoding.choices import FLIP_X, FLIP_Y
from microrts_env.encoding.egocentric.frames import frame_and_wait
from microrts_env.encoding.spec import (
    EGOCENTRIC,
    Spec,
    Viewpoint,
    canvas_cell,
)
from microrts_env.engine.fog import make_view
from microrts_env.engine.options import (
    MAX_ADJACENT_OPTIONS,
    ORDER,
)
from microrts_env.engine.state import State
from microrts_env.native.buffers import record
from microrts_env.native.callbacks import call
from microrts_env.native.jit import Record, inline
from microrts_env.native.span import Span, cut, view, words

MAX_REACH = 16
_MAX_OPTIONS = MAX_ADJACENT_OPTIONS + (2 * MAX_REACH + 1) ** 2
REQUEST = record(player="i8", unlisted="i8")
_OPTIONS_AT = words(REQUEST)
_SEEN_AT = _OPTIONS_AT + words(ORDER, _MAX_OPTIONS)


class Scratch(NamedTuple):
    """Room to encode a game in."""

    buffer: Span
    request: Record
    options: Span
    seen: Span
    known: Span  # for the view under fog, or the game after a player's choices so far
    own: Span  # whatever follows, for a layout that needs more


def scratch_words(width: int, height: int, game_words: int, copies_game: bool) -> int:
    return _SEEN_AT + copies_game * ((width + 2) * (height + 2) // 8 + 1 + game_words)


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


@inline
def actor_of(state: State, spec: Spec, viewer: Viewpoint, slot: int, rank: int) -> int:
    """Which part of the mask and the action is that of the player's `rank`-th idle unit."""
    if spec.head.by_rank:
        return rank
    return canvas_cell(state, spec, viewer, state.units[slot].cell)


@inline
def observe(
    known: State, spec: Spec, player: int, scratch: Scratch, footprint: Span, out: Span, mask: Span
) -> int:
    """`known` is from `as_known`, and both targets are bytes. Return how many units got no row."""
    scratch.request.player = player
    call(spec.head.observer, (known.buffer, spec.buffer, scratch.buffer, footprint, out, mask))
    return scratch.request.unlisted


@inline
def frame_of(state: State, spec: Spec, viewer: Viewpoint, unit: Record) -> tuple[int, int]:
    """The frame that a unit's choices are in, and how long its wait lasts."""
    if spec.head.layout == EGOCENTRIC:
        return frame_and_wait(state, spec, unit)
    return (0 if viewer.turn > 0 else FLIP_X | FLIP_Y), spec.head.wait
