"""The process in which a tournament's agents run, so that the worst they can do is lose."""

import logging
import os
import pickle
import queue
import signal
import sys
import threading
import time
import traceback
from collections.abc import Callable
from typing import Any, BinaryIO, NamedTuple

import numpy as np
import psutil

from agents.arena.game_loop import play_game, reset_players
from agents.arena.machine_faults import machine_fault, summary
from agents.arena.tournaments.schedule import Task
from agents.arena.tournaments.shared_memory import open_memory
from agents.arena.tournaments.store import GameRecord
from agents.arena.tournaments.watchdog import end_tree
from microrts_env import Agent, Game, Replay
from microrts_env.bots.agent import compiled_form, reset_agent, watches
from microrts_env.bots.scripts.script import report_turns
from microrts_env.formats.replays import replay_bytes
from microrts_env.model.action import Orders, order_pairs, orders_busy_units
from microrts_env.model.internal import order_rows
from microrts_env.support.processes import take_standard_input

NOBODY = -1
"""The seat in the status while no agent's code is running."""
COMPILE_SECONDS = 300
IMPORT_SECONDS = 15
"""For a package's native libraries to load, or for Java to start."""
_MAX_CAUSE_LENGTH = 2000
STATUS = np.dtype(
    [
        # The first three are a script's MONITOR.
        ("seat", "i8"),  # whose code is running
        ("calls", "i8"),  # of agents' code, so far
        ("cycle", "i8"),
        ("seconds", "f8", 2),  # spent in `act`, by seat
        ("is_loading", "i8"),  # whether the call unpickles an agent
        ("delays", "i8"),  # imports and compiles so far, each of which restarts the clock
        ("delayed_call", "i8"),  # the call that had the latest delay
        ("extra_seconds", "f8"),  # what that call may take beyond the timeout
        ("resumptions", "i8"),  # of the job, after it was suspended
        ("has_java", "i8"),
    ]
)
"""What the worker is doing, in shared memory that the referee can read even after a crash."""
_log = logging.getLogger("microrts_env")


class Outcome(NamedTuple):
    record: GameRecord
    replay: bytes | None = None
    """Its file."""
    end_key: int | None = None
    """Of the last state, if the worker lived to tell."""


class Interruption(NamedTuple):
    """A game ended for a reason that may be the machine's, and is to be played again."""

    cause: str
    if_repeated: GameRecord | None = None
    """The forfeit, should the game end at the same point every time."""


def forfeit(task: Task, status: Any, cause: str) -> GameRecord:
    """The record of a game that is lost by the seat in the status."""
    winner, seconds = 1 - int(status["seat"]), status["seconds"].tolist()
    if status["is_loading"]:
        cause += " while it was unpickled"
    text = cause[:_MAX_CAUSE_LENGTH].encode(errors="backslashreplace").decode()
    return GameRecord(
        *task.fixture, winner, "forfeit", int(status["cycle"]), seconds[0], seconds[1], text
    )


class _Watched:
    """An agent that notes in the status when its code runs. After an error, the note stays."""

    agent: Agent

    def __init__(self, seat: int, game: Game, status: Any) -> None:
        self._seat, self._game, self._status = seat, game, status
        self.watches = self.orders_busy_units = False

    def _call(self, call: Callable[[], Any]) -> Any:
        status = self._status
        status["calls"] += 1
        status["cycle"], status["seat"] = self._game.time, self._seat
        result = call()
        status["seat"] = NOBODY
        return result

    def _copy_attributes(self) -> None:
        self.watches = watches(self.agent)
        self.orders_busy_units = orders_busy_units(self.agent)

    def load(self, packed: bytes) -> None:
        self._status["is_loading"] = True
        self.agent = self._call(lambda: pickle.loads(packed))
        self._call(self._copy_attributes)
        self._status["is_loading"] = False

    def unload(self) -> None:
        """Drop the agent on its own time, since a destructor can hang too."""
        self._call(lambda: delattr(self, "agent"))

    def act(self, game: Game, player: int) -> Any:
        def checked_orders() -> Orders:
            status = self._status
            resumptions, computed = status["resumptions"], time.process_time()
            begun = time.perf_counter()
            orders = self.agent.act(game, player)
            seconds = time.perf_counter() - begun
            if status["resumptions"] != resumptions:  # the clock ran on while the job was suspended
                seconds = min(seconds, time.process_time() - computed)
            status["seconds"][self._seat] += seconds
            order_rows(self._game, orders, self.orders_busy_units)
            return list(order_pairs(orders, True)) if self.orders_busy_units else dict(orders)

        return self._call(checked_orders)

    def reset(self, seed: int | None = None) -> None:
        self._call(lambda: reset_agent(self.agent, seed or 0))
        self._call(self._copy_attributes)


