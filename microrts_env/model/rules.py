"""Unit tables and conflict policies."""

import dataclasses
import functools
import os
import re
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from microrts_env.engine import state as engine
from microrts_env.model import ports
from microrts_env.model.action import Action, ActionKind
from microrts_env.support.checks import (
    MAX_DURATION,
    MAX_SIDE,
    MAX_STAT,
    Blaming,
    flag,
    instance,
    one_of,
    show,
    unknown,
    whole,
)

CONFLICT_POLICIES = ("cancel-both", "cancel-random", "cancel-alternating")
STANDARD_NAMES = ("Resource", "Base", "Barracks", "Worker", "Light", "Heavy", "Ranged")

_RANGES = {
    "cost": (0, MAX_STAT),
    "hp": (1, MAX_STAT),
    "min_damage": (0, MAX_STAT),
    "max_damage": (0, MAX_STAT),
    "attack_range": (0, 2 * MAX_SIDE),
    "sight": (0, 2 * MAX_SIDE),
    "produce_time": (0, MAX_DURATION),
    "move_time": (0, MAX_DURATION),
    "attack_time": (0, MAX_DURATION),
    "harvest_time": (0, MAX_DURATION),
    "return_time": (0, MAX_DURATION),
    "harvest_amount": (0, MAX_STAT),
}
_FLAGS = ("is_resource", "is_stockpile", "can_harvest", "can_move", "can_attack")


@dataclass(frozen=True)
class UnitType:
    """One row of a unit table. Times are in cycles, and ranges in cells.

    `produce_time` is how long it takes to make a unit of this type, and `produces` names the types
    that it can make. A mine has `is_resource`, and a type that takes deliveries has `is_stockpile`.
    `return_time` is kept for the Java game's files and is unused: a delivery takes `move_time`.
    """

    name: str
    _: dataclasses.KW_ONLY
    cost: int = 1
    hp: int = 1
    min_damage: int = 1
    max_damage: int = 1
    attack_range: int = 1
    produce_time: int = 10
    move_time: int = 10
    attack_time: int = 10
    harvest_time: int = 10
    return_time: int = 10
    harvest_amount: int = 1
    sight: int = 4
    is_resource: bool = False
    is_stockpile: bool = False
    can_harvest: bool = False
    can_move: bool = False
    can_attack: bool = False
    produces: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        name = instance("a unit type's name", self.name, str)
        if "\ufffd" in name:
            raise ValueError(f"the name {show(name)} is in an unknown encoding; save it as UTF-8")
        # The text grid has to be able to spell it.
        if not (name.isprintable() and re.fullmatch(r"[^#/ ]([^#/]{0,62}[^#/ ])?", name)):
            raise ValueError(
                f"{show(name)} is no name for a type: use 1 to 64 printable characters but # and /"
            )
        for field, limits in _RANGES.items():
            object.__setattr__(
                self, field, whole(f"{name}'s {field}", getattr(self, field), *limits)
            )
        for field in _FLAGS:
            object.__setattr__(self, field, flag(f"{name}'s {field}", getattr(self, field)))
        if self.min_damage > self.max_damage:
            raise ValueError(f"{name}'s min_damage is above its max_damage")
        if isinstance(self.produces, str):
            raise TypeError(f"{name}'s produces must be a list of names, not one string")
        object.__setattr__(self, "produces", tuple(self.produces))


