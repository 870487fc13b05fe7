"""Our own map format, a grid that a person can type: its symbols and defaults."""

import string

from microrts_env.model.rules import Rules, type_index, type_names
from microrts_env.model.unit import Placement

VERSIONS = PLAIN, WITH_MINES_ON_WALLS = 1, 2
"""A map is written in the earliest version that can hold it."""
FREE, WALL, MINE = ".", "#", "$"
LETTERS = {"B": "Base", "K": "Barracks", "W": "Worker", "L": "Light", "H": "Heavy", "R": "Ranged"}
DEFAULT_BANK, DEFAULT_MINE = 5, 20
_SPARE_LETTERS = "".join(sorted(set(string.ascii_uppercase) - set(LETTERS))) + "БГДЖЗИЛПФЦЧШ"


def symbols(rules: Rules) -> dict[str, str]:
    """Each type's character, in upper case: the standard one, or else a free letter."""
    standard = {name: letter for letter, name in LETTERS.items()} | {"Resource": MINE}
    chosen: dict[str, str] = {}
    for name in type_names(rules):
        spare = (c for c in name.upper() + _SPARE_LETTERS if c in _SPARE_LETTERS)
        chosen[name] = standard.get(name) or next(c for c in spare if c not in chosen.values())
    return chosen


def symbol_of(letters: dict[str, str], unit_type: str, owner: int) -> str:
    return letters[unit_type].lower() if owner == 1 else letters[unit_type]


def default_order(units: list[Placement], rules: Rules) -> list[Placement]:
    return sorted(units, key=lambda u: (type_index(rules, u.type), u.owner, u.y, u.x))
