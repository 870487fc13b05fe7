"""A few bytes that two processes share, and that leave nothing behind, however those end.

The standard library's `SharedMemory` would start another process to track them.
"""

import contextlib
import mmap
import os
import secrets
import sys
import tempfile
from collections.abc import Iterator

_PREFIX = "microrts-"


@contextlib.contextmanager
def new_memory(size: int) -> Iterator[tuple[str, mmap.mmap]]:
    """Zeros, and the name by which one other process can open them meanwhile."""
    if sys.platform == "win32":  # which would not remove a file that is mapped
        name = _PREFIX + secrets.token_hex(16)
        yield name, mmap.mmap(-1, size, tagname=name)
    else:
        descriptor, path = tempfile.mkstemp(prefix=_PREFIX)
        try:
            with open(descriptor, "r+b", buffering=0) as file:
                file.write(bytes(size))
                memory = mmap.mmap(descriptor, size)
            yield path, memory
        finally:
            _remove(path)


def open_memory(name: str, size: int) -> mmap.mmap:
    if sys.platform == "win32":
        return mmap.mmap(-1, size, tagname=name)
    with open(name, "r+b") as file:
        _remove(name)  # so that a kill leaves nothing behind
        return mmap.mmap(file.fileno(), size)


def _remove(path: str) -> None:
    with contextlib.suppress(OSError):
        os.unlink(path)