@dataclass(frozen=True, repr=False)
class Rules:
    """A unit table and a conflict policy. Start from `Rules.standard()`, and see docs/rules.md.

    `conflicts` says which of two orders is cancelled if they clash in the same cycle. It is
    "cancel-both", "cancel-random" or "cancel-alternating".
    """

    unit_types: tuple[UnitType, ...]
    conflicts: str = "cancel-both"

    def __post_init__(self) -> None:
        types = tuple(instance("a unit type", row, UnitType) for row in self.unit_types)
        object.__setattr__(self, "unit_types", types)
        whole("the number of unit types", len(types), 1, engine.MAX_TYPES)
        one_of("conflict policy", self.conflicts, CONFLICT_POLICIES)
        checked = []
        for index, row in enumerate(types):
            with Blaming("type", index):
                checked.append(self._checked_type(index, row))
        object.__setattr__(self, "unit_types", tuple(checked))

    def _checked_type(self, index: int, row: UnitType) -> UnitType:
        if type_index(self, row.name) != index:
            raise ValueError(f"two unit types are named {row.name!r}")
        made = [self.unit_type(name) for name in row.produces]
        if len(set(made)) < len(made):
            raise ValueError(f"{row.name} lists a type twice among those it produces")
        if any(product.is_resource for product in made):
            raise ValueError(f"{row.name} produces a resource, which nobody can own")
        return dataclasses.replace(row, produces=tuple(product.name for product in made))

    @staticmethod
    def standard(version: int = 1, conflicts: str = "cancel-both") -> "Rules":
        """Table 1 (the paper, MicroRTS-Py), 2 (competitions) or 3 (random damage)."""
        version = whole("the unit table's version", version, 1, 3)
        return _standard(version, one_of("conflict policy", conflicts, CONFLICT_POLICIES))

    @staticmethod
    def load(path: str | os.PathLike[str]) -> "Rules":
        """Read a unit table in the Java game's XML or JSON."""
        return ports.formats.load_rules(path)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the Java game's XML or JSON, by the file's suffix."""
        ports.formats.save_rules(self, path)

    @functools.cached_property
    def is_random(self) -> bool:
        """Whether the same orders can lead to different states."""
        spread = any(row.can_attack and row.min_damage < row.max_damage for row in self.unit_types)
        return spread or self.conflicts == "cancel-random"

    def unit_type(self, name: str) -> UnitType:
        """The row of the unit table that has this name."""
        return self.unit_types[type_index(self, name)]

    def with_type(self, name: str, /, **changes: Any) -> "Rules":
        """These rules with some fields of one unit type changed."""
        types = list(self.unit_types)
        types[type_index(self, name)] = dataclasses.replace(self.unit_type(name), **changes)
        return Rules(tuple(types), self.conflicts)

    def __repr__(self) -> str:
        for version in (1, 2, 3):
            if self == _standard(version, self.conflicts):
                return f"Rules.standard({version}, conflicts={self.conflicts!r})"
        return f"Rules({self.unit_types!r}, conflicts={self.conflicts!r})"

    def __reduce__(self) -> tuple[Any, ...]:
        return Rules, (self.unit_types, self.conflicts)

    @functools.cached_property
    def _longest_range(self) -> int:
        return max([1, *(row.attack_range for row in self.unit_types if row.can_attack)])

    @functools.cached_property
    def _names(self) -> tuple[str, ...]:
        return tuple(row.name for row in self.unit_types)

    @functools.cached_property
    def _indices(self) -> dict[str, int]:
        return {name.casefold(): index for index, name in enumerate(self._names)}

    @functools.cached_property
    def _tables(self) -> tuple[NDArray[np.void], int]:
        """The types and the policy as the engine takes them."""
        types = np.zeros(len(self.unit_types), engine.UNIT_TYPE)
        for index, row in enumerate(self.unit_types):
            for field, value in _engine_fields(row).items():
                types[field][index] = value
            types["makes"][index] = sum(1 << type_index(self, name) for name in row.produces)
        return types, 1 + CONFLICT_POLICIES.index(self.conflicts)


def type_names(rules: Rules) -> tuple[str, ...]:
    return rules._names


def find_type(rules: Rules, name: str) -> int:
    """A type's place in the unit table, whatever the name's case; -1 if there is no such type."""
    return rules._indices.get(name.casefold(), -1)


def type_index(rules: Rules, name: Any) -> int:
    """A type's place in the unit table. An unknown name is a ValueError."""
    index = rules._indices.get(name.casefold()) if isinstance(name, str) else None
    if index is None:
        raise ValueError(unknown("unit type", name, rules._names))
    return index


