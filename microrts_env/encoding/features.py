"""Observations as planes and as rows of units. Both describe a unit by the same features."""

from microrts_env.encoding.compact import AMOUNT_SCALE, CLOCK_SCALE, TIME_SCALE, cycle_count, put
from microrts_env.encoding.spec import (
    Spec,
    Viewpoint,
    canvas_cell,
    shown_offset,
    shown_position,
)
from microrts_env.engine.state import IDLE, NOBODY, PRODUCE, State, cell_at
from microrts_env.engine.units import (
    claims_cell,
    cycles_left,
    is_over,
    is_wall,
    next_idle,
)
from microrts_env.native.buffers import repeat
from microrts_env.native.jit import Record, inline, routine
from microrts_env.native.span import Span, clear, cut

UNIT_FEATURES = (
    *("own", "enemy", "hp", "resources", "time_left", "target_dx", "target_dy", "product"),
    *("waiting", "moving", "harvesting", "delivering", "producing", "attacking"),
)
"""Then one for each unit type, then the layout's own, then the global ones."""
OWN, ENEMY, HP, RESOURCES, TIME_LEFT, TARGET_DX, TARGET_DY, PRODUCT, DOING = range(9)
TYPE = len(UNIT_FEATURES)
GRID_FEATURES = ("wall", "claimed", "unseen")
SEQUENTIAL_FEATURES = (*GRID_FEATURES, "selected")
CLAIMED, UNSEEN, SELECTED = 1, 2, 3
ROW_FEATURES = ("x", "y", "wall_up", "wall_right", "wall_down", "wall_left")
GLOBAL_FEATURES = ("own_bank", "enemy_bank", "cycle")

_GLOBALS = len(GLOBAL_FEATURES)
_OWN_IDLE, _OWN_BUSY, _ENEMY, _MINE = range(4)


@inline
def _describe(
    state: State, spec: Spec, viewer: Viewpoint, unit: Record, out: Span, at: int, step: int
) -> None:
    """Write feature n of the unit to `out[at + n * step]`."""
    if unit.owner != NOBODY:
        out[at + (OWN if unit.owner == viewer.player else ENEMY) * step] = 1
    put(spec, out, at + HP * step, HP, unit.hp, unit.hp * AMOUNT_SCALE)
    put(spec, out, at + RESOURCES * step, RESOURCES, unit.resources, unit.resources * AMOUNT_SCALE)
    out[at + (TYPE + unit.type) * step] = 1
    if unit.doing != IDLE:
        left, (dx, dy) = (
            cycles_left(state, unit),
            shown_offset(state, viewer, unit.cell, unit.target),
        )
        put(spec, out, at + TIME_LEFT * step, TIME_LEFT, left, left * TIME_SCALE)
        put(spec, out, at + TARGET_DX * step, TARGET_DX, dx, float(dx))
        put(spec, out, at + TARGET_DY * step, TARGET_DY, dy, float(dy))
        out[at + (DOING + unit.doing) * step] = 1
        if unit.doing == PRODUCE:
            made = unit.detail + 1
            put(spec, out, at + PRODUCT * step, PRODUCT, made, made / spec.head.types)


@inline
def _put_globals(state: State, spec: Spec, viewer: Viewpoint, out: Span, step: int) -> None:
    """Write feature n to `out[n * step]`."""
    first, time = spec.head.features - _GLOBALS, state.head.time
    own = state.players[viewer.player].bank
    other = 0 if spec.head.fog else state.players[1 - viewer.player].bank
    put(spec, out, first * step, first, own, own * AMOUNT_SCALE)
    put(spec, out, (first + 1) * step, first + 1, other, other * AMOUNT_SCALE)
    put(spec, out, (first + 2) * step, first + 2, cycle_count(time), time * CLOCK_SCALE)


@inline
def _spread_first(plane: Span) -> None:
    value = plane[0]
    for cell in range(len(plane)):
        plane[cell] = value


@inline
def write_walls(state: State, spec: Spec, viewer: Viewpoint, out: Span, at: int, step: int) -> bool:
    """Set `out[at + canvas cell * step]` to 1 on walls and on the padding. False if none."""
    width, height = state.setup.width, state.setup.height
    has_any = state.setup.walls > 0 or width * height < spec.head.width * spec.head.height
    if has_any:
        for y in range(spec.head.height):
            for x in range(spec.head.width):
                if x >= width or y >= height:
                    out[at + (y * spec.head.width + x) * step] = 1
                elif is_wall(state, cell_at(state, x, y)):
                    out[at + canvas_cell(state, spec, viewer, cell_at(state, x, y)) * step] = 1
    return has_any


