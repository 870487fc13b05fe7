"""Plays games in worker processes, and calls a forfeit when an agent hangs or kills one."""

import contextlib
import os
import pickle
import queue
import subprocess
import sys
import tempfile
import threading
import time
from pathlib import Path
from typing import Any

import numpy as np

from agents.arena.tournaments.schedule import Task
from agents.arena.tournaments.worker import NOBODY, STATUS, Outcome, forfeit

_POLL_SECONDS = 0.05
_COMPILE_SECONDS = 300
_TRIES = 3
_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"), "1")


class _Process:
    def __init__(self) -> None:
        self._folder = tempfile.TemporaryDirectory(prefix="microrts-", ignore_cleanup_errors=True)
        path = Path(self._folder.name, "status")
        path.write_bytes(bytes(STATUS.itemsize))
        self._status = np.memmap(path, STATUS, "r+")[0]
        self._child: Any = subprocess.Popen(
            [
                sys.executable,
                "-P",
                "-c",
                "from agents.arena.tournaments.worker import main; main()",
                path,
            ],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env=_ONE_THREAD | os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)},
            start_new_session=True,  # Ctrl-C must not look like an agent's fault
        )
        self._replies: queue.SimpleQueue[Any] = queue.SimpleQueue()
        threading.Thread(target=self._listen, daemon=True).start()

    def _listen(self) -> None:
        with contextlib.suppress(EOFError, pickle.UnpicklingError), self._child.stdout as pipe:
            while True:
                self._replies.put(pickle.load(pipe))

    @property
    def is_alive(self) -> bool:
        return self._child.poll() is None

    def play(self, task: Task) -> Outcome | None:
        """None if the process died while no agent was running."""
        status = self._status
        status["seat"], status["seconds"] = NOBODY, 0
        with contextlib.suppress(OSError, ValueError):
            pickle.dump(pickle.dumps(task), self._child.stdin)
            self._child.stdin.flush()
        calls, compiles, deadline = -1, int(status["compiles"]), 0.0
        while self.is_alive:
            with contextlib.suppress(queue.Empty):
                reply = self._replies.get(timeout=_POLL_SECONDS)
                if isinstance(reply, str):
                    raise RuntimeError(f"a worker could not play {task.fixture}:\n{reply}")
                return reply
            now = status.copy()
            if now["compiles"] != compiles:
                deadline = time.monotonic() + task.timeout + _COMPILE_SECONDS
            elif now["calls"] != calls or now["seat"] == NOBODY:
                deadline = time.monotonic() + task.timeout
            elif time.monotonic() > deadline:
                self.close()
                return forfeit(task, now, f"gave no answer within {task.timeout:g} s"), None
            calls, compiles = int(now["calls"]), int(now["compiles"])
        if status["seat"] == NOBODY:
            return None
        return forfeit(task, status, f"ended its process, with code {self._child.returncode}"), None

    def close(self) -> None:
        self._child.kill()
        self._child.wait()
        with contextlib.suppress(OSError):
            self._child.stdin.close()
        self._folder.cleanup()


class Referee:
    """Any number of threads may call `play`; each gets a process to itself."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._idle: list[_Process] = []
        self._all: set[_Process] = set()
        self._is_closed = False

    def play(self, task: Task) -> Outcome:
        for _ in range(_TRIES):
            with self._lock:
                if self._is_closed:
                    break
                process = self._idle.pop() if self._idle else _Process()
                self._all.add(process)
            try:
                if outcome := process.play(task):
                    return outcome
            finally:
                self._put_back(process)
        raise RuntimeError(f"the worker processes keep ending before {task.fixture} is played")

    def _put_back(self, process: _Process) -> None:
        with self._lock:
            if process.is_alive:
                self._idle.append(process)
            else:
                self._all.discard(process)
                process.close()

    def close(self) -> None:
        with self._lock:
            self._is_closed = True
            for process in self._all:
                process.close()


_ON_THIS_WORKER = Referee()


def play_on_cluster(task: Task) -> Outcome:
    """What a Dask worker runs. Its processes end when it does."""
    return _ON_THIS_WORKER.play(task)
