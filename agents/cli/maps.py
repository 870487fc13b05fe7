"""`microrts maps`."""

from pathlib import Path
from typing import Annotated

import typer

from agents.cli import shared
from microrts_env import Game, Map, map_names


def maps(
    name: Annotated[str | None, typer.Argument(help="A bundled map or a file to show.")] = None,
    rules: shared.RulesOption = "1",
    save: Annotated[
        Path | None, typer.Option(help="Convert it to a .txt, .xml or .json file.")
    ] = None,
) -> None:
    """List the bundled maps, or show or convert one."""
    table = shared.read_rules(rules)
    if name is None:
        if save is not None:
            raise ValueError("name the map to save")
        shared.print_table(
            ("map", "size", "units a side", "mines", "walls"), map(_row, map_names())
        )
        return
    board = Map.load(name, table)
    if save is None:
        shared.say(board.to_text(table).rstrip())
    else:
        board.save(save, table)
        shared.say(f"wrote {save}")


def _row(name: str) -> tuple[object, ...]:
    game = Game(name)
    owners = [unit.owner for unit in game.units]
    return (
        name,
        f"{game.width}x{game.height}",
        owners.count(0),
        owners.count(-1),
        len(game.map.walls),
    )
