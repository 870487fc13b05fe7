"""A round's samples, as the games write them and as the update reads them."""

from typing import Annotated, NamedTuple

import numpy as np
from numpy.typing import NDArray

from microrts_env.native.buffers import Buffer, Records, record
from microrts_env.native.jit import Record, inline, parallel_kernel
from microrts_env.native.span import Span, copy, cut, span

SAMPLE = record(
    choice="i4",
    teacher_choice="i4",
    log_prob="f4",  # of the choice
    value="f4",
    lambda_return="f4",
    first_row="i4",  # of its observation, which the samples of one turn may share
    rows="i4",
    actor="i4",  # its unit's row or cell in that observation
)
"""One unit's decision, apart from its observation and its mask."""
FILLED = record(samples="i8", rows="i8")
WHOLE_SHARE = 255
"""What the visit shares of one decision add up to, but for rounding."""


class Batch:
    """Arrays that grow, of which only the starts are filled. The next round overwrites them.

    A row is the bytes of a unit's features or, in the grid layout, of all the planes.
    """

    def __init__(self, row_bytes: int, choices: int, has_search: bool) -> None:
        self.filled = np.zeros(1, FILLED)
        self.rows: NDArray[np.uint8] = np.empty((0, row_bytes), np.uint8)
        self.samples: Records = np.empty(0, SAMPLE)
        self.masks: NDArray[np.bool_] = np.empty((0, choices), np.bool_)
        self.visit_shares: NDArray[np.uint8] = np.empty((0, choices * has_search), np.uint8)
        """The search's visits to each choice. It has no columns unless the search teaches."""
        self._counts = self.filled.view(np.int64)

    def __len__(self) -> int:
        return int(self._counts[0])

    def clear(self) -> None:
        self._counts[:] = 0

    def reserve(self, samples: int, rows: int) -> None:
        """Make room for so many more."""
        filled_samples, filled_rows = self._counts.tolist()
        if filled_rows + rows > len(self.rows):
            self.rows = _grown(self.rows, filled_rows, rows)
        if filled_samples + samples > len(self.samples):
            self.samples = _grown(self.samples, filled_samples, samples)
            self.masks = _grown(self.masks, filled_samples, samples)
            self.visit_shares = _grown(self.visit_shares, filled_samples, samples)

    def extend(self, other: "Batch") -> None:
        (first, first_row), (samples, rows) = self._counts.tolist(), other._counts.tolist()
        self.reserve(samples, rows)
        added = slice(first, first + samples)
        self.rows[first_row : first_row + rows] = other.rows[:rows]
        self.samples[added] = other.samples[:samples]
        self.samples["first_row"][added] += first_row
        self.masks[added] = other.masks[:samples]
        self.visit_shares[added] = other.visit_shares[:samples]
        self._counts += other._counts


def _grown(array: np.ndarray, filled: int, more: int) -> np.ndarray:
    grown = np.empty((2 * (filled + more), *array.shape[1:]), array.dtype)
    grown[:filled] = array[:filled]
    return grown


class BatchSpans(NamedTuple):
    """A `Batch` in compiled code, with each array flat."""

    filled: Record
    rows: Span
    samples: Span
    masks: Span
    visit_shares: Span


@inline
def row_at(flat: Span, index: int, width: int) -> Span:
    return cut(flat, index * width, width)


@parallel_kernel
def gather_observations(
    rows: Annotated[NDArray[np.uint8], 2],
    samples: Annotated[Records, SAMPLE],
    indices: Buffer,
    empty_row: NDArray[np.uint8],
    out: Annotated[NDArray[np.uint8], 3],
) -> None:
    """Fill `out` with the observations of some samples, padded with empty rows.

    If it has room for more observations than that, the first one repeats.
    """
    height, width = out.shape[1], out.shape[2]
    for place in range(len(out)):
        sample = span(samples)[span(indices)[place if place < len(indices) else 0]]
        observation = row_at(span(out), place, height * width)
        copy(observation, cut(span(rows), sample.first_row * width, sample.rows * width))
        for row in range(sample.rows, height):
            copy(row_at(observation, row, width), span(empty_row))
