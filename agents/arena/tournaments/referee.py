"""Plays games in worker processes, and calls a forfeit when an agent hangs or kills one.

A game that the machine may have ended is played again, and if that does not help, the run stops.
"""

import contextlib
import pickle
import queue
import subprocess
import sys
import threading
import time
from typing import Any

import numpy as np
import psutil

from agents.arena.machine_faults import limit_behind, memory_kills, outside_signal, stopped
from agents.arena.tournaments.schedule import Task
from agents.arena.tournaments.shared_memory import new_memory
from agents.arena.tournaments.watchdog import Watchdog, end_tree, environment
from agents.arena.tournaments.worker import NOBODY, STATUS, Interruption, Outcome, forfeit
from microrts_env.support.checks import show
from microrts_env.support.processes import apart_from_terminal

_POLL_SECONDS = 0.05
_SIGNAL_SECONDS = 0.2
"""How long a signal to a whole job may take to get from one of its processes to the next."""
_JAVA_EXIT_SECONDS = 2
"""On SIGTERM, Java raises in the bot at once, but takes its time to exit."""
LOAD_SECONDS = 15
"""What unpickling may take beyond the timeout."""
_LONGEST_STEP = 0.5
"""The clock is read far more often than this, unless the job is suspended."""
_TRIES = 3
_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"), "1")
_WORKER = "from agents.arena.tournaments.worker import main; main()"


