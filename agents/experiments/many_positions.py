"""Experiment 6: the strategies of 1 and 2, and the author's variants, in thirty more positions."""

import collections
import itertools
import math
import statistics
from collections.abc import Iterator, Mapping, Sequence

from agents.experiments.design import Size
from agents.experiments.fixed_positions import NAIVE, TWO_PHASE
from agents.experiments.own_strategies import OwnStrategy
from agents.experiments.positions import SIZES, TEN_MORE
from agents.experiments.report import Panel, Point, Report, Table
from agents.experiments.trials import SAMPLING, Findings, Trial

_GLOBAL_UCB1 = f"{NAIVE},global_bandit=ucb1"
RIVALS = {
    "LSI": "lsi",
    "LSI, F": "lsi:fill=F",
    "LSI, the author's": "lsi:fill=F,credit=all,candidates=0.5",
    "UCB1-FPU": "ucb1-fpu-mcts:depth=1",
    "ε-greedy 0.25": "greedy-mc:epsilon=0.25",
    "ε-greedy 0.5": "greedy-mc:epsilon=0.5",
    "MLPS": "mlps-mc",
    "MLPS, C on the mean": "mlps-mc:c_on=mean",
    "UCB1": "ucb1-mcts:depth=1",
    "two-phase, then (0, 0, 0)": TWO_PHASE,
    "two-phase, then (0, 0, 0.2)": f"{TWO_PHASE},epsilon_g=0.2",
    "NS(0.8, 0.4, UCB1)": _GLOBAL_UCB1,
    "NS(0.8, 0.4, UCB1), C on the mean": f"{_GLOBAL_UCB1},c_on=mean",
}
_PLOTTED = ("LSI", "LSI, the author's", "UCB1-FPU", "ε-greedy 0.5", "MLPS")
_T_95 = 2.262157  # Student's, for the mean of ten


class ManyPositions:
    """Each map of a `Size` stands for the ten positions with about its branching factor."""

    title = "The strategies in thirty positions"
    quick = Size(1, (100,), SIZES)
    full = Size(8, (200, 1000, 5000), SIZES)

    def __init__(self, strategies: Sequence[OwnStrategy] = ()) -> None:
        self._rivals = RIVALS | {own.label: own.mc for own in strategies}
        self._specs = NAIVE, *self._rivals.values()
        self._plotted = *_PLOTTED, *(own.label for own in strategies)

    def with_strategies(self, strategies: Sequence[OwnStrategy]) -> "ManyPositions":
        return ManyPositions(strategies)

    def trials(self, size: Size, seed: int) -> Iterator[Trial]:
        names = [name for group in size.maps for name in TEN_MORE[group]]
        for repeat in range(size.repeats):
            for budget, name, spec in itertools.product(size.budgets, names, self._specs):
                yield Trial(SAMPLING, spec, "", name, budget, repeat, seed)

    def report(self, findings: Findings) -> Report:
        rewards: dict[tuple[int, str, str], list[float]] = collections.defaultdict(list)
        for trial, finding in sorted(findings.items()):
            if trial.kind == SAMPLING:
                rewards[trial.budget, trial.map, trial.player_0].append(finding.value)
        means = {key: statistics.fmean(values) for key, values in rewards.items()}
        leads = {
            (group, budget): _leads(means, self._rivals, names, budget)
            for group, names in TEN_MORE.items()
            for budget in sorted({budget for budget, _, _ in means})
            if all(key in means for key in itertools.product([budget], names, self._specs))
        }
        panels = []
        for group in dict.fromkeys(group for group, _ in leads):
            columns = [column for (owner, _), column in leads.items() if owner == group]
            series = {label: [column[label] for column in columns] for label in self._rivals}
            labels = f"ten like {group}", "iterations", "reward less naïve sampling's"
            panels.append(Panel(*labels, series, plotted=self._plotted))
        return Report([_table(leads, self._rivals)] if leads else [], panels)


def _leads(
    means: dict[tuple[int, str, str], float],
    rivals: Mapping[str, str],
    names: tuple[str, ...],
    budget: int,
) -> dict[str, Point]:
    """Each rival's lead over naive sampling. The sample is the positions, as their leads differ."""

    def lead(spec: str) -> Point:
        each = [means[budget, name, spec] - means[budget, name, NAIVE] for name in names]
        mean, reach = statistics.fmean(each), _T_95 * statistics.stdev(each) / math.sqrt(len(each))
        return Point(budget, mean, mean - reach, mean + reach, len(each))

    return {label: lead(spec) for label, spec in rivals.items()}


def _table(leads: dict[tuple[str, int], dict[str, Point]], rivals: Mapping[str, str]) -> Table:
    def cell(point: Point) -> str:
        return f"{1000 * point.y:+.1f} ± {1000 * (point.high - point.y):.1f}"

    return Table(
        "Expected reward ×1000 less that of NS(0.8, 0.4, 0), with 95% intervals over ten positions",
        ["strategy", *(f"{group} at {budget:,}" for group, budget in leads)],
        [[label, *(cell(column[label]) for column in leads.values())] for label in rivals],
    )
