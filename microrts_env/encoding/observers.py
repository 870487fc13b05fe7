"""Writing an observation and its mask, in any layout.

`observe` calls an *observer* by its address, so an env compiles only the one that it needs.
"""

import numpy as np
from numpy.typing import NDArray

from microrts_env.encoding.actions import write_mask
from microrts_env.encoding.egocentric.rows import write_rows
from microrts_env.encoding.egocentric.scene import forget_terrain
from microrts_env.encoding.footprints import erase_mask, erase_planes, note_footprint, update_clocks
from microrts_env.encoding.grid import write_planes
from microrts_env.encoding.gridnet import write_one_hots
from microrts_env.encoding.sequential import mark_selected
from microrts_env.encoding.spec import (
    EGOCENTRIC,
    GRID,
    SEQUENTIAL,
    UNITS,
    Scratch,
    Spec,
    as_known,
    open_scratch,
    open_spec,
    viewpoint,
)
from microrts_env.encoding.unit_rows import write_unit_rows
from microrts_env.engine.state import State, open_state
from microrts_env.native.buffers import Buffer
from microrts_env.native.callbacks import Callback, call
from microrts_env.native.jit import inline, kernel
from microrts_env.native.span import Bytes, Span, cut, span, view


@inline
def observe(
    known: State, spec: Spec, player: int, scratch: Scratch, footprint: Span, out: Span, mask: Span
) -> int:
    """Write a player's observation and mask, and return how many units got no row.

    `known` is from `as_known`. `out` and `mask` are bytes, whatever their dtypes.
    """
    scratch.request.player = player
    call(spec.head.observer, (known.buffer, spec.buffer, scratch.buffer, footprint, out, mask))
    return scratch.request.unlisted


@kernel
def observe_game(
    game: Buffer,
    encoding: Buffer,
    player: int,
    work: Buffer,
    out: NDArray[np.uint8],
    mask: NDArray[np.uint8],
) -> None:
    """`observe` for one game outside an env."""
    state, spec = open_state(span(game)), open_spec(span(encoding))
    scratch = open_scratch(state, spec, span(work))
    if spec.head.layout == EGOCENTRIC:
        forget_terrain(scratch.own)
    known, no_footprint = as_known(state, spec, player, scratch), cut(span(work), 0, 0)
    observe(known, spec, player, scratch, no_footprint, span(out), span(mask))


@Callback.bulk
def in_floats(
    game: Span, encoding: Span, work: Span, footprint: Span, out: Bytes, mask: Bytes
) -> None:
    """The observer of an encoding that is not compact."""
    _write_observation(
        game, encoding, work, footprint, view(out, 0, len(out) >> 2, np.float32), mask
    )


@Callback.bulk
def in_bytes(
    game: Span, encoding: Span, work: Span, footprint: Span, out: Bytes, mask: Bytes
) -> None:
    """The observer of a compact encoding, in any layout but egocentric."""
    _write_observation(game, encoding, work, footprint, out, mask)


@inline
def _write_observation(
    game: Span, encoding: Span, work: Span, footprint: Span, out: Span, mask: Span
) -> None:
    """Replace the observation and the mask that `footprint` describes."""
    known, spec = open_state(game), open_spec(encoding)
    scratch = open_scratch(known, spec, work)
    viewer = viewpoint(spec, scratch.request.player)
    scratch.request.unlisted = 0
    if update_clocks(known, spec, viewer, footprint, out):
        return
    if spec.head.layout == UNITS:
        scratch.request.unlisted = write_unit_rows(known, spec, viewer, out)
    elif spec.head.layout in (GRID, SEQUENTIAL):
        erase_planes(known, spec, viewer, footprint, out)
        write_planes(known, spec, viewer, scratch.seen, out)
    else:
        write_one_hots(known, spec, viewer, scratch.seen, out)
    if spec.head.layout == SEQUENTIAL:
        mark_selected(known, spec, viewer, out)
    _replace_mask(known, spec, scratch, footprint, mask)


@Callback
def egocentric(
    game: Span, encoding: Span, work: Span, footprint: Span, out: Bytes, mask: Bytes
) -> None:
    """The observer of the egocentric layout."""
    known, spec = open_state(game), open_spec(encoding)
    scratch = open_scratch(known, spec, work)
    scratch.request.unlisted = write_rows(known, spec, scratch.request.player, scratch.own, out)
    _replace_mask(known, spec, scratch, footprint, mask)


@inline
def _replace_mask(known: State, spec: Spec, scratch: Scratch, footprint: Span, mask: Span) -> None:
    """Replace the mask, and then the footprint. So it is an observer's last step."""
    viewer = viewpoint(spec, scratch.request.player)
    erase_mask(spec, footprint, mask)
    write_mask(known, spec, viewer, scratch.options, mask)
    if len(footprint):
        note_footprint(known, spec, viewer, footprint)
