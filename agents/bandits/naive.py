"""Naive sampling, in one phase or two, and plain epsilon-greedy."""

from agents.bandits.draws import draw_from_marginals, draw_random
from agents.bandits.memory import Bandit, Sampler, heap_of
from microrts_env.engine.dice import below, uniform
from microrts_env.engine.jit import inline


@inline
def in_first_phase(sampler: Sampler) -> bool:
    policy, run = sampler.policy, sampler.run
    return run.spent + 1 <= policy.first_count + policy.first_share * run.total


@inline
def _explores(sampler: Sampler, bandit: Bandit, epsilon: float) -> bool:
    # Trying again after a refusal keeps the share of exploration at epsilon.
    insists = (bandit.head.arms == 0) | (0 < sampler.run.noise < 1)
    return insists | (uniform(sampler.dice) < epsilon)


@inline
def propose_naive(sampler: Sampler, bandit: Bandit) -> int:
    policy, first = sampler.policy, in_first_phase(sampler)
    if _explores(sampler, bandit, policy.first_epsilon_0 if first else policy.epsilon_0):
        epsilon_l = policy.first_epsilon_l if first else policy.epsilon_l
        return draw_from_marginals(sampler, bandit, max(epsilon_l, sampler.run.noise))
    heap = heap_of(sampler.arena, bandit)
    epsilon_g = policy.first_epsilon_g if first else policy.epsilon_g
    if epsilon_g > 0 and uniform(sampler.dice) < epsilon_g:
        return heap[below(sampler.dice, len(heap))].item
    return heap[0].item


@inline
def propose_greedy(sampler: Sampler, bandit: Bandit) -> int:
    if _explores(sampler, bandit, sampler.policy.epsilon_0):
        return draw_random(sampler, bandit)
    return heap_of(sampler.arena, bandit)[0].item
