"""Standing orders. Each lasts until it is done, and picks among the engine's options."""

import math
from dataclasses import dataclass
from typing import ClassVar, Protocol

from agents.web.routes import Cell, steps_between
from agents.web.turn import Turn, cell_of
from microrts_env import ActionKind, Unit


class Task(Protocol):
    label: ClassVar[str]
    cell: Cell

    def pursue(self, turn: Turn, unit: Unit) -> "Task | None":
        """Give the idle unit an order, if one helps. Return what is left to do."""


@dataclass
class Move:
    label: ClassVar[str] = "moving"
    cell: Cell

    def pursue(self, turn: Turn, unit: Unit) -> Task | None:
        goals = turn.room_around(self.cell, unit)
        if cell_of(unit) in goals:
            return None
        if (end := turn.walk(unit, goals, self.cell)) is not None:
            self.cell = end
        return self


@dataclass
class AttackMove(Move):
    """A move that stops for every enemy within the unit's sight."""

    label: ClassVar[str] = "attacking towards"

    def pursue(self, turn: Turn, unit: Unit) -> Task | None:
        if turn.attack_any(unit):
            return self
        sight = turn.game.rules.unit_type(unit.type).sight
        near = [e for e in turn.enemies if math.dist(cell_of(e), cell_of(unit)) <= sight]
        if near and turn.approach(unit, turn.nearest(unit, near)):
            return self
        return super().pursue(turn, unit)


@dataclass
class Attack:
    label: ClassVar[str] = "attacking"
    cell: Cell
    """Where the victim was last seen."""
    victim: int

    def pursue(self, turn: Turn, unit: Unit) -> Task | None:
        if victim := turn.game.unit(self.victim):
            self.cell = cell_of(victim)
            if turn.try_at(unit, ActionKind.ATTACK, self.cell) or turn.approach(unit, self.cell):
                return self
        elif turn.sees(self.cell):
            return None
        return AttackMove(self.cell).pursue(turn, unit)


@dataclass
class Harvest:
    """Back and forth between a mine and the nearest base, and then on to the next mine."""

    label: ClassVar[str] = "harvesting"
    cell: Cell

    def pursue(self, turn: Turn, unit: Unit) -> Task | None:
        if unit.resources:
            kind, places = ActionKind.DELIVER, turn.bases
            if not places:
                return self  # until one is built
        else:
            kind, places = ActionKind.HARVEST, turn.mines
        ours = cell_of(unit) if unit.resources else self.cell
        for place in sorted(map(cell_of, places), key=lambda cell: steps_between(cell, ours)):
            if turn.try_at(unit, kind, place) or turn.approach(unit, place):
                self.cell = self.cell if unit.resources else place
                return self
        return None


@dataclass
class Build:
    """It waits beside the site until that is free and the bank covers the cost."""

    label: ClassVar[str] = "going to build"
    cell: Cell
    unit_type: str

    def pursue(self, turn: Turn, unit: Unit) -> Task | None:
        if self.cell in turn.closed:
            return None
        if steps_between(cell_of(unit), self.cell) != 1:
            return self if turn.approach(unit, self.cell) else None
        if turn.try_at(unit, ActionKind.PRODUCE, self.cell, self.unit_type):
            return self  # until the engine has taken the order
        turn.ask_to_clear([self.cell])
        return self
