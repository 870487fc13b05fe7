"""Our own map format, a grid of characters that a person can type. See docs/maps.md."""

import collections
import re
import string
from collections.abc import Iterator

from microrts_env.formats.documents import (
    not_a_document,
)
from microrts_env.formats.files import (
    failure,
)
from microrts_env.model.map import Map, resolved_units, wall_grid
from microrts_env.model.rules import Rules, type_index, type_names
from microrts_env.model.unit import Placement
from microrts_env.support.checks import MAX_SIDE, one_of, show, unknown

_VERSIONS = _PLAIN, _WITH_MINES_ON_WALLS = 1, 2
"""A map is written in the earliest version that can hold it."""
FREE, WALL, MINE = ".", "#", "$"
_LETTERS = {"B": "Base", "K": "Barracks", "W": "Worker", "L": "Light", "H": "Heavy", "R": "Ranged"}
_DEFAULT_BANK, _DEFAULT_MINE = 5, 20
_SPARE_LETTERS = "".join(sorted(set(string.ascii_uppercase) - set(_LETTERS))) + "БГДЖЗИЛПФЦЧШ"
_SETTING = re.compile(r"([A-Za-z][\w-]+)\s*:(.*)")
_KEYS = ("microrts-map", "banks", "mines", "letter", "unit", "on-wall", "order", "ids", "grid")
_REPEATABLE = ("letter", "unit", "on-wall", "order", "ids")
_MAX_LINES = 4 * MAX_SIDE**2
_WORDS_A_LINE = 16
Cell = tuple[int, int]


def symbols(rules: Rules) -> dict[str, str]:
    """Each type's character, in upper case: the standard one, or else a free letter."""
    standard = {name: letter for letter, name in _LETTERS.items()} | {"Resource": MINE}
    chosen: dict[str, str] = {}
    for name in type_names(rules):
        spare = (c for c in name.upper() + _SPARE_LETTERS if c in _SPARE_LETTERS)
        chosen[name] = standard.get(name) or next(c for c in spare if c not in chosen.values())
    return chosen


def symbol_of(letters: dict[str, str], unit_type: str, owner: int) -> str:
    """A unit's character among those of `symbols`: player 1's are in lower case."""
    return letters[unit_type].lower() if owner == 1 else letters[unit_type]


def _default_order(units: list[Placement], rules: Rules) -> list[Placement]:
    return sorted(units, key=lambda u: (type_index(rules, u.type), u.owner, u.y, u.x))


# Reading


def read_grid(text: str, source: str, rules: Rules, name: str) -> Map:
    """Read text that is neither XML nor JSON. A failure is worded for what `source` seems to be."""
    if not text.strip():
        raise failure(source, "", "it is empty")
    reader = _GridReader(rules)
    try:
        return reader.read(text, name)
    except (TypeError, ValueError) as error:
        if source.lower().endswith((".xml", ".json")):
            raise not_a_document(text, source) from None
        raise failure(source, reader.place_of(error), error) from None


