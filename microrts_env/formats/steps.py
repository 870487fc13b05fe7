"""What a replay is made of. Each step has a time, and takes the game from the step before."""

from typing import NamedTuple

from microrts_env.model.action import UnitOrder
from microrts_env.model.game import Game, game_at
from microrts_env.model.internal import run_to
from microrts_env.model.position import Position


class Turn(NamedTuple):
    """One call of `Game.issue`."""

    time: int
    player: int
    orders: tuple[UnitOrder, ...]
    busy_units: bool = False

    @property
    def since(self) -> int:
        """Up to this cycle the rules tell what happened."""
        return self.time

    def applied(self, game: Game) -> Game:
        """The same game, changed."""
        run_to(game, self.time)
        orders = self.orders if self.busy_units else dict(self.orders)
        game.issue(self.player, orders, busy_units=self.busy_units)
        return game


class RecordedBoard(NamedTuple):
    """A state of a trace that the orders before it do not give."""

    since: int
    """Up to this cycle the rules tell what happened. From then until `time`, nothing is known."""
    position: Position

    @property
    def time(self) -> int:
        return self.position.time

    def applied(self, game: Game) -> Game:
        """Another game."""
        return game_at(self.position, game.rules, 0, game.map)


Step = Turn | RecordedBoard
