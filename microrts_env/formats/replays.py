"""Our own recordings of games. See docs/replays.md.

A replay is a start and a list of *steps*, each of which takes the game on from the one before. A
step is a `Turn` of orders or, in a replay made from a trace, a `RecordedBoard`.
"""

import bisect
import copy
import functools
import hashlib
import io
import itertools
import json
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

from microrts_env.formats import documents
from microrts_env.formats.archives import Content, open_contents, write_zip
from microrts_env.formats.documents import Node
from microrts_env.formats.files import PathLike, warn, write_bytes
from microrts_env.formats.reasons import Reasons, read_reasons, reasons_fields
from microrts_env.formats.states import (
    action_fields,
    obeyed_orders,
    position_fields,
    read_action,
    read_position,
    read_state,
    state_fields,
)
from microrts_env.formats.traces import (
    Trace,
    TraceEntry,
    departure_message,
    has_board_of,
    orders_by_player,
    read_trace,
    start_of_trace,
)
from microrts_env.formats.unit_tables import own_rules, read_rules, rules_fields
from microrts_env.model import ports
from microrts_env.model.action import Orders, UnitOrder, order_pairs
from microrts_env.model.game import Game, game_at
from microrts_env.model.internal import due_cycles, position_of, run_to, skip_to_event, status_of
from microrts_env.model.map import Map, have_same_terrain, resolved_units
from microrts_env.model.position import Pending, Position, possible_pending
from microrts_env.model.rules import Rules, RulesLike, action_row, as_rules
from microrts_env.support.checks import MAX_CYCLE, flag, instance, player_index, show, whole
from microrts_env.support.locks import synchronised
from microrts_env.support.unpickling import migrated

VERSION = 4
_MEMBER = "microrts-replay.json"
_HEAD = "version", "players", "rules", "start"
_CHECKPOINT_STEPS, _CELLS_A_STEP, _MAX_CHECKPOINTS = 50, 16, 512
_ORDERS_REMEMBERED = 2**16


class Turn(NamedTuple):
    """One call of `Game.issue`."""

    time: int
    player: int
    orders: tuple[UnitOrder, ...]
    busy_units: bool = False

    @property
    def since(self) -> int:
        """Up to this cycle the rules tell what happened."""
        return self.time

    def apply(self, game: Game) -> Game:
        """Run the game to this cycle and issue the orders. Return the same game."""
        run_to(game, self.time)
        orders = self.orders if self.busy_units else dict(self.orders)
        game.issue(self.player, orders, busy_units=self.busy_units)
        return game


class RecordedBoard(NamedTuple):
    """A state of a trace that the orders before it do not give."""

    since: int
    """Up to this cycle the rules tell what happened. From then until `time`, nothing is known."""
    position: Position

    @property
    def time(self) -> int:
        return self.position.time

    def apply(self, game: Game) -> Game:
        """A new game in this state, to take the place of the one given."""
        return game_at(self.position, game.rules, 0, game.map)


Step = Turn | RecordedBoard


