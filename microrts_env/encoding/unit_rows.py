"""The units layout: a row for each unit. The player's idle units come first, and are the actors."""

from microrts_env.encoding.features import (
    AMOUNT_SCALE,
    TARGET_DX,
    TARGET_DY,
    TYPE,
    describe_unit,
    put,
    put_globals,
)
from microrts_env.encoding.spec import Spec, Viewpoint, shown_position
from microrts_env.engine.state import IDLE, NOBODY, State
from microrts_env.engine.units import is_wall
from microrts_env.native.buffers import repeat
from microrts_env.native.jit import Record, inline, routine
from microrts_env.native.span import Span, clear, cut

ROW_FEATURES = ("x", "y", "wall_up", "wall_right", "wall_down", "wall_left")
_X, _Y, _WALL_UP = range(3)
_OWN_IDLE, _OWN_BUSY, _ENEMY, _MINE = range(4)
"""The groups of rows, in their order."""


@routine
def write_unit_rows(state: State, spec: Spec, viewer: Viewpoint, out: Span) -> int:
    """Write the whole table, and return how many units got no row."""
    features, rows = spec.head.features, 0
    clear(cut(out, 0, features))
    for feature in (TARGET_DX, TARGET_DY):
        put(spec, out, feature, feature, 0, 0.0)
    repeat(out, features)
    for group in range(_MINE + 1):
        for slot in range(state.head.slots):
            unit = state.units[slot]
            if unit.alive and _group(unit, viewer.player) == group:
                if rows < spec.head.actors:
                    _write_row(state, spec, viewer, unit, cut(out, rows * features, features))
                rows += 1
    return max(rows - spec.head.actors, 0)


@inline
def _write_row(state: State, spec: Spec, viewer: Viewpoint, unit: Record, row: Span) -> None:
    describe_unit(state, spec, viewer, unit, row, 0, 1)
    own = TYPE + spec.head.types
    x, y = shown_position(state, viewer, unit.cell)
    put(spec, row, own + _X, own + _X, x, x * AMOUNT_SCALE)
    put(spec, row, own + _Y, own + _Y, y, y * AMOUNT_SCALE)
    for direction in range(4):
        neighbour = unit.cell + state.steps[direction] * viewer.turn
        row[own + _WALL_UP + direction] = 1 if is_wall(state, neighbour) else 0
    put_globals(state, spec, viewer, row, 1)


@inline
def _group(unit: Record, player: int) -> int:
    if unit.owner == player:
        return _OWN_IDLE if unit.doing == IDLE else _OWN_BUSY
    return _MINE if unit.owner == NOBODY else _ENEMY