@inline
def write_sight(
    state: State,
    spec: Spec,
    viewer: Viewpoint,
    seen: Span,
    invert: int,
    out: Span,
    at: int,
    step: int,
) -> None:
    for y in range(state.setup.height):
        for x in range(state.setup.width):
            cell = cell_at(state, x, y)
            out[at + canvas_cell(state, spec, viewer, cell) * step] = seen[cell] ^ invert


@inline
def own_planes_at(spec: Spec) -> int:
    """Where the layout's own features start."""
    return (TYPE + spec.head.types) * spec.head.width * spec.head.height


@routine
def blank_planes(state: State, spec: Spec, viewer: Viewpoint, out: Span) -> None:
    """The terrain alone."""
    area = spec.head.width * spec.head.height
    clear(out)
    if spec.head.compact:  # the byte of no offset is not 0
        put(spec, out, TARGET_DX * area, TARGET_DX, 0, 0.0)
        _spread_first(cut(out, TARGET_DX * area, 2 * area))
    write_walls(state, spec, viewer, out, own_planes_at(spec), 1)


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


@routine
def write_global_planes(state: State, spec: Spec, viewer: Viewpoint, out: Span) -> None:
    """Over planes that each have one value throughout."""
    area, features = spec.head.width * spec.head.height, spec.head.features
    _put_globals(state, spec, viewer, out, area)
    for feature in range(features - _GLOBALS, features):
        if out[feature * area] != out[(feature + 1) * area - 1]:
            _spread_first(cut(out, feature * area, area))


@routine
def write_planes(state: State, spec: Spec, viewer: Viewpoint, seen: Span, out: Span) -> None:
    """Over planes with no unit in them."""
    area = spec.head.width * spec.head.height
    claimed, unseen = own_planes_at(spec) + CLAIMED * area, own_planes_at(spec) + UNSEEN * area
    write_global_planes(state, spec, viewer, out)
    if spec.head.fog:
        write_sight(state, spec, viewer, seen, 1, out, unseen, 1)
    for slot in range(state.head.slots):
        unit = state.units[slot]
        if unit.alive:
            _describe(
                state, spec, viewer, unit, out, canvas_cell(state, spec, viewer, unit.cell), area
            )
            if claims_cell(unit.doing):
                out[claimed + canvas_cell(state, spec, viewer, unit.target)] = 1


@inline
def mark_selected(state: State, spec: Spec, viewer: Viewpoint, planes: Span) -> None:
    """Mark the unit that the next action is for."""
    area = spec.head.width * spec.head.height
    plane = cut(planes, own_planes_at(spec) + SELECTED * area, area)
    clear(plane)
    slot = -1 if is_over(state) else next_idle(state, viewer.player, -1)
    if slot >= 0:
        plane[canvas_cell(state, spec, viewer, state.units[slot].cell)] = 1


@inline
def _rank(unit: Record, player: int) -> int:
    if unit.owner == player:
        return _OWN_IDLE if unit.doing == IDLE else _OWN_BUSY
    return _MINE if unit.owner == NOBODY else _ENEMY


@routine
def write_unit_rows(state: State, spec: Spec, viewer: Viewpoint, out: Span) -> int:
    """Return how many units got no row."""
    features, rows = spec.head.features, 0
    clear(cut(out, 0, features))
    for feature in (TARGET_DX, TARGET_DY):
        put(spec, out, feature, feature, 0, 0.0)
    repeat(out, features)
    for rank in range(_MINE + 1):
        for slot in range(state.head.slots):
            unit = state.units[slot]
            if unit.alive and _rank(unit, viewer.player) == rank:
                if rows < spec.head.actors:
                    _write_row(state, spec, viewer, unit, cut(out, rows * features, features))
                rows += 1
    return max(rows - spec.head.actors, 0)


@inline
def _write_row(state: State, spec: Spec, viewer: Viewpoint, unit: Record, row: Span) -> None:
    _describe(state, spec, viewer, unit, row, 0, 1)
    place = TYPE + spec.head.types
    x, y = shown_position(state, viewer, unit.cell)
    put(spec, row, place, place, x, x * AMOUNT_SCALE)
    put(spec, row, place + 1, place + 1, y, y * AMOUNT_SCALE)
    for direction in range(4):
        neighbour = unit.cell + state.steps[direction] * viewer.turn
        row[place + 2 + direction] = 1 if is_wall(state, neighbour) else 0
    _put_globals(state, spec, viewer, row, 1)