def longest_range(rules: Rules) -> int:
    """The longest attack range, and at least 1."""
    return rules._longest_range


def action_row(rules: Rules, action: Action) -> tuple[Any, Any, Any]:
    """An action as the three numbers of the engine's ACTION_ROW."""
    if action.kind == ActionKind.WAIT:
        return action.kind, action.cycles, 0
    if action.kind == ActionKind.ATTACK:
        return action.kind, action.x, action.y
    made = 0 if action.unit_type is None else type_index(rules, action.unit_type)
    return action.kind, action.direction, made


def _engine_fields(row: UnitType) -> dict[str, int]:
    reach = row.attack_range if row.can_attack else 0
    owned = 1 << engine.OWNED_SHIFT | row.is_stockpile << engine.STOCKPILE_SHIFT
    return {
        name: getattr(row, name) for name in _RANGES if name in (engine.UNIT_TYPE.names or ())
    } | {
        "range": reach,
        "flags": engine.MINE if row.is_resource else owned,
        "can_move": engine.ALL_DIRECTIONS if row.can_move else 0,
        "can_harvest": engine.ALL_DIRECTIONS if row.can_harvest else 0,
        "can_melee": engine.ALL_DIRECTIONS if reach == 1 else 0,
        "can_attack": row.can_attack,
    }


@functools.cache
def _standard(version: int, conflicts: str) -> Rules:
    def fighter(name: str, damage: int, spread: tuple[int, int], **fields: Any) -> UnitType:
        low, high = spread if version == 3 else (damage, damage)
        abilities: dict[str, Any] = {"can_move": True, "can_attack": True, "attack_time": 5}
        return UnitType(name, min_damage=low, max_damage=high, **abilities, **fields)

    heavy = {"cost": 2, "hp": 4, "move_time": 12} if version == 1 else {"cost": 3, "hp": 8}
    # Table 3's Base builds in 10 cycles: an oversight in the Java game, kept on purpose.
    base_time, barracks_time = {1: (250, 200), 2: (200, 100), 3: (10, 100)}[version]
    soldiers = ("Light", "Heavy", "Ranged")
    types = (
        UnitType("Resource", sight=0, is_resource=True),
        UnitType("Base", cost=10, hp=10, produce_time=base_time, sight=5, is_stockpile=True,
                 produces=("Worker",)),
        UnitType("Barracks", cost=5, hp=4, produce_time=barracks_time, sight=3, produces=soldiers),
        fighter("Worker", 1, (0, 2), produce_time=50, harvest_time=20, sight=3, can_harvest=True,
                produces=("Base", "Barracks")),
        fighter("Light", 2, (1, 3), cost=2, hp=4, produce_time=80, move_time=8, sight=2),
        fighter("Heavy", 4, (0, 6), produce_time=120, sight=2, **heavy),
        fighter("Ranged", 1, (1, 2), cost=2, attack_range=3, produce_time=100, sight=3),
    )  # fmt: skip
    return Rules(types, conflicts)


RulesLike = Rules | int | str | os.PathLike[str] | None


def as_rules(rules: RulesLike) -> Rules:
    """Rules as given, a standard table by its version (1 by default), or a table's file."""
    if isinstance(rules, Rules):
        return rules
    if isinstance(rules, str) and re.fullmatch(r"[0-9]{1,9}", rules):
        return Rules.standard(int(rules))
    if isinstance(rules, str | os.PathLike):
        return Rules.load(rules)
    if rules is None or isinstance(rules, int | np.integer):
        return Rules.standard(1 if rules is None else rules)
    raise TypeError(f"rules must be a Rules, a table's version or a path, not {show(rules)}")
