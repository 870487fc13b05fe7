"""The evaluator of guided-mcts: the script advises at each node, and plays out both sides."""

from typing import NamedTuple

from agents.bandits.draws import DRAWN
from agents.bandits.naive import propose_naive
from agents.bandits.storage import Bandit, Sampler, choices_of, mean, open_bandit
from agents.guided.proposals import ask_script, list_proposals
from agents.guided.rollouts import play_out
from agents.search.context import Search
from agents.search.loop import run_iterations
from agents.search.nodes import NODE_WORDS
from microrts_env.bots.tactician.workspace import Workspace, open_workspace
from microrts_env.engine.state import State, open_state
from microrts_env.native.buffers import Buffer, record
from microrts_env.native.jit import Record, inline, parallel_kernel, with_methods
from microrts_env.native.rng import uniform
from microrts_env.native.span import Span, span, view

GUIDANCE = record(searches_fights="i8", root_rng="i8")
_SEEDED_AFTER = 4
_CAREFUL_SHARE = 0.75  # of the playouts, in which the opponent times its moves as we do
_DEVIATION_COST = 0.002


@with_methods
class ScriptEvaluator(NamedTuple):
    head: Record
    script: Workspace

    def enter_node(self, state: State, mover: int, is_root: bool) -> None:
        """Every thread's tree must get the same root, so there the script has its own rng."""
        rng = state.rng[0]
        if is_root:
            state.rng[0] = self.head.root_rng
        self.script.sides[mover].careful = True
        ask_script(state, self.script, mover, self.head.searches_fights != 0)
        state.rng[0] = rng

    def list_options(self, state: State, slot: int, out: Span) -> int:
        return list_proposals(state, self.script, slot, out)

    def propose(self, sampler: Sampler, bandit: Bandit) -> int:
        return _propose_from_advice(sampler, bandit)

    def evaluate(self, state: State, search: Search, sampler: Sampler) -> float:
        """Each order at the root that is not the script's has a small price, lest noise pick it."""
        head = search.head
        self.script.sides[1 - head.player].careful = uniform(state.rng) < _CAREFUL_SHARE
        worth = play_out(state, self.script, head.player, head.lookahead)
        root = open_bandit(sampler.arena, head.root + NODE_WORDS)
        choices = choices_of(sampler.arena, root, search.path[0].arm)
        for variable in range(len(choices)):
            worth -= _DEVIATION_COST * (choices[variable] != root.variables[variable].first)
        return max(worth, -1.0)


@inline
def _propose_from_advice(sampler: Sampler, bandit: Bandit) -> int:
    """Naive sampling that starts from advice: the first value of each variable.

    The advice is sampled first. Every other value then counts as tried once, with that result, so
    that exploring changes a few variables at a time instead of all; on average, at least one.
    """
    if bandit.head.visits == _SEEDED_AFTER:
        seen = mean(bandit.values[0])
        for index in range(len(bandit.values)):
            value = bandit.values[index]
            if value.visits == 0:
                value.visits, value.total = 1, seen - 1e-9
    if bandit.head.visits >= _SEEDED_AFTER:
        free = 0
        for variable in range(len(bandit.variables)):
            free += bandit.variables[variable].count > 1
        sampler.run.epsilon_l = max(sampler.policy.epsilon_l, 1 / max(free, 1))
        return propose_naive(sampler, bandit)
    for variable in range(len(bandit.variables)):
        sampler.choices[variable] = bandit.variables[variable].first
    return DRAWN


@parallel_kernel
def iterate(
    guidance: Buffer,
    scripting: Buffer,
    game: Buffer,
    searching: Buffer,
    sampling: Buffer,
    arena: Buffer,
    count: int,
) -> bool:
    script = open_workspace(open_state(span(game)), span(scripting))
    evaluator = ScriptEvaluator(view(span(guidance), 0, 1, GUIDANCE)[0], script)
    return run_iterations(
        evaluator, span(game), span(searching), span(sampling), span(arena), count
    )
