"""The search guided by scripts: bandits choose a doctrine, then a tree improves on it in fights."""

import functools
import math
import time
from dataclasses import dataclass

from agents.bandits.strategies import NaiveSampling
from agents.options import Option, chance, choice, option
from agents.scripts import memory
from agents.scripts.doctrine import SCRIPTS, Doctrine
from agents.scripts.roles import roles
from agents.search.council import Council, revised
from agents.search.planner import Planner
from agents.search.tree import Tree
from microrts_env import Game
from microrts_env.model.checks import flag

_FIRST_DOCTRINE = SCRIPTS["mixed"]
_SHARE_IN_PEACE, _SHARE_IN_A_FIGHT = 0.95, 0.3  # of the budget, for the doctrines
_HORIZON, _CYCLES_A_STEP = 400, 12  # a long playout leaves time to build, and then to march
_LONG_PLAYOUT = 8  # what it counts for in a budget of playouts
_HALF_LIFE = 25  # of what is known about the doctrines, in cycles
_OWN_NOISE, _OTHER_NOISE = 0.02, 0.05
_CAREFUL_SHARE = 0.5  # of the playouts, in which the opponent times its moves as we do
_DEVIATION_COST = 0.002


@dataclass(frozen=True)
class Guided(NaiveSampling):
    epsilon_0: float = chance(0.5, "chance to explore through the local bandits")
    epsilon_l: float = chance(0.15, "least chance that a local bandit picks at random")
    script: str = choice("search", ("search", *SCRIPTS), "a fixed script, or a searched one")
    tactics: bool = option(True, "search the unit-actions near a fight", "true, false", flag)


class GuidedMCTS(Planner, strategy=Guided):
    """Naive sampling over scripts, and tree search over the unit-actions near a fight."""

    _strategy: Guided
    _doctrines: list[Doctrine]
    """By seat: ours, and the one that we expect of the opponent."""

    @classmethod
    def _options(cls) -> dict[str, Option]:
        given = super()._options()
        return {name: given[name] for name in given if name not in ("evaluation", "policy")}

    def reset(self, seed: int | None = None) -> None:
        super().reset(seed)
        self._last_seen: tuple[int, int] | None = None

    def _make_trees(self, game: Game) -> list[Tree]:
        self._guides = [
            memory.guide_buffer(game.width, game.height) for _ in range(self._settings.threads)
        ]
        for guiding in self._guides:
            head = memory.head_of(guiding)
            for role, unit_type in roles(game.rules).items():
                head[role] = unit_type
            head["searches_fights"] = self._strategy.tactics
            head["deviation_cost"] = _DEVIATION_COST
            head["careful_share"] = _CAREFUL_SHARE
        self._councils = [Council(game, guiding) for guiding in self._guides]
        self._last_seen = None
        return [Tree(self._settings, self._strategy, game, guiding) for guiding in self._guides]

    def _prepare(self, game: Game, player: int, playouts: int, deadline: float) -> int:
        self._keep_up(game, player)
        self._brief(player)
        fighting, march = max(council.size_up(game, player) for council in self._councils)
        if self._strategy.script == "search":
            share, now = _SHARE_IN_A_FIGHT if fighting else _SHARE_IN_PEACE, time.perf_counter()
            count = math.ceil(share * playouts / _LONG_PLAYOUT / len(self._councils))
            cycles = _HORIZON + _CYCLES_A_STEP * march
            tasks = [
                functools.partial(
                    council.deliberate,
                    *(game, player, cycles, (self._roll(), self._roll()), count),
                    *(now + share * (deadline - now), self._stop),
                )
                for council in self._councils
            ]
            self._crew.run(tasks, on_failure=self._stop.set)
            self._doctrines = [revised(self._doctrines[p], self._councils, p) for p in (0, 1)]
            self._brief(player)
            playouts -= int(share * playouts)
        return max(playouts, 1) if fighting else 1

    def _keep_up(self, game: Game, player: int) -> None:
        """Let old samples fade; in another game, or from the other seat, forget them all."""
        if (
            self._last_seen is None
            or self._last_seen[0] != player
            or self._last_seen[1] > game.time
        ):
            own = SCRIPTS.get(self._strategy.script, _FIRST_DOCTRINE)
            self._doctrines = [own if seat == player else _FIRST_DOCTRINE for seat in (0, 1)]
            for council in self._councils:
                council.forget()
        else:
            for _ in range(min(game.time // _HALF_LIFE - self._last_seen[1] // _HALF_LIFE, 32)):
                for council in self._councils:
                    council.fade()
        self._last_seen = player, game.time

    def _brief(self, player: int) -> None:
        dice = self._roll()
        for guiding in self._guides:
            memory.head_of(guiding)["root_dice"] = dice
            sides = memory.sides_of(guiding)
            for seat, doctrine in enumerate(self._doctrines):
                sides[list(Doctrine._fields)][seat] = doctrine
                sides["noise"][seat] = _OWN_NOISE if seat == player else _OTHER_NOISE
            sides["careful"] = True
