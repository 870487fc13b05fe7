"""The buffer in which a player's situation is worked out once, for all its idle units."""

from typing import NamedTuple

import numpy as np

from microrts_env.encoding.egocentric.columns import COUNTS_AT
from microrts_env.encoding.egocentric.extended_columns import SIZE as EXTENSION_SIZE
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
    # The rest is for the extended layout.
    soldiers="i8",  # the player's
    army_x="i8",  # their middle
    army_y="i8",
    standing="i8",  # hashes: of where the buildings and mines are,
    amounts="i8",  # of what the mines hold,
    enemies="i8",  # and of where the other enemies are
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
ROUTE = record(reach="i8", key="i8", amounts="i8", has_gates="i8")
"""What the costs of one kind of route were worked out from. With a `reach` of 0, there are none."""
ROUTES_A_PLAYER = 4
"""For melee and for ranged units, to the enemy's buildings and to any enemy."""

_ROUTES = 2 * ROUTES_A_PLAYER
_MAX_FEATURES = COUNTS_AT + 3 * MAX_TYPES + EXTENSION_SIZE
_ROUTES_AT = words(SCENE)
_TOTALS_AT = _ROUTES_AT + words(ROUTE, _ROUTES)
_SITES_AT = _TOTALS_AT + _MAX_FEATURES // 8 + 1
_SITE_WORDS, _ENTRY_WORDS = words(SITE), words(ENTRY)
_PATH_CELLS, _FEWEST_ROWS = 2**19, 16  # bound the memory of the paths


class Scene(NamedTuple):
    head: Record
    totals: Span  # a row with only the columns that all units share
    sites: Span
    entries: Span
    entry_of: Span  # by slot
    routes: Span
    costs: Span  # by route and cell
    paths: Span


def scene_words(width: int, height: int) -> int:
    cells, slots = (width + 2) * (height + 2), width * height + MAX_DEAD + 1
    rows = min(cells, max(_PATH_CELLS // cells, _FEWEST_ROWS))
    by_cell, by_slot = _SITE_WORDS + _ROUTES, _ENTRY_WORDS + 1
    return _SITES_AT + cells * by_cell + slots * by_slot + rows * cells // 4 + 1


@inline
def open_scene(state: State, buffer: Span) -> Scene:
    cells, slots = len(state.cells), len(state.units)
    entries = _SITES_AT + cells * _SITE_WORDS
    entry_of = entries + slots * _ENTRY_WORDS
    costs = entry_of + slots
    paths = costs + _ROUTES * cells
    return Scene(
        view(buffer, 0, 1, SCENE)[0],
        view(buffer, _TOTALS_AT, _MAX_FEATURES, np.uint8),
        view(buffer, _SITES_AT, cells, SITE),
        view(buffer, entries, slots, ENTRY),
        view(buffer, entry_of, slots, np.int64),
        view(buffer, _ROUTES_AT, _ROUTES, ROUTE),
        view(buffer, costs, _ROUTES * cells, np.int64),
        view(buffer, paths, 4 * (len(buffer) - paths), np.uint16),
    )


@inline
def forget_terrain(buffer: Span) -> None:
    """Drop a scene's paths, as it needs before its first use and on another map."""
    view(buffer, 0, 1, SCENE)[0].has_paths = False
