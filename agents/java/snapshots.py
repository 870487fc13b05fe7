"""A game as plain numbers, which are quick to compare."""

from typing import NamedTuple

import numpy as np

from microrts_env.engine import access
from microrts_env.engine.state import IDLE
from microrts_env.model.game import Game
from microrts_env.model.internal import buffer_of, status_of

UnitRow = tuple[int, int, int, int, int, int]
"""Type, owner, x, y, hit points, resources."""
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
    game = game.clone()  # another thread may change it
    status = status_of(game)
    rows, slots = np.empty(status.slots, access.UNIT_ROW), np.empty(status.slots, np.int64)
    count, busy = access.read_units(buffer_of(game), rows, slots)
    listed = rows[:count].tolist()
    actions = {row[0]: (row[1], *row[8:]) for row in listed if row[9] != IDLE}
    pending = [actions[slot] for slot in slots[:busy].tolist()]
    units = {row[1]: row[2:8] for row in listed}
    return Snapshot(status.time, status.banks, units, pending, bool(status.unseen))
