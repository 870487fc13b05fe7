"""What the commands have in common: options, and output that keeps users' text as text."""

import contextlib
import dataclasses
import json
import re
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import Annotated, Any

import typer
from rich import box
from rich.console import Console
from rich.progress import MofNCompleteColumn, Progress
from rich.table import Table
from rich.text import Text

from microrts_env import Game, Rules
from microrts_env.model.rules import as_rules
from microrts_env.render.text import board_text

MapOption = Annotated[str, typer.Option("--map", help="A bundled map (see `maps`) or a file.")]
RulesOption = Annotated[str, typer.Option(help="Unit table: 1, 2, 3, or an XML or JSON file.")]
ConflictsOption = Annotated[
    str | None, typer.Option(help="cancel-both, cancel-random or cancel-alternating.")
]
SeedOption = Annotated[int | None, typer.Option(help="Makes the run repeatable.")]
MaxCyclesOption = Annotated[int, typer.Option(help="A game is a draw at this cycle.")]
FogOption = Annotated[bool, typer.Option("--fog", help="Each agent sees only its own view.")]
ReplaysOption = Annotated[Path | None, typer.Option(help="A folder to save the games in.")]
WorkersOption = Annotated[int | None, typer.Option(help="Processes [default: all cores].")]
SchedulerOption = Annotated[str | None, typer.Option(help="A Dask scheduler's address.")]
JsonOption = Annotated[bool, typer.Option("--json", help="Print JSON and nothing else.")]

_CONTROL = re.compile(r"[\x00-\x09\x0b-\x1f\x7f-\x9f]")


def read_rules(table: str, conflicts: str | None = None) -> Rules:
    rules = as_rules(table)
    return rules if conflicts is None else dataclasses.replace(rules, conflicts=conflicts)


def console(stderr: bool = False) -> Console:
    made = Console(stderr=stderr, markup=False, emoji=False, highlight=False)
    if not made.is_terminal:
        made.width = 200
    return made


def plain(value: object) -> Text:
    """With no markup, and control characters spelled out."""
    return Text(_CONTROL.sub(lambda match: repr(match[0])[1:-1], str(value)))


def say(value: object = "", stderr: bool = False) -> None:
    console(stderr).print(plain(value), soft_wrap=True)


def print_json(value: Any) -> None:
    print(json.dumps(value))


def print_table(columns: Iterable[str], rows: Iterable[Iterable[object]]) -> None:
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
    for column in columns:
        table.add_column(plain(column), overflow="fold")
    for row in rows:
        table.add_row(*map(plain, row))
    console().print(table)


def print_board(game: Game) -> None:
    console().print(Text.from_ansi(board_text(game, colour=True, details=False)), soft_wrap=True)


def progress_bar() -> Progress:
    """On standard error, and only in a terminal."""
    errors = console(stderr=True)
    columns = *Progress.get_default_columns(), MofNCompleteColumn()
    return Progress(
        *columns,
        console=errors,
        transient=True,
        disable=not errors.is_terminal,
        redirect_stdout=False,
    )


@contextlib.contextmanager
def resumable(what: str) -> Iterator[Callable[[int, int], None]]:
    """A progress bar for work that is stored as it goes, and a word on that after Ctrl-C."""
    try:
        with progress_bar() as bar:
            task = bar.add_task(what)
            yield lambda done, planned: bar.update(task, completed=done, total=planned)
    except KeyboardInterrupt:
        say(f"interrupted; the finished {what} are stored, and the same command resumes", True)
        raise