class Referee:
    """Keeps the worker processes. Each thread that calls `play` gets one to itself."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._idle: list[_WorkerProcess] = []
        self._all: set[_WorkerProcess] = set()
        self._watchdog: Watchdog | None = None
        self._is_closed = False

    def play(self, task: Task) -> Outcome:
        interruptions: list[Interruption] = []
        while len(interruptions) < _TRIES:
            # An old process may be at fault itself, with what earlier games left in it.
            process = self._take(must_be_new=bool(interruptions))
            try:
                outcome = process.play(task)
                if not isinstance(outcome, Interruption):
                    return outcome
                interruptions.append(outcome)
                process.close()
            finally:
                self._put_back(process)
        # A signal from outside does not find the same agent at the same cycle every time.
        cause, record = interruptions[-1]
        endings = {r and (r.winner, r.cycles, r.cause) for _, r in interruptions}
        if record and len(endings) == 1:
            return Outcome(record)
        game = task.fixture
        raise stopped(
            f"the game of {show(game.player_0)} against {show(game.player_1)} on {show(game.map)} "
            f"failed {_TRIES} times, for a cause that may be the machine's: {cause}"
        )

    def _take(self, must_be_new: bool) -> "_WorkerProcess":
        with self._lock:
            if self._is_closed:
                raise RuntimeError("the referee is closed")
            if self._idle and not must_be_new:
                return self._idle.pop()
            if self._idle:  # so that there are never more processes than threads
                self._discard(self._idle.pop())
            self._watchdog = self._watchdog or Watchdog()
            self._all.add(process := _WorkerProcess(self._watchdog))
            return process

    def _put_back(self, process: "_WorkerProcess") -> None:
        with self._lock:
            if process.is_alive:
                self._idle.append(process)
            else:
                self._discard(process)

    def _discard(self, process: "_WorkerProcess") -> None:
        self._all.discard(process)
        process.close()

    def close(self) -> None:
        with self._lock:
            self._is_closed = True
            for process in self._all:
                process.close()
            if self._watchdog:
                self._watchdog.close()


_ON_THIS_WORKER = Referee()


def play_on_cluster(task: Task) -> Outcome:
    """What a Dask worker runs. Its processes end when it does."""
    return _ON_THIS_WORKER.play(task)


class _WorkerProcess:
    """The referee's handle on one process that runs `worker.main`."""

    def __init__(self, watchdog: Watchdog) -> None:
        with contextlib.ExitStack() as undo:
            name, memory = undo.enter_context(new_memory(STATUS.itemsize))
            self._status = np.frombuffer(memory, STATUS)[0]
            self._child: Any = subprocess.Popen(
                [sys.executable, "-P", "-c", _WORKER, name],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                env=_ONE_THREAD | environment(),
                **apart_from_terminal(),  # Ctrl-C must not look like an agent's fault
            )
            self._leader = psutil.Process(self._child.pid)
            watchdog.watch(self._child.pid)
            undo.callback(watchdog.forget, self._child.pid)
            undo.callback(self._end)
            self._replies: queue.SimpleQueue[Any] = queue.SimpleQueue()
            threading.Thread(target=self._listen, daemon=True).start()
            self._undo, self._closing = undo.pop_all(), threading.Lock()

    def _listen(self) -> None:
        with contextlib.suppress(EOFError, pickle.UnpicklingError), self._child.stdout as pipe:
            while True:
                self._replies.put(pickle.load(pipe))

    @property
    def is_alive(self) -> bool:
        return self._child.poll() is None

    @property
    def _is_suspended(self) -> bool:
        with contextlib.suppress(psutil.Error):
            return self._leader.status() in (psutil.STATUS_STOPPED, psutil.STATUS_TRACING_STOP)
        return False

    def play(self, task: Task) -> Outcome | Interruption:
        status, kills_before = self._status, memory_kills()
        status["seat"], status["seconds"], status["is_loading"] = NOBODY, 0, False
        clock = DecisionClock(task.timeout, status.copy(), time.monotonic())
        with contextlib.suppress(OSError, ValueError):
            pickle.dump(pickle.dumps(task), self._child.stdin)
            self._child.stdin.flush()
        suspended_in = None
        while self.is_alive:
            with contextlib.suppress(queue.Empty):
                return self._checked(task, self._replies.get(timeout=_POLL_SECONDS))
            now = status.copy()
            if self._is_suspended:
                suspended_in = now["calls"]
            if clock.has_run_out(now, time.monotonic()):
                self.close()
                if suspended_in == now["calls"]:
                    return Interruption("its process was suspended")
                return Outcome(forfeit(task, now, f"gave no answer within {task.timeout:g} s"))
        return self._after_exit(task, kills_before)

    def _checked(self, task: Task, reply: Any) -> Outcome | Interruption:
        """The worker's reply, unless it is a traceback or a forfeit that a signal caused."""
        if isinstance(reply, str):
            raise RuntimeError(f"a worker could not play {task.fixture}:\n{reply}")
        if not isinstance(reply, Interruption) and reply[0].ending == "forfeit":
            # The agent may have failed because a job's SIGTERM reached its subprocess first.
            seconds = _JAVA_EXIT_SECONDS if self._status["has_java"] else _SIGNAL_SECONDS
            with contextlib.suppress(subprocess.TimeoutExpired):
                if sent := outside_signal(self._child.wait(seconds)):
                    return Interruption(f"its process got {sent.name}")
        return reply

    def _after_exit(self, task: Task, kills_before: int) -> Outcome | Interruption:
        """Judge whether an agent or the machine ended the process."""
        code = self._child.returncode
        sent = outside_signal(code)
        ending = f"its process got {sent.name}" if sent else f"its process ended with code {code}"
        if limit := limit_behind(code, kills_before):
            return Interruption(f"{ending}, and {limit}")
        if self._status["seat"] == NOBODY:
            return Interruption(ending)
        record = forfeit(task, self._status, f"ended its process, with code {code}")
        return Interruption(ending, record) if sent else Outcome(record)

    def _end(self) -> None:
        end_tree(self._leader)
        self._child.wait()
        with contextlib.suppress(OSError):
            self._child.stdin.close()

    def close(self) -> None:
        with self._closing:
            self._undo.close()


class DecisionClock:
    """Times an agent's call against the timeout, without the delays that the machine caused."""

    def __init__(self, timeout: float, status: Any, now: float) -> None:
        self._timeout = self._left = timeout
        self._last, self._last_time = status, now

    def has_run_out(self, status: Any, now: float) -> bool:
        """Call it many times a second, each time with a new copy of the worker's status."""
        last, self._last = self._last, status
        step, self._last_time = now - self._last_time, now
        if status["seat"] == NOBODY or any(status[f] != last[f] for f in ("calls", "seat")):
            self._left = self._timeout + (LOAD_SECONDS if status["is_loading"] else 0)
        else:
            self._left -= min(step, _LONGEST_STEP)
        if status["delays"] != last["delays"] and status["delayed_call"] == status["calls"]:
            self._left = max(self._left, self._timeout + status["extra_seconds"])
        return bool(self._left < 0)
