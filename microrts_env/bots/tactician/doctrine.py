"""Doctrines, which set how the tactician plays, and the unit types that fill its roles."""

import functools
from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

from microrts_env.model.rules import Rules, UnitType
from microrts_env.support.checks import MAX_CYCLE
from microrts_env.support.parameters import count

ENDLESS = 1000
"""So many guards mean no limit."""
USUAL_LIMIT = 3000
"""The cycle limit to play for if neither the option nor the game has one."""
SOLDIERS = "fast", "sturdy", "shooter", "mixed"
FAST, STURDY, SHOOTER, MIXED = range(len(SOLDIERS))
"""Which soldier to train. These are roles, filled from the unit table by ability."""


class Doctrine(NamedTuple):
    """A value for each of the tactician's six variables."""

    harvesters: int
    """Workers that harvest, for each base with a mine nearby."""
    guards: int
    """Workers beyond the harvesters."""
    barracks: int
    """How many to build before resources pile up."""
    soldier: int
    """An index of SOLDIERS."""
    odds: int
    """It attacks once its army is this strong, in percent of the enemy's."""
    workers_first: int = 0
    """The first barracks waits for so many workers, if it is to have that many.

    Unless this is 0, it also saves up for a base by a distant mine.
    """


CHOICES = (
    (1, 2, 3, 4),
    (0, 1, 2, 4, ENDLESS),
    (0, 1, 2),
    (FAST, STURDY, SHOOTER, MIXED),
    (0, 130, 250),
    (0, 4, 6),
)
"""For each variable, the values that guided-mcts tries and `script=random` draws from."""

DOCTRINES = {
    "workers": Doctrine(1, ENDLESS, 0, FAST, 0),
    "economy": Doctrine(2, ENDLESS, 0, FAST, 130),
    "light": Doctrine(2, 0, 1, FAST, 0),
    "heavy": Doctrine(2, 0, 1, STURDY, 0),
    "ranged": Doctrine(2, 0, 1, SHOOTER, 0),
    "mixed": Doctrine(2, 1, 1, MIXED, 130),
    "defence": Doctrine(2, 2, 1, SHOOTER, 250),
    "growth": Doctrine(3, 4, 1, SHOOTER, 130, 4),
}
"""By the name that the option `script` takes."""


def cycle_limit() -> Any:
    """The option `max_cycles`, which the bot and guided-mcts share."""
    meaning = f"it presses a lead before this cycle (default: the game's, or {USUAL_LIMIT})"
    return count(None, 1, MAX_CYCLE, meaning)


@functools.lru_cache(maxsize=16)
def roles(rules: Rules) -> dict[str, int]:
    """The unit type for each role, or -1. They are judged by ability, so edited tables work."""

    def products(maker: UnitType | None) -> list[UnitType]:
        return [rules.unit_type(name) for name in maker.produces] if maker else []

    def best(types: Iterable[UnitType], merit: Callable[[UnitType], float]) -> UnitType | None:
        return max(types, key=merit, default=None)

    def soldiers(maker: UnitType | None) -> list[UnitType]:
        return [t for t in products(maker) if t.can_attack and t.can_move and not t.can_harvest]

    worker = best((t for t in rules.unit_types if t.can_harvest and t.can_move), lambda t: -t.cost)
    buildings = [t for t in products(worker) if not t.can_move]
    barracks = best(filter(soldiers, buildings), lambda t: len(soldiers(t)))
    found = {
        "worker": worker,
        "base": best((t for t in buildings if t.is_stockpile), lambda t: -t.cost),
        "barracks": barracks,
        "fast": best(soldiers(barracks), lambda t: -t.move_time),
        "sturdy": best(soldiers(barracks), lambda t: t.hp * t.max_damage),
        "shooter": best(soldiers(barracks), lambda t: t.attack_range),
    }
    return {role: -1 if t is None else rules.unit_types.index(t) for role, t in found.items()}
