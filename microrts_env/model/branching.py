"""Counts legal player-actions exactly, without listing them.

Units are taken one by one. All that matters about the choices so far is which cells they
claimed that a later unit also wants, and how much they cost. So the count is kept for each
such set of cells, as a polynomial in the cost, packed into one integer.
"""

import heapq
import math
from collections import defaultdict
from collections.abc import Iterator, Sequence

Demands = Sequence[tuple[int, int]]
"""For each option of a unit: the cell that it claims (-1 for none) and its cost."""

_WORK_LIMIT = 2_500_000  # in steps on small integers: well under a second
_BITS_A_STEP = 1500


class TooTangledError(RuntimeError):
    """The position's player-actions cannot be counted in about a second."""


def count_player_actions(units: Sequence[Demands], budget: int) -> int:
    wanted_by = defaultdict(set)
    for index, demands in enumerate(units):
        for cell, _ in demands:
            if cell >= 0:
                wanted_by[cell].add(index)

    dearest = sum(max(cost for _, cost in demands) for demands in units)
    # A budget that covers every combination makes all costs count as 0.
    coin = math.gcd(*(cost for demands in units for _, cost in demands)) if budget < dearest else 0
    digit_bits = 1 + int(sum(math.log2(len(demands)) for demands in units) + 1)
    bits = digit_bits * (max(budget, 0) // coin + 1 if coin else 1)
    step_work = 1 + bits // _BITS_A_STEP
    work = sum(map(len, units)) * step_work if coin else 0
    _check_work(work)
    affordable = (1 << bits) - 1

    counts = {0: 1}
    bit_of: dict[int, int] = {}
    open_bits = 0
    for index in _narrow_order(units, wanted_by):
        choices: dict[tuple[int, int], int] = defaultdict(int)
        for cell, cost in units[index]:
            if cell not in bit_of and len(wanted_by.get(cell, ())) > 1:
                bit_of[cell] = ~open_bits & (open_bits + 1)
                open_bits |= bit_of[cell]
            choices[bit_of.get(cell, 0), cost // coin * digit_bits if coin else 0] += 1
        for cell in {cell for cell, _ in units[index] if cell >= 0}:
            wanted_by[cell].discard(index)
            if not wanted_by[cell]:
                open_bits &= ~bit_of.pop(cell, 0)
        size = max(counts.values()).bit_length()
        work += len(counts) * len(choices) * (1 + size // _BITS_A_STEP)
        _check_work(work)
        extended: dict[int, int] = defaultdict(int)
        for (bit, shift), ways in choices.items():
            for claimed, count in counts.items():
                if not claimed & bit:
                    more = (count << shift) & affordable if shift else count
                    extended[(claimed | bit) & open_bits] += more * ways
        counts = extended
    return _digit_sum(counts[0], digit_bits)


def _digit_sum(number: int, digit_bits: int) -> int:
    while (digits := -(-number.bit_length() // digit_bits)) > 1:
        half = digits // 2 * digit_bits
        number = (number >> half) + (number & ((1 << half) - 1))
    return number


def _check_work(work: int) -> None:
    if work > _WORK_LIMIT:
        raise TooTangledError(
            "too many units compete for the same cells and resources to count their player-actions"
        )


def _narrow_order(units: Sequence[Demands], wanted_by: dict[int, set[int]]) -> Iterator[int]:
    """An order of the units in which few cells are in dispute at once."""
    cells = [{cell for cell, _ in demands if len(wanted_by.get(cell, ())) > 1} for demands in units]
    rivals = {cell: set(wanted_by[cell]) for wanted in cells for cell in wanted}
    opened: dict[int, int] = {}
    done: set[int] = set()

    def priority(index: int) -> tuple[int, int, int]:
        widening = sum(-(len(rivals[c]) == 1) if c in opened else 1 for c in cells[index])
        return widening, min((opened[c] for c in cells[index] if c in opened), default=0), index

    for start in sorted(range(len(units)), key=lambda index: len(cells[index])):
        queue = [priority(start)] if start not in done else []
        while queue:
            index = heapq.heappop(queue)[-1]
            if index in done:
                continue
            done.add(index)
            yield index
            for cell in cells[index]:
                opened.setdefault(cell, len(done))
                rivals[cell].discard(index)
            for rival in {rival for cell in cells[index] for rival in rivals[cell]}:
                heapq.heappush(queue, priority(rival))