class _GridReader:
    """Reads one grid, keeping track of the place for the sake of errors."""

    def __init__(self, rules: Rules) -> None:
        self.rules = rules
        self.place = ""
        self.places: dict[Cell, str] = {}
        self.listed: list[Placement] = []
        self.settings: dict[str, list[tuple[str, str]]] = collections.defaultdict(list)
        """By key, the place and the value of each line."""
        self.rows: list[tuple[int, str]] = []
        """The grid's lines, with their numbers."""

    def read(self, text: str, name: str) -> Map:
        self._read_lines(text)
        banks = self._numbers("banks") or [_DEFAULT_BANK]
        if len(banks) > 2:
            raise ValueError("a third player: give one bank for both players, or one each")
        units, walls, width = self._read_cells()
        self._apply_details(units)
        for value in self._values("on-wall"):
            walls.update(_occupied_cell(word, units) for word in _words(value))
        self.listed = self._in_order(units)
        self.place = ""
        size = width, len(self.rows)
        board = Map(*size, tuple(self.listed), frozenset(walls), (banks[0], banks[-1]), name)
        resolved_units(board, self.rules)  # checks the units against the rules
        return board

    def place_of(self, error: Exception) -> str:
        """Where the unit stands that the error blames, or else where the reading stopped."""
        if culprit := getattr(error, "culprit", None):
            _, index = culprit
            return self.places[self.listed[index].x, self.listed[index].y]
        return self.place

    def _read_lines(self, text: str) -> None:
        """Sort the lines into settings and the grid's rows."""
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
        if key == "microrts-map" and value not in map(str, _VERSIONS):
            raise ValueError(
                f"this release reads versions up to {_VERSIONS[-1]}, not {show(value)}"
            )
        if key == "grid" and value:
            raise ValueError("the grid starts on the line after 'grid:'")
        if key != "grid" and not value:
            raise ValueError(f"{key} has no value")
        self.settings[key].append((self.place, value))

    def _values(self, key: str) -> Iterator[str]:
        """The values of a setting, each while `place` is its line."""
        for place, value in self.settings[key]:
            self.place = place
            yield value

    def _numbers(self, key: str) -> list[int]:
        return [_number(word) for value in self._values(key) for word in value.split()]

    def _legend(self) -> dict[str, str]:
        legend = _LETTERS | {MINE: "Resource"}
        for value in self._values("letter"):
            letter, _, type_name = (part.strip() for part in value.partition("="))
            if len(letter) != 1 or not (letter.isalpha() or letter == MINE):
                raise ValueError(
                    f"expected a letter and a type, as in 'T = Tank', not {show(value)}"
                )
            legend[letter.upper()] = self.rules.unit_type(type_name).name
        return legend

    def _read_cells(self) -> tuple[dict[Cell, Placement], set[Cell], int]:
        """The units by cell, the walls and the width."""
        legend = self._legend()
        amount, *extra = self._numbers("mines") or [_DEFAULT_MINE]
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
        return Placement(kind.name, 1 if symbol.islower() else 0, x, y)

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
        """The units that `order` names and then the rest, with any `ids`."""
        first: dict[Cell, Placement] = {}
        for value in self._values("order"):
            for word in _words(value):
                if (cell := _occupied_cell(word, units)) in first:
                    raise ValueError(f"the order names {word} twice")
                first[cell] = units[cell]
        rest = [unit for cell, unit in units.items() if cell not in first]
        listed = [*first.values(), *_default_order(rest, self.rules)]
        if ids := self._numbers("ids"):
            if len(ids) != len(listed):
                raise ValueError(f"there are {len(ids)} ids for {len(listed)} units")
            listed = [unit._replace(id=i) for unit, i in zip(listed, ids, strict=True)]
        return listed


def _words(value: str) -> list[str]:
    """Split at spaces, except those around a comma or an equals sign."""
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


# Writing


def grid_text(board: Map, rules: Rules) -> str:
    """The map as a grid, under the settings that differ from the defaults."""
    units, letters = resolved_units(board, rules), symbols(rules)
    on_walls = [f"{unit.x},{unit.y}" for unit in units if (unit.x, unit.y) in board.walls]
    version = _WITH_MINES_ON_WALLS if on_walls else _PLAIN
    lines = [f"microrts-map: {version}", f"banks: {board.banks[0]} {board.banks[1]}"]
    usual_mine = _DEFAULT_MINE
    if amounts := [unit.resources for unit in units if unit.owner == -1]:
        [(usual_mine, _)] = collections.Counter(amounts).most_common(1)
        lines.append(f"mines: {usual_mine}")
    own_types = sorted({unit.type for unit in units} - {*_LETTERS.values(), "Resource"})
    lines += [f"letter: {letters[name]} = {name}" for name in own_types]
    for unit in units:
        if details := _unit_details(unit, rules, usual_mine):
            lines.append(" ".join([f"unit: {unit.x},{unit.y}", *details]))
    lines += _wrapped("on-wall", on_walls)
    if units != _default_order(units, rules):
        lines += _wrapped("order", [f"{unit.x},{unit.y}" for unit in units])
    if [unit.id for unit in units] != list(range(len(units))):
        lines += _wrapped("ids", [str(unit.id) for unit in units])
    cells = [[WALL if is_wall else FREE for is_wall in row] for row in wall_grid(board).tolist()]
    for unit in units:
        cells[unit.y][unit.x] = symbol_of(letters, unit.type, unit.owner)
    return "\n".join([*lines, "grid:", *map(" ".join, cells)]) + "\n"


def _unit_details(unit: Placement, rules: Rules, usual_mine: int) -> list[str]:
    details = []
    if unit.hp != rules.unit_type(unit.type).hp:
        details.append(f"hp={unit.hp}")
    if unit.resources != (usual_mine if unit.owner == -1 else 0):
        details.append(f"resources={unit.resources}")
    return details


def _wrapped(key: str, words: list[str]) -> list[str]:
    starts = range(0, len(words), _WORDS_A_LINE)
    return [f"{key}: {' '.join(words[at : at + _WORDS_A_LINE])}" for at in starts]
