"""The reference's traces: recorded games."""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple
from xml.etree.ElementTree import Element

from microrts_env.formats import documents
from microrts_env.formats.archives import Content, open_contents, write_zip
from microrts_env.formats.documents import Node, element, to_text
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

TRACE_TAG, ENTRY_TAG = "rts.Trace", "rts.TraceEntry"


class TraceEntry(NamedTuple):
    time: int
    map: Map
    """The board before this entry's orders."""
    orders: tuple[UnitOrder, ...]
    """Each with the id that its unit has in `map`."""

    def _has_board_of(self, game: Game) -> bool:
        """Ids may differ, but not the list's order."""
        ours = [unit[1:7] for unit in game.units]
        return ours == [unit[:6] for unit in self.map.units] and game.banks == self.map.banks

    def _turns_in(self, game: Game) -> list[tuple[int, tuple[UnitOrder, ...]]]:
        """The orders for a game with this board: a turn for each run of one player's."""
        pairs = zip(self.map.units, game.units, strict=True)
        units = {theirs.id: ours for theirs, ours in pairs if ours.owner >= 0}
        orders = [(units[i], action) for i, action in self.orders if i in units]
        return [
            (owner, tuple((unit.id, action) for unit, action in run))
            for owner, run in itertools.groupby(orders, lambda order: order[0].owner)
        ]


@dataclass(frozen=True, repr=False)
class Trace:
    """A game recorded by the Java microRTS."""

    rules: Rules
    entries: tuple[TraceEntry, ...]

    @staticmethod
    def load(path: PathLike, rules: RulesLike = None) -> "Trace":
        """Read a trace's XML or JSON, bare or alone in a zip. `rules` is for one with no table."""
        with open_contents(path, documents.MAX_BYTES) as files:
            return read_trace(files, str(path), rules, "it is no trace of the Java game")

    def replay(self) -> Iterator[Game]:
        """Play the orders in our engine, giving the game at each entry, before its orders.

        An entry is played and checked only when the iterator reaches it; `check` does them all.
        Raises ValueError where the game departs from the recorded board, as it must under
        random rules: a trace does not hold the random numbers. `Replay.from_trace` shows those too.
        """
        game = self._start()
        for entry in self.entries:
            run_to(game, entry.time)
            if not entry._has_board_of(game):
                raise ValueError(self._departure(entry.time))
            yield game.clone()
            for player, orders in entry._turns_in(game):
                game.issue(player, orders, busy_units=True)

    def check(self) -> None:
        """Raise ValueError at the first cycle whose board is not what the orders give."""
        for _ in self.replay():
            pass

    def save(self, path: PathLike) -> None:
        """Write `.xml`, or `.zip` with the XML in it."""
        suffix = suffix_of(path, (".zip", ".xml"))
        chunks = documents.within_limits(self._xml(), str(path))
        with replacing(path) as temporary, temporary.open("wb") as file:
            if suffix == ".zip":
                write_zip(file, "game.xml", chunks)
            else:
                file.writelines(chunks)

    def _start(self) -> Game:
        if not self.entries:
            raise ValueError("the trace has no entries")
        return game_at(Position(self.entries[0].map, self.entries[0].time), self.rules, seed=0)

    def _departure(self, time: int) -> str:
        hint = "; its rules are random, and a trace holds no random numbers" * self.rules.is_random
        return f"at cycle {time} the trace's board is not what its orders give{hint}"

    def _xml(self) -> Iterator[str]:
        start = self._start()
        time = start.time
        opening = f"<{TRACE_TAG}>\n{to_text(rules_element(self.rules), 1)}  <entries>\n"
        for entry in self.entries:
            time = whole("an entry's time", entry.time, time, MAX_CYCLE)
            if not have_same_terrain(entry.map, start.map):
                raise ValueError(f"the terrain at cycle {time} is not that of the first entry")
            yield opening + to_text(_entry_element(entry, self.rules), 2)
            opening = ""
        yield f"  </entries>\n</{TRACE_TAG}>\n"


def _entry_element(entry: TraceEntry, rules: Rules) -> Element:
    orders = element("actions")
    for unit_id, action in entry.orders:
        action_row(rules, action)  # refuses a type that the table lacks
        orders.append(order_element(whole("a unit's id", unit_id, 0, MAX_ID), action))
    board = board_element(board_fields(entry.map, rules))
    return element(ENTRY_TAG, {"time": entry.time}, [board, orders])


def read_trace(files: dict[str, Content], source: str, given: RulesLike, otherwise: str) -> Trace:
    """`otherwise` is the complaint about a file of another kind."""
    if len(files) != 1:
        raise failure(source, "", f"the zip must hold one trace, not {len(files)} files")
    (content,) = files.values()
    root, nodes = documents.read_long(content, source, "entries", _has_table, otherwise)
    if root.tag not in ("", TRACE_TAG):
        raise root.error(f"expected <{TRACE_TAG}>, not {show(root.tag)}")
    if not (root.tag or root.has("entries")):
        raise root.error(otherwise)
    if _has_table(root):
        rules = own_rules(read_rules(root.child("utt", TABLE_TAG)), given, source)
    else:
        rules = as_rules(given)
    reader = _EntryReader(rules)
    entries = tuple(map(reader.read, nodes))
    root.items("entries", ENTRY_TAG)  # it must be there, and only once
    if not entries:
        raise root.error("the trace has no entries")
    if reader.skipped:
        count = f"{reader.skipped} in all, the first {reader.first_skipped}"
        warn(source, f"orders for ids that no player's unit has are skipped: {count}")
    return Trace(rules, entries)


def _has_table(root: Node) -> bool:
    return root.has(TABLE_TAG if root.tag else "utt")


class _EntryReader:
    def __init__(self, rules: Rules) -> None:
        self._rules, self._boards, self._time = rules, BoardReader(rules), 0
        self.skipped, self.first_skipped = 0, ""

    def read(self, node: Node) -> TraceEntry:
        if node.tag not in ("", ENTRY_TAG):
            raise node.error(f"expected <{ENTRY_TAG}>, not {show(node.tag)}")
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
