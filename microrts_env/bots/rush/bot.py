"""The four rushes."""

from dataclasses import dataclass
from typing import ClassVar

from microrts_env.bots.interface import CompiledBot, open_turn
from microrts_env.bots.rush.wishes import plan_rush
from microrts_env.bots.rush.workspace import (
    WORKSPACE,
    open_rush,
    rush_memory_words,
    rush_workspace,
)
from microrts_env.model.rules import Rules, find_type
from microrts_env.native.buffers import Buffer, records
from microrts_env.native.callbacks import Callback
from microrts_env.native.span import Span, clear


@Callback
def _take_turn(game: Span, handle: Span, orders: Span) -> None:
    state, bot, plan = open_turn(game, handle, orders)
    rush = open_rush(state, bot)
    if bot.last_time < 0:
        if rush.memory.has_explored:
            clear(rush.explored)
        rush.memory.jobs = rush.memory.provisional = rush.memory.has_explored = 0
    plan_rush(state, rush, plan)


@dataclass(frozen=True)
class WorkerRush(CompiledBot):
    """One worker gathers; all the others attack."""

    take_turn = _take_turn
    watches = True
    soldier: ClassVar[str] = ""

    def check(self, rules: Rules) -> None:
        types = ("Base", "Worker", "Barracks", self.soldier) if self.soldier else ("Base", "Worker")
        for needed in types:
            if find_type(rules, needed) < 0:
                name = f"{self.soldier.lower() or 'worker'}-rush"
                raise ValueError(f"{name} needs the unit type {needed}, which these rules lack")

    def memory_words(self, width: int, height: int) -> int:
        return rush_memory_words(width, height)

    def workspace(self, rules: Rules, width: int, height: int) -> Buffer:
        buffer = rush_workspace(width, height)
        names = "base", "barracks", "worker", self.soldier.casefold()
        records(buffer, 0, WORKSPACE)[0] = (*(find_type(rules, name) for name in names), 0)
        return buffer


class LightRush(WorkerRush):
    """Builds a barracks and sends Light units."""

    soldier = "Light"


class HeavyRush(WorkerRush):
    """Builds a barracks and sends Heavy units."""

    soldier = "Heavy"


class RangedRush(WorkerRush):
    """Builds a barracks and sends Ranged units."""

    soldier = "Ranged"
