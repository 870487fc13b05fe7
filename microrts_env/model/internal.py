"""What our own code may do with a `Game` beyond its public methods. None of this is public.

Nothing here checks its arguments. To run a kernel on a game that a user can reach, hold
`lock_of(game)`; if the kernel writes, call `mark_changed(game)` first.
"""

import numpy as np
from numpy.typing import NDArray

from microrts_env.engine import access
from microrts_env.engine.state import pending_of
from microrts_env.model.action import Action, Orders, action_from_row
from microrts_env.model.game import Game
from microrts_env.model.map import Map
from microrts_env.model.position import Position
from microrts_env.model.rules import Rules, type_names
from microrts_env.native.buffers import Buffer
from microrts_env.support.locks import Lock


def buffer_of(game: Game) -> Buffer:
    """The game's memory, which kernels read through `open_state`."""
    return game._buffer


def lock_of(game: Game) -> Lock:
    return game._lock


def mark_changed(game: Game) -> None:
    """Drop what Python has read of the buffer. Call it before the buffer is written."""
    game._changed()


def game_over_buffer(buffer: Buffer, board: Map, rules: Rules, lock: Lock | None = None) -> Game:
    """A game on existing memory. Whoever else writes that holds the lock."""
    return Game._over(buffer, board, rules, lock)


def detach(game: Game) -> None:
    """Give a game on shared memory a copy of its own. Hold its lock."""
    game._buffer = game._buffer.copy()


def status_of(game: Game) -> access.Status:
    return game._status


def is_deciding(game: Game, player: int) -> bool:
    """Whether the player has an idle unit."""
    return game._status.deciding[player]


def position_of(game: Game) -> Position:
    """The whole state as plain values."""
    return game._position()


def slots_by_id(game: Game) -> dict[int, int]:
    """Each living unit's place in the engine's list. It holds until the game changes."""
    return game._listing().slot_of


def due_cycles(game: Game) -> dict[int, int]:
    """When each pending action completes, by unit id."""
    with game._lock:
        units, pending = game._listing().by_slot, pending_of(game._buffer)
        return {units[slot].id: due for due, slot in pending if slot in units}


def cell_bytes(game: Game) -> NDArray[np.uint8]:
    """An empty array with a byte for each cell, those of the border included."""
    return game._cell_bytes()


def shown_to(game: Game, player: int, fog: bool) -> Game:
    """A copy for an agent, which then can neither change the game nor foresee its chance events."""
    if fog:
        return game.view(player)
    return game.clone(game.time if game.rules.is_random else None)


def order_rows(game: Game, orders: Orders, busy_units: bool = False) -> access.Rows:
    """Check orders, and put them as the engine takes them."""
    return game._order_rows(orders, busy_units)


def plan_rows(game: Game, orders: Orders, busy_units: bool) -> access.Rows:
    """`order_rows` for `access.rows_to_plan`. A plan has room for an order a cell."""
    rows, room = game._order_rows(orders, busy_units), game.width * game.height
    if len(rows) > room:
        raise ValueError(f"{len(rows)} orders at once are past the limit of {room}, one a cell")
    return rows


def orders_from_rows(game: Game, rows: access.Rows) -> dict[int, Action]:
    """The inverse of `order_rows`."""
    names = type_names(game.rules)
    return {unit_id: action_from_row(*row, names) for _, unit_id, *row in rows.tolist()}


def skip_to_event(game: Game, until: int) -> None:
    """Run to the next cycle in which an action completes, or to `until`, idle units or not."""
    with game._lock:
        game._changed()
        access.skip_to_event(game._buffer, until)


def run_to(game: Game, time: int) -> None:
    """Run to that cycle, with no more orders."""
    while game.time < time:
        skip_to_event(game, time)
