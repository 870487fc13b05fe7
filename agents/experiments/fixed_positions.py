"""Experiments 1 and 2: how good a macro-arm each strategy finds in three fixed positions."""

import collections
import itertools
from collections.abc import Iterator, Mapping, Sequence

from agents.experiments.design import Size
from agents.experiments.own_strategies import OwnStrategy
from agents.experiments.positions import SIZES
from agents.experiments.report import Panel, Point, Report, Table, mean_point, plus_minus
from agents.experiments.trials import SAMPLING, Findings, Trial

URGENCIES = {"cmab1": 0.51, "cmab2": 0.55, "cmab3": 0.52}
"""As in the paper, FPU gets the best constant for each position; see benchmarks/urgency.py."""

NAIVE = "naive-mc:epsilon_0=0.8,epsilon_l=0.4"
TWO_PHASE = (
    "two-phase-mc:first_fraction=0.6,first_epsilon_0=0.8,first_epsilon_l=0.4,"
    "epsilon_0=0,epsilon_l=0"
)


class FixedPositions:
    """Compares strategies, each given by its label and its planner's text."""

    def __init__(self, title: str, strategies: Mapping[str, str], budgets: tuple[int, ...]) -> None:
        self.title, self._strategies = title, strategies
        self.quick = Size(5, (100, 300, 1000), SIZES)
        self.full = Size(100, budgets, SIZES)

    def with_strategies(self, strategies: Sequence[OwnStrategy]) -> "FixedPositions":
        more = {own.label: own.mc for own in strategies}
        return FixedPositions(self.title, {**self._strategies, **more}, self.full.budgets)

    def _spec(self, label: str, position: str) -> str:
        return self._strategies[label].format(urgency=URGENCIES[position])

    def trials(self, size: Size, seed: int) -> Iterator[Trial]:
        for repeat in range(size.repeats):
            for budget, position, label in itertools.product(
                size.budgets, size.maps, self._strategies
            ):
                yield Trial(
                    SAMPLING, self._spec(label, position), "", position, budget, repeat, seed
                )

    def report(self, findings: Findings) -> Report:
        rewards: dict[tuple[str, str], dict[int, list[float]]] = collections.defaultdict(dict)
        for trial, finding in sorted(findings.items()):
            if trial.kind == SAMPLING:
                rewards[trial.player_0, trial.map].setdefault(trial.budget, []).append(
                    finding.value
                )
        panels = []
        for position in SIZES:
            found = {
                label: rewards[self._spec(label, position), position] for label in self._strategies
            }
            if budgets := sorted(set.intersection(*map(set, found.values()))):
                series = {
                    label: [mean_point(budget, by_budget[budget]) for budget in budgets]
                    for label, by_budget in found.items()
                }
                panels.append(Panel(position, "iterations", "expected reward", series))
        return Report([self._last_rewards(panels)] if panels else [], panels)

    def _last_rewards(self, panels: list[Panel]) -> Table:
        """The rewards at each position's highest budget."""
        lasts = [{label: points[-1] for label, points in p.series.items()} for p in panels]
        headings = [
            f"{panel.title} at {max(last.values()).x:,}"
            for panel, last in zip(panels, lasts, strict=True)
        ]
        return Table(
            "Expected reward, with its 95% interval. * overlaps the best",
            ["strategy", *headings],
            [[label, *(_cell(last[label], last) for last in lasts)] for label in self._strategies],
        )


def _cell(point: Point, rivals: dict[str, Point]) -> str:
    best = max(rivals.values(), key=lambda rival: rival.y)
    text = plus_minus(point, 4)
    return f"{text} *" if point.high >= best.low else text


STRATEGIES = FixedPositions(
    "The sampling strategies",
    {
        "NS(0.8, 0.4, 0)": NAIVE,
        "LSI": "lsi",
        "UCB1-FPU": "ucb1-fpu-mcts:depth=1,fpu={urgency}",
        "ε-greedy 0.25": "greedy-mc:epsilon=0.25",
        "ε-greedy 0.5": "greedy-mc:epsilon=0.5",
        "MLPS": "mlps-mc",
        "UCB1": "ucb1-mcts:depth=1",
    },
    (100, 200, 300, 600, 1000, 2000, 5000, 10_000),
)
VARIANTS = FixedPositions(
    "The variants of naïve sampling",
    {
        "NS(0.8, 0.4, 0)": NAIVE,
        "two-phase, then (0, 0, 0)": TWO_PHASE,
        "two-phase, then (0, 0, 0.2)": f"{TWO_PHASE},epsilon_g=0.2",
        "NS(0.8, 0.4, UCB1)": f"{NAIVE},global_bandit=ucb1",
    },
    (100, 200, 300, 600, 1000, 2000, 5000),
)
