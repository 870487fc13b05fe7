"""What trials will cost, in processor seconds."""

import collections
import functools
import math
import time
from collections.abc import Iterable

from agents.experiments.positions import start_of
from agents.experiments.trials import SAMPLING, SCORING_PLAYOUTS, Findings, Trial
from agents.registry import make

_TIMED_PLAYOUTS = 500
_BUDGETS_A_CELL = 45
"""A game costs about this many budgets of playouts from its start, for each cell of its map."""
_SECONDS_A_TRIAL = 0.002


def estimate_seconds(trials: Iterable[Trial], findings: Findings) -> float:
    """The cost of these trials, which is taken to grow in step with the playouts.

    It is scaled from the finished trials of the same kind and map, at the nearest budget. Without
    any, it comes from a model.
    """
    seconds: dict[tuple[str, str], dict[int, list[float]]] = collections.defaultdict(dict)
    for trial, finding in findings.items():
        seconds[trial.kind, trial.map].setdefault(trial.budget, []).append(finding.seconds)
    total, counts = 0.0, collections.Counter((t.kind, t.map, t.budget) for t in trials)
    for (kind, name, budget), count in counts.items():
        if known := seconds[kind, name]:
            _, nearest = min((abs(math.log(other / budget)), other) for other in known)
            growth = _playouts(kind, budget) / _playouts(kind, nearest)
            total += count * growth * sum(known[nearest]) / len(known[nearest])
        else:
            total += count * _modelled_seconds(kind, name, budget)
    return total


def _playouts(kind: str, budget: int) -> int:
    return budget + SCORING_PLAYOUTS if kind == SAMPLING else budget


def _modelled_seconds(kind: str, name: str, budget: int) -> float:
    start = start_of(name)
    budgets = 1 if kind == SAMPLING else _BUDGETS_A_CELL * start.width * start.height
    return _SECONDS_A_TRIAL + budgets * _playouts(kind, budget) * _seconds_a_playout(name)


@functools.cache
def _seconds_a_playout(name: str) -> float:
    planner, start = make("naive-mc", playouts=_TIMED_PLAYOUTS, seed=0), start_of(name)
    planner.act(start, 0)  # which may compile
    begun = time.perf_counter()
    planner.act(start, 0)
    return (time.perf_counter() - begun) / _TIMED_PLAYOUTS


def in_words(seconds: float) -> str:
    if seconds < 90:
        return f"{max(seconds, 1):.0f} s"
    return f"{seconds / 3600:.1f} hours" if seconds > 3600 else f"{seconds / 60:.1f} minutes"
