"""The workers of one run, each a process that plays and computes gradients, and how they talk.

Only tensors pass between them, over torch.distributed's Gloo. Those that `local_workers.py` starts
take their sums through shared memory, which is quicker.
"""

import contextlib
import datetime
import itertools
import os
import socket
import threading
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor

from agents.learning.hyperparameters import is_under_torchrun
from agents.learning.shared_sums import SharedSums

_distributed: Any = torch.distributed  # its annotations lack most of its names
_SILENCE = datetime.timedelta(seconds=40)  # after which a worker counts as lost
_JOINING = datetime.timedelta(minutes=5)
_HEARTBEAT_SECONDS = 2.0
_joinings = itertools.count()  # a program may train more than once, and the store keeps its keys


class LostWorkerError(ConnectionError):
    def __init__(self, cause: str) -> None:
        super().__init__(
            f"{cause}, so the run has stopped. The same command goes on from the last "
            "checkpoint, with any number of workers"
        )


class Workers:
    """One worker's view of them all. Without a `group`, it is the only one.

    Every worker must call the same methods in the same order.
    """

    def __init__(self, group: Any = None, shared: SharedSums | None = None) -> None:
        self._group, self._shared = group, shared
        self.rank: int = group.rank() if group else 0
        self.count: int = group.size() if group else 1
        self.wants_to_stop = False
        """Set this to stop them all. The others learn of it while they are `apart`."""
        self.is_stopped = False
        """Whether any wanted to, as of the latest `apart`. All agree on this."""
        self._parent = os.getppid()
        self._failure: LostWorkerError | None = None

    @property
    def is_first(self) -> bool:
        """The first worker keeps the run's files and its clock."""
        return self.rank == 0

    def should_give_up(self) -> bool:
        """Whether the work at hand is in vain."""
        return self.wants_to_stop or self.is_stopped or self._failure is not None

    def add_up(self, tensor: Tensor) -> None:
        """Replace a contiguous tensor by its sum over the workers."""
        if self.count == 1:
            return
        on_cpu = tensor.cpu()
        with _talking():
            if self._shared:
                self._shared.add_up(on_cpu.numpy().ravel(), _SILENCE.total_seconds())
            else:
                self._group.allreduce([on_cpu]).wait()
        if on_cpu is not tensor:
            tensor.copy_(on_cpu)

    def sums(self, numbers: Any) -> NDArray[np.float64]:
        """The sums over the workers of an array of numbers."""
        array = np.array(numbers, np.float64, order="C")
        self.add_up(torch.from_numpy(array))
        return array

    def number_of_first(self, number: float) -> float:
        """What the first worker passed."""
        return float(self.sums([number if self.is_first else 0])[0])

    def bytes_of_first(self, data: bytes) -> bytes:
        size = int(self.number_of_first(len(data)))
        if self.count == 1 or not size:
            return data[:size]
        array = np.frombuffer(data, np.uint8).copy() if self.is_first else np.empty(size, np.uint8)
        self._broadcast(torch.from_numpy(array))
        return array.tobytes()

    def copy_from_first(self, tensors: Sequence[Tensor]) -> None:
        """Give the tensors the values that they have in the first worker."""
        parts = [tensor.cpu().reshape(-1).view(torch.uint8) for tensor in tensors]
        joined, sizes = torch.cat(parts), [len(part) for part in parts]
        self._broadcast(joined)
        for tensor, part in zip(tensors, torch.split(joined, sizes), strict=True):
            tensor.copy_(part.clone().view(tensor.dtype).view(tensor.shape))

    @contextlib.contextmanager
    def apart(self) -> Iterator[None]:
        """For work of any length, after which it waits for the others.

        Meanwhile a heartbeat tells a worker that is busy from one that is lost.
        """
        if self.count == 1:
            yield
            self.is_stopped = self.wants_to_stop
            return
        is_done = threading.Event()
        heart = threading.Thread(target=self._beat_until, args=(is_done,), daemon=True)
        heart.start()
        try:
            yield
        finally:
            is_done.set()
            heart.join()
        if self._failure:
            raise self._failure
        while self._beat(is_busy=False):
            pass

    def close(self) -> None:
        """Close the connections, which any worker that still waits takes as a loss."""
        self._group = None
        if self._shared:
            self._shared.close()

    def _beat_until(self, is_done: threading.Event) -> None:
        try:
            while not is_done.wait(_HEARTBEAT_SECONDS):
                self._beat(is_busy=True)
        except LostWorkerError as error:
            self._failure = error

    def _beat(self, is_busy: bool) -> bool:
        """Return whether any worker is busy."""
        # A torchrun that is killed leaves its workers running.
        is_orphan = is_under_torchrun() and os.getppid() != self._parent
        busy, stopping = self.sums([is_busy, self.wants_to_stop or is_orphan])
        self.is_stopped = bool(stopping)
        return bool(busy)

    def _broadcast(self, tensor: Tensor) -> None:
        with _talking():
            self._group.broadcast(tensor, 0).wait()


@contextlib.contextmanager
def _talking() -> Iterator[None]:
    try:
        yield
    except (RuntimeError, ConnectionError):
        raise LostWorkerError("another worker has ended, or no longer answers") from None


def join_on_loopback(
    folder: Path, rank: int, count: int, links: Sequence[socket.socket]
) -> Workers:
    """Join the workers of this machine. They meet in a folder, so only loopback is opened.

    `links` are those of `SharedSums`. Without any, Gloo takes the sums too.
    """
    gloo = _distributed.ProcessGroupGloo
    options = gloo._Options()
    options._devices = [gloo.create_device(hostname="127.0.0.1")]
    options._threads, options._timeout = 1, _SILENCE
    store = _distributed.FileStore(str(folder / "meeting"), count)
    store.set_timeout(_JOINING)
    shared = SharedSums(folder / "sums", rank, count, links) if links else None
    with _joining():
        return Workers(gloo(store, rank, count, options), shared)


def join_torchrun() -> Workers:
    """Join the workers that torchrun has started, at the address that it gives."""
    with _joining():
        store, rank, count = next(_distributed.rendezvous("env://", timeout=_JOINING))
        attempt = os.environ.get("TORCHELASTIC_RESTART_COUNT", "0")
        store = _distributed.PrefixStore(f"microrts/{attempt}/{next(_joinings)}", store)
        # Gloo would wait only for `_SILENCE`, and a machine may take longer to start.
        store.set(f"ready/{rank}", "")
        store.wait([f"ready/{other}" for other in range(count)], _JOINING)
        return Workers(_distributed.ProcessGroupGloo(store, rank, count, _SILENCE))


@contextlib.contextmanager
def _joining() -> Iterator[None]:
    try:
        yield
    except RuntimeError as error:
        cause = str(error).partition("\n")[0][:200]
        raise LostWorkerError(f"the workers could not meet ({cause})") from None
