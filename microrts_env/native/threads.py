"""Threads that run compiled calls side by side.

Numba's own thread pools either break after a fork or fight with torch's, and an executor's
futures cost a fifth of a vector env's step.
"""

import os
import queue
import threading
import weakref
from collections.abc import Callable, Sequence
from typing import Any

MAX_THREADS = 256
Task = Callable[[], object]


class ThreadPool:
    """Starts its threads when first needed, again after a fork, and ends them with itself."""

    def __init__(self) -> None:
        self._process = os.getpid()
        self._inboxes: list[queue.SimpleQueue[Any]] = []
        weakref.finalize(self, _stop_threads, self._inboxes)

    def run(
        self, tasks: Sequence[Task], on_failure: Task = lambda: None, is_done: Task = lambda: False
    ) -> None:
        """Run the tasks, the first on this thread, and wait for the others.

        `is_done` can tell that those have nothing left to do, which saves the wait.
        """
        if len(tasks) == 1:
            tasks[0]()
            return
        self._start_threads(len(tasks) - 1)
        outcomes: queue.SimpleQueue[BaseException | None] = queue.SimpleQueue()
        finished: list[None] = []
        for inbox, task in zip(self._inboxes, tasks[1:], strict=False):
            inbox.put((task, finished, outcomes))
        try:
            tasks[0]()
            for _ in () if is_done() else tasks[1:]:
                if (error := outcomes.get()) is not None:
                    raise error
        except BaseException:
            on_failure()
            while len(finished) < len(tasks) - 1:
                outcomes.get()
            raise

    def _start_threads(self, count: int) -> None:
        if self._process != os.getpid():
            self._process = os.getpid()
            self._inboxes.clear()
        while len(self._inboxes) < count:
            inbox: queue.SimpleQueue[Any] = queue.SimpleQueue()
            threading.Thread(target=_serve, args=(inbox,), name="microrts", daemon=True).start()
            self._inboxes.append(inbox)

    def close(self) -> None:
        _stop_threads(self._inboxes)

    def __reduce__(self) -> tuple[Any, ...]:
        return ThreadPool, ()


def _stop_threads(inboxes: list[queue.SimpleQueue[Any]]) -> None:
    while inboxes:
        inboxes.pop().put(None)


def _serve(inbox: queue.SimpleQueue[Any]) -> None:
    while _run_next(inbox):
        pass


def _run_next(inbox: queue.SimpleQueue[Any]) -> bool:
    """A function of its own, so that a waiting thread holds on to nothing of the last task."""
    if (job := inbox.get()) is None:
        return False
    task, finished, outcomes = job
    failure = None
    try:
        task()
    except BaseException as error:
        failure = error
    finished.append(None)
    outcomes.put(failure)
    return True
