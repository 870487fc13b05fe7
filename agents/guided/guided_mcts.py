"""guided-mcts: bandits choose the tactician's doctrine, then a tree improves on it in fights."""

import dataclasses
import functools
import math
import time
from typing import Any, ClassVar

import numpy as np

from agents.bandits.strategies import NaiveSampling
from agents.guided import tactician_evaluator
from agents.guided.doctrine_bandits import (
    DoctrineBandits,
    assess_position,
    revised,
    sample_doctrines,
)
from agents.search.analysis import Analysis
from agents.search.planner import Planner
from agents.search.tree import Tree
from microrts_env import Game
from microrts_env.bots.tactician.decisions import new_workspace
from microrts_env.bots.tactician.doctrine import DOCTRINES, ENDLESS, SOLDIERS, Doctrine, cycle_limit
from microrts_env.bots.tactician.workspace import sides_of
from microrts_env.native.span import words
from microrts_env.support.checks import flag
from microrts_env.support.locks import synchronised
from microrts_env.support.parameters import chance, choice, option

_FIRST_DOCTRINE = DOCTRINES["growth"]
_SHARE_IN_PEACE, _SHARE_IN_A_FIGHT = 0.95, 0.15  # of the budget, for the doctrines
_HORIZON, _CYCLES_A_STEP = 400, 12  # a long playout leaves time to build, and then to march
_LONG_PLAYOUT = 8  # what it counts for in a budget of playouts
_HALF_LIFE = 40  # of what is known about the doctrines, in cycles
_MOST_FADES = 32  # more would change nothing
_WON, _SHARE_WHEN_WON = 0.7, 0.15  # an outlook, and the part of the budget that it then needs
_OWN_NOISE, _OTHER_NOISE = 0.03, 0.015


@dataclasses.dataclass(frozen=True)
class Guided(NaiveSampling):
    """The options of guided-mcts."""

    epsilon_0: float = chance(0.5, "chance to explore through the local bandits")
    epsilon_l: float = chance(0.08, "least chance that a local bandit picks at random")
    script: str = choice("search", ("search", *DOCTRINES), "a fixed doctrine, or search for one")
    tactics: bool = option(True, "search the unit-actions near a fight", "true, false", flag)
    max_cycles: int | None = cycle_limit()


class GuidedMCTS(Planner, strategy=Guided):
    """Naive sampling over the tactician's doctrines, and tree search over the orders in a fight."""

    _strategy: Guided
    _defaults: ClassVar[dict[str, Any]] = {"belief": True, "lookahead": 36}
    _lacks = "evaluation", "policy", "samples"  # the root's options depend on the hidden state
    _doctrines: list[Doctrine]
    """By seat: ours, and the one that we expect of the opponent."""

    @synchronised
    def reset(self, seed: int | None = None) -> None:
        super().reset(seed)
        self._last_seen: tuple[int, int] | None = None  # the last search's seat and cycle

    @property
    @synchronised
    def analysis(self) -> Analysis | None:
        """Why the last move was chosen, with the doctrine that it followed."""
        if (analysis := super().analysis) is None:
            return None
        doctrine = self._doctrines[analysis.player]
        named = doctrine._asdict() | {"soldier": SOLDIERS[doctrine.soldier]}
        if doctrine.guards == ENDLESS:
            named["guards"] = "no limit"
        return dataclasses.replace(analysis, doctrine=named)

    def _kernels(self) -> tuple[Any, ...]:
        return tactician_evaluator.iterate, sample_doctrines, assess_position

    def _make_trees(self, game: Game) -> list[Tree]:
        size, threads = (game.width, game.height), self._settings.threads
        self._workspaces = [
            new_workspace(game.rules, *size, self._strategy.max_cycles) for _ in range(threads)
        ]
        self._doctrine_bandits = [DoctrineBandits(game, each) for each in self._workspaces]
        self._guidance = np.zeros(words(tactician_evaluator.GUIDANCE), np.int64)
        self._last_seen = None
        iterate = functools.partial(tactician_evaluator.iterate, self._guidance)
        return [
            Tree(self._settings, self._strategy, game, functools.partial(iterate, workspace))
            for workspace in self._workspaces
        ]

    def _prepare(self, game: Game, player: int, playouts: int, deadline: float) -> int:
        """Choose the doctrines. Without a fight, the trees can play only the tactician's move."""
        self._age_samples(game, player)
        self._set_doctrines(player)
        fighting, march = max(
            bandits.assess(game, player, self._strategy.tactics)
            for bandits in self._doctrine_bandits
        )
        if self._strategy.script == "search":
            share = _SHARE_IN_A_FIGHT if fighting else _SHARE_IN_PEACE
            now = time.perf_counter()
            cycles = _HORIZON + _CYCLES_A_STEP * march
            self._revise_doctrines(
                game, player, cycles, share * playouts, now + share * (deadline - now)
            )
            playouts -= int(share * playouts)
        return max(playouts, 1) if fighting else 1

    def _revise_doctrines(
        self, game: Game, player: int, cycles: int, playouts: float, deadline: float
    ) -> None:
        """Spend a budget on long playouts of so many cycles, and adopt the doctrines that win."""
        count = math.ceil(playouts / _LONG_PLAYOUT / len(self._doctrine_bandits))
        tasks = []
        for bandits in self._doctrine_bandits:
            seeds = self._next_seed(), self._next_seed()
            arguments = game, player, cycles, seeds, count, deadline, self._stop
            tasks.append(functools.partial(bandits.sample, *arguments))
        self._pool.run(tasks, on_failure=self._stop.set)
        self._doctrines = [revised(self._doctrines[p], self._doctrine_bandits, p) for p in (0, 1)]
        self._set_doctrines(player)

    def _budget(self, cycles: int) -> tuple[int, float]:
        """A game that is as good as won gets only a part."""
        playouts, seconds = super()._budget(cycles)
        if min(bandits.outlook for bandits in self._doctrine_bandits) < _WON or not self._last_seen:
            return playouts, seconds
        return math.ceil(playouts * _SHARE_WHEN_WON), seconds * _SHARE_WHEN_WON

    def _age_samples(self, game: Game, player: int) -> None:
        """Let old samples fade; in another game, or from the other seat, forget them all."""
        if (
            self._last_seen is None
            or self._last_seen[0] != player
            or self._last_seen[1] > game.time
        ):
            own = DOCTRINES.get(self._strategy.script, _FIRST_DOCTRINE)
            self._doctrines = [own if seat == player else _FIRST_DOCTRINE for seat in (0, 1)]
            for bandits in self._doctrine_bandits:
                bandits.forget()
        else:
            for _ in range(
                min(game.time // _HALF_LIFE - self._last_seen[1] // _HALF_LIFE, _MOST_FADES)
            ):
                for bandits in self._doctrine_bandits:
                    bandits.fade()
        self._last_seen = player, game.time

    def _set_doctrines(self, player: int) -> None:
        """Write the doctrines where the compiled tactician reads them."""
        self._guidance.view(tactician_evaluator.GUIDANCE)[0] = (
            self._strategy.tactics,
            self._next_seed(),
        )
        for workspace in self._workspaces:
            sides = sides_of(workspace)
            for seat, doctrine in enumerate(self._doctrines):
                sides[list(Doctrine._fields)][seat] = doctrine
                sides["noise"][seat] = _OWN_NOISE if seat == player else _OTHER_NOISE
            sides["careful"] = True
