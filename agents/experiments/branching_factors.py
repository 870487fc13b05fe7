"""Experiment 3: branching factors and game lengths."""

import collections
import itertools
import math
import random
import statistics
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from agents.experiments.design import EIGHT_MAPS, Size, even_rounds
from agents.experiments.report import Panel, Point, Report, Table, mean_point, plus_minus
from agents.experiments.trials import BRANCHING, Decision, Findings, Trial

_SCRIPTS = ("random-biased", "light-rush", "worker-rush")
_CYCLES_A_POINT = 50
_RESAMPLES = 400
_STEP = 10
"""Most actions last a multiple of this many cycles, so most units are idle together."""


class _MeasuredGame(NamedTuple):
    cycles: int
    decisions: list[Decision]


class BranchingFactors:
    title = "Branching factors and game lengths"
    quick = Size(1, (50,), EIGHT_MAPS)
    full = Size(5, (1000,), EIGHT_MAPS)

    def trials(self, size: Size, seed: int) -> Iterator[Trial]:
        for repeat in range(size.repeats):
            for budget, name, script in itertools.product(size.budgets, size.maps, _SCRIPTS):
                yield Trial(BRANCHING, script, "naive-mc", name, budget, repeat, seed)

    def report(self, findings: Findings) -> Report:
        """The report on the highest budget only."""
        ours = {trial: finding for trial, finding in findings.items() if trial.kind == BRANCHING}
        if not (by_budget := even_rounds(ours, len(_SCRIPTS))):
            return Report([], [])
        budget = max(by_budget)
        games: dict[str, list[_MeasuredGame]] = collections.defaultdict(list)
        for trial in sorted(by_budget[budget], key=lambda t: (EIGHT_MAPS.index(t.map), t)):
            found = ours[trial].value
            decisions = [Decision(*row) for row in found["decisions"]]
            games[trial.map].append(_MeasuredGame(found["cycles"], decisions))
        by_side = {
            side: [game for name in games if name.startswith(side) for game in games[name]]
            for side in ("8x8", "12x12")
        }
        every_game = [game for played in games.values() for game in played]
        over_time = {name: _over_time(played) for name, played in games.items()}
        explored = {f"naive-mc, {budget:,} playouts": _explored(every_game)}
        return Report(
            [
                _by_map(games, budget),
                _medians(games),
                _shares({s: g for s, g in by_side.items() if g}),
            ],
            [
                Panel(
                    "over a game",
                    "cycle",
                    "mean branching factor",
                    over_time,
                    log_x=False,
                    log_y=True,
                ),
                Panel("exploration", "branching factor", "macro-arms tried", explored),
            ],
        )


def _counted(games: list[_MeasuredGame]) -> list[tuple[Decision, int]]:
    """The decisions whose branching factor could be counted, each with that factor."""
    return [(d, d.branching) for game in games for d in game.decisions if d.branching is not None]


def _by_map(games: dict[str, list[_MeasuredGame]], budget: int) -> Table:
    rows = []
    for name, played in games.items():
        factors = [factor for _, factor in _counted(played)]
        cycles = mean_point(0, [game.cycles for game in played])
        deciding = mean_point(0, [len({d.cycle for d in game.decisions}) for game in played])
        uncounted = sum(len(game.decisions) for game in played) - len(factors)
        rows.append(
            [
                name,
                str(len(played)),
                _median([_by_decision(game) for game in played]),
                _short(statistics.fmean(factors)),
                _short(max(factors)),
                *(plus_minus(point, 0) for point in (cycles, deciding)),
                str(uncounted),
            ]
        )
    return Table(
        f"Branching factor and length, at {budget:,} playouts a cycle, with 95% intervals",
        ("map", "games", "median", "mean", "max", "cycles", "decision cycles", "uncounted"),
        rows,
    )


def _short(value: float) -> str:
    return f"{value:,.0f}" if value < 10**5 else f"{value:.1e}"


def _by_decision(game: _MeasuredGame) -> list[float]:
    return [factor for _, factor in _counted([game])]


def _by_cycle(game: _MeasuredGame) -> list[float]:
    """The mean of the two players in each cycle in which either acts. Doing nothing counts 1."""
    cycles: dict[int, list[int | None]] = collections.defaultdict(lambda: [1, 1])
    for decision in game.decisions:
        cycles[decision.cycle][decision.player] = decision.branching
    return [(first + second) / 2 for first, second in cycles.values() if first and second]


def _medians(games: dict[str, list[_MeasuredGame]]) -> Table:
    rows = []
    for name, played in games.items():
        in_step, others = (
            [[n for d, n in _counted([game]) if (d.cycle % _STEP == 0) == side] for game in played]
            for side in (True, False)
        )
        kinds = map(_by_decision, played), map(_by_cycle, played), in_step, others
        share = sum(map(len, in_step)) / len(_counted(played))
        rows.append([name, *(_median(list(kind)) for kind in kinds), f"{share:.0%}"])
    return Table(
        "Median branching factor, with 95% intervals",
        (
            "map",
            "of decisions",
            "of cycles, both players averaged",
            f"of decisions in every {_STEP}th cycle",
            "of the others",
            f"share in every {_STEP}th",
        ),
        rows,
    )


def _median(by_game: Sequence[Sequence[float]]) -> str:
    """The median, with an interval that resamples whole games, as their decisions correlate."""
    by_game, rng = [factors for factors in by_game if factors], random.Random(0)
    if not by_game:
        return "-"
    medians = [
        statistics.median(itertools.chain(*rng.choices(by_game, k=len(by_game))))
        for _ in range(_RESAMPLES)
    ]
    low, *_, high = statistics.quantiles(medians, n=40)
    return f"{_short(statistics.median(itertools.chain(*by_game)))} ({_short(low)}-{_short(high)})"


def _shares(games: dict[str, list[_MeasuredGame]]) -> Table:
    rows = []
    for side, played in games.items():
        counted = _counted(played)
        small = sum(factor < 1000 for _, factor in counted)
        large = sum(factor > 10**6 for _, factor in counted)
        shares = [count / len(counted) for count in (small, len(counted) - small - large, large)]
        shares.append(statistics.fmean(decision.explored / n for decision, n in counted))
        rows.append([side, *(f"{share:.1%}" for share in shares)])
    columns = ("maps", "under 1,000", "up to a million", "more", "mean share of macro-arms tried")
    return Table("Decisions by their branching factor", columns, rows)


def _over_time(games: list[_MeasuredGame]) -> list[Point]:
    groups = collections.defaultdict(list)
    for decision, factor in _counted(games):
        groups[decision.cycle // _CYCLES_A_POINT * _CYCLES_A_POINT].append(factor)
    # The spread runs over orders of magnitude, so an interval for the mean would say nothing.
    means = {cycle: statistics.fmean(factors) for cycle, factors in sorted(groups.items())}
    return [Point(cycle, mean, mean, mean, len(groups[cycle])) for cycle, mean in means.items()]


def _explored(games: list[_MeasuredGame]) -> list[Point]:
    """The macro-arms tried, by branching factor in steps of half a power of ten."""
    groups = collections.defaultdict(list)
    for decision, factor in _counted(games):
        groups[round(2 * math.log10(factor))].append(decision.explored)
    return [
        mean_point(10 ** (step / 2), tried)
        for step, tried in sorted(groups.items())
        if len(tried) > 1
    ]
