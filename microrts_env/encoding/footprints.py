"""Updating an observation and a mask in place, for `copy=False`.

A *footprint* lists what the last observation wrote, so that the next can erase just that. An env
that keeps none passes an empty span.
"""

from microrts_env.encoding.actions import blank_mask
from microrts_env.encoding.features import TIME_LEFT, TIME_SCALE, put
from microrts_env.encoding.grid import (
    CLAIMED_PLANE,
    blank_planes,
    erase_unit,
    own_plane_at,
    write_global_planes,
)
from microrts_env.encoding.spec import GRID, Spec, Viewpoint, canvas_cell
from microrts_env.engine.state import IDLE, State
from microrts_env.engine.units import claims_cell, cycles_left
from microrts_env.native.bits import select
from microrts_env.native.buffers import record
from microrts_env.native.jit import Record, inline, routine
from microrts_env.native.span import Span, cut, view, words

FOOTPRINT = record(units="i4", time="i4")
"""The head of a footprint. A SHOWN follows for each of its units."""
SHOWN = record(slot="i4", cell="i4", claimed="i4", actor="i4", type="u1", doing="u1")
"""A unit, on the canvas. Its `actor` is -1 unless it is an idle one of the player's."""
_UNITS_AT = words(FOOTPRINT)
_UNKNOWN = -1  # in place of the count of units


def footprint_words(cells: int) -> int:
    return _UNITS_AT + words(SHOWN, cells)


@inline
def forget_footprint(footprint: Span) -> None:
    """Have the next observation written whole, as a new game needs."""
    if len(footprint):
        _head(footprint).units = _UNKNOWN


@routine
def note_footprint(state: State, spec: Spec, viewer: Viewpoint, footprint: Span) -> None:
    """Record the units that were just written."""
    head = _head(footprint)
    head.units, head.time = state.head.slots - state.head.dead, state.head.time
    units, count, rank = _units(footprint), 0, 0
    for slot in range(state.head.slots):
        unit = state.units[slot]
        if unit.alive:
            shown, target = units[count], select(claims_cell(unit.doing), unit.target, unit.cell)
            shown.cell = canvas_cell(state, spec, viewer, unit.cell)
            shown.claimed = canvas_cell(state, spec, viewer, target)
            shown.slot, shown.type, shown.doing = slot, unit.type, unit.doing
            acts = (unit.doing == IDLE) & (unit.owner == viewer.player) & (rank < spec.head.actors)
            shown.actor = select(acts, select(spec.head.by_rank != 0, rank, shown.cell), -1)
            count, rank = count + 1, rank + acts


@inline
def update_clocks(state: State, spec: Spec, viewer: Viewpoint, footprint: Span, out: Span) -> bool:
    """If nothing but time has passed, bring a grid without fog up to date. Return whether so."""
    if not _is_known(footprint) or spec.head.layout != GRID or spec.head.fog:
        return False
    if max(state.head.last_event, state.head.last_order + 1) > _head(footprint).time:
        return False
    units, plane = _units(footprint), TIME_LEFT * spec.head.width * spec.head.height
    for index in range(len(units)):
        left = cycles_left(state, state.units[units[index].slot])
        put(spec, out, plane + units[index].cell, TIME_LEFT, left, left * TIME_SCALE)
    write_global_planes(state, spec, viewer, out)
    return True


@inline
def erase_planes(state: State, spec: Spec, viewer: Viewpoint, footprint: Span, out: Span) -> None:
    """Make the planes blank again."""
    if not _is_known(footprint):
        blank_planes(state, spec, viewer, out)
        return
    units = _units(footprint)
    claimed = own_plane_at(spec, CLAIMED_PLANE)
    for index in range(len(units)):
        erase_unit(spec, out, units[index].cell, units[index].type, units[index].doing)
        out[claimed + units[index].claimed] = 0


@inline
def erase_mask(spec: Spec, footprint: Span, mask: Span) -> None:
    """Make the mask blank again."""
    if not _is_known(footprint):
        blank_mask(spec, mask)
        return
    units, width = _units(footprint), spec.head.choices
    for index in range(len(units)):
        if units[index].actor >= 0:
            blank_mask(spec, cut(mask, units[index].actor * width, width))


@inline
def _head(footprint: Span) -> Record:
    return view(footprint, 0, 1, FOOTPRINT)[0]


@inline
def _units(footprint: Span) -> Span:
    return view(footprint, _UNITS_AT, _head(footprint).units, SHOWN)


@inline
def _is_known(footprint: Span) -> bool:
    return len(footprint) > 0 and _head(footprint).units != _UNKNOWN
