"""A Dask cluster as a pool, whose workers must run the same code as this machine."""

import concurrent.futures as futures
import contextlib
import functools
import hashlib
import importlib.metadata
import logging
import pickle
import socket
import sys
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

import microrts_env
from agents.arena.machine_faults import machine_fault, stopped
from agents.arena.worker_pools import Pool, R, T
from microrts_env.support.extras import needing_extra

_log = logging.getLogger("microrts_env")


@contextlib.contextmanager
def cluster_pool(address: str, work: Callable[[T], R]) -> Iterator[Pool[T, R]]:
    """The workers of the scheduler at this address."""
    with needing_extra("dask"):
        from distributed import Client, KilledWorker
    had_workers = True

    def submit(task: T) -> futures.Future[R]:
        return executor.submit(pickle.loads, checked_call(work, task))

    def capacity() -> int:
        nonlocal had_workers
        threads = sum(client.nthreads().values())
        if had_workers and not threads:
            _log.warning("the Dask cluster has no workers; waiting for one")
        had_workers = threads > 0
        return max(threads, 1)

    def explain(error: Exception) -> str | None:
        if isinstance(error, KilledWorker):
            return "Dask has given up on a task, since each worker that ran it died"
        if isinstance(error, ImportError):
            return f"it needs version {installed()} of microrts-env ({error})"
        if isinstance(error, futures.CancelledError):
            return "the Dask scheduler cancelled its task, or is gone"
        return machine_fault(error)

    with Client(address, timeout=20, set_as_default=False) as client:
        executor = client.get_executor(pure=False)
        try:
            yield Pool(submit, capacity, explain)
        finally:
            executor.shutdown(wait=False)


class Version(NamedTuple):
    """What must be the same on every machine."""

    release: str | None
    """None for a checkout that is not installed."""
    source: str
    """A digest, since two checkouts can have the same release's number."""
    python: str

    def __str__(self) -> str:
        return f"{self.release or 'a checkout'} (source {self.source}, Python {self.python})"


@functools.cache
def installed() -> Version:
    source = hashlib.sha256()
    for folder in Path(microrts_env.__file__).parent, Path(__file__).parents[1]:
        for path in sorted(folder.rglob("*.py"), key=Path.as_posix):
            # Editors leave files that are no modules, and Windows has its own line ends.
            if all(part.isidentifier() for part in path.relative_to(folder).with_suffix("").parts):
                source.update(path.read_bytes().replace(b"\r\n", b"\n"))
    try:
        release = importlib.metadata.version("microrts-env")
    except importlib.metadata.PackageNotFoundError:
        release = None
    return Version(release, source.hexdigest()[:8], "{}.{}".format(*sys.version_info))


class _Call(NamedTuple):
    version: tuple[Any, ...]
    work_and_task: bytes

    def __reduce__(self) -> tuple[Any, ...]:
        return _run_if_same, tuple(self)


def checked_call(work: Callable[[Any], Any], task: Any) -> bytes:
    """Bytes that, when they are unpickled, check the version and then do the work.

    So Dask handles only `pickle.loads` and bytes, and a worker that lacks our modules fails in the
    task, where we hear of it.
    """
    return pickle.dumps(_Call(tuple(installed()), pickle.dumps((work, task))))


def _run_if_same(version: tuple[Any, ...], work_and_task: bytes) -> Any:
    wanted, found = Version(*version), installed()
    releases = {wanted.release, found.release} - {None}
    if len(releases) > 1 or (wanted.source, wanted.python) != (found.source, found.python):
        raise stopped(
            f"the Dask worker on {socket.gethostname()} has version {found} of microrts-env, "
            f"but this machine has {wanted}. Install the same on both, and restart the worker"
        )
    work, task = pickle.loads(work_and_task)
    return work(task)
