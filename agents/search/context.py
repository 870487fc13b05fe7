"""What a search keeps besides its tree: its settings, and the path of one iteration."""

from typing import NamedTuple

import numpy as np

from microrts_env.engine.options import MAX_ADJACENT_OPTIONS, ORDER
from microrts_env.native.buffers import Buffer, record
from microrts_env.native.jit import Record, inline
from microrts_env.native.span import Span, view, words

MAX_DEPTH = 100
SEARCH = record(
    player="i8",
    root="i8",  # NONE until the first iteration
    root_time="i8",
    nodes="i8",
    length="i8",  # of the path
    max_depth="i8",
    lookahead="i8",
    form="i8",
    python_evaluates="i8",
    root_evaluation="f8",  # if Python evaluates
)
STEP = record(node="i4", arm="i4")
_PATH_AT = words(SEARCH)
_OPTIONS_AT = _PATH_AT + words(STEP, MAX_DEPTH)
_ORDER_WORDS = words(ORDER)


class Search(NamedTuple):
    head: Record
    path: Span
    options: Span


def search_buffer(cells: int) -> Buffer:
    return np.zeros(_OPTIONS_AT + words(ORDER, MAX_ADJACENT_OPTIONS + cells), np.int64)


@inline
def open_search(buffer: Span) -> Search:
    options = view(buffer, _OPTIONS_AT, (len(buffer) - _OPTIONS_AT) // _ORDER_WORDS, ORDER)
    path = view(buffer, _PATH_AT, MAX_DEPTH, STEP)
    return Search(view(buffer, 0, 1, SEARCH)[0], path, options)
