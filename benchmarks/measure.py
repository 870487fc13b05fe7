"""Timing two things in turn, so that a drift in the machine's speed touches both."""

import statistics
import time
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from agents.arena.game_loop import play_cycle
from benchmarks.released import RELEASE
from microrts_env import Bot, Game

Work = Callable[[], tuple[float, float]]
"""Does some work; returns how much, and the seconds that count."""


@dataclass(frozen=True)
class Effort:
    rounds: int = 7
    seconds: float = 0.3
    warm_up: float = 5.0
    against: str = RELEASE
    """The commit that is the peer, where an earlier one is."""

    def finer(self) -> "Effort":
        """More and shorter rounds, for work that comes in small pieces."""
        return replace(self, rounds=5 * self.rounds, seconds=self.seconds / 3)


@dataclass(frozen=True)
class Comparison:
    label: str
    ours: list[float]
    theirs: list[float]

    @property
    def ratios(self) -> list[float]:
        return [ours / theirs for ours, theirs in zip(self.ours, self.theirs, strict=False)]

    @property
    def ratio(self) -> float:
        return statistics.median(self.ratios)

    def row(self) -> str:
        ours = f"{statistics.median(self.ours):,.0f}"
        if not self.theirs:
            return table_row(self.label, ours, "-", "-")
        low, high = np.percentile(self.ratios, [25, 75])
        digits = 2 if self.ratio < 3 else 1
        ratio = f"{self.ratio:.{digits}f}× ({low:.{digits}f}–{high:.{digits}f})"
        return table_row(self.label, ours, f"{statistics.median(self.theirs):,.0f}", ratio)


def table_row(*cells: object) -> str:
    return "| " + " | ".join(map(str, cells)) + " |"


def print_heading(title: str, *columns: str) -> None:
    print(f"\n### {title}\n\n{table_row(*columns)}\n|{'---|' * len(columns)}", flush=True)


def timed(amount: float, call: Callable[[], object]) -> Work:
    def work() -> tuple[float, float]:
        begun = time.perf_counter()
        call()
        return amount, time.perf_counter() - begun

    return work


def rate(work: Work, seconds: float) -> float:
    amount = counted = 0.0
    end = time.perf_counter() + seconds
    while not amount or time.perf_counter() < end:
        done, taken = work()
        amount, counted = amount + done, counted + taken
    return amount / counted


def compare(
    label: str, ours: Work, theirs: Work | None, effort: Effort, warm_up: float
) -> Comparison:
    """Print and return the rates of each round."""
    sides = [ours] if theirs is None else [ours, theirs]
    ours()
    rate(ours, effort.seconds)
    if theirs is not None:
        rate(theirs, warm_up)
    rounds = [[rate(side, effort.seconds) for side in sides] for _ in range(effort.rounds)]
    result = Comparison(label, [r[0] for r in rounds], [r[1] for r in rounds if theirs])
    print(result.row(), flush=True)
    return result


def position(map_name: str, cycle: int) -> Game:
    """Player 0's first decision from `cycle` on, in a seeded game of random-biased."""
    game, bot = Game(map_name), Bot("random-biased", seed=0)
    while game.time < cycle or not game.idle_units(0):
        play_cycle(game, (bot, bot))
        game.advance()
        if game.done:
            raise RuntimeError(f"the game on {map_name} ended before cycle {cycle}")
    return game
