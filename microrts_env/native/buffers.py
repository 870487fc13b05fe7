"""Buffers: the arrays of 8-byte words in which Python and compiled code share records."""

import numpy as np
from numpy.typing import NDArray

from microrts_env.native.jit import inline
from microrts_env.native.span import Span, cut, words

Buffer = NDArray[np.int64]
Records = NDArray[np.void]


def record(**fields: str) -> np.dtype[np.void]:
    return np.dtype(list(fields.items()), align=True)


def records(buffer: Buffer, at: int, dtype: np.dtype[np.void], count: int = 1) -> Records:
    """Python's view of the records at a word. Writes go through."""
    return buffer[at : at + words(dtype, count)].view(dtype)


@inline
def half(buffer: Span, index: int) -> Span:
    return cut(buffer, index * (len(buffer) >> 1), len(buffer) >> 1)
