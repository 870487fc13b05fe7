"""The features that the grid, units and sequential layouts share, as floats or as bytes.

Their order is: those of a unit, one for each unit type, the layout's own, and the global ones.
"""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from microrts_env.encoding.spec import Spec, Viewpoint, canvas_cell, shown_offset
from microrts_env.engine.state import IDLE, NOBODY, PRODUCE, State, cell_at
from microrts_env.engine.units import cycles_left, is_wall
from microrts_env.model.rules import Rules, longest_range
from microrts_env.native.jit import Record, inline
from microrts_env.native.span import Span
from microrts_env.support.checks import MAX_SIDE

UNIT_FEATURES = (
    *("own", "enemy", "hp", "resources", "time_left", "target_dx", "target_dy", "product"),
    *("waiting", "moving", "harvesting", "delivering", "producing", "attacking"),
)
OWN, ENEMY, HP, RESOURCES, TIME_LEFT, TARGET_DX, TARGET_DY, PRODUCT, DOING = range(9)
TYPE = len(UNIT_FEATURES)
GLOBAL_FEATURES = ("own_bank", "enemy_bank", "cycle")
GLOBAL_COUNT = len(GLOBAL_FEATURES)

AMOUNT_SCALE, TIME_SCALE, CLOCK_SCALE = 0.1, 0.01, 0.001
"""What amounts, durations and the game's clock are multiplied by, as floats."""
_UNBOUNDED = ("hp", "resources", "time_left", "x", "y", *GLOBAL_FEATURES)
_LARGEST = 2.0**48
CYCLES_A_LEVEL = 50
"""How many cycles one step of the clock's byte stands for."""
_BYTE = 255
_LEVELS_A_CLOCK_UNIT, _HALF = np.float32(1 / CLOCK_SCALE / CYCLES_A_LEVEL), np.float32(0.5)


def unit_feature_names(type_names: Sequence[str]) -> tuple[str, ...]:
    return (*UNIT_FEATURES, *(f"type_{name}" for name in type_names))


def float_bounds(names: Sequence[str]) -> NDArray[np.float32]:
    """Two rows: the lowest and the highest value of each feature, if it is not compact."""
    scaled = {
        **dict.fromkeys(_UNBOUNDED, (0, _LARGEST)),
        **dict.fromkeys(("target_dx", "target_dy"), (-MAX_SIDE, MAX_SIDE)),
    }
    return np.array([scaled.get(name, (0, 1)) for name in names], np.float32).T.copy()


def byte_levels(names: Sequence[str], rules: Rules, wait: int) -> NDArray[np.float32]:
    """Three rows: the byte of a feature is `value * scale + offset`, and at most `highest`."""
    types, reach = rules.unit_types, longest_range(rules)
    times = [
        max(row.produce_time, row.move_time, row.attack_time, row.harvest_time) for row in types
    ]
    amount, offset = (1 / AMOUNT_SCALE, 0, _BYTE), (1, reach, 2 * reach)
    scaled = {
        **dict.fromkeys(("resources", "own_bank", "enemy_bank", "x", "y"), amount),
        **dict.fromkeys(("target_dx", "target_dy"), offset),
        "hp": (1 / AMOUNT_SCALE, 0, min(max(row.hp for row in types), _BYTE)),
        "time_left": (1 / TIME_SCALE, 0, min(max(wait, *times), _BYTE)),
        "product": (len(types), 0, len(types)),
        "cycle": (_LEVELS_A_CLOCK_UNIT, 0, _BYTE),
    }
    return np.array([scaled.get(name, (1, 0, 1)) for name in names], np.float32).T.copy()


@inline
def put(spec: Spec, out: Span, at: int, feature: int, count: int, value: float) -> None:
    """Write a feature's value or, if compact, the count that it was scaled from."""
    if spec.head.compact:
        bounds = spec.bounds[feature]
        out[at] = min(max(count + bounds.offset, 0), bounds.highest)
    else:
        out[at] = value


@inline
def describe_unit(
    state: State, spec: Spec, viewer: Viewpoint, unit: Record, out: Span, at: int, step: int
) -> None:
    """Write feature n of the unit to `out[at + n * step]`."""
    if unit.owner != NOBODY:
        out[at + (OWN if unit.owner == viewer.player else ENEMY) * step] = 1
    put(spec, out, at + HP * step, HP, unit.hp, unit.hp * AMOUNT_SCALE)
    put(spec, out, at + RESOURCES * step, RESOURCES, unit.resources, unit.resources * AMOUNT_SCALE)
    out[at + (TYPE + unit.type) * step] = 1
    if unit.doing != IDLE:
        left = cycles_left(state, unit)
        dx, dy = shown_offset(state, viewer, unit.cell, unit.target)
        put(spec, out, at + TIME_LEFT * step, TIME_LEFT, left, left * TIME_SCALE)
        put(spec, out, at + TARGET_DX * step, TARGET_DX, dx, float(dx))
        put(spec, out, at + TARGET_DY * step, TARGET_DY, dy, float(dy))
        out[at + (DOING + unit.doing) * step] = 1
        if unit.doing == PRODUCE:
            made = unit.detail + 1
            put(spec, out, at + PRODUCT * step, PRODUCT, made, made / spec.head.types)


@inline
def put_globals(state: State, spec: Spec, viewer: Viewpoint, out: Span, step: int) -> None:
    """Write the banks and the clock: feature n goes to `out[n * step]`."""
    first, time = spec.head.features - GLOBAL_COUNT, state.head.time
    own = state.players[viewer.player].bank
    other = 0 if spec.head.fog else state.players[1 - viewer.player].bank
    put(spec, out, first * step, first, own, own * AMOUNT_SCALE)
    put(spec, out, (first + 1) * step, first + 1, other, other * AMOUNT_SCALE)
    put(spec, out, (first + 2) * step, first + 2, _cycle_level(time), time * CLOCK_SCALE)


@inline
def _cycle_level(time: int) -> int:
    """The clock's byte, to the nearest level. Stored policies saw halves round as in float32."""
    return int(np.float32(time * CLOCK_SCALE) * _LEVELS_A_CLOCK_UNIT + _HALF)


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
    """Set `out[at + canvas cell * step]` to 1 where a cell is seen or, with `invert`, unseen."""
    for y in range(state.setup.height):
        for x in range(state.setup.width):
            cell = cell_at(state, x, y)
            out[at + canvas_cell(state, spec, viewer, cell) * step] = seen[cell] ^ invert
