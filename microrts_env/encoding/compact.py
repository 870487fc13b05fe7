"""Compact observations: each feature as one byte, with bounds that it keeps to."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from microrts_env.encoding.spec import Spec
from microrts_env.model.rules import Rules, longest_range
from microrts_env.native.jit import inline
from microrts_env.native.span import Span

AMOUNT_SCALE, TIME_SCALE, CLOCK_SCALE = 0.1, 0.01, 0.001
CYCLES_A_LEVEL = 50
_BYTE = 255
_LEVELS_A_CLOCK_UNIT, _HALF = np.float32(1 / CLOCK_SCALE / CYCLES_A_LEVEL), np.float32(0.5)


def levels(names: Sequence[str], rules: Rules, wait: int) -> NDArray[np.float32]:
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
def cycle_count(time: int) -> int:
    """To the nearest level. Stored policies saw halves rounded as float32 does."""
    return int(np.float32(time * CLOCK_SCALE) * _LEVELS_A_CLOCK_UNIT + _HALF)
