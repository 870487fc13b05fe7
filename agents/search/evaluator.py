"""The one place where anything plugs into the search: to guide it, to play out, or to evaluate.

An evaluator is a named tuple with these methods, decorated `@with_methods`, and a kernel that
hands it to `run_iterations`. The loop is compiled anew for each, so none pays for another.
"""

from collections.abc import Callable
from typing import Protocol

from agents.bandits.storage import Bandit, Sampler
from agents.search.context import Search
from microrts_env.engine.state import State
from microrts_env.native.buffers import Buffer
from microrts_env.native.span import Span


class Evaluator(Protocol):
    def enter_node(self, state: State, mover: int, is_root: bool) -> None:
        """Called before a state becomes a node. It must leave the state as it is."""

    def list_options(self, state: State, slot: int, out: Span) -> int:
        """Write the orders that an idle unit may choose from, and count them."""

    def propose(self, sampler: Sampler, bandit: Bandit) -> int:
        """The tree policy: a node's next macro-arm, or DRAWN for the one in `sampler.choices`."""

    def evaluate(self, state: State, search: Search, sampler: Sampler) -> float:
        """The value of a leaf to the searching player, from -1 to 1. It may play the state on."""


Iterate = Callable[[Buffer, Buffer, Buffer, Buffer, int], bool]
"""An evaluator's kernel with its own buffers bound, which leaves those of `run_iterations`."""
