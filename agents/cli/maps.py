"""`microrts maps`."""

from pathlib import Path
from typing import Annotated

import typer

from agents.cli import output
from agents.cli.options import RulesOption, read_rules
from microrts_env import Game, Map, map_names
from microrts_env.formats import release
from microrts_env.formats.map_lookup import competition_maps, java_paths


def maps(
    name: Annotated[str | None, typer.Argument(help="A map's name or a file to show.")] = None,
    rules: RulesOption = "1",
    save: Annotated[
        Path | None, typer.Option(help="Convert it to a .txt, .xml or .json file.")
    ] = None,
    official: Annotated[
        bool, typer.Option("--official", help="List the Java game's maps (see `fetch`).")
    ] = False,
    competition: Annotated[
        bool, typer.Option("--competition", help="List the competition's, with cycle limits.")
    ] = False,
    year: Annotated[
        int | None, typer.Option(help="With --competition: 2020 or 2025 [default: 2020].")
    ] = None,
) -> None:
    """List the bundled maps, or show or convert one."""
    table = read_rules(rules)
    if [name is not None, official, competition].count(True) > 1:
        raise ValueError("give only one of a map, --official and --competition")
    if year is not None and not competition:
        raise ValueError("--year goes with --competition")
    if name is None:
        if save is not None:
            raise ValueError("name the map to save")
        _list_maps(official, competition, year)
        return
    board = Map.load(name, table)
    if save is None:
        output.say(board.to_text(table).rstrip())
    else:
        board.save(save, table)
        output.say(f"wrote {save}")


def _list_maps(official: bool, competition: bool, year: int | None) -> None:
    if competition:
        output.print_table(("map", "cycle limit"), competition_maps(year).items())
    elif not official:
        columns = "map", "size", "units a side", "mines", "walls"
        output.print_table(columns, map(_row, map_names()))
    elif release.is_fetched():
        output.print_table(("map", "Java path"), java_paths().items())
    else:
        raise FileNotFoundError(f"the official maps come with the Java game: {release.FETCH_HINT}")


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
