"""The paper's evaluators: every option is open, and a leaf is played out and then scored."""

import functools
from typing import Any, NamedTuple

from agents.bandits.sampling import propose
from agents.bandits.storage import Bandit, Sampler
from agents.search.loop import Iterate, Search, open_search, run_iterations
from agents.search.settings import Settings
from microrts_env import Game
from microrts_env.bots.baselines import RandomBiased
from microrts_env.bots.games import play_bots
from microrts_env.bots.interface import BotInstance, CompiledBot, restart
from microrts_env.bots.scripts.evaluation import evaluate_by
from microrts_env.engine.options import list_options
from microrts_env.engine.plan import plan_buffer
from microrts_env.engine.playout import play_biased
from microrts_env.engine.state import State
from microrts_env.native.buffers import Buffer
from microrts_env.native.jit import parallel_kernel, with_methods
from microrts_env.native.rng import random_bits
from microrts_env.native.span import Span, cut, span


@with_methods
class RandomRolloutEvaluator(NamedTuple):
    """Plays out with random-biased: a twin of the next, for the speed of the engine's own loop."""

    form: int

    def enter_node(self, state: State, mover: int, is_root: bool) -> None:
        pass

    def list_options(self, state: State, slot: int, out: Span) -> int:
        return list_options(state, slot, out)

    def propose(self, sampler: Sampler, bandit: Bandit) -> int:
        return propose(sampler, bandit)

    def evaluate(self, state: State, search: Search, sampler: Sampler) -> float:
        play_biased(state, state.head.time + search.head.lookahead)
        return evaluate_by(state, search.head.player, self.form)


@with_methods
class BotRolloutEvaluator(NamedTuple):
    """Plays out with any compiled bot on both sides."""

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
        return evaluate_by(state, search.head.player, search.head.form)


@parallel_kernel
def iterate_randomly(
    game: Buffer,
    search_buffer: Buffer,
    sampler_buffer: Buffer,
    arena: Buffer,
    count: int,
) -> bool:
    evaluator = RandomRolloutEvaluator(open_search(span(search_buffer)).head.form)
    return run_iterations(
        evaluator, span(game), span(search_buffer), span(sampler_buffer), span(arena), count
    )


@parallel_kernel
def iterate_with_bots(
    bots: tuple[int, int],
    plans: Buffer,
    game: Buffer,
    search_buffer: Buffer,
    sampler_buffer: Buffer,
    arena: Buffer,
    count: int,
) -> bool:
    evaluator = BotRolloutEvaluator(bots, span(plans))
    return run_iterations(
        evaluator, span(game), span(search_buffer), span(sampler_buffer), span(arena), count
    )


def kernel_for(settings: Settings) -> Any:
    """The kernel that `iterate_for` will run."""
    is_random = isinstance(settings.playout_bot, RandomBiased)
    return iterate_randomly if is_random else iterate_with_bots


def iterate_for(settings: Settings, game: Game) -> Iterate:
    """One tree's evaluator, for a planner's `policy`."""
    if isinstance(bot := settings.playout_bot, RandomBiased):
        return RandomRollouts(iterate_randomly)
    return _BotRollouts(bot, game)


class RandomRollouts(functools.partial[bool]):
    is_quick = True


class _BotRollouts:
    """Keeps the bots alive, since the kernel has only their addresses."""

    def __init__(self, bot: CompiledBot, game: Game) -> None:
        self._bots = [BotInstance(bot, game.rules, game.width, game.height) for _ in range(2)]
        addresses = self._bots[0].address, self._bots[1].address
        self._bound = addresses, plan_buffer(game.width * game.height, 2)

    def __call__(self, *arguments: Any) -> bool:
        return iterate_with_bots(*self._bound, *arguments)
