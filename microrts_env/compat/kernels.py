"""MicroRTS-Py's observations and masks, for a whole batch."""

import numpy as np
from numpy.typing import NDArray

from microrts_env.encoding.gridnet import write_one_hots
from microrts_env.encoding.legacy import write_option_mask
from microrts_env.encoding.observing import as_known
from microrts_env.encoding.spec import open_spec, viewpoint
from microrts_env.envs.instances import batch_head, open_instance
from microrts_env.native.buffers import Buffer
from microrts_env.native.jit import bulk_kernel
from microrts_env.native.span import cut, span


@bulk_kernel
def write_rows(
    settings: Buffer, encoding: Buffer, memory: Buffer, out: NDArray[np.int32], are_masks: bool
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
