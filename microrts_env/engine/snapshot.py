"""Copies of a game: whole ones, and small snapshots without the board and the random state."""

from microrts_env.engine.state import FIXED_WORDS, HEAD, HEAD_AT, UNIT_WORDS, State
from microrts_env.engine.units import mark_board, wipe_board
from microrts_env.native.jit import inline, routine
from microrts_env.native.span import Span, copy, cut, view

_HEAD_WORDS = FIXED_WORDS - HEAD_AT


@routine
def copy_game(target: Span, state: State) -> None:
    """Copy the parts of the buffer that are in use to a buffer of the same size."""
    setup, head = state.setup, state.head
    copy(target, cut(state.buffer, 0, setup.pending_at + head.pending))
    used = head.slots * UNIT_WORDS
    copy(cut(target, setup.units_at, used), cut(state.buffer, setup.units_at, used))


@inline
def snapshot_words(state: State) -> int:
    return _HEAD_WORDS + state.head.pending + state.head.slots * UNIT_WORDS


@inline
def save_snapshot(state: State, snapshot: Span) -> None:
    pending, used = state.head.pending, state.head.slots * UNIT_WORDS
    copy(snapshot, cut(state.buffer, HEAD_AT, _HEAD_WORDS))
    copy(cut(snapshot, _HEAD_WORDS, pending), cut(state.pending, 0, pending))
    copy(cut(snapshot, _HEAD_WORDS + pending, used), cut(state.buffer, state.setup.units_at, used))


@inline
def restore_snapshot(state: State, snapshot: Span) -> None:
    """Return to a snapshot of a game with the same terrain and rules."""
    wipe_board(state)
    saved = view(snapshot, 0, 1, HEAD)[0]
    pending, used = saved.pending, saved.slots * UNIT_WORDS
    copy(cut(state.buffer, HEAD_AT, _HEAD_WORDS), cut(snapshot, 0, _HEAD_WORDS))
    copy(state.pending, cut(snapshot, _HEAD_WORDS, pending))
    copy(cut(state.buffer, state.setup.units_at, used), cut(snapshot, _HEAD_WORDS + pending, used))
    mark_board(state)
