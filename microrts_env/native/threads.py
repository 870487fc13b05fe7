"""Threads that run compiled calls side by side.

Numba's own thread pools either break after a fork or fight with torch's, and an executor's
futures cost a fifth of a vector env's step.
"""

import os
import queue
import signal
import threading
import weakref
from collections.abc import Callable, Sequence
from typing import Any

from microrts_env.support.interrupts import deferring_interrupts, next_from, take_interrupts_from
from microrts_env.support.locks import this_thread

MAX_THREADS = 256
Task = Callable[[], object]


class ThreadPool:
    """Starts its threads when first needed, again after a fork, and ends them with itself."""

    def __init__(self) -> None:
        self._process = os.getpid()
        self._inboxes: list[queue.SimpleQueue[Any]] = []
        weakref.finalize(self, _stop_threads, self._inboxes)

    def run(
        self,
        tasks: Sequence[Task],
        on_failure: Task = lambda: None,
        is_done: Callable[[Any], bool] = lambda _: False,
    ) -> None:
        """Run the tasks, the first on this thread, and wait for the others.

        From the first task's result, `is_done` can tell that those have nothing left to do, which
        saves the wait. That task must have learnt it by an atomic read: after a plain one, an ARM
        core may not yet see what the others wrote.
        """
        if len(tasks) == 1:
            tasks[0]()
            return
        self._start_threads(len(tasks) - 1)
        outcomes: queue.SimpleQueue[BaseException | None] = queue.SimpleQueue()
        finished: list[None] = []
        interrupts: list[int] = []
        jobs = [[task] for task in tasks[1:]]
        try:
            for inbox, job in zip(self._inboxes, jobs, strict=False):
                inbox.put((job, this_thread.callers, interrupts, finished, outcomes))
            for _ in () if is_done(tasks[0]()) else jobs:
                if (error := next_from(outcomes)) is not None:
                    raise error
        except BaseException:
            # The caller's memory must not be written once this returns.
            with deferring_interrupts():
                on_failure()
                interrupts.append(signal.SIGINT)  # a user's code may be in an endless loop there
                begun = sum(_take(job) is None for job in jobs)
                while len(finished) < begun:
                    next_from(outcomes)
            raise

    def _start_threads(self, count: int) -> None:
        if self._process != os.getpid():
            self._process = os.getpid()
            self._inboxes.clear()
        while len(self._inboxes) < count:
            inbox: queue.SimpleQueue[Any] = queue.SimpleQueue()
            thread = threading.Thread(target=_serve, args=(inbox,), name="microrts", daemon=True)
            try:
                thread.start()
            except RuntimeError as error:
                raise MemoryError(
                    f"the machine refuses to start {count + 1} threads; lower `threads`"
                ) from error
            self._inboxes.append(inbox)

    def close(self) -> None:
        _stop_threads(self._inboxes)

    def __reduce__(self) -> tuple[Any, ...]:
        return ThreadPool, ()


def _stop_threads(inboxes: list[queue.SimpleQueue[Any]]) -> None:
    while inboxes:
        inboxes.pop().put(None)


def _take(job: list[Task]) -> Task | None:
    """A task goes to whoever asks first: its thread, or the caller who withdraws it."""
    try:
        return job.pop()
    except IndexError:
        return None


def _serve(inbox: queue.SimpleQueue[Any]) -> None:
    while _run_next(inbox):
        pass


def _run_next(inbox: queue.SimpleQueue[Any]) -> bool:
    """A function of its own, so that a waiting thread holds on to nothing of the last task."""
    if (message := inbox.get()) is None:
        return False
    job, callers, interrupts, finished, outcomes = message
    if (task := _take(job)) is None:
        return True
    this_thread.callers = (*callers, threading.get_ident())
    take_interrupts_from(interrupts)
    failure = None
    try:
        task()
    except BaseException as error:
        failure = error
    finished.append(None)
    outcomes.put(failure)
    return True
