"""The Java game's traces: recorded games, with the whole board at each entry."""

import itertools
import operator
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple
from xml.etree.ElementTree import Element

from microrts_env.formats import documents
from microrts_env.formats.archives import Content, open_contents, write_zip
from microrts_env.formats.documents import Node, element, xml_text
from microrts_env.formats.files import PathLike, failure, replacing, suffix_of, warn
from microrts_env.formats.maps import BOARD_TAG, BoardReader, board_element, board_fields
from microrts_env.formats.states import ACTION_TAG, order_element, read_action
from microrts_env.formats.unit_tables import TABLE_TAG, own_rules, read_rules, rules_element
from microrts_env.model.action import UnitOrder
from microrts_env.model.game import Game, game_at
from microrts_env.model.internal import run_to
from microrts_env.model.map import Map, have_same_terrain
from microrts_env.model.position import Position
from microrts_env.model.rules import Rules, RulesLike, action_row, as_rules
from microrts_env.support.checks import MAX_CYCLE, MAX_ID, show, whole

_TRACE_TAG, _ENTRY_TAG = "rts.Trace", "rts.TraceEntry"
_all_but_id = operator.attrgetter("type", "owner", "x", "y", "hp", "resources")


class TraceEntry(NamedTuple):
    """One recorded cycle of a trace."""

    time: int
    map: Map
    """The board before this entry's orders."""
    orders: tuple[UnitOrder, ...]
    """Each with the id that its unit has in `map`."""


@dataclass(frozen=True, repr=False)
class Trace:
    """A game recorded by the Java microRTS."""

    rules: Rules
    entries: tuple[TraceEntry, ...]

    @staticmethod
    def load(path: PathLike, rules: RulesLike = None) -> "Trace":
        """Read a trace's XML or JSON, bare or alone in a zip. `rules` is for one with no table."""
        with open_contents(path, documents.MAX_LONG_BYTES) as files:
            return read_trace(files, str(path), rules, "it is no trace of the Java game")

    def replay(self) -> Iterator[Game]:
        """Play the orders in our engine, giving the game at each entry, before its orders.

        An entry is played and checked only when the iterator reaches it; `check` does them all.
        Raises ValueError where the game departs from the recorded board, as it must under
        random rules: a trace does not hold the random numbers. `Replay.from_trace` shows those too.
        """
        game = start_of_trace(self)
        for entry in self.entries:
            run_to(game, entry.time)
            if not has_board_of(game, entry):
                raise ValueError(departure_message(self, entry.time))
            yield game.clone()
            for player, orders in orders_by_player(game, entry):
                game.issue(player, orders, busy_units=True)

    def check(self) -> None:
        """Raise ValueError at the first cycle whose board is not what the orders give."""
        for _ in self.replay():
            pass

    def save(self, path: PathLike) -> None:
        """Write `.xml`, or `.zip` with the XML in it."""
        suffix = suffix_of(path, (".zip", ".xml"))
        chunks = documents.within_limits(_xml_pieces(self), str(path))
        with replacing(path) as temporary, temporary.open("wb") as file:
            if suffix == ".zip":
                write_zip(file, "game.xml", chunks)
            else:
                file.writelines(chunks)


# Playing a trace in our engine


def start_of_trace(trace: Trace) -> Game:
    if not trace.entries:
        raise ValueError("the trace has no entries")
    first = trace.entries[0]
    return game_at(Position(first.map, first.time), trace.rules, seed=0)


def has_board_of(game: Game, entry: TraceEntry) -> bool:
    """Whether the game has the entry's banks and units, in their order. Ids may differ."""
    ours, theirs = map(_all_but_id, game.units), map(_all_but_id, entry.map.units)
    return list(ours) == list(theirs) and game.banks == entry.map.banks


def orders_by_player(game: Game, entry: TraceEntry) -> list[tuple[int, tuple[UnitOrder, ...]]]:
    """The entry's orders, with the ids of a game that has its board, in runs of one player's."""
    pairs = zip(entry.map.units, game.units, strict=True)
    units = {theirs.id: ours for theirs, ours in pairs if ours.owner >= 0}
    orders = [(units[i], action) for i, action in entry.orders if i in units]
    return [
        (owner, tuple((unit.id, action) for unit, action in run))
        for owner, run in itertools.groupby(orders, lambda order: order[0].owner)
    ]


