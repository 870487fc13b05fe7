"""The options that every planner has."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from agents.bandits.strategies import Strategy
from agents.search.loop import MAX_DEPTH
from microrts_env import Game
from microrts_env.bots.interface import CompiledBot
from microrts_env.bots.lookup import as_compiled_bot, is_bot_spec
from microrts_env.bots.registry import BOTS
from microrts_env.bots.scripts.evaluation import Evaluation, current_program
from microrts_env.bots.scripts.script import program_of
from microrts_env.engine.evaluation import FORMS
from microrts_env.native.threads import MAX_THREADS
from microrts_env.native.user_code.programs import Program
from microrts_env.support.checks import MAX_DURATION, MAX_PLAYOUTS, one_of, show
from microrts_env.support.parameters import Checked, count, number, option, switch

DEFAULT_PLAYOUTS = 1000
_DAY = 86_400_000  # in milliseconds


def _check_evaluation(name: str, value: Any) -> Any:
    if isinstance(value, Strategy):
        raise TypeError(f"{show(value)} is a strategy, not an evaluation")
    return value if callable(value) else one_of(name, value, FORMS)


def _check_policy(name: str, value: Any) -> Any:
    """A script that is given by name is kept itself, since a worker may be unable to import it."""
    bot = as_compiled_bot(name, value)
    return bot if isinstance(value, str) and not is_bot_spec(value) else value


@dataclass(frozen=True)
class Settings(Checked):
    """A planner's options other than those of its strategy."""

    playouts: int | None = count(
        None, 1, MAX_PLAYOUTS, f"playouts a decision ({DEFAULT_PLAYOUTS} if there is no millis)"
    )
    millis: float | None = number(None, 0.01, _DAY, "milliseconds a decision")
    ponder: bool = switch("the budget is for each cycle, as in the paper")
    lookahead: int = count(100, 0, MAX_DURATION, "cycles in a playout")
    depth: int = count(10, 1, MAX_DEPTH, "depth limit of the tree")
    evaluation: str | Callable[[Game, int], float] = option(
        "paper", "how a playout is scored", f"{', '.join(FORMS)}, or a function", _check_evaluation
    )
    policy: Any = option(
        "random-biased",
        "the bot that plays out both sides",
        f"{', '.join(BOTS)}, or a script",
        _check_policy,
    )
    threads: int = count(1, 1, MAX_THREADS, "trees searched at once, sharing the playouts")
    memory: int = count(768, 1, 8192, "cap on the tree, in MB")
    belief: bool = switch("under fog, remember and guess what is hidden, and search that too")
    samples: int = count(1, 1, MAX_THREADS, "hidden states for a decision, each with a tree")

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.samples > 1 and not self.belief:
            raise ValueError("samples are drawn from a belief, so they need belief=true")

    @property
    def trees(self) -> int:
        return max(self.threads, self.samples)

    @property
    def playout_bot(self) -> CompiledBot:
        return as_compiled_bot("policy", self.policy)

    @property
    def python_evaluates(self) -> bool:
        """Whether the evaluation is a function that no kernel can call."""
        return not isinstance(self.evaluation, str | Evaluation)

    def programs(self) -> list[Program]:
        """The users' compiled functions among the options, as they are now."""
        found = [program_of(self.playout_bot)]
        if isinstance(self.evaluation, Evaluation):
            found.append(current_program(self.evaluation))
        return [program for program in found if program]

    def budget(self, cycles: int) -> tuple[int, float]:
        """The playouts and the seconds for so many cycles' worth of search."""
        playouts = self.playouts or (MAX_PLAYOUTS if self.millis else DEFAULT_PLAYOUTS)
        return min(playouts * cycles, MAX_PLAYOUTS), (self.millis or math.inf) * cycles / 1000
