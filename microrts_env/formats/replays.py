"""Our own recordings: a state and the orders that followed. See docs/replays.md."""

import bisect
import hashlib
import json
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

from microrts_env.formats.actions import action_fields, read_action
from microrts_env.formats.archives import unzip, zipped
from microrts_env.formats.document import Node, parse
from microrts_env.formats.files import PathLike, decode, failure, read_bytes, write_bytes
from microrts_env.formats.states import read_state, state_fields
from microrts_env.formats.traces import MAX_TRACE_BYTES, Trace, TraceEntry
from microrts_env.formats.unit_tables import read_rules, rules_fields
from microrts_env.model.action import Action
from microrts_env.model.game import Game
from microrts_env.support.checks import MAX_CYCLE, instance, player_index, show, whole

VERSION = 1
_MEMBER = "microrts-replay.json"
_CHECKPOINT_TURNS, _CELLS_A_TURN = 50, 16


class Turn(NamedTuple):
    time: int
    player: int
    orders: dict[int, Action]


class Replay:
    """A game from `start` on. Call `add` with each set of orders, and `finish` with the end."""

    def __init__(self, start: Game, players: Sequence[str] = ("player 0", "player 1")) -> None:
        self._checkpoints = [instance("start", start, Game).clone()]
        self.players = str(players[0]), str(players[1])
        self.start_time = self.end_time = start.time
        self._turns: list[Turn] = []
        # A checkpoint grows with the map, so a large map gets fewer.
        self._spacing = max(_CHECKPOINT_TURNS, start.width * start.height // _CELLS_A_TURN)

    def add(self, time: int, player: int, orders: Mapping[int, Action]) -> None:
        """Orders in the order of their issue."""
        self.end_time = whole("the time of orders", time, self.end_time, MAX_CYCLE)
        if orders:
            self._turns.append(Turn(self.end_time, player_index(player), dict(orders)))

    def finish(self, time: int) -> None:
        self.end_time = whole("the end", time, self.end_time, MAX_CYCLE)

    def at(self, time: int) -> Game:
        """The game in this cycle, with the cycle's orders issued."""
        time = whole("the cycle", time, self.start_time, self.end_time)
        count = bisect.bisect_right(self._turns, time, key=lambda turn: turn.time)
        nearest = min(count // self._spacing, len(self._checkpoints) - 1)
        game = self._checkpoints[nearest].clone()
        for index in range(nearest * self._spacing, count):
            turn = self._turns[index]
            game._run_to(turn.time)
            game.issue(turn.player, turn.orders)
            if index + 1 == len(self._checkpoints) * self._spacing:
                self._checkpoints.append(game.clone())
        game._run_to(time)
        return game

    def frames(self, every: int = 1) -> Iterator[Game]:
        """The game at every so many cycles, and at its end."""
        times = range(self.start_time, self.end_time, whole("every", every, 1, MAX_CYCLE))
        yield from map(self.at, times)
        yield self.at(self.end_time)

    def save(self, path: PathLike) -> None:
        write_bytes(path, self._zipped())

    def _zipped(self) -> bytes:
        start = self._checkpoints[0]
        turns = [
            {"time": time, "player": player, "orders": [_order_fields(*o) for o in orders.items()]}
            for time, player, orders in self._turns
        ]
        fields = {"version": VERSION, "players": self.players, "rules": rules_fields(start.rules)}
        fields |= {"start": state_fields(start), "turns": turns, "end": self.end_time}
        fields["check"] = _fingerprint(self.at(self.end_time))
        return zipped(_MEMBER, json.dumps(fields, separators=(",", ":")))

    @staticmethod
    def load(path: PathLike) -> "Replay":
        """Read one of our replays, or a trace of the Java game."""
        data, source = read_bytes(path, MAX_TRACE_BYTES), str(path)
        members = unzip(data, source, MAX_TRACE_BYTES) if data.startswith(b"PK") else {}
        if _MEMBER in members:
            return _read(parse(decode(members[_MEMBER], source), source))
        if not members and not decode(data, source).lstrip().startswith("<"):
            raise failure(source, "", "it is neither a replay nor a trace of the Java game")
        with Node(source, "", {}).explaining():
            return Replay.from_trace(Trace.load(path))

    @staticmethod
    def from_trace(trace: Trace) -> "Replay":
        replay = Replay(next(trace.replay()))
        for entry, game in zip(trace.entries, trace.replay(), strict=True):
            for unit, action in entry._orders_in(game):
                replay.add(entry.time, unit.owner, {unit.id: action})
        replay.finish(trace.entries[-1].time)
        return replay

    def to_trace(self) -> Trace:
        """For the Java game, which shows a trace's boards but cannot repeat our dice."""
        game = self._checkpoints[0].clone()
        if game.pending:
            raise ValueError("a trace cannot start from a state that has pending actions")
        entries = [TraceEntry(game.time, game._position().map, ())]
        for time, player, orders in self._turns:
            game._run_to(time)
            idle = {unit.id for unit in game.idle_units(player)}
            given = tuple(order for order in orders.items() if order[0] in idle)
            if len(entries) > 1 and entries[-1].time == time:
                entries[-1] = entries[-1]._replace(orders=entries[-1].orders + given)
            else:
                entries.append(TraceEntry(time, game._position().map, given))
            game.issue(player, orders)
        game._run_to(self.end_time)
        return Trace(game.rules, (*entries, TraceEntry(game.time, game._position().map, ())))


def _order_fields(unit_id: int, action: Action) -> dict[str, object]:
    return {"ID": int(unit_id)} | action_fields(action)


def _fingerprint(game: Game) -> str:
    board = game.banks, [unit[:7] for unit in game.units]
    return hashlib.sha256(json.dumps(board).encode()).hexdigest()[:16]


def _read(root: Node) -> Replay:
    root.require_version(VERSION)
    rules, players = read_rules(root.child("rules")), root.json_list("players")
    if len(players) != 2:
        raise root.error(f"players must be two names, not {show(players)}")
    replay = Replay(read_state(root.child("start"), rules, None), players)
    for turn in root.items("turns", ""):
        orders = {
            order.whole("ID"): read_action(order, rules) for order in turn.items("orders", "")
        }
        with turn.explaining():
            replay.add(turn.whole("time"), turn.whole("player"), orders)
    with root.explaining():
        replay.finish(root.whole("end"))
        if _fingerprint(replay.at(replay.end_time)) != root.text("check"):
            raise ValueError("its orders do not lead to the end that it recorded")
    return replay
