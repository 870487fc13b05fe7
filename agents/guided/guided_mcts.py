"""The search guided by scripts: bandits choose a doctrine, then a tree improves on it in fights."""

import dataclasses
import functools
import math
import time
from typing import Any, ClassVar

import numpy as np

from agents.bandits.strategies import NaiveSampling
from agents.guided import script_evaluator
from agents.guided.doctrine_bandits import DoctrineBandits, assess, revised, sample
from agents.search.analysis import Analysis
from agents.search.planner import Planner
from agents.search.tree import Tree
from microrts_env import Game
from microrts_env.bots.tactician.decisions import new_workspace
from microrts_env.bots.tactician.doctrine import DOCTRINES, ENDLESS, Doctrine, cycle_limit
from microrts_env.bots.tactician.workspace import sides_of
from microrts_env.native.span import words
from microrts_env.support.checks import flag
from microrts_env.support.locks import synchronised
from microrts_env.support.parameters import Option, chance, choice, option

NOT_GUIDED = "evaluation", "policy", "samples"
"""The shared options that a guided planner lacks. Its root depends on the hidden state."""
_FIRST_DOCTRINE = DOCTRINES["growth"]
_SHARE_IN_PEACE, _SHARE_IN_A_FIGHT = 0.95, 0.15  # of the budget, for the doctrines
_HORIZON, _CYCLES_A_STEP = 400, 12  # a long playout leaves time to build, and then to march
_LONG_PLAYOUT = 8  # what it counts for in a budget of playouts
_HALF_LIFE = 40  # of what is known about the doctrines, in cycles
_WON, _SHARE_WHEN_WON = 0.7, 0.15  # an outlook, and the part of the budget that it then needs
_OWN_NOISE, _OTHER_NOISE = 0.03, 0.015
_SOLDIERS = "fast", "sturdy", "shooter", "mixed"  # by a doctrine's `soldier`


@dataclasses.dataclass(frozen=True)
class Guided(NaiveSampling):
    epsilon_0: float = chance(0.5, "chance to explore through the local bandits")
    epsilon_l: float = chance(0.08, "least chance that a local bandit picks at random")
    script: str = choice("search", ("search", *DOCTRINES), "a fixed script, or a searched one")
    tactics: bool = option(True, "search the unit-actions near a fight", "true, false", flag)
    max_cycles: int = cycle_limit()


class GuidedMCTS(Planner, strategy=Guided):
    """Naive sampling over scripts, and tree search over the unit-actions near a fight."""

    _strategy: Guided
    _defaults: ClassVar[dict[str, Any]] = {"belief": True, "lookahead": 36}
    _doctrines: list[Doctrine]
    """By seat: ours, and the one that we expect of the opponent."""

    @classmethod
    def _options(cls) -> dict[str, Option]:
        given = super()._options()
        return {name: given[name] for name in given if name not in NOT_GUIDED}

    @synchronised
    def reset(self, seed: int | None = None) -> None:
        super().reset(seed)
        self._last_seen: tuple[int, int] | None = None

    @property
    @synchronised
    def analysis(self) -> Analysis | None:
        """Why the last move was chosen, with the doctrine that it followed."""
        if (analysis := super().analysis) is None:
            return None
        doctrine = self._doctrines[analysis.player]
        named = doctrine._asdict() | {"soldier": _SOLDIERS[doctrine.soldier]}
        named |= {"guards": "no limit"} if doctrine.guards == ENDLESS else {}
        return dataclasses.replace(analysis, doctrine=named)

    def _kernels(self) -> tuple[Any, ...]:
        return script_evaluator.iterate, sample, assess

    def _make_trees(self, game: Game) -> list[Tree]:
        size, threads = (game.width, game.height), self._settings.threads
        self._scripts = [
            new_workspace(game.rules, *size, self._strategy.max_cycles) for _ in range(threads)
        ]
        self._doctrine_bandits = [DoctrineBandits(game, script) for script in self._scripts]
        self._guidance = np.zeros(words(script_evaluator.GUIDANCE), np.int64)
        self._last_seen = None
        iterate = functools.partial(script_evaluator.iterate, self._guidance)
        return [
            Tree(self._settings, self._strategy, game, functools.partial(iterate, script))
            for script in self._scripts
        ]

    def _prepare(self, game: Game, player: int, playouts: int, deadline: float) -> int:
        self._age_samples(game, player)
        self._set_doctrines(player)
        fighting, march = max(
            bandits.assess(game, player, self._strategy.tactics)
            for bandits in self._doctrine_bandits
        )
        if self._strategy.script == "search":
            share, now = _SHARE_IN_A_FIGHT if fighting else _SHARE_IN_PEACE, time.perf_counter()
            count = math.ceil(share * playouts / _LONG_PLAYOUT / len(self._doctrine_bandits))
            cycles = _HORIZON + _CYCLES_A_STEP * march
            tasks = [
                functools.partial(
                    bandits.sample,
                    *(game, player, cycles, (self._roll(), self._roll()), count),
                    *(now + share * (deadline - now), self._stop),
                )
                for bandits in self._doctrine_bandits
            ]
            self._pool.run(tasks, on_failure=self._stop.set)
            self._doctrines = [
                revised(self._doctrines[p], self._doctrine_bandits, p) for p in (0, 1)
            ]
            self._set_doctrines(player)
            playouts -= int(share * playouts)
        return max(playouts, 1) if fighting else 1

    def _budget(self, cycles: int) -> tuple[int, float]:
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
            for _ in range(min(game.time // _HALF_LIFE - self._last_seen[1] // _HALF_LIFE, 32)):
                for bandits in self._doctrine_bandits:
                    bandits.fade()
        self._last_seen = player, game.time

    def _set_doctrines(self, player: int) -> None:
        self._guidance.view(script_evaluator.GUIDANCE)[0] = self._strategy.tactics, self._roll()
        for scripting in self._scripts:
            sides = sides_of(scripting)
            for seat, doctrine in enumerate(self._doctrines):
                sides[list(Doctrine._fields)][seat] = doctrine
                sides["noise"][seat] = _OWN_NOISE if seat == player else _OTHER_NOISE
            sides["careful"] = True