class Replay:
    """The record of a game, from which every state can be rebuilt. See docs/replays.md.

    `Replay.load` reads one that a match has saved. To record a loop of your own, make one from the
    game's `start`, call `add` with each set of orders, and call `finish` at the end. `players`
    holds the names of the two agents.
    """

    def __init__(self, start: Game, players: Sequence[str] = ("player 0", "player 1")) -> None:
        start = instance("start", start, Game).clone()
        start.max_cycles = None  # as after saving and loading
        self._checkpoints = {0: start}
        """The game after so many steps."""
        self.players = str(players[0]), str(players[1])
        self.start_time = self.end_time = start.time
        self._steps: list[Step] = []
        self._reasons: dict[tuple[int, int], Reasons] = {}
        """By cycle and player."""
        # A checkpoint grows with the map, so a large map gets fewer.
        self._spacing = max(_CHECKPOINT_STEPS, start.width * start.height // _CELLS_A_STEP)

    @synchronised
    def add(self, time: int, player: int, orders: Orders, *, busy_units: bool = False) -> None:
        """Orders in the order of their issue, as they were given to `Game.issue`."""
        busy_units = flag("busy_units", busy_units)
        pairs = order_pairs(orders if busy_units else dict(orders or {}), busy_units)
        self._add_step(Turn(time, player, tuple((i, action) for i, action in pairs), busy_units))

    @synchronised
    def add_reasons(self, time: int, player: int, reasons: Reasons | None) -> None:
        """Why the player gave its orders of this cycle. None records nothing."""
        time, player = whole("the time", time, self.start_time, MAX_CYCLE), player_index(player)
        if reasons is not None:
            for scores in instance("reasons", reasons, Reasons).units.values():
                for score in scores:  # a type that the table lacks would not load
                    action_row(self._checkpoints[0].rules, score.action)
            self._reasons[time, player] = reasons
            self.end_time = max(self.end_time, time)

    def reasons(self, time: int, player: int) -> Reasons | None:
        """The reasons recorded for the player's decision in this cycle."""
        time = whole("the cycle", time, self.start_time, self.end_time)
        return self._reasons.get((time, player_index(player)))

    def _add_step(self, step: Step) -> None:
        if isinstance(step, RecordedBoard):
            since = whole("since", step.since, self.end_time, MAX_CYCLE)
            self.end_time = whole("the time of a board", step.time, since, MAX_CYCLE)
            self._steps.append(step)
            return
        self.end_time = whole("the time of orders", step.time, self.end_time, MAX_CYCLE)
        if step.orders:
            player = player_index(step.player)
            self._steps.append(Turn(self.end_time, player, step.orders, step.busy_units))

    @synchronised
    def finish(self, time: int) -> None:
        """Record the cycle in which the game ended."""
        self.end_time = whole("the end", time, self.end_time, MAX_CYCLE)

    @synchronised
    def at(self, time: int) -> Game:
        """The game in this cycle, with the cycle's orders issued."""
        time = whole("the cycle", time, self.start_time, self.end_time)
        count = bisect.bisect_right(self._steps, time, key=lambda step: step.time)
        game = self._game_after(count)
        known_until = min(time, self._known_until(count))
        run_to(game, known_until)
        if known_until < time:  # the board stands still until the next recorded one
            return game_at(position_of(game)._replace(time=time), game.rules, 0, game.map)
        return game

    def events(self) -> Iterator[Game]:
        """The game, as `at` gives it, at its start, wherever anything can change, and at its end.

        In any other cycle only the clock differs from that of the event before.
        """
        return copy.copy(self)._events()  # another thread may add to this one

    def _events(self) -> Iterator[Game]:
        game, steps, done = self._checkpoints[0].clone(), self._steps, 0
        while True:
            while done < len(steps) and steps[done].time == game.time:
                game, done = steps[done].apply(game), done + 1
            yield game.clone()
            if game.time == self.end_time:
                return
            if game.time < self._known_until(done):
                skip_to_event(game, self._known_until(done))
            else:
                game, done = steps[done].apply(game), done + 1

    def frames(self, every: int = 1) -> Iterator[Game]:
        """The game at every so many cycles, and at its end."""
        times = range(self.start_time, self.end_time, whole("every", every, 1, MAX_CYCLE))
        yield from map(self.at, times)
        yield self.at(self.end_time)

    def _known_until(self, done: int) -> int:
        """How far the rules alone take the game after so many steps."""
        return self._steps[done].since if done < len(self._steps) else self.end_time

    def _game_after(self, count: int) -> Game:
        """The game after so many steps, played from the nearest checkpoint."""
        # The spacing doubles as the replay grows, so that the checkpoints stay few.
        doublings = (len(self._steps) // (_MAX_CHECKPOINTS * self._spacing)).bit_length()
        spacing = self._spacing << doublings
        earlier = range(count - count % spacing, -1, -spacing)
        first = next(done for done in earlier if done in self._checkpoints)
        game = self._checkpoints[first].clone()
        for index in range(first, count):
            game = self._steps[index].apply(game)
            if (index + 1) % spacing == 0:
                self._checkpoints[index + 1] = game.clone()
        return game

    def save(self, path: PathLike) -> None:
        """Write the replay in our own format, which `load` reads."""
        write_bytes(path, self._zipped(str(path)))

    @synchronised
    def _zipped(self, name: str) -> bytes:
        data = io.BytesIO()
        write_zip(data, _MEMBER, documents.within_limits(_json_pieces(self), name))
        return data.getvalue()

    @staticmethod
    def load(path: PathLike, rules: RulesLike = None) -> "Replay":
        """Read one of our replays, or a Java trace. `rules` is for a trace with no table."""
        source, rules = str(path), None if rules is None else as_rules(rules)
        with open_contents(path, documents.MAX_LONG_BYTES) as files:
            if _MEMBER in files:
                return _read_replay(files[_MEMBER], source, rules)
            other = "it is neither a replay nor a trace of the Java game"
            trace = read_trace(files, source, rules, other)
        with Node(source, "", {}).explaining():
            return _from_trace(trace, source)

    @staticmethod
    def from_trace(trace: Trace) -> "Replay":
        """The trace as a replay. A board that the orders do not give is taken, with a warning."""
        return _from_trace(trace, "the trace")

    @synchronised
    def to_trace(self) -> Trace:
        """As a trace for the Java game, which shows it but cannot repeat our random numbers."""
        return _to_trace(self._checkpoints[0], self._steps, self.end_time)

    def _repr_html_(self) -> str:
        return ports.render.replay_frame(self)

    @synchronised
    def __getstate__(self) -> dict[str, Any]:
        """What can grow is copied, since it is pickled after the lock is released."""
        growing = "_steps", "_checkpoints", "_reasons"
        return vars(self) | {name: getattr(self, name).copy() for name in growing}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(migrated(Replay, state))


# For our own code; none of this is public


def replay_bytes(replay: Replay) -> bytes:
    """The content of the file that `Replay.save` writes."""
    return replay._zipped("the replay")


def turns_of(replay: Replay) -> list[Turn]:
    return [step for step in replay._steps if isinstance(step, Turn)]


def reasons_of(replay: Replay) -> Mapping[tuple[int, int], Reasons]:
    """All that were recorded, by cycle and player."""
    return replay._reasons


# Reading


def _read_replay(content: Content, source: str, given: RulesLike) -> Replay:
    root, nodes = documents.read_long(
        content, source, "turns", lambda root: all(map(root.has, _HEAD)), "it is no replay"
    )
    root.require_version(VERSION)
    rules = own_rules(read_rules(root.child("rules")), given, source)
    if len(players := root.json_list("players")) != 2:
        raise root.error(f"players must be two names, not {show(players)}")
    start = read_state(
        root.child("start"), rules, None, root.text("map") if root.has("map") else ""
    )
    replay, reader = Replay(start, players), _StepReader(start)
    for node in nodes:
        with node.explaining():
            if node.has("reasons"):
                reasons = read_reasons(node.child("reasons"), rules)
                replay.add_reasons(node.whole("time"), node.whole("player"), reasons)
            else:
                replay._add_step(reader.read(node))
    root.json_list("turns")  # it must be there
    with root.explaining():
        replay.finish(root.whole("end"))
        if _fingerprint(replay.at(replay.end_time)) != root.text("check"):
            raise ValueError("its orders do not lead to the end that it recorded")
    return replay


class _StepReader:
    """Reads a replay's steps. An order that comes again, as most do, is read and held once."""

    def __init__(self, start: Game) -> None:
        rules = start.rules
        self._start = start
        self._known_order = functools.lru_cache(_ORDERS_REMEMBERED)(
            lambda *fields: _read_order(Node("", "", dict(fields)), rules)
        )

    def read(self, node: Node) -> Step:
        if node.has("state"):
            position = read_position(node.child("state"), self._start.rules, "", self._start.map)
            if not have_same_terrain(position.map, self._start.map):
                raise node.error("its terrain is not that of the start")
            return RecordedBoard(node.whole("since"), position)
        rows = node.json_list("orders")
        try:
            orders = tuple(self._known_order(*row.items()) for row in rows)
        except (AttributeError, TypeError, ValueError):  # read again, for the place and the cause
            orders = tuple(_read_order(n, self._start.rules) for n in node.items("orders", ""))
        busy_units = node.has("busy_units") and node.flag("busy_units")
        return Turn(node.whole("time"), node.whole("player"), orders, busy_units)


def _read_order(node: Node, rules: Rules) -> UnitOrder:
    return node.whole("ID"), read_action(node, rules)


# Writing


def _json_pieces(replay: Replay) -> Iterator[str]:
    """The replay's JSON, with each item of its list `turns` as a piece of its own."""
    start, dump = replay._checkpoints[0], json.JSONEncoder(separators=(",", ":")).encode
    if len(replay.players) != 2:
        raise ValueError(f"players must be two names, not {show(replay.players)}")
    end = {"end": replay.end_time, "check": _fingerprint(replay.at(replay.end_time))}
    head = VERSION, replay.players, rules_fields(start.rules), state_fields(start)
    fields = dict(zip(_HEAD, head, strict=True)) | {"map": start.map.name}
    yield dump(fields).removesuffix("}") + ',"turns":['
    steps = (_step_fields(step, start.rules) for step in replay._steps)
    decisions = (
        {"time": time, "player": player, "reasons": reasons_fields(reasons)}
        for (time, player), reasons in replay._reasons.items()
    )
    separator = ""
    for fields in itertools.chain(steps, decisions):
        yield separator + dump(fields)
        separator = ","
    yield "]," + dump(end).removeprefix("{")


def _step_fields(step: Step, rules: Rules) -> dict[str, Any]:
    if isinstance(step, RecordedBoard):
        state = position_fields(step.position, rules)
        del state["pgs"]["terrain"]  # it is that of the start
        return {"since": step.since, "state": state}
    orders = [{"ID": int(unit_id)} | action_fields(action) for unit_id, action in step.orders]
    fields = {"time": step.time, "player": step.player, "orders": orders}
    if step.busy_units:
        fields["busy_units"] = True
    return fields


def _fingerprint(game: Game) -> str:
    """A hash of the last board, by which a reader knows that it has played the same game."""
    units = [(u.id, u.type, u.owner, u.x, u.y, u.hp, u.resources) for u in game.units]
    return hashlib.sha256(json.dumps([game.banks, units]).encode()).hexdigest()[:16]


# From a trace, and to one


def _from_trace(trace: Trace, source: str) -> Replay:
    replay = Replay(start_of_trace(trace))
    for step in _steps_of(trace):
        replay._add_step(step)
    replay.finish(trace.entries[-1].time)
    if first := next((step for step in replay._steps if isinstance(step, RecordedBoard)), None):
        departure = departure_message(trace, first.time)
        warn(source, f"{departure}; the recorded boards are shown instead")
    return replay


def _steps_of(trace: Trace) -> Iterator[Step]:
    """The trace's orders, and its own board wherever they give another."""
    game, previous = start_of_trace(trace), trace.entries[0]
    for entry in trace.entries:
        before = game.clone()
        run_to(game, entry.time)
        if not has_board_of(game, entry):
            position = _recorded_position(before, previous.map, entry)
            older_yields = status_of(game).older_yields
            board = RecordedBoard(before.time, position._replace(older_yields=older_yields))
            game = board.apply(game)
            yield board
        for player, orders in orders_by_player(game, entry):
            turn = Turn(entry.time, player, orders, busy_units=True)
            turn.apply(game)
            yield turn
        previous = entry


def _recorded_position(before: Game, board_before: Map, entry: TraceEntry) -> Position:
    """The entry's board, with the ids and the unfinished actions of the game at the one before."""
    pairs = zip(board_before.units, before.units, strict=True)
    our_ids = {theirs.id: ours.id for theirs, ours in pairs}
    new_ids = itertools.count(status_of(before).next_id)
    units = tuple(
        unit._replace(id=our_ids[unit.id] if unit.id in our_ids else next(new_ids))
        for unit in resolved_units(entry.map, before.rules)
    )
    standing = {(unit.type, unit.owner, unit.x, unit.y): unit.id for unit in units}
    due = due_cycles(before)
    pending = tuple(
        Pending(unit_id, unit.started or 0, unit.action)
        for unit in before.pending
        if unit.action and due[unit.id] > entry.time
        if (unit_id := standing.get((unit.type, unit.owner, unit.x, unit.y))) is not None
    )
    board = entry.map._with(units, entry.map.banks)
    position = Position(board, entry.time, pending, next(new_ids), rng=entry.time)
    return position._replace(pending=possible_pending(position, before.rules))


def _to_trace(start: Game, steps: Iterable[Step], end_time: int) -> Trace:
    if start.pending:
        raise ValueError("a trace cannot start from a state that has pending actions")
    game = start.clone()
    entries = [TraceEntry(game.time, position_of(game).map, ())]

    def add_entry() -> None:
        # Most units are as in the entry before, and so are held once.
        board, known = position_of(game).map, {unit: unit for unit in entries[-1].map.units}
        units = tuple(known.get(unit, unit) for unit in board.units)
        entries.append(TraceEntry(game.time, board._with(units, board.banks), ()))

    for step in steps:
        run_to(game, step.since)
        if entries[-1].time < game.time or (len(entries) == 1 and isinstance(step, Turn)):
            add_entry()
        if isinstance(step, Turn):
            orders = obeyed_orders(game, step.player, step.orders, step.busy_units)
            entries[-1] = entries[-1]._replace(orders=(*entries[-1].orders, *orders))
        game = step.apply(game)
        if isinstance(step, RecordedBoard):
            add_entry()
    run_to(game, end_time)
    add_entry()
    return Trace(game.rules, tuple(entries))
