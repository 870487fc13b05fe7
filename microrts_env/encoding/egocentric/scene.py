"""The buffer in which a player's situation is worked out once, for all its idle units."""

from typing import NamedTuple

import numpy as np

from microrts_env.encoding.egocentric.columns import COUNTS_AT
from microrts_env.engine.state import MAX_DEAD, MAX_TYPES, State
from microrts_env.native.buffers import record
from microrts_env.native.jit import Record, inline
from microrts_env.native.span import Span, view, words

SCENE = record(
    has_paths="i8",  # set this to 0 whenever the terrain may be another
    next_row="i8",  # of the paths
    stamp="i8",  # numbers the searches, so that the marks are never cleared
    entries="i8",
    intruder="i8",  # the entry of the enemy fighter nearest to a home, or -1
    home="i8",  # the cell of the player's oldest building, or 0
)
ENTRY = record(
    slot="i4",
    cell="i4",  # from here to `y`: where it will stand once its action completes
    x="i4",
    y="i4",
    left="i4",  # cycles until then
    incoming="i4",  # the damage of the attacks on it that are under way
    strength="i4",
    base="i4",  # a harvester's: the entry of the stockpile whose route it is nearest to, or -1
    detour="i4",  # and by how many steps it is off that route
    mine="i4",  # a stockpile's: the cell of the nearest mine, or 0
    route="i4",  # and the steps to that
)
"""A living unit, with what is worked out about it."""
SITE = record(row="i4", owner="i4", mark="i8", first_steps="i4", queue="i4")
"""Notes on a cell. But `owner` is indexed by row of the paths, and `queue` by place in a search."""

_MAX_FEATURES = COUNTS_AT + 3 * MAX_TYPES
_TOTALS_AT = words(SCENE)
_SITES_AT = _TOTALS_AT + _MAX_FEATURES // 8 + 1
_SITE_WORDS, _ENTRY_WORDS = words(SITE), words(ENTRY)
_PATH_CELLS, _FEWEST_ROWS = 2**19, 16  # bound the memory of the paths


class Scene(NamedTuple):
    head: Record
    totals: Span  # a row with only the columns that all units share
    sites: Span
    entries: Span
    entry_of: Span  # by slot
    paths: Span


def scene_words(width: int, height: int) -> int:
    cells, slots = (width + 2) * (height + 2), width * height + MAX_DEAD + 1
    rows = min(cells, max(_PATH_CELLS // cells, _FEWEST_ROWS))
    return _SITES_AT + cells * _SITE_WORDS + slots * (_ENTRY_WORDS + 1) + rows * cells // 4 + 1


@inline
def open_scene(state: State, buffer: Span) -> Scene:
    cells, slots = len(state.cells), len(state.units)
    entries = _SITES_AT + cells * _SITE_WORDS
    entry_of = entries + slots * _ENTRY_WORDS
    paths = entry_of + slots
    return Scene(
        view(buffer, 0, 1, SCENE)[0],
        view(buffer, _TOTALS_AT, _MAX_FEATURES, np.uint8),
        view(buffer, _SITES_AT, cells, SITE),
        view(buffer, entries, slots, ENTRY),
        view(buffer, entry_of, slots, np.int64),
        view(buffer, paths, 4 * (len(buffer) - paths), np.uint16),
    )


@inline
def forget_terrain(buffer: Span) -> None:
    """Drop a scene's paths, as it needs before its first use and on another map."""
    view(buffer, 0, 1, SCENE)[0].has_paths = False
