"""Buffers: the arrays of 8-byte words in which Python and compiled code share records."""

from typing import Annotated

import numpy as np
from numpy.typing import NDArray

from microrts_env.native.jit import inline
from microrts_env.native.span import Span, copy, cut, words

Buffer = NDArray[np.int64]
Table = Annotated[Buffer, 2]
Records = NDArray[np.void]
_LINE_BYTES = 64
_CACHED_ELEMENTS = 512  # a source no longer than twice this stays in the nearest cache


def record(**fields: str) -> np.dtype[np.void]:
    return np.dtype(list(fields.items()), align=True)


def records(buffer: Buffer, at: int, dtype: np.dtype[np.void], count: int = 1) -> Records:
    """Python's view of the records at a word. Writes go through."""
    return buffer[at : at + words(dtype, count)].view(dtype)


@inline
def half(buffer: Span, index: int) -> Span:
    return cut(buffer, index * (len(buffer) >> 1), len(buffer) >> 1)


@inline
def repeat(target: Span, period: int) -> None:
    """Fill a span with copies of its first `period` elements."""
    source, done = period, period
    while done < len(target):
        count = min(source, len(target) - done)
        copy(cut(target, done, count), cut(target, 0, count))
        done += count
        source = done if source < _CACHED_ELEMENTS else source


def aligned_bytes(count: int) -> tuple[NDArray[np.uint8], NDArray[np.uint8]]:
    """An array that owns its memory, and so many bytes of it that start a cache line."""
    owner = np.empty(count + _LINE_BYTES, np.uint8)
    return owner, owner[-owner.__array_interface__["data"][0] % _LINE_BYTES :][:count]
