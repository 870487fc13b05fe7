"""Informed sampling: naive sampling whose local bandits start from a prior over their values.

A value's score is its log prior, plus its advantage over the bandit's mean in units of
`prior_weight`. Exploring draws by the scores, and exploiting takes the highest of each variable.
`scoring` is any record with that weight and the `temperature` of the draws.
"""

import math

import numpy as np

from agents.bandits.draws import DRAWN, is_allowed, start_draw, take
from agents.bandits.storage import NONE, Bandit, Sampler, allocate, arm_at, choices_of, heap_of
from microrts_env.native.jit import Record, inline, routine
from microrts_env.native.rng import uniform
from microrts_env.native.span import Span, copy, cut, view

TINY = 1e-30
"""Keeps a logarithm finite."""
_SHRINKAGE = 4  # samples after which half of an advantage is believed


@inline
def priors_words(values: int) -> int:
    return (values + 1) >> 1


@inline
def _log_priors(sampler: Sampler, bandit: Bandit) -> Span:
    return view(sampler.arena, bandit.head.extra, len(bandit.values), np.float32)


@inline
def _mean_reward(bandit: Bandit) -> float:
    """The mean of all the bandit's rewards. Each is in the total of one value of variable 0."""
    total = 0.0
    for index in range(bandit.variables[0].count):
        total += bandit.values[index].total
    return total / max(bandit.head.visits, 1)


@inline
def _score(sampler: Sampler, bandit: Bandit, scoring: Record, index: int, baseline: float) -> float:
    value = bandit.values[index]
    advantage = (value.total - value.visits * baseline) / (value.visits + _SHRINKAGE)
    return float(_log_priors(sampler, bandit)[index] + advantage / scoring.prior_weight)


@inline
def propose_informed(sampler: Sampler, bandit: Bandit, scoring: Record, log_priors: Span) -> int:
    """A bandit's first proposal stores `log_priors`, one for each value; later ones ignore them.

    The arena must then have room for `priors_words`.
    """
    if bandit.head.extra == NONE:
        bandit.head.extra = allocate(sampler, priors_words(len(bandit.values)))
        copy(_log_priors(sampler, bandit), cut(log_priors, 0, len(bandit.values)))
    explores = bandit.head.arms > 0 and uniform(sampler.rng) < sampler.policy.epsilon_0
    _draw(sampler, bandit, scoring, scoring.temperature if explores else 0.0)
    return DRAWN


@routine
def _draw(sampler: Sampler, bandit: Bandit, scoring: Record, temperature: float) -> None:
    """Draw by the softmax of the scores; at temperature 0, take the highest.

    The variables pick in their order, and one whose pick is ruled out takes its last value. That
    is how an env treats a policy's orders, and so what its probabilities are made for.
    """
    baseline = _mean_reward(bandit)
    start_draw(sampler)
    for number in range(len(bandit.variables)):
        variable, best, highest = bandit.variables[number], 0, -math.inf
        for index in range(variable.first, variable.first + variable.count):
            score = _score(sampler, bandit, scoring, index, baseline)
            if temperature:  # with Gumbel's noise, the highest is a draw from the softmax
                score -= temperature * math.log(TINY - math.log(uniform(sampler.rng) + TINY))
            if score > highest:
                best, highest = index, score
        if not is_allowed(sampler, bandit, bandit.values[best]):
            best = variable.first + variable.count - 1
        take(sampler, bandit, number, best)


@routine
def recommend(sampler: Sampler, bandit: Bandit, scoring: Record) -> None:
    """Set the bandit's best to the macro-arm of the highest scores, or the nearest tried one."""
    heap, baseline, highest = heap_of(sampler.arena, bandit), _mean_reward(bandit), -math.inf
    _draw(sampler, bandit, scoring, 0.0)
    for place in range(len(heap)):
        choices, total = choices_of(sampler.arena, bandit, heap[place].item), 0.0
        for number in range(len(choices)):
            wanted = _score(sampler, bandit, scoring, sampler.choices[number], baseline)
            total -= abs(_score(sampler, bandit, scoring, choices[number], baseline) - wanted)
        if total > highest and arm_at(sampler.arena, heap[place].item).visits:
            bandit.head.best, highest = heap[place].item, total
