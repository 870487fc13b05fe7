"""Naive sampling, in one phase or two, and plain epsilon-greedy."""

from agents.bandits.draws import draw_from_marginals, draw_random
from agents.bandits.storage import Bandit, Sampler, heap_of
from microrts_env.native.jit import inline
from microrts_env.native.rng import below, uniform


@inline
def enter_phase(sampler: Sampler) -> None:
    """Before each iteration."""
    policy, run = sampler.policy, sampler.run
    first = run.spent + 1 <= policy.first_count + policy.first_share * run.total
    run.epsilon_0 = policy.first_epsilon_0 if first else policy.epsilon_0
    run.epsilon_l = max(policy.first_epsilon_l if first else policy.epsilon_l, run.noise)
    run.epsilon_g = policy.first_epsilon_g if first else policy.epsilon_g


@inline
def _explores(sampler: Sampler, bandit: Bandit, epsilon: float) -> bool:
    # Trying again after a refusal keeps the share of exploration at epsilon.
    insists = (bandit.head.arms == 0) | (0 < sampler.run.noise < 1)
    return insists | (uniform(sampler.rng) < epsilon)


@inline
def propose_naive(sampler: Sampler, bandit: Bandit) -> int:
    run = sampler.run
    if _explores(sampler, bandit, run.epsilon_0):
        return draw_from_marginals(sampler, bandit, run.epsilon_l)
    heap = heap_of(sampler.arena, bandit)
    if run.epsilon_g > 0 and uniform(sampler.rng) < run.epsilon_g:
        return heap[below(sampler.rng, len(heap))].item
    return heap[0].item


@inline
def propose_greedy(sampler: Sampler, bandit: Bandit) -> int:
    if _explores(sampler, bandit, sampler.policy.epsilon_0):
        return draw_random(sampler, bandit)
    return heap_of(sampler.arena, bandit)[0].item
