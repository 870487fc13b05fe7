"""Entry points that encode a single game."""

from typing import Annotated

import numpy as np
from numpy.typing import NDArray

from microrts_env.encoding.choices import into_frame
from microrts_env.encoding.decoding import REPORT, decode
from microrts_env.encoding.egocentric.scene import forget_terrain
from microrts_env.encoding.observing import (
    as_known,
    frame_of,
    observe,
    open_scratch,
)
from microrts_env.encoding.spec import EGOCENTRIC, open_spec, viewpoint
from microrts_env.engine.access import Rows, plan_to_rows
from microrts_env.engine.plan import open_plan
from microrts_env.engine.state import open_state
from microrts_env.native.buffers import Buffer, Records
from microrts_env.native.jit import bulk_kernel, kernel
from microrts_env.native.span import cut, span


@kernel
def observe_game(
    game: Buffer,
    encoding: Buffer,
    player: int,
    work: Buffer,
    out: NDArray[np.uint8],
    mask: NDArray[np.uint8],
) -> None:
    state, spec = open_state(span(game)), open_spec(span(encoding))
    scratch = open_scratch(state, spec, span(work))
    if spec.head.layout == EGOCENTRIC:
        forget_terrain(scratch.own)
    known, no_footprint = as_known(state, spec, player, scratch), cut(span(work), 0, 0)
    observe(known, spec, player, scratch, no_footprint, span(out), span(mask))


@kernel
def offset_as_shown(game: Buffer, encoding: Buffer, slot: int, dx: int, dy: int) -> tuple[int, int]:
    """In the frame of a unit. `game` is as its owner knows it."""
    state, spec = open_state(span(game)), open_spec(span(encoding))
    unit = state.units[slot]
    return into_frame(frame_of(state, spec, viewpoint(spec, unit.owner), unit)[0], dx, dy)


@kernel
def decode_action(
    game: Buffer,
    encoding: Buffer,
    player: int,
    work: Buffer,
    action: Buffer,
    planning: Buffer,
    report: Annotated[Records, REPORT],
    orders: Rows,
) -> int:
    """Return the number of orders."""
    state, spec, plan = open_state(span(game)), open_spec(span(encoding)), open_plan(span(planning))
    scratch = open_scratch(state, spec, span(work))
    decode(state, spec, player, scratch, span(action), plan, span(report)[0])
    return plan_to_rows(state, plan, span(orders))


@bulk_kernel
def is_in_range(actions: Buffer, highest: Buffer) -> bool:
    """`highest` has the limits of one action; `actions` may hold several."""
    values, limits, signs = span(actions), span(highest), 0
    for first in range(0, len(values), len(limits)):
        action = cut(values, first, len(limits))
        for at in range(len(limits)):
            # A value, or its distance to the limit, is negative only if it is out of range.
            signs |= action[at] | (limits[at] - action[at])
    return signs >= 0
