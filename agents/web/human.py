"""The human's side: clicks become the standing orders of scripts, with queues and rally orders."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from microrts_env import Action, ActionKind, Game, Unit, UnitType
from microrts_env.bots.scripts.commander import Cell, Commander, StandingOrder
from microrts_env.bots.scripts.turn import (
    ATTACK_MOVE,
    BUILD,
    GATHER,
    HUNT,
    MOVE_TO,
    NO_ORDER,
    TRAIN,
)
from microrts_env.model.action import target_of
from microrts_env.model.rules import type_index

MAX_QUEUE = 9


class Human:
    """It is only ever shown its player's view, so no order can act on what is hidden."""

    def __init__(self, game: Game, player: int, fog: bool) -> None:
        self.player, self._fog = player, fog
        self.queues: dict[int, list[str]] = {}
        self.visible: NDArray[np.bool_] | None = None
        self._rallies: dict[int, StandingOrder] = {}
        """What each building tells the units that it trains."""
        self._training: dict[int, list[str]] = {}
        """The queues whose first unit was ordered in the latest turn, by building."""
        self._commander = Commander(game, player, rng=0, leaves_idle=True)
        self.observe(game)

    @property
    def game(self) -> Game:
        """The view that was last observed."""
        return self._commander.game

    @property
    def tasks(self) -> dict[int, StandingOrder]:
        """By id, the order of each mobile unit that has one, and each building's rally order."""
        mobile = (unit for unit in self._own_units() if self._kind(unit).can_move)
        orders = {unit.id: self._commander.order_of(unit.id) for unit in mobile}
        return {i: order for i, order in orders.items() if order.kind != NO_ORDER} | self._rallies

    def observe(self, game: Game) -> None:
        """Take in the player's view. Call it after each cycle."""
        before = self.game
        self._commander.observe(game)
        self.visible = game.visible(self.player) if self._fog else None
        self._rally_the_newborn(before)
        self._rallies = {i: order for i, order in self._rallies.items() if game.unit(i)}
        self.queues = {i: queue for i, queue in self.queues.items() if game.unit(i)}
        for unit_id, queue in self._training.items():
            # An order that a clash cancelled still stands, and so keeps its place in the queue.
            is_current = self.queues.get(unit_id) is queue
            if is_current and self._commander.order_of(unit_id).kind == NO_ORDER:
                queue.pop(0)
        self._training = {}
        self._stop_harvesters_without_mines()

    def _rally_the_newborn(self, before: Game) -> None:
        for maker in before.pending:
            if maker.action and (rally := self._rallies.get(maker.id)):
                born = self.game.unit_at(*target_of(maker.action, maker.x, maker.y))
                if born and born.owner == self.player and before.unit(born.id) is None:
                    self._give(born, rally)

    def _stop_harvesters_without_mines(self) -> None:
        """Under fog a script's would explore, which the human did not ask for."""
        if not any(self._kind(unit).is_resource for unit in self._commander.landmarks.values()):
            for unit in self._own_units():
                if not unit.resources and self._commander.order_of(unit.id).kind == GATHER:
                    self._commander.set_order(unit.id, StandingOrder())

    def send(self, units: Sequence[Unit], cell: Cell, target: Unit | None = None) -> None:
        """Move, harvest or attack, by what is there."""
        target = target or self.game.unit_at(*cell) or self._commander.landmarks.get(cell)
        for unit in units:
            self._give(
                unit, self._order_at(unit, target) if target else StandingOrder(MOVE_TO, cell)
            )

    def attack_move(self, units: Sequence[Unit], cell: Cell) -> None:
        for unit in units:
            self._give(unit, StandingOrder(ATTACK_MOVE, cell))

    def stop(self, units: Sequence[Unit]) -> None:
        for unit in units:
            self._commander.set_order(unit.id, StandingOrder())
            self._rallies.pop(unit.id, None)
            self.queues.pop(unit.id, None)

    def train(self, units: Sequence[Unit], made: UnitType) -> None:
        """Queue a unit in whichever of these buildings has least to do."""
        makers = self._makers(units, made, can_move=False)
        maker = min(makers, key=lambda u: (len(self.queues.get(u.id, ())), u.action is not None))
        if len(queue := self.queues.setdefault(maker.id, [])) >= MAX_QUEUE:
            raise ValueError(f"a queue holds at most {MAX_QUEUE} units")
        queue.append(made.name)

    def build(self, units: Sequence[Unit], made: UnitType, cell: Cell) -> None:
        """Have the nearest of these units build on the cell."""
        makers = self._makers(units, made, can_move=True)
        if cell in self._commander.landmarks or cell in self.game.map.walls:
            raise ValueError("nothing can be built there")
        maker = min(makers, key=lambda unit: abs(unit.x - cell[0]) + abs(unit.y - cell[1]))
        self._give(maker, StandingOrder(BUILD, cell, type_index(self.game.rules, made.name)))

    def act(self) -> dict[int, Action]:
        """Orders for the game last observed. A unit without a task stays idle, to obey at once."""
        for unit in self.game.idle_units(self.player):
            if not self._kind(unit).can_move:
                self._commander.set_order(unit.id, self._next_for_building(unit))
        orders = self._commander.act()
        self._training = {
            unit_id: self.queues[unit_id]
            for unit_id, action in orders.items()
            if action.kind == ActionKind.PRODUCE and unit_id in self.queues
        }
        self._stop_attackers_without_a_way(orders)
        return orders

    def _stop_attackers_without_a_way(self, orders: dict[int, Action]) -> None:
        """One that has come as near as it can is done. A script's would wait for a way to open."""
        for unit in self.game.idle_units(self.player):
            task = self._commander.order_of(unit.id)
            aim = task.cell if task.kind == HUNT and unit.id not in orders else None
            if aim and not self._commander.has_way((unit.x, unit.y), aim):
                self._commander.set_order(unit.id, StandingOrder())

    def _next_for_building(self, unit: Unit) -> StandingOrder:
        rally = self._rallies.get(unit.id, StandingOrder())
        if queue := self.queues.get(unit.id):
            return StandingOrder(TRAIN, rally.cell, type_index(self.game.rules, queue[0]))
        is_tower = self._kind(unit).can_attack  # a user's table may have some
        return rally if is_tower and rally.kind == HUNT else StandingOrder()

    def _order_at(self, unit: Unit, target: Unit) -> StandingOrder:
        cell, kind = (target.x, target.y), self._kind(target)
        if target.owner == 1 - self.player:
            return StandingOrder(HUNT, cell, target_id=target.id)
        is_delivery = kind.is_stockpile and unit.resources > 0
        return StandingOrder(GATHER if kind.is_resource or is_delivery else MOVE_TO, cell)

    def _give(self, unit: Unit, order: StandingOrder) -> None:
        """A building keeps it for new units. A unit that cannot do it walks to its cell."""
        kind = self._kind(unit)
        is_able = {GATHER: kind.can_harvest, HUNT: kind.can_attack}.get(order.kind, True)
        if kind.can_move:
            possible = order if is_able else StandingOrder(MOVE_TO, order.cell)
            self._commander.set_order(unit.id, possible)
        else:
            self._rallies[unit.id] = order

    def _makers(self, units: Sequence[Unit], made: UnitType, can_move: bool) -> list[Unit]:
        able = [unit for unit in units if made.name in self._kind(unit).produces]
        if not (makers := [unit for unit in able if self._kind(unit).can_move == can_move]):
            verb = "build" if can_move else "train"
            raise ValueError(f"none of these units can {verb} {made.name}")
        return makers

    def _own_units(self) -> list[Unit]:
        return [unit for unit in self.game.units if unit.owner == self.player]

    def _kind(self, unit: Unit) -> UnitType:
        return self.game.rules.unit_type(unit.type)
