"""Sums over the workers of one machine, through memory that they share.

Gloo hands each sum between several threads, which takes as long as a small network's whole step.
"""

import math
import os
import select
import socket
import time
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

_SLOT_BYTES = 2**19  # a larger array is summed in parts
_SPIN_SECONDS = 0.005  # a core that sleeps is slow to wake


class SharedSums:
    """One worker's end. The first has a socket to each other worker, and they have one to it."""

    def __init__(self, path: Path, rank: int, count: int, links: Sequence[socket.socket]) -> None:
        """All workers must have their ends before any takes a sum."""
        # Each worker has two slots, since it writes one while others may still read the last.
        shape = 2, count, _SLOT_BYTES
        with open(os.open(path, os.O_RDWR | os.O_CREAT, 0o600), "r+b") as file:
            file.write(bytes(math.prod(shape)))  # in full, or a full disk would crash a later sum
            self._slots = np.asarray(np.memmap(file, np.uint8, "r+", shape=shape))
        self._rank, self._links, self._turn = rank, links, 0

    def add_up(self, array: NDArray[Any], timeout: float) -> None:
        """Replace a flat array by its sum, or raise a ConnectionError if a worker is lost."""
        most = _SLOT_BYTES // array.itemsize
        for start in range(0, len(array), most):
            part, self._turn = array[start : start + most], 1 - self._turn
            slots = self._slots[self._turn, :, : part.nbytes].view(array.dtype)
            slots[self._rank] = part
            self._wait_for_all(timeout)
            np.add(slots[0], slots[1], out=part)  # in one order, so that all round alike
            for slot in slots[2:]:
                part += slot

    def close(self) -> None:
        for link in self._links:
            link.close()

    def _wait_for_all(self, timeout: float) -> None:
        """The others report to the first, which answers. It need not hold back the last of them."""
        *earlier, last = self._links
        for link in earlier:
            _receive(link, timeout)
        last.send(b".")
        _receive(last, timeout)
        for link in earlier:
            link.send(b".")


def _receive(link: socket.socket, timeout: float) -> None:
    poll, spin_until = select.poll(), time.perf_counter() + _SPIN_SECONDS
    poll.register(link, select.POLLIN)
    while not poll.poll(0) and time.perf_counter() < spin_until:
        os.sched_yield()
    if not (poll.poll(1000 * timeout) and link.recv(1)):
        raise ConnectionError
