"""The human's side as an agent: it keeps the standing orders, and turns them into actions."""

import copy
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from agents.web.routes import Cell, steps_between
from agents.web.tasks import Attack, AttackMove, Build, Harvest, Move, Task
from agents.web.turn import Turn, cell_of
from microrts_env import Action, ActionKind, Game, Unit, UnitType
from microrts_env.model.action import target_of

MAX_QUEUE = 9


class Human:
    """It is only ever shown its player's view, so no order can act on what is hidden."""

    def __init__(self, game: Game, player: int, fog: bool) -> None:
        self.player, self._fog = player, fog
        self.tasks: dict[int, Task] = {}
        """By unit id. A building's is what it tells the units that it trains."""
        self.queues: dict[int, list[str]] = {}
        self.visible: NDArray[np.bool_] | None = None
        self._landmarks: dict[Cell, Unit] = {}
        """The buildings and mines that are in view, or were when their cell was last seen."""
        self._producing: dict[int, tuple[Action, object]] = {}
        """The latest orders to produce, each with the task or the queue that it came from."""
        self.game = game
        self.observe(game)

    def observe(self, game: Game) -> None:
        """Take in the player's view. Call it after each cycle."""
        self._drop_begun_production(game)
        for maker in self.game.pending:
            if maker.id in self.tasks and maker.action and not self._kind(maker).can_move:
                born = game.unit_at(*target_of(maker.action, maker.x, maker.y))
                if born and born.owner == self.player and self.game.unit(born.id) is None:
                    self.tasks[born.id] = self._inherited(self.tasks[maker.id], born)
        self.game, self.visible = game, game.visible(self.player) if self._fog else None
        self._landmarks = {
            (x, y): unit
            for (x, y), unit in self._landmarks.items()
            if self.visible is not None and not self.visible[y, x] and unit.owner != self.player
        }
        self._landmarks |= {cell_of(u): u for u in game.units if not self._kind(u).can_move}
        living = {unit.id for unit in game.units}
        self.tasks = {i: task for i, task in self.tasks.items() if i in living}
        self.queues = {i: queue for i, queue in self.queues.items() if i in living}

    def _drop_begun_production(self, game: Game) -> None:
        """Drop what is now being produced. An order that a clash cancelled is given again."""
        for unit_id, (order, source) in self._producing.items():
            if (maker := game.unit(unit_id)) is None:
                continue
            there = game.unit_at(*target_of(order, maker.x, maker.y))
            is_born = there and there.owner == self.player and self.game.unit(there.id) is None
            if maker.action == order or is_born:
                if self.tasks.get(unit_id) is source:
                    del self.tasks[unit_id]
                elif self.queues.get(unit_id) is source:
                    self.queues[unit_id].pop(0)
        self._producing = {}

    def send(self, units: Sequence[Unit], cell: Cell, target: Unit | None = None) -> None:
        """Move, harvest or attack, by what is there."""
        target = target or self.game.unit_at(*cell) or self._landmarks.get(cell)
        for unit in units:
            self.tasks[unit.id] = self._task_for(unit, cell_of(target) if target else cell, target)

    def attack_move(self, units: Sequence[Unit], cell: Cell) -> None:
        self.tasks |= {unit.id: AttackMove(cell) for unit in units}

    def stop(self, units: Sequence[Unit]) -> None:
        for unit in units:
            self.tasks.pop(unit.id, None)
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
        if cell in self._landmarks or cell in self.game.map.walls:
            raise ValueError("nothing can be built there")
        maker = min(makers, key=lambda unit: steps_between(cell_of(unit), cell))
        self.tasks[maker.id] = Build(cell, made.name)

    def act(self) -> dict[int, Action]:
        """Orders for the game last observed. A unit without a task stays idle, to obey at once."""
        if not (idle := self.game.idle_units(self.player)):
            return {}
        turn = Turn(self.game, self.player, self._landmarks, self.visible)
        # The earlier unit has the right of way. Loads go first, to clear the way to the mines.
        for unit in sorted(idle, key=lambda unit: not unit.resources):
            if not self._kind(unit).can_move:
                self._train_next(turn, unit)
            elif task := self.tasks.pop(unit.id, None):
                left = task.pursue(turn, unit)
                if left:
                    self.tasks[unit.id] = left
        orders = turn.finish(idle)
        for unit in idle:
            if (order := orders.get(unit.id)) and order.kind == ActionKind.PRODUCE:
                sources = self.tasks if self._kind(unit).can_move else self.queues
                self._producing[unit.id] = order, sources[unit.id]
        return orders

    def _train_next(self, turn: Turn, unit: Unit) -> None:
        queue, rally = self.queues.get(unit.id), self.tasks.get(unit.id)
        if queue and (cells := turn.options(unit, ActionKind.PRODUCE, queue[0])):
            aim = rally.cell if rally else (self.game.width // 2, self.game.height // 2)
            cell = min(cells, key=lambda cell: steps_between(cell, aim))
            turn.try_at(unit, ActionKind.PRODUCE, cell, queue[0])
        elif isinstance(rally, Attack) and (victim := self.game.unit(rally.victim)):
            turn.try_at(unit, ActionKind.ATTACK, cell_of(victim))  # a user's table may have towers

    def _task_for(self, unit: Unit, cell: Cell, target: Unit | None) -> Task:
        kind = self._kind(unit)
        if target and target.owner == 1 - self.player and (kind.can_attack or not kind.can_move):
            return Attack(cell, target.id)
        if target and self._kind(target).is_resource and (kind.can_harvest or not kind.can_move):
            return Harvest(cell)
        is_own_base = target and target.owner == self.player and self._kind(target).is_stockpile
        return Harvest(cell) if is_own_base and unit.resources else Move(cell)

    def _inherited(self, task: Task, unit: Unit) -> Task:
        is_unfit = isinstance(task, Harvest) and not self._kind(unit).can_harvest
        return Move(task.cell) if is_unfit else copy.copy(task)

    def _makers(self, units: Sequence[Unit], made: UnitType, can_move: bool) -> list[Unit]:
        able = [unit for unit in units if made.name in self._kind(unit).produces]
        if not (makers := [unit for unit in able if self._kind(unit).can_move == can_move]):
            verb = "build" if can_move else "train"
            raise ValueError(f"none of these units can {verb} {made.name}")
        return makers

    def _kind(self, unit: Unit) -> UnitType:
        return self.game.rules.unit_type(unit.type)
