"""How an env's kernel asks for the rows, through the layout's part of its scratch space."""

from typing import NamedTuple

import numpy as np

from microrts_env.encoding.egocentric.scene import forget_terrain, scene_words
from microrts_env.encoding.spec import Spec
from microrts_env.engine.state import State
from microrts_env.engine.units import count_idle
from microrts_env.native.buffers import record
from microrts_env.native.callbacks import call
from microrts_env.native.jit import Record, inline
from microrts_env.native.span import Span, clear, copy, cut, view, words

REQUEST = record(player="i8", rows="i8")
_ROWS_AT = words(REQUEST)


class Request(NamedTuple):
    head: Record
    rows: Span
    scene: Span


def request_words(width: int, height: int, max_units: int, features: int) -> int:
    """Enough for any smaller map too."""
    rows = min(max_units, (width + 2) * (height + 2))
    return _ROWS_AT + rows * features // 8 + 1 + scene_words(width, height)


@inline
def open_request(state: State, spec: Spec, buffer: Span) -> Request:
    size = min(spec.head.actors, len(state.cells)) * spec.head.features
    scene_at = _ROWS_AT + (size >> 3) + 1
    return Request(
        view(buffer, 0, 1, REQUEST)[0],
        view(buffer, _ROWS_AT, size, np.uint8),
        cut(buffer, scene_at, len(buffer) - scene_at),
    )


@inline
def begin_game(state: State, spec: Spec, buffer: Span) -> None:
    forget_terrain(open_request(state, spec, buffer).scene)


@inline
def ask_for_rows(state: State, spec: Spec, player: int, buffer: Span, out: Span) -> int:
    """`out` is bytes. Return how many idle units got no row."""
    request = open_request(state, spec, buffer)
    request.head.player = player
    call(spec.head.write_rows, (state.buffer, spec.buffer, buffer))
    used = request.head.rows * spec.head.features
    copy(out, cut(request.rows, 0, used))
    clear(cut(out, used, len(out) - used))
    return max(count_idle(state, player) - spec.head.actors, 0)