def _play(task: Task, status: Any) -> Outcome | Interruption:
    """Play one game. An agent's error is a forfeit, and the machine's an interruption."""
    game = task.start.clone(task.seed + 2)  # the seats take the two seeds before
    replay = Replay(game, task.fixture.players) if task.saves_replay else None
    first, second = _Watched(0, game, status), _Watched(1, game, status)
    try:
        # New agents for each game, so that no result depends on what this process played before.
        first.load(task.agents[0])
        second.load(task.agents[1])
        players: tuple[Agent, Agent] = first.agent, second.agent
        if task.saves_replay or not all(map(compiled_form, players)):
            players = first, second
        for player in players:
            report_turns(player, status.__array_interface__["data"][0])
        reset_players(players, task.seed)
        play_game(game, players, task.max_cycles, task.fog, replay)
        del players
        first.unload()
        second.unload()
    except BaseException as error:
        if cause := machine_fault(error) or _handled_signal(error):
            return Interruption(cause)
        if status["seat"] == NOBODY:
            raise
        place = traceback.extract_tb(error.__traceback__)[-1]
        cause = f"raised {summary(error)} (in {place.name}, line {place.lineno})"
        # The status keeps its seat, for the agent that failed is destroyed on the way out.
        record = forfeit(task, status, cause)
    else:
        ending, seconds = "played" if game.done else "time limit", status["seconds"].tolist()
        record = GameRecord(*task.fixture, game.winner, ending, game.time, seconds[0], seconds[1])
    # Zipping is on nobody's time.
    status["calls"] += 1
    seat, status["seat"] = int(status["seat"]), NOBODY
    zipped = _zipped(replay, task) if replay else None
    status["seat"] = seat
    return Outcome(record, zipped, game.key())


def _zipped(replay: Replay, task: Task) -> bytes | None:
    """The replay's file, or None if it is past the limits. The game has a result either way."""
    try:
        return replay_bytes(replay)
    except ValueError as error:
        _log.warning("%s gets no replay: %s", task.fixture, error)
        return None


def _handled_signal(error: BaseException) -> str | None:
    """The cause, if an agent's library has turned SIGTERM into this exception."""
    handler = signal.getsignal(signal.SIGTERM)
    code = getattr(handler, "__code__", None)
    frames = traceback.walk_tb(error.__traceback__)
    return "it got SIGTERM" if any(frame.f_code is code for frame, _ in frames) else None


def _allow_delay(status: Any, seconds: float) -> None:
    """Have the referee start the clock of this call anew, with that much on top."""
    earlier = status["extra_seconds"] if status["delayed_call"] == status["calls"] else 0
    status["extra_seconds"], status["delayed_call"] = max(seconds, earlier), status["calls"]
    status["delays"] += 1


class _ImportNoter:
    """An import hook that only allows a delay, since a slow disk is no fault of the agent."""

    def __init__(self, status: Any) -> None:
        self._status = status
        self._names: set[str] = set()

    def find_spec(self, name: str, path: object = None, target: object = None) -> None:
        if name not in self._names:
            self._names.add(name)
            is_package = "." not in name and name not in sys.stdlib_module_names
            _allow_delay(self._status, IMPORT_SECONDS if is_package else 0)


def _note_delays(status: Any) -> None:
    """Let the status show what takes time through no fault of an agent."""

    def note_compiling(record: logging.LogRecord) -> bool:
        _allow_delay(status, COMPILE_SECONDS)
        return record.levelno >= logging.WARNING

    def note_resuming(number: int, frame: object) -> None:
        status["resumptions"] += 1

    _log.setLevel(logging.INFO)
    _log.addFilter(note_compiling)
    sys.meta_path.insert(0, _ImportNoter(status))
    if sys.platform != "win32":
        signal.signal(signal.SIGCONT, note_resuming)
        signal.siginterrupt(signal.SIGCONT, False)


def _listen(requests: BinaryIO, tasks: queue.SimpleQueue[bytes]) -> None:
    """Queue the referee's tasks. When it goes, end this process and all that agents started."""
    try:
        while True:
            tasks.put(pickle.load(requests))
    finally:
        try:
            end_tree(psutil.Process())
        finally:
            os._exit(0)


def main() -> None:
    """Play the tasks that come on standard input, and reply on standard output."""
    # Agents may print and read as they like: the pipes move out of their way.
    requests, replies = os.fdopen(take_standard_input(), "rb"), os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)
    signal.signal(signal.SIGINT, signal.SIG_DFL)  # as an exception, it would seem the agent's
    status = np.frombuffer(open_memory(sys.argv[1], STATUS.itemsize), STATUS)[0]
    _note_delays(status)
    tasks: queue.SimpleQueue[bytes] = queue.SimpleQueue()
    threading.Thread(target=_listen, args=(requests, tasks), daemon=True).start()
    while True:
        request = tasks.get()
        reply: Outcome | Interruption | str
        try:
            reply = _play(pickle.loads(request), status)
        except Exception as error:
            cause = machine_fault(error)
            reply = Interruption(cause) if cause else traceback.format_exc()
        status["seat"], status["has_java"] = NOBODY, "jpype" in sys.modules
        pickle.dump(reply, replies)
        replies.flush()
