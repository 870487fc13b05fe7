"""What every experiment has: sizes, trials, and a report."""

import math
import statistics
from collections.abc import Iterator, Sequence
from typing import NamedTuple, Protocol

from agents.arena.experiments.trials import Findings, Trial
from agents.arena.tally import Z_95

EIGHT_MAPS = tuple(f"{side}x{side}-{bases}base" for side in (8, 12) for bases in (1, 2, 3, 4))


class Size(NamedTuple):
    repeats: int
    budgets: tuple[int, ...]
    maps: tuple[str, ...]


class Point(NamedTuple):
    x: float
    y: float
    low: float
    high: float
    samples: int


class Panel(NamedTuple):
    title: str
    x_label: str
    y_label: str
    series: dict[str, list[Point]]
    log_x: bool = True
    log_y: bool = False


class Table(NamedTuple):
    title: str
    columns: Sequence[str]
    rows: Sequence[Sequence[str]]


class Report(NamedTuple):
    tables: list[Table]
    panels: list[Panel]


class Experiment(Protocol):
    title: str
    quick: Size
    full: Size

    def trials(self, size: Size, seed: int) -> Iterator[Trial]:
        """Repeat by repeat, so that a run cut short is even. Some may come twice."""

    def report(self, findings: Findings) -> Report:
        """Of whichever findings belong to this experiment, at any size."""


def mean_point(x: float, values: Sequence[float]) -> Point:
    """With the normal 95% interval; one sample has none."""
    mean, count = statistics.fmean(values), len(values)
    reach = Z_95 * statistics.stdev(values) / math.sqrt(count) if count > 1 else math.inf
    return Point(x, mean, mean - reach, mean + reach, count)
