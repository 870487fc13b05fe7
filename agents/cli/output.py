"""Printing lines, tables and boards, so that users' text stays text."""

import json
import re
from collections.abc import Iterable
from typing import Any

from rich import box
from rich.cells import cell_len
from rich.console import Console
from rich.table import Table
from rich.text import Text

from microrts_env import Game
from microrts_env.render.text import board_text

_COLUMN_GAP = 3
_CONTROL = re.compile(r"[\x00-\x09\x0b-\x1f\x7f-\x9f]")


def console(stderr: bool = False) -> Console:
    made = Console(stderr=stderr, markup=False, emoji=False, highlight=False)
    if not made.is_terminal:
        made.width = 200
    return made


def plain(value: object) -> Text:
    """The value as text without markup, and with its control characters spelled out."""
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
