"""A game as text, plain or with terminal colours."""

from microrts_env.formats.text_grids import FREE, WALL, symbol_of, symbols
from microrts_env.model.game import Game
from microrts_env.model.map import wall_grid
from microrts_env.model.unit import Unit

_COLOURS = {0: "\x1b[1;34m", 1: "\x1b[1;31m", -1: "\x1b[32m"}
_PLAIN = "\x1b[0m"
_MAX_LISTED = 40


def board_text(game: Game, colour: bool = False, details: bool = True) -> str:
    """The board in the letters of the map format, then a line for each unit that a player owns."""
    letters = symbols(game.rules)
    cell_width = len(str(game.width - 1))
    margin = len(str(game.height - 1))
    walls = wall_grid(game.map).tolist()
    cells = [[(WALL if is_wall else FREE).rjust(cell_width) for is_wall in row] for row in walls]
    for unit in game.units:
        symbol = symbol_of(letters, unit.type, unit.owner).rjust(cell_width)
        cells[unit.y][unit.x] = f"{_COLOURS[unit.owner]}{symbol}{_PLAIN}" if colour else symbol
    lines = [
        _status_line(game),
        " " * margin + "".join(f" {x:>{cell_width}}" for x in range(game.width)),
        *(f"{y:>{margin}} {' '.join(row)}" for y, row in enumerate(cells)),
    ]
    if details:
        owned = sorted((unit for unit in game.units if unit.owner >= 0), key=lambda u: u.owner)
        lines += [_unit_line(unit) for unit in owned[:_MAX_LISTED]]
        if len(owned) > _MAX_LISTED:
            lines.append(f"and {len(owned) - _MAX_LISTED} more units")
    return "\n".join(lines)


def _status_line(game: Game) -> str:
    result = "a draw" if game.winner is None else f"player {game.winner} has won"
    banks = f"banks {game.banks[0]} (player 0, upper case) and {game.banks[1]}"
    line = f"cycle {game.time}, {banks}"
    return f"{line}; {result}" if game.done else line


def _unit_line(unit: Unit) -> str:
    load = f", carrying {unit.resources}" if unit.resources > 0 else ""
    doing = "idle" if unit.action is None else f"{unit.action} since {unit.started}"
    where = f"at ({unit.x}, {unit.y})"
    return f"player {unit.owner}: {unit.type} {unit.id} {where}, hp {unit.hp}{load}, {doing}"
