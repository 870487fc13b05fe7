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
from rich.cells import cell_len
from rich.console import Console
from rich.progress import Progress
from rich.table import Table
from rich.text import Text

from agents.cli.progress import ProgressBar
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

_COLUMN_GAP = 3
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


def print_table(columns: Iterable[str], rows: Iterable[Iterable[object]], labels: int = 0) -> None:
    """With `labels`, a table too wide is printed in parts, each with that many first columns."""
    output, cells = console(), [[*map(plain, row)] for row in (columns, *rows)]
    widths = [max(cell_len(cell.plain) for cell in column) for column in zip(*cells, strict=False)]
    parts = _parts(widths, labels, output.width) if labels else [dict.fromkeys(range(len(widths)))]
    for number, part in enumerate(parts):
        table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
        for column, width in part.items():
            table.add_column(cells[0][column], overflow="fold", max_width=width)
        for row in cells[1:]:
            table.add_row(*(row[column] for column in part))
        if number:
            output.print()
        output.print(table)


def _parts(widths: list[int], labels: int, room: int) -> list[dict[int, int | None]]:
    """Each part's columns and their widths. Only the last label folds, and never below a third."""

    def needed(columns: Iterable[int]) -> int:
        return sum(widths[column] + _COLUMN_GAP for column in columns) - _COLUMN_GAP

    widths = list(widths)
    excess = max(needed(range(len(widths))) - room, 0)
    widths[labels - 1] = min(widths[labels - 1], max(widths[labels - 1] - excess, room // 3))
    parts = [[*range(labels)]]
    for column in range(labels, len(widths)):
        if len(parts[-1]) > labels and needed([*parts[-1], column]) > room:
            parts.append([*range(labels)])
        parts[-1].append(column)
    return [{column: widths[column] or None for column in part} for part in parts]


def print_board(game: Game) -> None:
    console().print(Text.from_ansi(board_text(game, colour=True, details=False)), soft_wrap=True)


def progress_bar(quiet_seconds: float = 5) -> Progress:
    """On standard error. Outside a terminal it is a few lines, none in the first seconds."""
    return ProgressBar(console(stderr=True), quiet_seconds)


@contextlib.contextmanager
def resumable(what: str) -> Iterator[Callable[[int, int], None]]:
    """A progress bar for work that is stored as it goes, and a word on that after Ctrl-C."""
    try:
        with progress_bar(quiet_seconds=0) as bar:
            task = bar.add_task(what)
            yield lambda done, planned: bar.update(task, completed=done, total=planned)
    except KeyboardInterrupt:
        say(f"interrupted; the finished {what} are stored, and the same command resumes", True)
        raise
