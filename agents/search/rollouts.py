"""The paper's evaluators: every option is open, and a leaf is played out and then scored."""

from typing import NamedTuple

from agents.bandits.sampling import propose
from agents.bandits.storage import Bandit, Sampler
from agents.search.context import Search
from agents.search.loop import run_iterations
from microrts_env.bots.games import play_bots
from microrts_env.bots.interface import restart
from microrts_env.engine.evaluation import evaluate
from microrts_env.engine.options import list_options
from microrts_env.engine.playout import play_biased
from microrts_env.engine.state import State
from microrts_env.native.buffers import Buffer
from microrts_env.native.jit import parallel_kernel, with_methods
from microrts_env.native.rng import random_bits
from microrts_env.native.span import Span, cut, span


@with_methods
class RandomRolloutEvaluator(NamedTuple):
    """Plays out with random-biased, which the engine has built in for speed."""

    form: int

    def enter_node(self, state: State, mover: int, is_root: bool) -> None:
        pass

    def list_options(self, state: State, slot: int, out: Span) -> int:
        return list_options(state, slot, out)

    def propose(self, sampler: Sampler, bandit: Bandit) -> int:
        return propose(sampler, bandit)

    def evaluate(self, state: State, search: Search, sampler: Sampler) -> float:
        play_biased(state, state.head.time + search.head.lookahead)
        return evaluate(state, search.head.player, self.form)


@with_methods
class BotRolloutEvaluator(NamedTuple):
    """Plays out with any compiled bot on both sides."""

    form: int
    bots: tuple[int, int]
    plans: Span

    def enter_node(self, state: State, mover: int, is_root: bool) -> None:
        pass

    def list_options(self, state: State, slot: int, out: Span) -> int:
        return list_options(state, slot, out)

    def propose(self, sampler: Sampler, bandit: Bandit) -> int:
        return propose(sampler, bandit)

    def evaluate(self, state: State, search: Search, sampler: Sampler) -> float:
        for bot in self.bots:
            restart(bot, random_bits(state.rng))
        limit, no_fog = state.head.time + search.head.lookahead, cut(self.plans, 0, 0)
        play_bots(state, self.bots, self.plans, limit, True, no_fog)
        return evaluate(state, search.head.player, self.form)


@parallel_kernel
def iterate_randomly(
    form: int, game: Buffer, searching: Buffer, sampling: Buffer, arena: Buffer, count: int
) -> bool:
    evaluator = RandomRolloutEvaluator(form)
    return run_iterations(
        evaluator, span(game), span(searching), span(sampling), span(arena), count
    )


@parallel_kernel
def iterate_with_bots(
    form: int,
    bots: tuple[int, int],
    plans: Buffer,
    game: Buffer,
    searching: Buffer,
    sampling: Buffer,
    arena: Buffer,
    count: int,
) -> bool:
    evaluator = BotRolloutEvaluator(form, bots, span(plans))
    return run_iterations(
        evaluator, span(game), span(searching), span(sampling), span(arena), count
    )
