"""Reads a text grid. See docs/maps.md."""

import collections
import re
from collections.abc import Iterator

from microrts_env.formats.files import FormatError, failure
from microrts_env.formats.grid_notation import (
    DEFAULT_BANK,
    DEFAULT_MINE,
    FREE,
    LETTERS,
    MINE,
    VERSIONS,
    WALL,
    default_order,
)
from microrts_env.model.map import Map, resolved_units
from microrts_env.model.rules import Rules
from microrts_env.model.unit import Placement
from microrts_env.support.checks import MAX_SIDE, one_of, show, unknown

_SETTING = re.compile(r"([A-Za-z][\w-]+)\s*:(.*)")
_KEYS = ("microrts-map", "banks", "mines", "letter", "unit", "on-wall", "order", "ids", "grid")
_REPEATABLE = ("letter", "unit", "on-wall", "order", "ids")
_MAX_LINES = 4 * MAX_SIDE**2

Cell = tuple[int, int]


def parse_grid(text: str, source: str, rules: Rules, name: str) -> Map:
    reader = _Reader(rules)
    try:
        return reader.read(text, name)
    except FormatError:
        raise
    except (TypeError, ValueError) as error:
        if culprit := getattr(error, "culprit", None):
            unit = reader.listed[culprit[1]]
            reader.place = reader.places[unit.x, unit.y]
        raise failure(source, reader.place, error) from None


