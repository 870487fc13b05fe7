"""The options that several commands take."""

import dataclasses
from pathlib import Path
from typing import Annotated

import typer

from microrts_env import Rules
from microrts_env.model.rules import as_rules

MapOption = Annotated[str, typer.Option("--map", help="A bundled map (see `maps`) or a file.")]
RulesOption = Annotated[str, typer.Option(help="Unit table: 1, 2, 3, or an XML or JSON file.")]
ConflictsOption = Annotated[
    str | None, typer.Option(help="cancel-both, cancel-random or cancel-alternating.")
]
SeedOption = Annotated[int | None, typer.Option(help="Makes the run repeatable.")]
MaxCyclesOption = Annotated[int, typer.Option(help="A game is a draw at this cycle.")]
ToldLimitOption = Annotated[
    int | None, typer.Option(help="Tell the agent that the game is a draw at this cycle.")
]
FogOption = Annotated[bool, typer.Option("--fog", help="Each agent sees only its own view.")]
ReplaysOption = Annotated[Path | None, typer.Option(help="A folder to save the games in.")]
WorkersOption = Annotated[int | None, typer.Option(help="Processes [default: all cores].")]
SchedulerOption = Annotated[str | None, typer.Option(help="A Dask scheduler's address.")]
JsonOption = Annotated[bool, typer.Option("--json", help="Print JSON and nothing else.")]


def read_rules(table: str, conflicts: str | None = None) -> Rules:
    rules = as_rules(table)
    return rules if conflicts is None else dataclasses.replace(rules, conflicts=conflicts)
