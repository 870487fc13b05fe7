"""The reference's traces: recorded games."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple
from xml.etree.ElementTree import Element

from microrts_env.formats.actions import ACTION_TAG, action_fields, read_action
from microrts_env.formats.archives import unzip, zipped
from microrts_env.formats.boards import BOARD_TAG, board_element, board_fields, read_board
from microrts_env.formats.document import Node, parse
from microrts_env.formats.files import (
    PathLike,
    decode,
    failure,
    read_bytes,
    suffix_of,
    write_bytes,
)
from microrts_env.formats.unit_tables import TABLE_TAG, read_rules, rules_element
from microrts_env.formats.xml_writer import element, to_text
from microrts_env.model.action import Action
from microrts_env.model.game import Game, game_at
from microrts_env.model.map import Map
from microrts_env.model.position import Position
from microrts_env.model.rules import Rules
from microrts_env.model.unit import Unit
from microrts_env.support.checks import MAX_CYCLE, show, whole

MAX_TRACE_BYTES = 128 * 2**20
TRACE_TAG, ENTRY_TAG = "rts.Trace", "rts.TraceEntry"


class TraceEntry(NamedTuple):
    time: int
    map: Map
    """The board before this entry's orders."""
    orders: tuple[tuple[int, Action], ...]
    """Each with the id that its unit has in `map`."""

    def _orders_in(self, game: Game) -> list[tuple[Unit, Action]]:
        """The orders for a game with this board. Its ids may differ, but not its list's order."""
        units = {theirs.id: ours for theirs, ours in zip(self.map.units, game.units, strict=True)}
        return [(units[unit_id], action) for unit_id, action in self.orders]


@dataclass(frozen=True, repr=False)
class Trace:
    """A game recorded by the Java microRTS."""

    rules: Rules
    entries: tuple[TraceEntry, ...]

    @staticmethod
    def load(path: PathLike) -> "Trace":
        """Read a trace's XML, bare or alone in a zip."""
        data = read_bytes(path, MAX_TRACE_BYTES)
        if data.startswith(b"PK"):
            members = unzip(data, str(path), MAX_TRACE_BYTES)
            if len(members) != 1:
                raise failure(
                    str(path), "", f"the zip must hold one trace, not {len(members)} files"
                )
            (data,) = members.values()
        root = parse(decode(data, str(path)), str(path))
        if root.tag != TRACE_TAG:
            raise root.error(f"expected <{TRACE_TAG}>, not {show(root.tag or 'JSON')}")
        rules = read_rules(root.child(TABLE_TAG))
        entries: list[TraceEntry] = []
        for node in root.items("entries", ENTRY_TAG):
            entries.append(_read_entry(node, rules, entries[-1].time if entries else 0))
            if not _has_same_terrain(entries[0].map, entries[-1].map):
                raise node.error("its terrain is not that of the first entry")
        if not entries:
            raise root.error("the trace has no entries")
        return Trace(rules, tuple(entries))

    def replay(self) -> Iterator[Game]:
        """Play the orders in our engine, giving the game at each entry, before its orders.

        Raises ValueError where the game departs from the recorded board, as it must under
        random rules: a trace does not hold the dice.
        """
        game = game_at(Position(self.entries[0].map, self.entries[0].time), self.rules, seed=0)
        for entry in self.entries:
            game._run_to(entry.time)
            ours = [(u.type, u.owner, u.x, u.y, u.hp, u.resources) for u in game.units]
            if ours != [u[:6] for u in entry.map.units] or game.banks != entry.map.banks:
                cause = f"at cycle {entry.time} the trace's board is not what its orders give"
                hint = "; its rules are random, and a trace holds no dice" * self.rules.is_random
                raise ValueError(cause + hint)
            yield game.clone()
            for unit, action in entry._orders_in(game):
                game.issue(unit.owner, {unit.id: action})

    def save(self, path: PathLike) -> None:
        """Write `.xml`, or `.zip` with the XML in it."""
        suffix = suffix_of(path, (".zip", ".xml"))
        entries = element("entries", {}, (_entry_element(e, self.rules) for e in self.entries))
        text = to_text(element(TRACE_TAG, {}, [rules_element(self.rules), entries]))
        write_bytes(path, zipped("game.xml", text) if suffix == ".zip" else text.encode())


def _has_same_terrain(first: Map, second: Map) -> bool:
    return (first.width, first.height, first.walls) == (second.width, second.height, second.walls)


def _entry_element(entry: TraceEntry, rules: Rules) -> Element:
    orders = (
        element("action", {"unitID": unit_id}, [element(ACTION_TAG, action_fields(action))])
        for unit_id, action in entry.orders
    )
    board = board_element(board_fields(entry.map, rules))
    return element(ENTRY_TAG, {"time": entry.time}, [board, element("actions", {}, orders)])


def _read_entry(node: Node, rules: Rules, earliest: int) -> TraceEntry:
    with node.explaining():
        time = whole("the entry's time", node.whole("time"), earliest, MAX_CYCLE)
    board = read_board(node.child(BOARD_TAG), rules)
    owned = {unit.id for unit in board.units if unit.owner >= 0}
    orders = []
    for order in node.items("actions", "action"):
        if (unit_id := order.whole("unitID")) not in owned:
            raise order.error(f"an order for {show(unit_id)}, which is no player's unit")
        orders.append((unit_id, read_action(order.child(ACTION_TAG), rules)))
    return TraceEntry(time, board, tuple(orders))
