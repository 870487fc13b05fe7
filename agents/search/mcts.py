"""`MCTS`: the paper's search with any strategy, ours or a user's."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from agents.bandits.strategies import LinearSideInformation, NaiveSampling, Strategy, policy_of
from agents.bandits.user.handles import BanditHandle
from agents.bandits.user.strategy import RunningStrategy, UserStrategy, current_programs
from agents.search.loop import Iterate
from agents.search.nodes import NODE_WORDS
from agents.search.planner import Planner
from agents.search.settings import Settings
from agents.search.tree import Tree
from microrts_env import Game
from microrts_env.native.user_code.programs import Program
from microrts_env.support.checks import show
from microrts_env.support.parameters import option


def _check_strategy(name: str, value: Any) -> Strategy:
    if not isinstance(value, Strategy):
        wanted = "a Strategy, such as UCB1() or a function decorated @agents.bandits.strategy"
        wanted += ", named as module:name" if isinstance(value, str) else ""
        error = ValueError if isinstance(value, str) else TypeError
        raise error(f"the {name} must be {wanted}, not {show(value)}")
    return value


@dataclass(frozen=True)
class AnyStrategy(Strategy):
    """The options of `MCTS`."""

    strategy: Strategy | None = option(
        None, "picks the macro-arms (naive sampling)", "module:name", _check_strategy
    )

    def _policy(self) -> dict[str, float]:
        return policy_of(self.strategy or NaiveSampling())


class MCTS(Planner, strategy=AnyStrategy):
    """Tree search with any strategy, such as your own. With depth=1 it is Monte Carlo search."""

    _strategy: AnyStrategy

    def __init__(self, *, seed: int | None = None, **options: Any) -> None:
        super().__init__(seed=seed, **options)
        if isinstance(self._strategy.strategy, LinearSideInformation) and self._settings.depth > 1:
            raise ValueError("LinearSideInformation plans one bandit's budget, so it needs depth=1")

    @property
    def _users(self) -> UserStrategy | None:
        strategy = self._strategy.strategy
        return strategy if isinstance(strategy, UserStrategy) else None

    def _programs(self) -> list[Program]:
        own = current_programs(self._users).values() if self._users else ()
        return [*super()._programs(), *own]

    def _kernels(self) -> tuple[Any, ...]:
        return *super()._kernels(), *(BanditHandle._kernels if self._users else ())

    def _make_trees(self, game: Game) -> list[Tree]:
        if not self._users:
            return super()._make_trees(game)
        return [
            _UsersTree(self._settings, self._users, game, self._iterate_for(game))
            for _ in range(self._settings.trees)
        ]

    def _run_trees(self, playouts: int, deadline: float) -> None:
        """A user's strategy `needs_total`, so it never ponders, and this is the trees' end."""
        super()._run_trees(playouts, deadline)
        for tree in self._working:
            if isinstance(tree, _UsersTree):
                tree.recommend()


class _UsersTree(Tree):
    """A tree whose bandits run a user's strategy."""

    def __init__(
        self, settings: Settings, strategy: UserStrategy, game: Game, iterate: Iterate
    ) -> None:
        super().__init__(settings, strategy, game, iterate)
        self._running = RunningStrategy(strategy, self._sampler_buffer, game.width * game.height)

    def recommend(self) -> None:
        """Let the strategy's own `recommend`, if it has one, choose the move."""
        root = int(self._head["root"]) + NODE_WORDS
        choices = np.empty(len(self.root_bandit().variables), np.int32)
        if self._running.recommend(self._arena, root, choices):
            self._make_room(1)
            self._running.make_best(self._arena, root, choices)

    def macro_arms_tried(self) -> int:
        return super().macro_arms_tried() - (self.root_bandit().best().visits == 0)
