"""Time budgets that are of the thread's processor time, so that other work takes none of them."""

import time
from typing import Any
from unittest import mock

from agents.java import mirror
from benchmarks import peer
from microrts_env import Action, Game


def processor_clock() -> Any:
    """A context in which our planners read that clock. They must each have one thread."""
    return mock.patch("time.perf_counter", time.thread_time)


class JavaNaiveMCTS:
    """The Java search with our defaults. Its evaluation is the one that we call `reference`.

    It reads the wall clock, so it is asked to go on until it has had its time. Copying the state,
    collecting garbage and compiling are not counted.
    """

    def __init__(self, millis: int = 100) -> None:
        self._millis, self._search = millis, peer.java_naive_mcts(millis, -1)
        warm_until = time.thread_time() + 5
        while time.thread_time() < warm_until:
            self.act(Game("8x8-2base"), 0)

    def reset(self, seed: int | None = None) -> None:
        self._search.reset()

    def act(self, game: Game, player: int) -> dict[int, Action]:
        shown, search = mirror.Mirror(peer.java, game, player), self._search
        search.startNewComputation(player, shown.show(mirror.snapshot_of(game)).clone())
        begun = time.thread_time()
        while (left := self._millis - 1000 * (time.thread_time() - begun)) > 0:
            search.setTimeBudget(max(round(left), 1))
            search.computeDuringOneGameFrame()
        return dict(shown.read_orders(search.getBestActionSoFar()))
