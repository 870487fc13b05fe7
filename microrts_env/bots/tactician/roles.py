"""Which unit type does which job, judged by ability so that edited tables work too."""

import functools
from collections.abc import Callable, Iterable

from microrts_env.model.rules import Rules, UnitType


@functools.lru_cache(maxsize=16)
def roles(rules: Rules) -> dict[str, int]:
    """The index of a type for each role of the SCRIPT record, or -1."""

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
