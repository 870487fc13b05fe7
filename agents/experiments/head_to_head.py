"""Experiment 7: three claims of the round robins, with only the games that bear on them."""

import collections
import itertools
import math
from collections.abc import Iterator
from typing import NamedTuple

from agents.arena.tally import Tally, brief
from agents.experiments.design import Size
from agents.experiments.report import Panel, Report, Table, in_percent, win_ratio_point
from agents.experiments.round_robins import LARGE_MAP, Winners, tally_between
from agents.experiments.trials import GAME, Findings, Trial

Condition = tuple[str, int]
"""A map and a budget."""


class Claim(NamedTuple):
    pairs: tuple[tuple[str, str], ...]
    """The score is that of the first of each."""
    weights: dict[Condition, int]
    """The games of a pair from each seat, in one repeat. Cheap conditions get more."""
    changes: tuple[tuple[Condition, Condition], ...] = ()
    """From one condition to another, where the claim is that the score moves."""


_FEW, _MORE, _MANY = "8x8-1base", "8x8-4base", "12x12-4base"  # by their branching factors
CLAIMS = {
    "naïve against ε-greedy": Claim(
        (("naive-mc", "greedy-mc"), ("naive-mcts", "greedy-mcts")),
        {(_FEW, 1000): 4, (_MORE, 1000): 2, (_MANY, 1000): 2},
        (((_FEW, 1000), (_MORE, 1000)), ((_FEW, 1000), (_MANY, 1000))),
    ),
    "MC against MCTS": Claim(
        (("naive-mc", "naive-mcts"), ("greedy-mc", "greedy-mcts")),
        {(_FEW, 100): 4, (_FEW, 1000): 2, (_FEW, 4000): 1, (_MANY, 100): 2, (_MANY, 1000): 1},
        (((_FEW, 100), (_FEW, 4000)), ((_FEW, 1000), (_MANY, 1000))),
    ),
    "naïve against LSI": Claim((("naive-mc", "lsi"), ("naive-mcts", "lsi")), {(LARGE_MAP, 500): 1}),
}


class HeadToHead:
    """At a budget outside the full size, each claim is played on all its maps."""

    title = "Head to head"
    quick = Size(1, (100,), (_FEW,))
    full = Size(20, (100, 500, 1000, 4000), (_FEW, _MORE, _MANY, LARGE_MAP))

    def trials(self, size: Size, seed: int) -> Iterator[Trial]:
        conditions = list(itertools.product(CLAIMS.values(), size.maps, size.budgets))
        for repeat in range(size.repeats):
            for claim, name, budget in conditions:
                weight = self._weight(claim, name, budget)
                for number in range(repeat * weight, (repeat + 1) * weight):
                    for pair in _seatings(claim):
                        yield Trial(GAME, *pair, name, budget, number, seed)

    def _weight(self, claim: Claim, name: str, budget: int) -> int:
        if budget in self.full.budgets:
            return claim.weights.get((name, budget), 0)
        return 1 if any(name == own for own, _ in claim.weights) else 0

    def report(self, findings: Findings) -> Report:
        scores, changes, panels = [], [], []
        for label, claim in CLAIMS.items():
            tallies, series = _tallies(claim, findings), collections.defaultdict(list)
            for (name, budget), tally in tallies.items():
                series[name].append(win_ratio_point(budget, tally))
                score = in_percent(series[name][-1])
                scores.append([label, _in_words((name, budget)), brief(tally), score])
            changes += [
                [label, *map(_in_words, pair), _difference(*(tallies[end] for end in pair))]
                for pair in claim.changes
                if all(end in tallies for end in pair)
            ]
            if series:
                panels.append(Panel(label, "playouts a cycle", "win ratio", dict(series)))
        tables = [
            Table(
                "Win ratio in %, with its 95% interval",
                ("pairing", "map and playouts a cycle", "wins-draws-losses", "win ratio"),
                scores,
            ),
            Table(
                "Change of the win ratio in points, with its 95% interval",
                ("pairing", "from", "to", "change"),
                changes,
            ),
        ]
        return Report([table for table in tables if table.rows], panels)


def _seatings(claim: Claim) -> list[tuple[str, str]]:
    return [seating for one, other in claim.pairs for seating in ((one, other), (other, one))]


def _tallies(claim: Claim, findings: Findings) -> dict[Condition, Tally]:
    """A claim's results. A game counts once those of the other seat and pair have ended too."""
    seatings, maps = _seatings(claim), [name for name, _ in claim.weights]
    rounds: dict[tuple[str, int, int], Winners] = collections.defaultdict(dict)
    for trial, finding in findings.items():
        if trial.kind == GAME and trial.players in seatings and trial.map in maps:
            rounds[trial.map, trial.budget, trial.repeat][trial] = finding.value
    games: dict[Condition, Winners] = collections.defaultdict(dict)
    for name, budget, number in sorted(rounds, key=lambda key: (maps.index(key[0]), key)):
        if len(rounds[name, budget, number]) == len(seatings):
            games[name, budget] |= rounds[name, budget, number]
    ours, theirs = zip(*claim.pairs, strict=True)
    return {condition: tally_between(winners, ours, theirs) for condition, winners in games.items()}


def _in_words(condition: Condition) -> str:
    return "{} at {:,}".format(*condition)


def _difference(before: Tally, after: Tally) -> str:
    """The change of the win ratio, with Newcombe's interval, which joins the two of Wilson's."""
    change = after.win_ratio - before.win_ratio
    down = math.hypot(after.win_ratio - after.interval[0], before.interval[1] - before.win_ratio)
    up = math.hypot(after.interval[1] - after.win_ratio, before.win_ratio - before.interval[0])
    return f"{100 * change:+.0f} ({100 * (change - down):+.0f} to {100 * (change + up):+.0f})"
