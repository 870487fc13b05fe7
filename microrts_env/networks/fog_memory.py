"""What a unit network remembers under fog, and its view with those units put back in.

It keeps what it saw where it last saw it, takes the enemy's start to mirror its own, and takes each
fall of the enemy's bank for a new unit. The planners' belief is richer, but runs in Python.
"""

from typing import NamedTuple

from microrts_env.encoding.egocentric.extension import REMEMBERED
from microrts_env.encoding.egocentric.frames import next_cell
from microrts_env.engine.fog import mark_seen
from microrts_env.engine.paths import manhattan
from microrts_env.engine.snapshot import copy_game
from microrts_env.engine.state import EMPTY, NOBODY, State, aim_at, cell_at, open_state, position
from microrts_env.engine.units import add_unit, is_wall
from microrts_env.native.buffers import record
from microrts_env.native.jit import Record, inline, routine
from microrts_env.native.span import Span, view, words

_HEAD = record(
    has_begun="i8",
    tracks="i8",
    time="i8",  # of the latest view
    enemy_bank="i8",  # in that view
    symmetry="i8",
    latest_soldier="i8",  # the type of the latest that was seen, or -1
)
_TRACK = record(id="i8", cell="i4", hp="i4", resources="i4", seen_at="i4", type="i4", owner="i4")
"""A mine or an enemy. With the id `_GUESS`, it has not been seen where it is supposed."""
_GUESS = _NEVER_SEEN = -1
_FLIP_X, _FLIP_Y = 1, 2
_MOST_TRACKS = 256
_MOST_AT_ONCE = 8  # products that one fall of the bank is taken for
_ROOM_RADIUS = 4  # within which a unit that shares a cell looks for a free one
_HEAD_WORDS = words(_HEAD)
MEMORY_WORDS = _HEAD_WORDS + words(_TRACK, _MOST_TRACKS)
"""Pickled agents hold this memory, so its records can only grow at the end."""


class _Memory(NamedTuple):
    head: Record
    tracks: Span


@inline
def forget_game(buffer: Span) -> None:
    view(buffer, 0, 1, _HEAD)[0].has_begun = False


@routine
def recall(known: State, player: int, buffer: Span, seen: Span, out: Span) -> State:
    """Learn from a view. Return a copy of it, in `out`, with the remembered units at its end."""
    memory = _Memory(view(buffer, 0, 1, _HEAD)[0], view(buffer, _HEAD_WORDS, _MOST_TRACKS, _TRACK))
    mark_seen(known, player, seen)
    if not memory.head.has_begun or known.head.time < memory.head.time:
        _begin(known, player, memory)
    _guess_products(known, player, memory)
    for slot in range(known.head.slots):
        unit = known.units[slot]
        if unit.alive and unit.owner != player:
            _note_sighting(known, memory, unit)
    _revise_missing(known, player, memory, seen)
    memory.head.time = known.head.time

    copy_game(out, known)
    believed = open_state(out)
    for index in range(memory.head.tracks):
        if memory.tracks[index].seen_at != known.head.time:
            _put_back(believed, memory.tracks[index], seen)
    return believed


@inline
def _begin(known: State, player: int, memory: _Memory) -> None:
    """Maps are fair, so the enemy is taken to have at the other end what the player has."""
    head = memory.head
    head.has_begun, head.tracks, head.time, head.latest_soldier = True, 0, known.head.time, -1
    head.enemy_bank, head.symmetry = known.players[1 - player].bank, _symmetry(known)
    for slot in range(known.head.slots):
        unit = known.units[slot]
        if unit.alive and unit.owner == player:
            _guess(known, memory, unit.type, 1 - player, _twin(known, head.symmetry, unit.cell), 0)


@inline
def _symmetry(state: State) -> int:
    """The reflection that keeps the most walls in place. Of equals, it is the half turn."""
    best, most = _FLIP_X | _FLIP_Y, -1
    for symmetry in (_FLIP_X | _FLIP_Y, _FLIP_X, _FLIP_Y):
        kept = 0
        for y in range(state.setup.height if state.setup.walls else 0):
            for x in range(state.setup.width):
                cell = cell_at(state, x, y)
                kept += is_wall(state, cell) and is_wall(state, _twin(state, symmetry, cell))
        if kept > most:
            best, most = symmetry, kept
    return best


@inline
def _twin(state: State, symmetry: int, cell: int) -> int:
    x, y = position(state, cell)
    x = state.setup.width - 1 - x if symmetry & _FLIP_X else x
    return cell_at(state, x, state.setup.height - 1 - y if symmetry & _FLIP_Y else y)


