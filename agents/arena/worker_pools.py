"""Pools of workers that run tasks, and the pool of this machine's processes."""

import concurrent.futures as futures
import contextlib
import itertools
import multiprocessing
import os
import signal
import threading
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from multiprocessing.connection import Connection
from typing import Generic, TypeVar

from agents.arena.machine_faults import MachineError, machine_fault, stopped
from microrts_env.support.checks import whole
from microrts_env.support.host import usable_cores

MAX_WORKERS = 1024
_WORKERS_AN_EXECUTOR = 61  # the most that a ProcessPoolExecutor takes on Windows
T = TypeVar("T")
R = TypeVar("R")


@dataclass(frozen=True)
class Pool(Generic[T, R]):
    """Workers, here or on a cluster, that turn each task `T` into a result `R`."""

    submit: Callable[[T], futures.Future[R]]
    capacity: Callable[[], int]
    """How many tasks can run at once, just now."""
    explain: Callable[[Exception], str | None] = machine_fault
    """The cause of an error, if it lies with the machines."""

    def results(self, tasks: Iterator[T]) -> Iterator[tuple[T, R]]:
        """Each task with its result, as it ends. Few tasks are drawn ahead of the workers."""
        try:
            yield from self._results(tasks)
        except MachineError:
            raise
        except Exception as error:
            if cause := self.explain(error):
                raise stopped(f"a worker failed: {cause}") from None
            raise

    def _results(self, tasks: Iterator[T]) -> Iterator[tuple[T, R]]:
        running: dict[futures.Future[R], T] = {}
        while True:
            room = max(2 * self.capacity() - len(running), 0)
            running |= {self.submit(task): task for task in itertools.islice(tasks, room)}
            if not running:
                return
            done = futures.wait(running, 1, futures.FIRST_COMPLETED).done
            # Failures last, so that the work that ended beside them is kept.
            for future in sorted(done, key=lambda f: f.cancelled() or f.exception() is not None):
                yield running.pop(future), future.result()


def check_workers(workers: int | None, scheduler: str | None) -> None:
    if workers is not None and scheduler is not None:
        raise ValueError("give workers or a scheduler, not both")
    worker_count(workers)


def worker_count(workers: int | None) -> int:
    return whole("workers", usable_cores() if workers is None else workers, 1, MAX_WORKERS)


@contextlib.contextmanager
def process_pool(workers: int | None, work: Callable[[T], R]) -> Iterator[Pool[T, R]]:
    """Processes for work that can be trusted to end. They exit with the pool or its owner."""
    count, context = worker_count(workers), multiprocessing.get_context("spawn")
    worker_end, owner_end = context.Pipe(duplex=False)
    sizes = [min(left, _WORKERS_AN_EXECUTOR) for left in range(count, 0, -_WORKERS_AN_EXECUTOR)]
    unfinished: list[set[futures.Future[R]]] = [set() for _ in sizes]

    def submit(task: T) -> futures.Future[R]:
        idlest = min(range(len(sizes)), key=lambda n: len(unfinished[n]) / sizes[n])
        unfinished[idlest].add(future := executors[idlest].submit(work, task))
        future.add_done_callback(unfinished[idlest].discard)
        return future

    def explain(error: Exception) -> str | None:
        is_broken = isinstance(error, futures.BrokenExecutor)
        return "its process was killed" if is_broken else machine_fault(error)

    with contextlib.ExitStack() as stack:
        executors = [
            stack.enter_context(
                futures.ProcessPoolExecutor(size, context, _start_worker, (worker_end,))
            )
            for size in sizes
        ]
        stack.enter_context(owner_end)
        yield Pool(submit, lambda: count, explain)


def _start_worker(worker_end: Connection) -> None:
    """Leave Ctrl-C to the pool's owner, and exit once its end of the pipe closes."""

    def exit_with_owner() -> None:
        with contextlib.suppress(EOFError, OSError):
            worker_end.recv()
        os._exit(0)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=exit_with_owner, daemon=True).start()
