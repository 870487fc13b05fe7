"""Writes a map as a text grid, leaving out what is a default."""

import collections

from microrts_env.formats.grid_notation import (
    DEFAULT_MINE,
    FREE,
    LETTERS,
    PLAIN,
    WALL,
    WITH_MINES_ON_WALLS,
    default_order,
    symbol_of,
    symbols,
)
from microrts_env.model.map import Map, resolved_units, wall_grid
from microrts_env.model.rules import Rules


def grid_text(board: Map, rules: Rules) -> str:
    units, letters = resolved_units(board, rules), symbols(rules)
    amounts = collections.Counter(unit.resources for unit in units if unit.owner == -1)
    amount = amounts.most_common(1)[0][0] if amounts else DEFAULT_MINE
    on_walls = [f"{unit.x},{unit.y}" for unit in units if (unit.x, unit.y) in board.walls]
    version = WITH_MINES_ON_WALLS if on_walls else PLAIN
    lines = [f"microrts-map: {version}", f"banks: {board.banks[0]} {board.banks[1]}"]
    lines += [f"mines: {amount}"] * bool(amounts)
    used = sorted({unit.type for unit in units} - {*LETTERS.values(), "Resource"})
    lines += [f"letter: {letters[name]} = {name}" for name in used]
    for unit in units:
        details = [f"hp={unit.hp}"] * (unit.hp != rules.unit_type(unit.type).hp)
        details += [f"resources={unit.resources}"] * (unit.resources != amount * (unit.owner == -1))
        lines += [" ".join([f"unit: {unit.x},{unit.y}", *details])] * bool(details)
    lines += _wrapped("on-wall", on_walls)
    if units != default_order(units, rules):
        lines += _wrapped("order", [f"{unit.x},{unit.y}" for unit in units])
    if [unit.id for unit in units] != list(range(len(units))):
        lines += _wrapped("ids", [str(unit.id) for unit in units])
    cells = [[WALL if is_wall else FREE for is_wall in row] for row in wall_grid(board).tolist()]
    for unit in units:
        cells[unit.y][unit.x] = symbol_of(letters, unit.type, unit.owner)
    return "\n".join([*lines, "grid:", *map(" ".join, cells)]) + "\n"


def _wrapped(key: str, words: list[str]) -> list[str]:
    return [f"{key}: {' '.join(words[at : at + 16])}" for at in range(0, len(words), 16)]