def departure_message(trace: Trace, time: int) -> str:
    message = f"at cycle {time} the trace's board is not what its orders give"
    if trace.rules.is_random:
        message += "; its rules are random, and a trace holds no random numbers"
    return message


# Reading


def read_trace(files: dict[str, Content], source: str, given: RulesLike, otherwise: str) -> Trace:
    """Read the one file in `files`, under the `given` rules if it has no table.

    `otherwise` is the complaint about a file of another kind.
    """
    if len(files) != 1:
        raise failure(source, "", f"the zip must hold one trace, not {len(files)} files")
    (content,) = files.values()
    root, nodes = documents.read_long(content, source, "entries", _has_table, otherwise)
    if root.tag not in ("", _TRACE_TAG):
        raise root.error(f"expected <{_TRACE_TAG}>, not {show(root.tag)}")
    if not (root.tag or root.has("entries")):
        raise root.error(otherwise)
    if _has_table(root):
        rules = own_rules(read_rules(root.child("utt", TABLE_TAG)), given, source)
    else:
        rules = as_rules(given)
    reader = _EntryReader(rules)
    entries = tuple(map(reader.read, nodes))
    root.items("entries", _ENTRY_TAG)  # it must be there, and only once
    if not entries:
        raise root.error("the trace has no entries")
    if reader.skipped:
        count = f"{reader.skipped} in all, the first {reader.first_skipped}"
        warn(source, f"orders for ids that no player's unit has are skipped: {count}")
    return Trace(rules, entries)


def _has_table(root: Node) -> bool:
    return root.has(TABLE_TAG if root.tag else "utt")


class _EntryReader:
    """Reads a trace's entries in order, and counts the orders that no unit can take."""

    def __init__(self, rules: Rules) -> None:
        self._rules, self._boards, self._time = rules, BoardReader(rules), 0
        self.skipped, self.first_skipped = 0, ""

    def read(self, node: Node) -> TraceEntry:
        if node.tag not in ("", _ENTRY_TAG):
            raise node.error(f"expected <{_ENTRY_TAG}>, not {show(node.tag)}")
        with node.explaining():
            self._time = whole("the entry's time", node.whole("time"), self._time, MAX_CYCLE)
        board = self._boards.read(node.child("pgs", BOARD_TAG))
        owned = {unit.id for unit in board.units if unit.owner >= 0}
        orders = []
        for order in node.items("actions", "action"):
            if (unit_id := order.whole("unitID")) in owned:
                action = read_action(order.child("action", ACTION_TAG), self._rules)
                orders.append((unit_id, action))
            else:
                self.skipped += 1
                self.first_skipped = self.first_skipped or f"for {unit_id} at cycle {self._time}"
        return TraceEntry(self._time, board, tuple(orders))


# Writing


def _xml_pieces(trace: Trace) -> Iterator[str]:
    """The trace's XML, an entry at a time."""
    start = start_of_trace(trace)
    time = start.time
    opening = f"<{_TRACE_TAG}>\n{xml_text(rules_element(trace.rules), 1)}  <entries>\n"
    for entry in trace.entries:
        time = whole("an entry's time", entry.time, time, MAX_CYCLE)
        if not have_same_terrain(entry.map, start.map):
            raise ValueError(f"the terrain at cycle {time} is not that of the first entry")
        yield opening + xml_text(_entry_element(entry, trace.rules), 2)
        opening = ""
    yield f"  </entries>\n</{_TRACE_TAG}>\n"


def _entry_element(entry: TraceEntry, rules: Rules) -> Element:
    orders = element("actions")
    for unit_id, action in entry.orders:
        action_row(rules, action)  # refuses a type that the table lacks
        orders.append(order_element(whole("a unit's id", unit_id, 0, MAX_ID), action))
    board = board_element(board_fields(entry.map, rules))
    return element(_ENTRY_TAG, {"time": entry.time}, [board, orders])
