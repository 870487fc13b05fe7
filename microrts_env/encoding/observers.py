"""What `observe` calls by address to write an observation and a mask. An env compiles just one."""

import numpy as np

from microrts_env.encoding.egocentric.observation import write_rows
from microrts_env.encoding.features import mark_selected, write_planes, write_unit_rows
from microrts_env.encoding.gridnet import write_one_hots
from microrts_env.encoding.masks import write_mask
from microrts_env.encoding.observing import open_scratch
from microrts_env.encoding.spec import GRID, SEQUENTIAL, UNITS, open_spec, viewpoint
from microrts_env.engine.state import open_state
from microrts_env.native.callbacks import Bytes, Callback
from microrts_env.native.jit import inline
from microrts_env.native.span import Span, view


@Callback.bulk
def in_floats(game: Span, encoding: Span, work: Span, out: Bytes, mask: Bytes) -> None:
    _observe(game, encoding, work, view(out, 0, len(out) >> 2, np.float32), mask)


@Callback.bulk
def in_bytes(game: Span, encoding: Span, work: Span, out: Bytes, mask: Bytes) -> None:
    _observe(game, encoding, work, out, mask)


@inline
def _observe(game: Span, encoding: Span, work: Span, out: Span, mask: Span) -> None:
    known, spec = open_state(game), open_spec(encoding)
    scratch = open_scratch(known, spec, work)
    viewer, scratch.request.unlisted = viewpoint(spec, scratch.request.player), 0
    write_mask(known, spec, viewer, scratch.options, mask)
    if spec.head.layout == UNITS:
        scratch.request.unlisted = write_unit_rows(known, spec, viewer, out)
    elif spec.head.layout in (GRID, SEQUENTIAL):
        write_planes(known, spec, viewer, scratch.seen, out)
    else:
        write_one_hots(known, spec, viewer, scratch.seen, out)
    if spec.head.layout == SEQUENTIAL:
        mark_selected(known, spec, viewer, out)


@Callback
def egocentric(game: Span, encoding: Span, work: Span, out: Bytes, mask: Bytes) -> None:
    known, spec = open_state(game), open_spec(encoding)
    scratch = open_scratch(known, spec, work)
    player = scratch.request.player
    write_mask(known, spec, viewpoint(spec, player), scratch.options, mask)
    scratch.request.unlisted = write_rows(known, spec, player, scratch.own, out)
