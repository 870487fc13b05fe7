"""What `observe` calls by address to write an observation and a mask. An env compiles just one."""

import numpy as np

from microrts_env.encoding.egocentric.observation import write_rows
from microrts_env.encoding.features import mark_selected, write_planes, write_unit_rows
from microrts_env.encoding.footprints import erase_mask, erase_planes, note_footprint, update_clocks
from microrts_env.encoding.gridnet import write_one_hots
from microrts_env.encoding.masks import write_mask
from microrts_env.encoding.observing import Scratch, open_scratch
from microrts_env.encoding.spec import GRID, SEQUENTIAL, UNITS, Spec, open_spec, viewpoint
from microrts_env.engine.state import State, open_state
from microrts_env.native.callbacks import Callback
from microrts_env.native.jit import inline
from microrts_env.native.span import Bytes, Span, view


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
