"""Users' strategies in an experiment: what they are called in its trials, and how they travel."""

import functools
import hashlib
import pickle
from collections.abc import Sequence
from typing import NamedTuple

from agents.arena.tournaments.entrants import pack
from agents.bandits import LinearSideInformation, Strategy
from agents.bandits.strategies import policy_of
from agents.registry import imported
from agents.search.mcts import MCTS
from agents.search.planner import given_options, programs_of
from microrts_env.support.checks import show

MAX_STRATEGIES = 8


class OwnStrategy(NamedTuple):
    label: str
    """As the user wrote it."""
    key: str
    """What the trials know it by. It changes with the code and the options, but not with
    `compiled`, so plain Python meets a fault in the same trial."""
    packed: bytes
    """The pickle of a planner that has it, since a worker may be unable to import it."""

    @property
    def mc(self) -> str:
        return f"mcts:depth=1,strategy={self.key}"

    @property
    def mcts(self) -> str:
        return f"mcts:strategy={self.key}"

    @property
    def strategy(self) -> Strategy:
        return _unpacked(self.packed)

    @property
    def planners(self) -> dict[str, str]:
        """Its entrants in a round robin, by label."""
        found = {f"{self.label}, MC": self.mc, f"{self.label}, MCTS": self.mcts}
        has_tree = not isinstance(self.strategy, LinearSideInformation)
        return found if has_tree else {self.label: self.mc}


@functools.lru_cache(MAX_STRATEGIES)
def _unpacked(packed: bytes) -> Strategy:
    return given_options(pickle.loads(packed))["strategy"]


def own_strategies(texts: Sequence[str]) -> tuple[OwnStrategy, ...]:
    """From `module:name[:option=value...]`. They are compiled now, so that a mistake shows."""
    if len(texts) > MAX_STRATEGIES:
        raise ValueError(f"an experiment takes at most {MAX_STRATEGIES} more strategies")
    found: dict[str, OwnStrategy] = {}
    for own in map(_own_strategy, texts):
        if (first := found.setdefault(own.key, own)) is not own:
            raise ValueError(f"{show(first.label)} and {show(own.label)} are the same strategy")
    return tuple(found.values())


def _own_strategy(text: str) -> OwnStrategy:
    strategy = imported(text)
    planner = MCTS(strategy=strategy, depth=1)
    programs = programs_of(planner)
    for program in programs:
        program.prepare()
    parts = sorted(policy_of(strategy).items()), [program.digest() for program in programs]
    key = f"own-{hashlib.sha256(repr(parts).encode()).hexdigest()[:16]}"
    return OwnStrategy(text.strip(), key, pack(text, planner))
