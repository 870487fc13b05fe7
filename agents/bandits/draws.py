"""Drawing a legal macro-arm into the sampler's choices, one variable at a time."""

from agents.bandits.storage import NONE, Bandit, Sampler
from microrts_env.native.bits import select
from microrts_env.native.jit import Record, inline, routine
from microrts_env.native.rng import below
from microrts_env.native.span import Span, cut

DRAWN, DEAD_END = -1, -2
"""Proposals other than a known macro-arm: the one in the sampler's choices, and none at all."""

ATTEMPTS_TO_FULL_NOISE = 20  # each refused proposal makes the next more random
ATTEMPTS_WITH_A_FALLBACK, ATTEMPTS = 200, 100_000
NO_LEGAL_ARM = f"no legal macro-arm was found in {ATTEMPTS} attempts"

PATIENCE = 8
"""Untried values go first, until a problem's `legal` has refused them this often. Meanwhile their
`total` is minus the number of refusals."""


@inline
def is_untried(value: Record) -> bool:
    return (value.visits == 0) & (value.total > -PATIENCE)


@inline
def start_draw(sampler: Sampler) -> None:
    sampler.run.stamp += 1
    sampler.run.cost = 0


@inline
def is_allowed(sampler: Sampler, bandit: Bandit, value: Record) -> bool:
    """Whether the value's resource is free, and its cost fits, in the draw under way."""
    is_free = sampler.taken[value.resource] != sampler.run.stamp
    return is_free & (sampler.run.cost + value.cost <= bandit.head.budget)


@inline
def take(sampler: Sampler, bandit: Bandit, variable: int, index: int) -> None:
    """Give the variable the value at this index, and use up its resource and cost."""
    value = bandit.values[index]
    sampler.choices[variable] = index
    sampler.taken[value.resource] = select(value.resource == NONE, 0, sampler.run.stamp)
    sampler.run.cost += value.cost


@inline
def shuffled_variables(sampler: Sampler, bandit: Bandit) -> Span:
    order = cut(sampler.order, 0, len(bandit.variables))
    order[0] = 0
    for variable in range(1, len(order)):
        place = below(sampler.rng, variable + 1)
        order[variable] = order[place]
        order[place] = variable
    return order


@inline
def take_any(sampler: Sampler, bandit: Bandit, variable: int) -> bool:
    """Give the variable one of its legal values, all being equally likely."""
    first, legal = bandit.variables[variable].first, 0
    for index in range(first, first + bandit.variables[variable].count):
        sampler.candidates[legal] = index
        legal += is_allowed(sampler, bandit, bandit.values[index])
    if legal:
        take(sampler, bandit, variable, sampler.candidates[below(sampler.rng, legal)])
    return legal > 0


@routine
def draw_random(sampler: Sampler, bandit: Bandit) -> int:
    """Give each variable, in random order, any legal value. Return DRAWN or DEAD_END."""
    start_draw(sampler)
    order = shuffled_variables(sampler, bandit)
    for place in range(len(order)):
        if not take_any(sampler, bandit, order[place]):
            return DEAD_END
    return DRAWN
