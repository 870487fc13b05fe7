"""The grid layout: a plane for each feature, and an actor for each cell."""

from microrts_env.encoding.features import (
    DOING,
    ENEMY,
    GLOBAL_COUNT,
    HP,
    OWN,
    PRODUCT,
    RESOURCES,
    TARGET_DX,
    TARGET_DY,
    TIME_LEFT,
    TYPE,
    describe_unit,
    put,
    put_globals,
    write_sight,
    write_walls,
)
from microrts_env.encoding.spec import Spec, Viewpoint, canvas_cell
from microrts_env.engine.state import IDLE, State
from microrts_env.engine.units import claims_cell
from microrts_env.native.jit import inline, routine
from microrts_env.native.span import Span, clear, cut

GRID_FEATURES = ("wall", "claimed", "unseen")
WALL_PLANE, CLAIMED_PLANE, UNSEEN_PLANE = range(3)


@routine
def blank_planes(state: State, spec: Spec, viewer: Viewpoint, out: Span) -> None:
    """Write the planes of the terrain alone, with no unit."""
    area = spec.head.width * spec.head.height
    clear(out)
    if spec.head.compact:  # the byte of no offset is not 0
        put(spec, out, TARGET_DX * area, TARGET_DX, 0, 0.0)
        _spread_first(cut(out, TARGET_DX * area, 2 * area))
    write_walls(state, spec, viewer, out, own_plane_at(spec, WALL_PLANE), 1)


@routine
def write_planes(state: State, spec: Spec, viewer: Viewpoint, seen: Span, out: Span) -> None:
    """Write the units, the fog and the global features into planes that have no unit."""
    area = spec.head.width * spec.head.height
    claimed, unseen = own_plane_at(spec, CLAIMED_PLANE), own_plane_at(spec, UNSEEN_PLANE)
    write_global_planes(state, spec, viewer, out)
    if spec.head.fog:
        write_sight(state, spec, viewer, seen, 1, out, unseen, 1)
    for slot in range(state.head.slots):
        unit = state.units[slot]
        if unit.alive:
            at = canvas_cell(state, spec, viewer, unit.cell)
            describe_unit(state, spec, viewer, unit, out, at, area)
            if claims_cell(unit.doing):
                out[claimed + canvas_cell(state, spec, viewer, unit.target)] = 1


@routine
def write_global_planes(state: State, spec: Spec, viewer: Viewpoint, out: Span) -> None:
    """Update the planes of the banks and the clock. Each must have one value throughout."""
    area, features = spec.head.width * spec.head.height, spec.head.features
    put_globals(state, spec, viewer, out, area)
    for feature in range(features - GLOBAL_COUNT, features):
        if out[feature * area] != out[(feature + 1) * area - 1]:
            _spread_first(cut(out, feature * area, area))


@inline
def erase_unit(spec: Spec, out: Span, at: int, unit_type: int, doing: int) -> None:
    """Make a cell of the planes blank again."""
    area = spec.head.width * spec.head.height
    out[at + OWN * area] = out[at + ENEMY * area] = out[at + (TYPE + unit_type) * area] = 0
    out[at + HP * area] = out[at + RESOURCES * area] = 0
    if doing != IDLE:
        out[at + TIME_LEFT * area] = out[at + PRODUCT * area] = out[at + (DOING + doing) * area] = 0
        put(spec, out, at + TARGET_DX * area, TARGET_DX, 0, 0.0)
        put(spec, out, at + TARGET_DY * area, TARGET_DY, 0, 0.0)


@inline
def own_plane_at(spec: Spec, plane: int) -> int:
    """Where one of the layout's own planes starts."""
    return (TYPE + spec.head.types + plane) * spec.head.width * spec.head.height


@inline
def _spread_first(plane: Span) -> None:
    """Fill a plane with its first value."""
    value = plane[0]
    for cell in range(len(plane)):
        plane[cell] = value
