"""MicroRTS-Py's observations and masks, for a whole batch; and its rewards for a bot."""

import numpy as np
from numpy.typing import NDArray

from microrts_env.encoding.gridnet import write_one_hots
from microrts_env.encoding.legacy import write_option_mask
from microrts_env.encoding.observing import as_known
from microrts_env.encoding.rewards import count_orders
from microrts_env.encoding.spec import open_spec, viewpoint
from microrts_env.engine.access import Rows, order_from_row
from microrts_env.engine.options import write_order
from microrts_env.engine.plan import open_plan, start_plan
from microrts_env.engine.state import open_state
from microrts_env.envs.instances import batch_head, open_instance
from microrts_env.native.buffers import Buffer, Table
from microrts_env.native.jit import bulk_kernel, kernel
from microrts_env.native.span import cut, span


@bulk_kernel
def write_rows(
    settings: Buffer, encoding: Buffer, memory: Table, out: NDArray[np.int32], are_masks: bool
) -> None:
    batch, spec = batch_head(span(settings)), open_spec(span(encoding))
    size = spec.head.actors * (spec.head.choices if are_masks else spec.head.features)
    for index in range(len(memory)):
        instance = open_instance(batch, spec, span(memory), index)
        for player in range(2):
            if instance.seats[player].row >= 0:
                row = cut(span(out), instance.seats[player].row * size, size)
                known = as_known(instance.state, spec, player, instance.scratch)
                if are_masks:
                    write_option_mask(known, spec, player, instance.scratch.options, row)
                else:
                    write_one_hots(known, spec, viewpoint(spec, player), instance.scratch.seen, row)


@kernel
def reward_orders(game: Buffer, orders: Rows, work: Buffer, raw: NDArray[np.float64]) -> None:
    """Add the raw rewards of player 0's orders, before they are issued."""
    state, rows, plan = open_state(span(game)), span(orders), open_plan(span(work))
    start_plan(plan, 0)
    for index in range(len(rows)):
        slot = rows[index].slot
        if state.units[slot].owner == 0:
            order = order_from_row(state, slot, rows[index])
            write_order(plan.orders[plan.tally.count], slot, order)
            plan.tally.count += 1
    count_orders(state, plan, span(raw))
