"""What every experiment has: sizes, trials, and a report."""

import collections
from collections.abc import Iterator
from typing import NamedTuple, Protocol

from agents.experiments.report import Report
from agents.experiments.trials import Findings, Trial

EIGHT_MAPS = tuple(f"{side}x{side}-{bases}base" for side in (8, 12) for bases in (1, 2, 3, 4))


class Size(NamedTuple):
    repeats: int
    budgets: tuple[int, ...]
    maps: tuple[str, ...]


class Experiment(Protocol):
    title: str
    quick: Size
    full: Size

    def trials(self, size: Size, seed: int) -> Iterator[Trial]:
        """Repeat by repeat, so that a run cut short is even. Some may come twice."""

    def report(self, findings: Findings) -> Report:
        """Of whichever findings belong to this experiment, at any size."""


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