class _Reader:
    """Reads one grid, keeping track of the place for the sake of errors."""

    def __init__(self, rules: Rules) -> None:
        self.rules = rules
        self.place = ""
        self.places: dict[Cell, str] = {}
        self.listed: list[Placement] = []
        self.settings: dict[str, list[tuple[str, str]]] = collections.defaultdict(list)
        self.rows: list[tuple[int, str]] = []

    def read(self, text: str, name: str) -> Map:
        self._split(text)
        banks = self._numbers("banks") or [DEFAULT_BANK]
        if len(banks) > 2:
            raise ValueError("a third player: give one bank for both players, or one each")
        units, walls, width = self._cells()
        self._apply_details(units)
        for value in self._values("on-wall"):
            walls.update(_occupied_cell(word, units) for word in _words(value))
        self.listed = self._in_order(units)
        self.place = ""
        size = width, len(self.rows)
        board = Map(*size, tuple(self.listed), frozenset(walls), (banks[0], banks[-1]), name)
        resolved_units(board, self.rules)
        return board

    def _split(self, text: str) -> None:
        if text.count("\n") > _MAX_LINES:
            raise ValueError(f"it has more lines than the limit of {_MAX_LINES}")
        # '#' is a wall, so it starts a comment only above a line that says where the grid begins.
        in_heading = (
            re.search(r"^[ \t]*grid[ \t]*:", text, re.MULTILINE | re.IGNORECASE) is not None
        )
        for number, raw in enumerate(text.split("\n"), 1):
            self.place = f"line {number}"
            line = raw.partition("//")[0]
            line = line.partition("#")[0] if in_heading else line
            if setting := _SETTING.fullmatch(line.strip()):
                key = one_of("setting", setting[1].lower(), _KEYS)
                self._add_setting(key, setting[2].strip())
                in_heading = in_heading and key != "grid"
            elif line.strip() and in_heading:
                raise ValueError(f"expected 'name: value' above 'grid:', not {show(line.strip())}")
            elif line.strip():
                if len(self.rows) == MAX_SIDE:
                    raise ValueError(f"the grid has more rows than the limit of {MAX_SIDE}")
                self.rows.append((number, line))
        self.place = ""
        if not self.rows:
            raise ValueError("there is no grid")

    def _add_setting(self, key: str, value: str) -> None:
        if self.settings[key] and key not in _REPEATABLE:
            raise ValueError(f"{key} is repeated")
        if key == "microrts-map" and value not in map(str, VERSIONS):
            raise ValueError(f"this release reads versions up to {VERSIONS[-1]}, not {show(value)}")
        if key == "grid" and value:
            raise ValueError("the grid starts on the line after 'grid:'")
        if key != "grid" and not value:
            raise ValueError(f"{key} has no value")
        self.settings[key].append((self.place, value))

    def _values(self, key: str) -> Iterator[str]:
        for place, value in self.settings[key]:
            self.place = place
            yield value

    def _numbers(self, key: str) -> list[int]:
        return [_number(word) for value in self._values(key) for word in value.split()]

    def _legend(self) -> dict[str, str]:
        legend = LETTERS | {MINE: "Resource"}
        for value in self._values("letter"):
            letter, _, type_name = (part.strip() for part in value.partition("="))
            if len(letter) != 1 or not (letter.isalpha() or letter == MINE):
                raise ValueError(
                    f"expected a letter and a type, as in 'T = Tank', not {show(value)}"
                )
            legend[letter.upper()] = self.rules.unit_type(type_name).name
        return legend

    def _cells(self) -> tuple[dict[Cell, Placement], set[Cell], int]:
        legend = self._legend()
        amount, *extra = self._numbers("mines") or [DEFAULT_MINE]
        if extra:
            raise ValueError("mines takes one number; a 'unit:' line sets a single mine")
        units, walls, width = {}, set(), 0
        for y, (number, line) in enumerate(self.rows):
            self.place = f"line {number}"
            if len("".join(line.split())) > MAX_SIDE:
                raise ValueError(f"the row has more cells than the limit of {MAX_SIDE}")
            found = list(re.finditer(r"\S", line))
            for x, match in enumerate(found):
                self.place = self.places[x, y] = f"line {number}, column {match.start() + 1}"
                if match[0] == WALL:
                    walls.add((x, y))
                elif match[0] != FREE:
                    units[x, y] = self._unit(match[0], legend, x, y, amount)
            width = width or len(found)
            if len(found) != width:
                self.place = f"line {number}"
                raise ValueError(f"the row has {len(found)} cells, but the first row has {width}")
        return units, walls, width

    def _unit(self, symbol: str, legend: dict[str, str], x: int, y: int, amount: int) -> Placement:
        if symbol.upper() not in legend:
            raise ValueError(unknown("symbol", symbol, [FREE, WALL, *legend]) + " (comments: //)")
        kind = self.rules.unit_type(legend[symbol.upper()])
        if kind.is_resource:
            return Placement(kind.name, -1, x, y, resources=amount)
        return Placement(kind.name, int(symbol.islower()), x, y)

    def _apply_details(self, units: dict[Cell, Placement]) -> None:
        for value in self._values("unit"):
            where, *details = _words(value)
            cell = _occupied_cell(where, units)
            self.places[cell] = self.place
            for detail in details:
                field, _, number = detail.partition("=")
                if one_of("detail", field.lower(), ("hp", "resources")) == "hp":
                    units[cell] = units[cell]._replace(hp=_number(number))
                else:
                    units[cell] = units[cell]._replace(resources=_number(number))

    def _in_order(self, units: dict[Cell, Placement]) -> list[Placement]:
        first: dict[Cell, Placement] = {}
        for value in self._values("order"):
            for word in _words(value):
                if (cell := _occupied_cell(word, units)) in first:
                    raise ValueError(f"the order names {word} twice")
                first[cell] = units[cell]
        rest = [unit for cell, unit in units.items() if cell not in first]
        listed = [*first.values(), *default_order(rest, self.rules)]
        if ids := self._numbers("ids"):
            if len(ids) != len(listed):
                raise ValueError(f"there are {len(ids)} ids for {len(listed)} units")
            listed = [unit._replace(id=i) for unit, i in zip(listed, ids, strict=True)]
        return listed


def _words(value: str) -> list[str]:
    spaced = " ".join(value.split())
    return re.sub(r" ?([,=]) ?", r"\1", spaced).split()


def _number(word: str) -> int:
    if not re.fullmatch(r"[0-9]{1,20}", word):
        raise ValueError(f"expected a whole number from 0, of at most 20 digits, not {show(word)}")
    return int(word)


def _occupied_cell(word: str, units: dict[Cell, Placement]) -> Cell:
    x, comma, y = word.partition(",")
    if not comma:
        raise ValueError(f"expected a cell as x,y, not {show(word)}")
    if (cell := (_number(x), _number(y))) not in units:
        raise ValueError(f"the grid has no unit at {word}")
    return cell