@routine
def _guess(state: State, memory: _Memory, kind: int, owner: int, cell: int, resources: int) -> None:
    if memory.head.tracks < _MOST_TRACKS:
        track = memory.tracks[memory.head.tracks]
        memory.head.tracks += 1
        track.id, track.seen_at, track.type, track.owner = _GUESS, _NEVER_SEEN, kind, owner
        track.cell, track.hp, track.resources = cell, state.types[kind].hp, resources


@inline
def _enemy_home(state: State, player: int, memory: _Memory) -> int:
    """The cell of the first enemy building that is believed in, or 0."""
    for index in range(memory.head.tracks):
        track = memory.tracks[index]
        if track.owner == 1 - player and not state.types[track.type].can_move:
            return int(track.cell)
    return 0


@inline
def _guess_products(known: State, player: int, memory: _Memory) -> None:
    """A view shows the enemy's bank, which falls as a unit is done. Guess the dearest ones."""
    head, bank = memory.head, known.players[1 - player].bank
    spent, head.enemy_bank = head.enemy_bank - bank, bank
    home = _enemy_home(known, player, memory) if spent > 0 else 0
    if not home:
        return
    products = 0
    for kind in range(len(known.types)):
        products |= known.types[kind].makes
    for _ in range(_MOST_AT_ONCE):
        dearest, price = -1, 0
        for kind in range(len(known.types)):
            cost = known.types[kind].cost
            is_likelier = cost > price or (cost == price and kind == head.latest_soldier)
            if products >> kind & 1 and 0 < cost <= spent and is_likelier:
                dearest, price = kind, cost
        if dearest < 0:
            return
        _guess(known, memory, dearest, 1 - player, home, 0)
        spent -= price


@inline
def _note_sighting(known: State, memory: _Memory, unit: Record) -> None:
    index = _track_of(known, memory, unit)
    if index < 0:
        index = memory.head.tracks
        _guess(known, memory, unit.type, unit.owner, unit.cell, 0)
        twin = _twin(known, memory.head.symmetry, unit.cell)
        if unit.owner == NOBODY and twin != unit.cell:
            _guess(known, memory, unit.type, NOBODY, twin, unit.resources)
        if index == _MOST_TRACKS:
            return
    track = memory.tracks[index]
    track.id, track.type, track.cell, track.hp = unit.id, unit.type, next_cell(unit), unit.hp
    track.resources, track.seen_at = unit.resources, known.head.time
    if _is_soldier(known, unit.type):
        memory.head.latest_soldier = unit.type


@inline
def _track_of(known: State, memory: _Memory, unit: Record) -> int:
    """Its own track, or else the nearest guess that it may be; or -1."""
    best, least = -1, 1 << 30
    for index in range(memory.head.tracks):
        track = memory.tracks[index]
        if track.id == unit.id and track.owner == unit.owner:
            return index
        if track.id == _GUESS and track.owner == unit.owner:
            steps = manhattan(known, track.cell, unit.cell)
            are_soldiers = _is_soldier(known, track.type) and _is_soldier(known, unit.type)
            may_be = steps == 0 if unit.owner == NOBODY else track.type == unit.type or are_soldiers
            if may_be and steps < least:
                best, least = index, steps
    return best


@inline
def _is_soldier(state: State, kind: int) -> bool:
    return state.types[kind].can_move != 0 and not state.types[kind].can_harvest


@inline
def _revise_missing(known: State, player: int, memory: _Memory, seen: Span) -> None:
    """Drop what is not where it should be. But one that had walked out of sight has gone home."""
    home, kept = _enemy_home(known, player, memory), 0
    for index in range(memory.head.tracks):
        track = memory.tracks[index]
        if track.seen_at != known.head.time and seen[track.cell]:
            had_left = track.id != _GUESS and track.seen_at < memory.head.time
            if not (had_left and known.types[track.type].can_move and home and not seen[home]):
                continue
            track.id, track.cell = _GUESS, home
        memory.tracks[kept] = track
        kept += 1
    memory.head.tracks = kept


@inline
def _put_back(believed: State, track: Record, seen: Span) -> None:
    """Add the unit on its cell or, if that is taken, on the nearest hidden one that is free."""
    x, y = position(believed, track.cell)
    for radius in range(1 if track.owner == NOBODY else _ROOM_RADIUS + 1):
        for dx in range(-radius, radius + 1):
            for sign in (-1, 1):
                cell = aim_at(believed, x + dx, y + sign * (radius - abs(dx)))
                has_slot = believed.head.slots < len(believed.units)
                if has_slot and believed.cells[cell].flags == EMPTY and not seen[cell]:
                    unit = believed.units[add_unit(believed, track.type, track.owner, cell)]
                    unit.hp, unit.resources, unit.start = track.hp, track.resources, REMEMBERED
                    track.cell = cell
                    return
