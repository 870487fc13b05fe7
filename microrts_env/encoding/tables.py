"""Builds an encoding's table of choices, and the buffer by which compiled code knows it."""

from typing import TYPE_CHECKING

import numpy as np

from microrts_env.encoding.spec import BOUNDS, BY_RANK, CHOICE, KINDS, LAYOUTS, SPEC
from microrts_env.engine.state import ATTACK, DELIVER, HARVEST, MOVE, PRODUCE, WAIT
from microrts_env.model.action import Direction
from microrts_env.model.rules import Rules, longest_range, type_index
from microrts_env.native.buffers import Buffer, Records

if TYPE_CHECKING:
    from microrts_env.encoding.encoding import Encoding

Choice = tuple[int, int, int, int]
"""A kind, an offset and a product."""


def list_choices(rules: Rules) -> dict[Choice, int]:
    made = sorted({type_index(rules, n) for row in rules.unit_types for n in row.produces})
    verbs = [(MOVE, 0), (HARVEST, 0), (DELIVER, 0), *((PRODUCE, index) for index in made)]
    near = range(-longest_range(rules), longest_range(rules) + 1)
    listed = [
        (WAIT, 0, 0, 0),
        *((kind, d.dx, d.dy, detail) for kind, detail in verbs for d in Direction),
        *(
            (ATTACK, x, y, 0)
            for y in near
            for x in near
            if 0 < x * x + y * y <= longest_range(rules) ** 2
        ),
    ]
    return {choice: index for index, choice in enumerate(listed)}


def spec_buffer(encoding: "Encoding") -> Buffer:
    reach, types, width = (
        longest_range(encoding.rules),
        len(encoding.rules.unit_types),
        int(encoding._part_sizes.sum()),
    )
    head: Records = np.zeros(1, SPEC)
    options = "width", "height", "fog", "mirror", "wait", "compact"
    given = {name: getattr(encoding, name) for name in options}
    sizes = {"actors": encoding._actors, "choices": width, "parts": len(encoding._part_sizes)}
    rest = {"layout": LAYOUTS.index(encoding.layout), "features": len(encoding.feature_names)}
    rest |= {"by_rank": encoding.layout in BY_RANK}
    rest |= {"size": int(np.prod(encoding._shape))}
    for name, value in (given | sizes | rest | {"reach": reach, "types": types}).items():
        head[name] = value
    choices = np.zeros(width, CHOICE)
    index = np.zeros((KINDS + types, 2 * reach + 1, 2 * reach + 1), np.int64)
    if encoding.layout != "gridnet":
        choices[:] = list(encoding._choices)
        for (kind, dx, dy, made), number in encoding._choices.items():
            index[KINDS + made if kind == PRODUCE else kind, dy + reach, dx + reach] = number
    bounds = np.array(list(zip(*encoding._levels[1:], strict=True)), BOUNDS)
    tables = head, choices, bounds, index.ravel()
    return np.concatenate([table.view(np.int64) for table in tables])
