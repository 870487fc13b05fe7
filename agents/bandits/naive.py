"""Naive sampling, in one phase or two, and plain epsilon-greedy."""

from agents.bandits.draws import (
    DEAD_END,
    DRAWN,
    draw_random,
    is_allowed,
    is_untried,
    shuffled_variables,
    start_draw,
    take,
)
from agents.bandits.storage import Bandit, Sampler, heap_of, mean
from microrts_env.native.bits import select
from microrts_env.native.jit import inline
from microrts_env.native.rng import below, uniform
from microrts_env.native.span import Span, cut


@inline
def enter_phase(sampler: Sampler) -> None:
    """Set the run's epsilons to those of the phase that the next iteration is in."""
    policy, run = sampler.policy, sampler.run
    first = run.spent + 1 <= policy.first_count + policy.first_share * run.total
    run.epsilon_0 = policy.first_epsilon_0 if first else policy.epsilon_0
    run.epsilon_l = max(policy.first_epsilon_l if first else policy.epsilon_l, run.noise)
    run.epsilon_g = policy.first_epsilon_g if first else policy.epsilon_g


@inline
def propose_naive(sampler: Sampler, bandit: Bandit) -> int:
    """Explore through the local bandits, or exploit through the global one."""
    run = sampler.run
    if _explores(sampler, bandit, run.epsilon_0):
        return draw_from_marginals(sampler, bandit, run.epsilon_l)
    heap = heap_of(sampler.arena, bandit)
    if run.epsilon_g > 0 and uniform(sampler.rng) < run.epsilon_g:
        return heap[below(sampler.rng, len(heap))].item
    return heap[0].item


@inline
def propose_greedy(sampler: Sampler, bandit: Bandit) -> int:
    """Explore with a random macro-arm, or exploit the one with the best mean."""
    if _explores(sampler, bandit, sampler.policy.epsilon_0):
        return draw_random(sampler, bandit)
    return heap_of(sampler.arena, bandit)[0].item


@inline
def _explores(sampler: Sampler, bandit: Bandit, epsilon: float) -> bool:
    # Trying again after a refusal keeps the share of exploration at epsilon.
    insists = (bandit.head.arms == 0) | (0 < sampler.run.noise < 1)
    return insists | (uniform(sampler.rng) < epsilon)


@inline
def draw_from_marginals(sampler: Sampler, bandit: Bandit, epsilon: float) -> int:
    """Naive sampling's exploration: each variable asks its own epsilon-greedy bandit."""
    start_draw(sampler)
    order, candidates = shuffled_variables(sampler, bandit), sampler.candidates
    for place in range(len(order)):
        variable = bandit.variables[order[place]]
        left = variable.count
        for index in range(left):
            candidates[index] = variable.first + index
        while True:
            picked = _pick_locally(sampler, bandit, cut(candidates, 0, left), epsilon)
            if is_allowed(sampler, bandit, bandit.values[candidates[picked]]):
                break
            left -= 1
            if left == 0:
                return DEAD_END
            candidates[picked] = candidates[left]
        take(sampler, bandit, order[place], candidates[picked])
    return DRAWN


@inline
def _pick_locally(sampler: Sampler, bandit: Bandit, candidates: Span, epsilon: float) -> int:
    """An untried candidate if there is one; else any with chance epsilon; else the best."""
    untried, best, highest = 0, 0, -1e300
    for place in range(len(candidates)):
        value = bandit.values[candidates[place]]
        sampler.spare[untried] = place
        untried += is_untried(value)
        best = select(mean(value) > highest, place, best)
        highest = max(highest, mean(value))
    if untried and (sampler.run.noise == 0 or uniform(sampler.rng) >= sampler.run.noise):
        return sampler.spare[below(sampler.rng, untried)]
    explores = uniform(sampler.rng) < epsilon
    return select(explores, below(sampler.rng, len(candidates)), best)
