"""Where work is run: this machine's cores, or a Dask cluster."""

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

from microrts_env.support.checks import whole
from microrts_env.support.extras import needing_extra

MAX_WORKERS = 1024
T = TypeVar("T")
R = TypeVar("R")


@dataclass(frozen=True)
class Pool(Generic[T, R]):
    executor: futures.Executor
    work: Callable[[T], R]
    capacity: Callable[[], int]
    """How many tasks can run at once, just now."""

    def results(self, tasks: Iterator[T]) -> Iterator[tuple[T, R]]:
        """As they end. Tasks are drawn only a little ahead of the workers."""
        running: dict[futures.Future[R], T] = {}
        while True:
            room = max(2 * self.capacity() - len(running), 0)
            running |= {
                self.executor.submit(self.work, task): task
                for task in itertools.islice(tasks, room)
            }
            if not running:
                return
            for future in futures.wait(running, 1, futures.FIRST_COMPLETED).done:
                yield running.pop(future), future.result()


def check_one_place(workers: int | None, scheduler: str | None) -> None:
    if workers is not None and scheduler is not None:
        raise ValueError("give workers or a scheduler, not both")


def worker_count(workers: int | None) -> int:
    cores = (
        len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    )
    return whole("workers", cores if workers is None else workers, 1, MAX_WORKERS)


@contextlib.contextmanager
def process_pool(workers: int | None, work: Callable[[T], R]) -> Iterator[Pool[T, R]]:
    """For work that can be trusted to end. The workers go when the pool or its owner does."""
    count, context = worker_count(workers), multiprocessing.get_context("spawn")
    lifeline, held = context.Pipe(duplex=False)
    with futures.ProcessPoolExecutor(count, context, _hold_on, (lifeline,)) as executor, held:
        try:
            yield Pool(executor, work, lambda: count)
        except futures.BrokenExecutor:
            raise OSError("a worker process was killed. The results so far are safe") from None


def _hold_on(lifeline: Connection) -> None:
    def end_with_it() -> None:
        with contextlib.suppress(EOFError, OSError):
            lifeline.recv()
        os._exit(0)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=end_with_it, daemon=True).start()


@contextlib.contextmanager
def cluster_pool(address: str, work: Callable[[T], R]) -> Iterator[Pool[T, R]]:
    with needing_extra("dask"):
        from distributed import Client
    with Client(address, timeout=20, set_as_default=False) as client:
        executor = client.get_executor(pure=False)
        try:
            yield Pool(executor, work, lambda: max(sum(client.nthreads().values()), 1))
        finally:
            executor.shutdown(wait=False)
