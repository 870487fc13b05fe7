"""What an experiment is: the trials for each size, and a report of their findings."""

import collections
from collections.abc import Iterator
from typing import NamedTuple, Protocol

from agents.experiments.report import Report
from agents.experiments.trials import Findings, Trial

SMALL_MAPS = tuple(f"8x8-{bases}base" for bases in (1, 2, 3, 4))
MEDIUM_MAPS = tuple(f"12x12-{bases}base" for bases in (1, 2, 3, 4))
EIGHT_MAPS = SMALL_MAPS + MEDIUM_MAPS


class Size(NamedTuple):
    """How much of an experiment to run. A budget is a number of playouts."""

    repeats: int
    budgets: tuple[int, ...]
    maps: tuple[str, ...]


class Experiment(Protocol):
    title: str
    quick: Size
    full: Size

    def trials(self, size: Size, seed: int) -> Iterator[Trial]:
        """The trials, repeat by repeat, so that a run cut short is even. Some may come twice."""

    def report(self, findings: Findings) -> Report:
        """The report on those of the findings that belong to this experiment, at any size."""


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
        if names == widest:
            for name in sorted(names):
                even[budget] |= rounds[budget, repeat, name]
    return even
