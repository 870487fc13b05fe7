"""The paper's greedy form of MLPS: maximise the sum of marginal means plus one shared bonus."""

import math

from agents.bandits.draws import (
    DEAD_END,
    DRAWN,
    is_allowed,
    is_untried,
    shuffled_variables,
    start_draw,
    take,
)
from agents.bandits.storage import Bandit, Sampler, mean
from microrts_env.native.jit import inline, routine
from microrts_env.native.rng import uniform
from microrts_env.native.span import copy, cut

_PASSES = 10
_UNTRIED = 1e6  # stands for the infinite bonus of an untried value, and prefers more of them


@routine
def propose_mlps(sampler: Sampler, bandit: Bandit) -> int:
    """The best macro-arm of several greedy passes, each over the variables in another order."""
    widest = 0
    for index in range(len(bandit.variables)):
        widest = max(widest, bandit.variables[index].count)
    bonus = sampler.policy.mlps_c * widest
    bonus *= math.sqrt((widest + 1) * math.log(bandit.head.visits + 1))
    choices, best = cut(sampler.choices, 0, len(bandit.variables)), -math.inf
    for _ in range(_PASSES if sampler.run.noise == 0 else 1):
        weight = _greedy_pass(sampler, bandit, bonus)
        if weight > best:
            best = weight
            copy(sampler.spare, choices)
    copy(choices, cut(sampler.spare, 0, len(choices)))
    return DRAWN if best > -math.inf else DEAD_END


@inline
def _greedy_pass(sampler: Sampler, bandit: Bandit, bonus: float) -> float:
    """Draw one macro-arm, and return its weight: the paper's W."""
    start_draw(sampler)
    order = shuffled_variables(sampler, bandit)
    means, shared = 0.0, 0.0  # the least visited value so far decides the shared bonus
    for place in range(len(order)):
        variable = bandit.variables[order[place]]
        at_random = sampler.run.noise > 0 and uniform(sampler.rng) < sampler.run.noise
        best, highest, best_mean, best_shared = -1, -math.inf, 0.0, 0.0
        for index in range(variable.first, variable.first + variable.count):
            value = bandit.values[index]
            if not is_allowed(sampler, bandit, value):
                continue
            if at_random or is_untried(value):
                own, then_shared = _UNTRIED + uniform(sampler.rng), shared
            else:
                own, then_shared = mean(value), max(shared, bonus / math.sqrt(max(value.visits, 1)))
            if own + then_shared > highest:
                best, highest, best_mean, best_shared = index, own + then_shared, own, then_shared
        if best < 0:
            return -math.inf
        take(sampler, bandit, order[place], best)
        means, shared = means + best_mean, best_shared
    c = sampler.policy.pass_c
    return c * means + shared / c if c else means + shared
