"""Compact observations: each feature as one byte, with bounds that it keeps to."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from microrts_env.encoding.features import AMOUNT_SCALE, CLOCK_SCALE, TIME_SCALE
from microrts_env.encoding.spec import Spec
from microrts_env.model.rules import Rules
from microrts_env.native.jit import inline, routine
from microrts_env.native.span import Span, cut

CYCLES_A_LEVEL = 50
_BYTE = 255
_ZERO, _HALF = np.float32(0), np.float32(0.5)


def levels(names: Sequence[str], rules: Rules, wait: int) -> NDArray[np.float32]:
    """Three rows: the byte of a feature is `value * scale + offset`, and at most `highest`."""
    types, reach = rules.unit_types, rules._reach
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
        "cycle": (1 / CLOCK_SCALE / CYCLES_A_LEVEL, 0, _BYTE),
    }
    return np.array([scaled.get(name, (1, 0, 1)) for name in names], np.float32).T.copy()


@inline
def _byte(value: Any, scale: Any, offset: Any, highest: Any) -> np.uint8:
    """All four are float32, which keeps the loops' vectors wide."""
    return np.uint8(np.int32(min(max(value * scale + offset, _ZERO), highest) + _HALF))


@routine
def pack(spec: Spec, values: Span, out: Span) -> None:
    """Turn one observation into bytes."""
    count = spec.head.features
    scales, offsets = cut(spec.levels, 0, count), cut(spec.levels, count, count)
    highest = cut(spec.levels, 2 * count, count)
    if spec.head.in_planes:
        area = spec.head.width * spec.head.height
        for feature in range(count):
            plane, packed = cut(values, feature * area, area), cut(out, feature * area, area)
            scale, offset, top = scales[feature], offsets[feature], highest[feature]
            for cell in range(area):
                packed[cell] = _byte(plane[cell], scale, offset, top)
    else:
        for first in range(0, len(values), count):
            row, packed = cut(values, first, count), cut(out, first, count)
            for at in range(count):
                packed[at] = _byte(row[at], scales[at], offsets[at], highest[at])
