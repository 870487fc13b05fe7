"""The evaluator of informed-mcts for a policy in Python, which gives the priors of each node."""

from typing import Annotated, NamedTuple

import numpy as np
from numpy.typing import NDArray

from agents.bandits.arms import admit
from agents.bandits.informed import propose_informed, recommend, set_priors
from agents.bandits.storage import NONE, Bandit, Sampler, arm_at, open_bandit, open_sampler
from agents.guided.material import evaluate_material
from agents.guided.priors import WEIGHING, complete_options, list_unblocked
from agents.search.context import Search, open_search
from agents.search.loop import expand, run_iterations
from agents.search.nodes import MAX_TAGGED_WAIT, NODE_WORDS
from microrts_env.engine.access import order_from_row
from microrts_env.engine.options import read_order
from microrts_env.engine.state import WAIT, State, open_state
from microrts_env.native.buffers import Buffer, Records, record
from microrts_env.native.jit import Record, kernel, with_methods
from microrts_env.native.span import Span, cut, span

CHANCE = record(slot="i8", kind="i8", first="i8", second="i8", chance="f8")
LISTING = record(**WEIGHING, listed="i8")


@with_methods
class BatchEvaluator(NamedTuple):
    head: Record
    chances: Span  # of the state that is becoming a node; a unit without any gets even ones
    weights: Span

    def enter_node(self, state: State, mover: int, is_root: bool) -> None:
        self.head.listed = 0

    def list_options(self, state: State, slot: int, out: Span) -> int:
        count = list_unblocked(state, slot, out)
        weights = cut(self.weights, self.head.listed, count + 1)
        for index in range(count):
            weights[index] = 1e-20
        for number in range(len(self.chances)):
            row = self.chances[number]
            if row.slot != slot:
                continue
            if row.kind == WAIT:
                weights[0], out[0].detail = row.chance, min(row.first, MAX_TAGGED_WAIT)
            for index in range(1, count):
                if read_order(out[index]) == order_from_row(state, slot, row):
                    weights[index] = row.chance
        count = complete_options(state, slot, out, weights, count, self.head.evenly)
        self.head.listed += count
        return count

    def propose(self, sampler: Sampler, bandit: Bandit) -> int:
        if bandit.head.extra == NONE:
            set_priors(sampler, bandit, self.weights)
        return propose_informed(sampler, bandit, self.head)

    def evaluate(self, state: State, search: Search, sampler: Sampler) -> float:
        """Python does."""
        return 0.0


@kernel
def descend(
    listing: Annotated[Records, LISTING],
    chances: Annotated[Records, CHANCE],
    weights: NDArray[np.float32],
    game: Buffer,
    searching: Buffer,
    sampling: Buffer,
    arena: Buffer,
    count: int,
) -> bool:
    """To one leaf. `chances` are for the root, if that is new."""
    evaluator = BatchEvaluator(span(listing)[0], span(chances), span(weights))
    return run_iterations(
        evaluator, span(game), span(searching), span(sampling), span(arena), count
    )


@kernel
def add_leaf(
    listing: Annotated[Records, LISTING],
    chances: Annotated[Records, CHANCE],
    weights: NDArray[np.float32],
    game: Buffer,
    searching: Buffer,
    sampling: Buffer,
    arena: Buffer,
) -> None:
    """Make a node of the state in which a descent ended, if it is new and there is room."""
    evaluator = BatchEvaluator(span(listing)[0], span(chances), span(weights))
    search, sampler = open_search(span(searching)), open_sampler(span(sampling), span(arena))
    last = search.path[search.head.length - 1]
    if arm_at(sampler.arena, last.arm).child != NONE or search.head.length == search.head.max_depth:
        return
    node = expand(evaluator, open_state(span(game)), search, sampler, last.node, last.arm)
    if node != NONE:
        arm_at(sampler.arena, last.arm).child = node
        bandit = open_bandit(sampler.arena, node + NODE_WORDS)
        evaluator.propose(sampler, bandit)
        admit(sampler, bandit)  # now, while there is sure to be room for a first macro-arm


@kernel
def settle_root(
    listing: Annotated[Records, LISTING], searching: Buffer, sampling: Buffer, arena: Buffer
) -> None:
    bandit = open_bandit(span(arena), open_search(span(searching)).head.root + NODE_WORDS)
    recommend(open_sampler(span(sampling), span(arena)), bandit, span(listing)[0])


@kernel
def material_of(game: Buffer, player: int) -> float:
    return evaluate_material(open_state(span(game)), player)
