"""Observations and masks as MicroRTS-Py has them: in int32, and written when asked.

Its Java side gives *layers*, with a number for each cell. Its Python side makes each layer a group
of one-hot *planes*.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from microrts_env.encoding.features import write_sight, write_walls
from microrts_env.encoding.gridnet import write_one_hots, write_option_mask
from microrts_env.encoding.spec import Spec, as_known, canvas_cell, open_spec, viewpoint
from microrts_env.engine.fog import mark_seen
from microrts_env.engine.state import IDLE, NOBODY, WAIT, State
from microrts_env.engine.units import next_idle
from microrts_env.envs.batch_memory import batch_head, open_game
from microrts_env.native.buffers import Buffer, Table
from microrts_env.native.jit import bulk_kernel, inline, routine
from microrts_env.native.span import Span, clear, cut, span
from microrts_env.support.checks import show, whole, whole_numbers

Planes = NDArray[np.int32]
PLANES, PLANES_OF_PIP = 29, 27
"""Without fog: in MicroRTS-Py's repository, and in the releases that pip installs."""
_HP, _RESOURCES, _OWNER, _TYPE, _ACTION, _AFTER_UNITS = range(6)
_MAX_GROUP = 1024


def group_sizes(types: int, fog: bool, planes: int) -> list[int]:
    """The number of planes for each layer."""
    of_units = [5, 5, 3, types + 1, 6]
    if planes == PLANES_OF_PIP:
        return [*of_units, 2] if fog else of_units
    return [*of_units, 2, 1, 1] if fog else [*of_units, 2]


def one_hots(layers: Any, sizes: Sequence[int]) -> Planes:
    """Layers (envs, layers, height, width) as planes (envs, height, width, planes).

    A value is capped to fit its group. A group of one plane shows whether the value is above 0.
    """
    layers = np.ascontiguousarray(whole_numbers("an observation", layers), np.int32)
    groups = np.array([whole("each of num_planes", size, 1, _MAX_GROUP) for size in sizes])
    if layers.ndim != 4 or not 0 < len(groups) <= layers.shape[1]:
        found = layers.shape[1:]
        raise ValueError(f"num_planes is {show(sizes)}, which does not fit layers of shape {found}")
    envs, _, height, width = layers.shape
    planes = np.zeros((envs, height, width, groups.sum()), np.int32)
    used = np.ascontiguousarray(layers[:, : len(groups)])
    write_groups(used.reshape(-1), groups.astype(np.int64), height * width, planes.reshape(-1))
    return planes


@bulk_kernel
def write_groups(layers: Planes, sizes: Buffer, cells: int, zeros: Planes) -> None:
    values, groups, out = span(layers), span(sizes), span(zeros)
    planes = 0
    for group in range(len(groups)):
        planes += groups[group]
    for env in range(len(values) // max(len(groups) * cells, 1)):
        first = env * cells * planes
        for group in range(len(groups)):
            size, layer = groups[group], cut(values, (env * len(groups) + group) * cells, cells)
            for cell in range(cells):
                if size == 1:
                    out[first + cell * planes] = layer[cell] > 0
                else:
                    out[first + cell * planes + min(max(layer[cell], 0), size - 1)] = 1
            first += size


@bulk_kernel
def write_layers(
    settings: Buffer, encoding: Buffer, memory: Table, out: Planes, size: int, planes: int
) -> None:
    """Write every row's layers, which are `size` values in all."""
    batch, spec = batch_head(span(settings)), open_spec(span(encoding))
    for index in range(len(memory)):
        game = open_game(batch, spec, span(memory), index)
        for player in range(2):
            if game.seats[player].row >= 0:
                row = cut(span(out), game.seats[player].row * size, size)
                known = as_known(game.state, spec, player, game.scratch)
                _write_layers_of(known, spec, player, game.scratch.seen, planes, row)


@inline
def _write_layers_of(
    state: State, spec: Spec, player: int, seen: Span, planes: int, out: Span
) -> None:
    viewer, cells = viewpoint(spec, player), spec.head.actors
    clear(out)
    for slot in range(state.head.slots):
        unit = state.units[slot]
        if unit.alive:
            cell = canvas_cell(state, spec, viewer, unit.cell)
            owner = 1 if unit.owner == player else 2
            if unit.owner == NOBODY:  # pip's releases show player 1 the mines as its own
                owner = player if planes == PLANES_OF_PIP else 0
            out[_HP * cells + cell] = unit.hp
            out[_RESOURCES * cells + cell] = unit.resources
            out[_OWNER * cells + cell] = owner
            out[_TYPE * cells + cell] = 1 + unit.type
            out[_ACTION * cells + cell] = WAIT if unit.doing == IDLE else unit.doing
    at = _AFTER_UNITS * cells
    if planes == PLANES:
        write_walls(state, spec, viewer, out, at, 1)
        at += cells
    if spec.head.fog:
        write_sight(state, spec, viewer, seen, 0, out, at, 1)
        if planes == PLANES:
            mark_seen(state, 1 - player, seen)
            write_sight(state, spec, viewer, seen, 0, out, at + cells, 1)


@bulk_kernel
def write_planes(settings: Buffer, encoding: Buffer, memory: Table, out: Planes) -> None:
    """Write every row's usual planes, which is quicker than by way of layers."""
    batch, spec = batch_head(span(settings)), open_spec(span(encoding))
    size = spec.head.actors * spec.head.features
    for index in range(len(memory)):
        game = open_game(batch, spec, span(memory), index)
        for player in range(2):
            if game.seats[player].row >= 0:
                row = cut(span(out), game.seats[player].row * size, size)
                known = as_known(game.state, spec, player, game.scratch)
                write_one_hots(known, spec, viewpoint(spec, player), game.scratch.seen, row)


@bulk_kernel
def write_masks(
    settings: Buffer, encoding: Buffer, memory: Table, out: Planes, sources: NDArray[np.uint8]
) -> None:
    """Write every row's mask, and in `sources` whether each cell has an idle unit of its own."""
    batch, spec = batch_head(span(settings)), open_spec(span(encoding))
    cells, size = spec.head.actors, spec.head.actors * spec.head.choices
    clear(span(sources))
    for index in range(len(memory)):
        game = open_game(batch, spec, span(memory), index)
        for player in range(2):
            row = game.seats[player].row
            if row >= 0:
                known = as_known(game.state, spec, player, game.scratch)
                mask = cut(span(out), row * size, size)
                write_option_mask(known, spec, player, game.scratch.options, mask)
                _mark_idle(known, spec, player, cut(span(sources), row * cells, cells))


@routine
def _mark_idle(state: State, spec: Spec, player: int, cells: Span) -> None:
    viewer, slot = viewpoint(spec, player), next_idle(state, player, -1)
    while slot >= 0:
        cell = canvas_cell(state, spec, viewer, state.units[slot].cell)
        cells[cell] = 1
        slot = next_idle(state, player, slot)
