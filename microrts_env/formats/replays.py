"""Our own recordings: a state and the orders that followed. See docs/replays.md."""

import bisect
import copy
import hashlib
import io
import itertools
import json
from collections.abc import Iterator, Sequence
from typing import Any

from microrts_env.formats import long_documents
from microrts_env.formats.archives import Content, open_contents, write_zip
from microrts_env.formats.document import Node
from microrts_env.formats.files import PathLike, warn, write_bytes
from microrts_env.formats.reasons import Reasons, read_reasons, reasons_fields
from microrts_env.formats.states import read_state, state_fields
from microrts_env.formats.step_fields import StepReader, step_fields
from microrts_env.formats.steps import RecordedBoard, Step, Turn
from microrts_env.formats.trace_steps import steps_of, trace_of
from microrts_env.formats.traces import Trace, read_trace
from microrts_env.formats.unit_tables import own_rules, read_rules, rules_fields
from microrts_env.model import ports
from microrts_env.model.action import Orders, order_pairs
from microrts_env.model.game import Game, game_at
from microrts_env.model.internal import position_of, run_to, skip_to_event
from microrts_env.model.rules import RulesLike, action_row, as_rules
from microrts_env.support.checks import MAX_CYCLE, flag, instance, player_index, show, whole
from microrts_env.support.locks import synchronised

VERSION = 3
_MEMBER = "microrts-replay.json"
_HEAD = "version", "players", "rules", "start"
_CHECKPOINT_STEPS, _CELLS_A_STEP, _MAX_CHECKPOINTS = 50, 16, 512


class Replay:
    """A game from `start` on. Call `add` with each set of orders, and `finish` with the end."""

    def __init__(self, start: Game, players: Sequence[str] = ("player 0", "player 1")) -> None:
        start = instance("start", start, Game).clone()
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
        """Those recorded for the player's decision in this cycle."""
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
            self._steps.append(Turn(self.end_time, player_index(step.player), *step[2:]))

    @synchronised
    def finish(self, time: int) -> None:
        self.end_time = whole("the end", time, self.end_time, MAX_CYCLE)

    @synchronised
    def at(self, time: int) -> Game:
        """The game in this cycle, with the cycle's orders issued."""
        time = whole("the cycle", time, self.start_time, self.end_time)
        count = bisect.bisect_right(self._steps, time, key=lambda step: step.time)
        game = self._after(count)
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
                game, done = steps[done].applied(game), done + 1
            yield game.clone()
            if game.time == self.end_time:
                return
            if game.time < self._known_until(done):
                skip_to_event(game, self._known_until(done))
            else:
                game, done = steps[done].applied(game), done + 1

    def frames(self, every: int = 1) -> Iterator[Game]:
        """The game at every so many cycles, and at its end."""
        times = range(self.start_time, self.end_time, whole("every", every, 1, MAX_CYCLE))
        yield from map(self.at, times)
        yield self.at(self.end_time)

    def _known_until(self, done: int) -> int:
        """How far the rules alone take the game after so many steps."""
        return self._steps[done].since if done < len(self._steps) else self.end_time

    def _after(self, count: int) -> Game:
        doublings = (len(self._steps) // (_MAX_CHECKPOINTS * self._spacing)).bit_length()
        spacing = self._spacing << doublings
        earlier = range(count - count % spacing, -1, -spacing)
        first = next(done for done in earlier if done in self._checkpoints)
        game = self._checkpoints[first].clone()
        for index in range(first, count):
            game = self._steps[index].applied(game)
            if (index + 1) % spacing == 0:
                self._checkpoints[index + 1] = game.clone()
        return game

    def save(self, path: PathLike) -> None:
        write_bytes(path, self._zipped(str(path)))

    @synchronised
    def _zipped(self, name: str = "the replay") -> bytes:
        data = io.BytesIO()
        write_zip(data, _MEMBER, long_documents.within_limits(self._json(), name))
        return data.getvalue()

    def _json(self) -> Iterator[str]:
        start, dump = self._checkpoints[0], json.JSONEncoder(separators=(",", ":")).encode
        if len(self.players) != 2:
            raise ValueError(f"players must be two names, not {show(self.players)}")
        end = {"end": self.end_time, "check": _fingerprint(self.at(self.end_time))}
        head = VERSION, self.players, rules_fields(start.rules), state_fields(start)
        yield dump(dict(zip(_HEAD, head, strict=True))).removesuffix("}") + ',"turns":['
        steps = (step_fields(step, start.rules) for step in self._steps)
        decisions = (
            {"time": time, "player": player, "reasons": reasons_fields(reasons)}
            for (time, player), reasons in self._reasons.items()
        )
        for index, fields in enumerate(itertools.chain(steps, decisions)):
            yield "," * (index > 0) + dump(fields)
        yield "]," + dump(end).removeprefix("{")

    @staticmethod
    def load(path: PathLike, rules: RulesLike = None) -> "Replay":
        """Read one of our replays, or a Java trace. `rules` is for a trace with no table."""
        source, rules = str(path), None if rules is None else as_rules(rules)
        with open_contents(path, long_documents.MAX_BYTES) as files:
            if _MEMBER in files:
                return _read(files[_MEMBER], source, rules)
            other = "it is neither a replay nor a trace of the Java game"
            trace = read_trace(files, source, rules, other)
        with Node(source, "", {}).explaining():
            return _from_trace(trace, source)

    @staticmethod
    def from_trace(trace: Trace) -> "Replay":
        """Where the orders do not give the trace's board, that board is taken, with a warning."""
        return _from_trace(trace, "the trace")

    @synchronised
    def to_trace(self) -> Trace:
        """For the Java game, which shows a trace's boards but cannot repeat our random numbers."""
        return trace_of(self._checkpoints[0], self._steps, self.end_time)

    @synchronised
    def __getstate__(self) -> dict[str, Any]:
        """Copies, since they are pickled after the turn has ended."""
        growing = "_steps", "_checkpoints", "_reasons"
        return vars(self) | {name: getattr(self, name).copy() for name in growing}

    def _repr_html_(self) -> str:
        return ports.render.replay_frame(self)

    def __setstate__(self, state: dict[str, Any]) -> None:
        if "_turns" in state:  # the first release
            turns = state.pop("_turns")
            state["_steps"] = [turn._replace(orders=tuple(turn.orders.items())) for turn in turns]
            state["_checkpoints"] = {0: state["_checkpoints"][0]}
        vars(self).update({"_reasons": {}} | state)


def _fingerprint(game: Game) -> str:
    board = game.banks, [unit[:7] for unit in game.units]
    return hashlib.sha256(json.dumps(board).encode()).hexdigest()[:16]


def _from_trace(trace: Trace, source: str) -> Replay:
    replay = Replay(trace._start())
    for step in steps_of(trace):
        replay._add_step(step)
    replay.finish(trace.entries[-1].time)
    if first := next((step for step in replay._steps if isinstance(step, RecordedBoard)), None):
        warn(source, f"{trace._departure(first.time)}; the recorded boards are shown instead")
    return replay


def _read(content: Content, source: str, given: RulesLike) -> Replay:
    root, nodes = long_documents.read_long(
        content, source, "turns", lambda root: all(map(root.has, _HEAD)), "it is no replay"
    )
    root.require_version(VERSION)
    rules = own_rules(read_rules(root.child("rules")), given, source)
    if len(players := root.json_list("players")) != 2:
        raise root.error(f"players must be two names, not {show(players)}")
    start = read_state(root.child("start"), rules, None)
    replay, reader = Replay(start, players), StepReader(start)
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
