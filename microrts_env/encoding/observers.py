"""What a player knows, and how an observation of it is asked for."""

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
    """`known` is from `as_known`, and both targets are bytes. Return how many units got no row."""
    scratch.request.player = player
    call(spec.head.observer, (known.buffer, spec.buffer, scratch.buffer, footprint, out, mask))
    return scratch.request.unlisted


@Callback.bulk
def in_floats(game: Span, encoding: Span, work: Span, last: Span, out: Bytes, mask: Bytes) -> None:
    _observe(game, encoding, work, last, view(out, 0, len(out) >> 2, np.float32), mask)


@Callback.bulk
def in_bytes(game: Span, encoding: Span, work: Span, last: Span, out: Bytes, mask: Bytes) -> None:
    _observe(game, encoding, work, last, out, mask)


@inline
def _observe(game: Span, encoding: Span, work: Span, last: Span, out: Span, mask: Span) -> None:
    """`last` is the footprint of what the two hold."""
    known, spec = open_state(game), open_spec(encoding)
    scratch = open_scratch(known, spec, work)
    viewer, scratch.request.unlisted = viewpoint(spec, scratch.request.player), 0
    if update_clocks(known, spec, viewer, last, out):
        return
    if spec.head.layout == UNITS:
        scratch.request.unlisted = write_unit_rows(known, spec, viewer, out)
    elif spec.head.layout in (GRID, SEQUENTIAL):
        erase_planes(known, spec, viewer, last, out)
        write_planes(known, spec, viewer, scratch.seen, out)
    else:
        write_one_hots(known, spec, viewer, scratch.seen, out)
    if spec.head.layout == SEQUENTIAL:
        mark_selected(known, spec, viewer, out)
    _replace_mask(known, spec, scratch, last, mask)


@Callback
def egocentric(game: Span, encoding: Span, work: Span, last: Span, out: Bytes, mask: Bytes) -> None:
    known, spec = open_state(game), open_spec(encoding)
    scratch = open_scratch(known, spec, work)
    scratch.request.unlisted = write_rows(known, spec, scratch.request.player, scratch.own, out)
    _replace_mask(known, spec, scratch, last, mask)


@inline
def _replace_mask(known: State, spec: Spec, scratch: Scratch, last: Span, mask: Span) -> None:
    """The last step, since it replaces the footprint too."""
    viewer = viewpoint(spec, scratch.request.player)
    erase_mask(spec, last, mask)
    write_mask(known, spec, viewer, scratch.options, mask)
    if len(last):
        note_footprint(known, spec, viewer, last)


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
