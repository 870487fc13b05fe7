"""Action masks."""

from microrts_env.encoding.choices import choice_of
from microrts_env.encoding.gridnet import allow_unused_parts, mark_parts
from microrts_env.encoding.observing import actor_of, frame_of
from microrts_env.encoding.spec import GRIDNET, Spec, Viewpoint
from microrts_env.engine.options import is_blocked, list_options, read_order
from microrts_env.engine.state import State
from microrts_env.engine.units import is_over, next_idle
from microrts_env.native.buffers import repeat
from microrts_env.native.jit import routine
from microrts_env.native.span import Span, clear, cut


@routine
def blank_mask(spec: Spec, mask: Span) -> None:
    """Of any number of actors, each of which can only wait."""
    width = spec.head.choices
    if spec.head.layout == GRIDNET:
        clear(cut(mask, 0, width))
        allow_unused_parts(spec, cut(mask, 0, width))
        repeat(mask, width)
    else:
        clear(mask)
        for at in range(0, len(mask), width):
            mask[at] = 1


@routine
def write_mask(state: State, spec: Spec, viewer: Viewpoint, options: Span, mask: Span) -> None:
    """Over a blank one."""
    width, in_parts = spec.head.choices, spec.head.layout == GRIDNET
    slot, rank = -1 if is_over(state) else next_idle(state, viewer.player, -1), 0
    while slot >= 0 and rank < spec.head.actors:
        row = cut(mask, actor_of(state, spec, viewer, slot, rank) * width, width)
        cell, frame = state.units[slot].cell, frame_of(state, spec, viewer, state.units[slot])[0]
        if in_parts:
            clear(row)
        for index in range(list_options(state, slot, options)):
            order = read_order(options[index])
            if is_blocked(state, viewer.player, order, 0):
                continue
            if in_parts:
                mark_parts(state, spec, viewer, cell, order, row)
            else:
                row[choice_of(state, spec, frame, cell, order)] = 1
        if in_parts:
            allow_unused_parts(spec, row)
        slot, rank = next_idle(state, viewer.player, slot), rank + 1
