"""Standing orders that Python gives between turns, as a human or a language model does."""

import contextlib
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from microrts_env.bots.games import take_one_turn
from microrts_env.bots.interface import HANDLE_WORDS, BotInstance, CompiledBot, open_turn
from microrts_env.bots.scripts.giving_orders import ANY_CELL, NO_PATH, path_length
from microrts_env.bots.scripts.me import Me
from microrts_env.bots.scripts.script import take_turn
from microrts_env.bots.scripts.turn import (
    ANY_TARGET,
    NO_ORDER,
    STANDING_ORDER,
    TURN,
    begin_turn,
    turn_memory_words,
    turn_workspace,
)
from microrts_env.bots.scripts.view import cell_at
from microrts_env.engine.access import ACTION_ROW
from microrts_env.engine.plan import plan_buffer
from microrts_env.model.action import Action
from microrts_env.model.game import Game
from microrts_env.model.internal import buffer_of, is_deciding, orders_from_rows, status_of
from microrts_env.model.rules import Rules
from microrts_env.model.unit import Unit
from microrts_env.native.buffers import Buffer, records
from microrts_env.native.callbacks import address_of, span_at
from microrts_env.native.dispatchers import expect
from microrts_env.native.jit import Record, kernel
from microrts_env.native.span import span
from microrts_env.native.user_code.primitives import PlainContext, row_at

Cell = tuple[int, int]


class StandingOrder(NamedTuple):
    """A row of `STANDING_ORDER`, which says what the fields mean."""

    kind: int = NO_ORDER
    cell: Cell | None = None
    detail: int = 0
    target_id: int = ANY_TARGET


@kernel
def begin_orders(game: Buffer, handle: int, player: int, plan: Buffer) -> None:
    state, bot, _ = open_turn(span(game), span_at(handle, HANDLE_WORDS), span(plan))
    begin_turn(state, player, bot.last_time < 0, bot.rng, bot.memory, bot.workspace)


@dataclass(frozen=True)
class _Unscripted(CompiledBot):
    """A script's bot with no program, which only carries out the orders that it finds."""

    leaves_idle: bool = False

    take_turn = take_turn

    def __post_init__(self) -> None:
        """Its field is no option."""

    def callbacks(self) -> tuple[Any, ...]:
        return self.take_turn, begin_orders, *Me._kernels

    def memory_words(self, width: int, height: int) -> int:
        return turn_memory_words(width, height, 0)

    def workspace(self, rules: Rules, width: int, height: int) -> Buffer:
        buffer = turn_workspace(rules, width, height, 0)
        records(buffer, 0, TURN)["leaves_idle"] = self.leaves_idle
        return buffer


class Commander:
    """One player's standing orders in one game. Call `observe`, give orders, and then `act`.

    With `leaves_idle`, a unit with nothing to do gets no wait, so that it can obey at once.
    """

    def __init__(self, game: Game, player: int, rng: int, leaves_idle: bool = False) -> None:
        bot = _Unscripted(leaves_idle)
        expect(*bot.callbacks())
        self.player = player
        self.landmarks: dict[Cell, Unit] = {}
        """The buildings and mines that are in view, or were when their cell was last seen."""
        self._bot = BotInstance(bot, game.rules, game.width, game.height)
        self._bot.restart(rng)
        self.observe(game)

    def can_follow(self, game: Game) -> bool:
        """Whether this may be the same game: other rules, walls or an earlier cycle rule it out."""
        new, old = ((g.rules, g.width, g.height, g.map.walls) for g in (game, self.game))
        return new == old and game.time >= self.game.time

    def observe(self, game: Game) -> None:
        """Begin a turn, on a copy of the game or the view that nobody else can change."""
        self.game = game = game.clone()
        begin_orders(buffer_of(game), self._bot.address, self.player, plan_buffer(0))
        self._bot.head["last_time"] = game.time  # or `act` would take it for a new game
        own = sum(unit.owner == self.player for unit in game.units)
        table = self._turn.orders
        self._rows = {row_at(table, STANDING_ORDER, i).unit_id: i for i in range(own)}
        remembered = {}
        if status_of(game).unseen:
            visible = game.visible(self.player)
            remembered = {
                (x, y): unit
                for (x, y), unit in self.landmarks.items()
                if not visible[y, x] and unit.owner != self.player
            }
        fixed = {kind.name for kind in game.rules.unit_types if not kind.can_move}
        self.landmarks = remembered | {(u.x, u.y): u for u in game.units if u.type in fixed}

    @contextlib.contextmanager
    def giving_orders(self) -> Iterator[Me]:
        """What a script is given, whose orders are checked."""
        context = PlainContext(TURN, address_of(self._bot.workspace))
        try:
            yield Me(context)
        finally:
            context.close()

    def order_of(self, unit_id: int) -> StandingOrder:
        """The order of one of the player's units."""
        row = self._row(unit_id)
        if row.kind == NO_ORDER:
            return StandingOrder()
        y, x = divmod(row.cell, self._turn.stride)
        cell = None if row.cell == ANY_CELL else (x - 1, y - 1)
        return StandingOrder(row.kind, cell, row.detail, row.target_id)

    def set_order(self, unit_id: int, order: StandingOrder) -> None:
        """Give an order unchecked: the unit must be able to do it, and its cell be on the map.

        Unlike a script's, it may wait for the bank, or aim at what is only remembered.
        """
        row = self._row(unit_id)
        row.kind, row.detail, row.target_id = order.kind, order.detail, order.target_id
        row.cell = ANY_CELL if order.cell is None else cell_at(self._turn, *order.cell)
        row.is_exact, row.issued_at = order.cell is not None, -1

    def has_way(self, start: Cell, end: Cell) -> bool:
        """Around the walls, mines and buildings that the player knows of."""
        turn = self._turn
        return path_length(turn.address, cell_at(turn, *start), cell_at(turn, *end)) != NO_PATH

    def act(self) -> dict[int, Action]:
        """The actions that carry out the orders in the game last observed."""
        game = self.game
        if game.done or not is_deciding(game, self.player):
            return {}
        slots = status_of(game).slots
        rows, plan = np.empty(slots, ACTION_ROW), plan_buffer(slots)
        count = take_one_turn(buffer_of(game), self._bot.address, self.player, plan, rows)
        return orders_from_rows(game, rows[:count])

    @property
    def _turn(self) -> Record:
        """A copy or a pickle has none until it next observes."""
        return row_at(address_of(self._bot.workspace), TURN, 0)

    def _row(self, unit_id: int) -> Record:
        return row_at(self._turn.orders, STANDING_ORDER, self._rows[unit_id])

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_rows": {}}
