"""A tree's memory, which grows with it. The tree refers to its parts by offset, so it may move."""

import contextlib
import mmap
import sys

import numpy as np

from microrts_env.native.buffers import Buffer

WORDS_A_MB = 2**17
_CAN_REMAP = sys.platform == "linux"


class Arena:
    """Only the pages that are written become resident."""

    def __init__(self, cap: int) -> None:
        self.words: Buffer = np.empty(0, np.int64)
        """Keep no view of this across `grow`."""
        self._cap = cap
        self._mapping: mmap.mmap | None = None

    def grow(self, needed: int, used: int) -> None:
        """Have at least `needed` words, and keep the first `used`."""
        # Past half the cap, take it all: a copy and its original then never exceed it together.
        ample = 2 * needed if 4 * needed <= self._cap else self._cap
        for size in (ample, min(needed + needed // 8, self._cap)):
            with contextlib.suppress(MemoryError, OSError):
                return self._resize(size, used)
        raise MemoryError(
            f"the machine refuses a search tree {-(-needed // WORDS_A_MB)} MB; "
            "with a lower `memory`, the search goes on within that"
        )

    def _resize(self, size: int, used: int) -> None:
        if not self._remap(size):
            mapping = _map(size) if _CAN_REMAP else None
            words = np.frombuffer(mapping, np.int64) if mapping else np.empty(size, np.int64)
            words[:used] = self.words[:used]
            self._mapping, self.words = mapping, words

    def _remap(self, size: int) -> bool:
        """Moving pages instead of copying them costs a timed search next to nothing."""
        if self._mapping is None:
            return False
        self.words = np.empty(0, np.int64)
        try:
            self._mapping.resize(8 * size)
        except BufferError:  # a view lives on, as in a traceback
            return False
        finally:
            self.words = np.frombuffer(self._mapping, np.int64)
        return True


def _map(size: int) -> mmap.mmap:
    assert sys.platform == "linux"
    mapping = mmap.mmap(-1, 8 * size, flags=mmap.MAP_PRIVATE)
    with contextlib.suppress(OSError, AttributeError):
        mapping.madvise(mmap.MADV_HUGEPAGE)  # as NumPy does for a large array
    return mapping
