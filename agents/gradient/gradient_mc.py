"""The planner gradient-mc: its options, and how its threads agree on a move."""

import dataclasses
import math
from typing import Any

import numpy as np

from agents.bandits.gradient import notes_view
from agents.bandits.strategies import Gradient
from agents.gradient.local_credit import new_ledger
from agents.gradient.playouts import PAIRING, iterate
from agents.search.evaluators import RandomRollouts, iterate_randomly, kernel_for
from agents.search.loop import Iterate
from agents.search.planner import Planner
from agents.search.tree import Tree
from microrts_env import Game
from microrts_env.engine.state import SETUP
from microrts_env.model.internal import buffer_of
from microrts_env.native.buffers import records
from microrts_env.support.checks import MAX_DURATION, flag
from microrts_env.support.parameters import chance, number, option, options_of


@dataclasses.dataclass(frozen=True)
class GradientInGames(Gradient):
    """The options of gradient-mc. These need the paper's playouts and evaluation."""

    paired: bool = option(True, "a block's playouts share their dice", "true, false", flag)
    local: float = number(15, 0, 10**9, "playouts a unit, until local credit counts for half")
    falloff: float = chance(0.7, "the share of local credit that is left with each step away")
    half_life: float = number(40, 1, MAX_DURATION, "cycles in which a loss's local credit halves")


class GradientMC(Planner, strategy=GradientInGames, tree=False):
    """Monte Carlo search with a gradient bandit for each unit, paired playouts and local credit."""

    _strategy: GradientInGames

    def __init__(self, *, seed: int | None = None, **options: Any) -> None:
        super().__init__(seed=seed, **options)
        unused = options.keys() & (options_of(self._strategy).keys() - options_of(Gradient).keys())
        if unused and not self._has_papers_playouts():
            raise ValueError(
                f"{min(unused)} needs the policy random-biased and one of the paper's evaluations"
            )
        if self._strategy.local == 0 and (unused := options.keys() & {"falloff", "half_life"}):
            raise ValueError(f"{min(unused)} is for local credit, which local=0 turns off")

    def _has_papers_playouts(self) -> bool:
        """If not, it is the plain strategy in the other planners' loop."""
        settings = self._settings
        return isinstance(settings.evaluation, str) and kernel_for(settings) is iterate_randomly

    def _kernels(self) -> tuple[Any, ...]:
        return (iterate,) if self._has_papers_playouts() else super()._kernels()

    def _iterate_for(self, game: Game) -> Iterate:
        if not self._has_papers_playouts():
            return super()._iterate_for(game)
        strategy, capacity = self._strategy, int(records(buffer_of(game), 0, SETUP)["capacity"][0])
        pairing = np.array([(strategy.paired, 0)], PAIRING).view(np.int64)
        ledger = new_ledger(game, capacity, strategy.local, strategy.falloff, strategy.half_life)
        return RandomRollouts(iterate, pairing, ledger)

    def _run_trees(self, playouts: int, deadline: float) -> None:
        """Each tree's last playout is of the mode, and that is of all trees' preferences."""
        trees = self._working
        if playouts < 2 * len(trees) or (len(trees) == 1 and deadline == math.inf):
            super()._run_trees(playouts, deadline)
            return
        super()._run_trees(playouts - len(trees), deadline)
        if len(trees) > 1:
            _pool_preferences(trees)
        for tree in trees:
            tree.search(1, math.inf, self._stop)


def _pool_preferences(trees: list[Tree]) -> None:
    """Give each tree the mean of all, and make its mode due."""
    notes = []
    for tree in trees:
        root = tree.root_bandit()
        notes.append(notes_view(root.arena, int(root.head["extra"]), len(root.values)))
    pooled = np.mean([values["preference"] for _, values in notes], axis=0)
    for progress, values in notes:
        values["preference"] = pooled
        progress["since_mode"] = np.maximum(progress["since_mode"], 1)
