"""The options that every planner has."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from agents.options import Checked, choice, count, number, option, switch
from agents.search.memory import MAX_DEPTH
from microrts_env import Game
from microrts_env.bots.memory import BOT_NAMES
from microrts_env.engine.evaluation import FORMS
from microrts_env.model.checks import MAX_DURATION, MAX_PLAYOUTS, one_of
from microrts_env.model.crew import MAX_THREADS

Evaluation = Callable[[Game, int], float]
DEFAULT_PLAYOUTS = 1000
_DAY = 86_400_000


def _check_evaluation(name: str, value: Any) -> Any:
    return value if callable(value) else one_of(name, value, FORMS)


@dataclass(frozen=True)
class Settings(Checked):
    playouts: int | None = count(
        None, 1, MAX_PLAYOUTS, f"playouts a decision ({DEFAULT_PLAYOUTS} if there is no millis)"
    )
    millis: float | None = number(None, 0.01, _DAY, "milliseconds a decision")
    ponder: bool = switch("the budget is for each cycle, as in the paper")
    lookahead: int = count(100, 0, MAX_DURATION, "cycles in a playout")
    depth: int = count(10, 1, MAX_DEPTH, "depth limit of the tree")
    evaluation: str | Evaluation = option(
        "paper", "how a playout is scored", "paper, reference, or a function", _check_evaluation
    )
    policy: str = choice("random-biased", BOT_NAMES, "the bot that plays out both sides")
    threads: int = count(1, 1, MAX_THREADS, "trees searched at once, sharing the playouts")
    memory: int = count(768, 1, 8192, "cap on the tree, in MB")

    def _budget(self, cycles: int) -> tuple[int, float]:
        """The playouts and the seconds for so many cycles' worth of search."""
        playouts = self.playouts or (MAX_PLAYOUTS if self.millis else DEFAULT_PLAYOUTS)
        return min(playouts * cycles, MAX_PLAYOUTS), (self.millis or math.inf) * cycles / 1000
