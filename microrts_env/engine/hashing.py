"""A hash of a game's state, for transposition tables."""

import numpy as np

from microrts_env.engine.state import (
    ATTACK,
    CANCEL_ALTERNATING,
    FIXED_WORDS,
    MOVE,
    PRODUCE,
    State,
    entry_due,
    entry_slot,
    open_state,
)
from microrts_env.engine.units import is_wall
from microrts_env.native.bits import folded_product
from microrts_env.native.buffers import Buffer
from microrts_env.native.jit import inline, kernel
from microrts_env.native.span import span

_ODD, _OFFSET = np.uint64(0x9E3779B97F4A7C15), np.uint64(0xD6E8FEB86659FD93)


@inline
def _mixed(hashed: int, number: int) -> int:
    """The hash of a sequence, from that of all but its last number."""
    return folded_product(np.uint64(folded_product(hashed, _ODD) ^ number) + _OFFSET, _ODD)


@kernel
def hash_game(buffer: Buffer) -> int:
    """Of all that decides how the game goes on, but its random state."""
    state = open_state(span(buffer))
    setup, head = state.setup, state.head
    older_yields = head.older_yields if setup.conflicts == CANCEL_ALTERNATING else 0
    hashed = _mixed(_mixed(_mixed(0, setup.width), setup.height), setup.conflicts)
    hashed = _mixed(
        _mixed(_mixed(_mixed(hashed, head.time), head.next_id), older_yields), head.unseen
    )
    hashed = _mixed(_mixed(hashed, state.players[0].bank), state.players[1].bank)
    for word in range(FIXED_WORDS, setup.cells_at):  # the unit table
        hashed = _mixed(hashed, state.buffer[word])
    for cell in range(len(state.cells) if setup.walls else 0):
        if is_wall(state, cell):
            hashed = _mixed(hashed, cell)
    for slot in range(head.slots):
        unit = state.units[slot]
        if unit.alive:
            hashed = _mixed(_mixed(_mixed(hashed, unit.id), unit.type), unit.owner)
            hashed = _mixed(_mixed(_mixed(hashed, unit.cell), unit.hp), unit.resources)
    return _mixed(hashed, _hash_pending(state))


@inline
def _hash_pending(state: State) -> int:
    """Actions complete in the order of issue. That counts only where it can change the result."""
    total = 0
    for index in range(state.head.pending):
        unit, due = state.units[entry_slot(state.pending[index])], entry_due(state.pending[index])
        if not unit.alive:
            continue
        hashed = _mixed(_mixed(_mixed(_mixed(0, unit.id), unit.doing), unit.target), due)
        hashed = _mixed(hashed, unit.detail if unit.doing == PRODUCE else 0)
        hashed = _mixed(hashed, int(unit.start == state.head.time))  # it can still be cancelled
        follows = 0
        for earlier in range(index):
            other = state.units[entry_slot(state.pending[earlier])]
            is_rival = other.alive and entry_due(state.pending[earlier]) == due
            if is_rival and _order_matters(unit.doing, other.doing):
                follows ^= _mixed(0, other.id)
        total ^= _mixed(hashed, follows)
    return total


@inline
def _order_matters(kind: int, other: int) -> bool:
    """Waits change nothing, and a move matters only to an attack, which it may escape."""
    if min(kind, other) == MOVE:
        return max(kind, other) == ATTACK
    return min(kind, other) > MOVE
