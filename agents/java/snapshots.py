"""A game as plain numbers, which are quick to compare."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from microrts_env.engine import access
from microrts_env.engine.state import IDLE, MOVE, NOBODY, WAIT
from microrts_env.model.action import Direction
from microrts_env.model.game import Game

_DIRECTIONS = {(direction.dx, direction.dy): int(direction) for direction in Direction}
_MAX_SKIPPED = 1000  # far longer than any action of the standard tables

UnitRow = tuple[int, int, int, int, int, int]
"""Type, owner, x, y, hit points, resources."""
ActionRow = tuple[int, int, int]
"""As `Rules._action_row` gives it."""
PendingRow = tuple[int, int, int, int, int]
"""The unit's id, the start, and the three numbers of an action."""


class Snapshot(NamedTuple):
    """Units and pending actions are in the game's order."""

    time: int
    banks: tuple[int, int]
    units: dict[int, UnitRow]
    pending: list[PendingRow]
    has_fog: bool


def snapshot_of(game: Game) -> Snapshot:
    status = game._status
    rows, slots = np.empty(status.slots, access.UNIT_ROW), np.empty(status.slots, np.int64)
    count, busy = access.read_units(game._buffer, rows, slots)
    listed = rows[:count].tolist()
    actions = {row[0]: (row[1], *row[8:]) for row in listed if row[9] != IDLE}
    pending = [actions[slot] for slot in slots[:busy].tolist()]
    units = {row[1]: row[2:8] for row in listed}
    return Snapshot(status.time, status.banks, units, pending, bool(status.unseen))


def skipped_cycles(
    before: Snapshot, now: Snapshot, ordered: dict[int, ActionRow]
) -> Iterator[Snapshot]:
    """The cycles between two turns, in which no action completed and so every unit was busy.

    Actions that began after the first turn and are over by the second have left the state. The
    player's own are in `ordered`; an enemy's shows as its move, or else as a wait.
    """
    if now.time <= before.time + 1:
        return
    actions = {row[0]: row for row in before.pending}
    begun = {row[0]: row for row in now.pending if row[1] == before.time and row[0] in before.units}
    for unit_id, (_, owner, x, y, _, _) in before.units.items():
        if owner != NOBODY and unit_id not in actions and unit_id not in begun:
            later = now.units.get(unit_id)
            step = _DIRECTIONS.get((later[2] - x, later[3] - y)) if later else None
            seen = (WAIT, now.time - before.time, 0) if step is None else (MOVE, step, 0)
            actions[unit_id] = (unit_id, before.time, *ordered.get(unit_id, seen))
    pending = list((actions | begun).values())
    for time in range(max(before.time + 1, now.time - _MAX_SKIPPED), now.time):
        yield Snapshot(time, before.banks, before.units, pending, before.has_fog)
