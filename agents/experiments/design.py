"""What every experiment has: sizes, trials, and a report."""

import collections
import math
import statistics
from collections.abc import Iterator, Sequence
from typing import NamedTuple, Protocol

from agents.arena.tally import Z_95
from agents.experiments.trials import Findings, Trial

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
    plotted: Sequence[str] | None = None
    """The series to draw, where all would crowd the figure."""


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
    """With the normal 95% interval; one sample has none, so its ends are NaN."""
    mean, count = statistics.fmean(values), len(values)
    reach = Z_95 * statistics.stdev(values) / math.sqrt(count) if count > 1 else math.nan
    return Point(x, mean, mean - reach, mean + reach, count)


def plus_minus(point: Point, digits: int) -> str:
    reach = point.high - point.y
    return f"{point.y:.{digits}f}" + ("" if math.isnan(reach) else f" ± {reach:.{digits}f}")


def even_rounds(findings: Findings, trials_a_round: int) -> dict[int, Findings]:
    """By budget, the repeats that are complete on every map, so that a run cut short is unbiased.

    The maps are those of the budget that has got furthest. A budget without them all is left out.
    """
    rounds: dict[tuple[int, int, str], Findings] = collections.defaultdict(dict)
    for trial, finding in findings.items():
        rounds[trial.budget, trial.repeat, trial.map][trial] = finding
    maps: dict[tuple[int, int], set[str]] = collections.defaultdict(set)
    for budget, repeat, name in sorted(rounds):
        if len(rounds[budget, repeat, name]) == trials_a_round:
            maps[budget, repeat].add(name)
    widest = max(reversed(maps.values()), key=len, default=set())
    even: dict[int, Findings] = collections.defaultdict(dict)
    for (budget, repeat), names in maps.items():
        for name in sorted(widest) if names == widest else ():
            even[budget] |= rounds[budget, repeat, name]
    return even
