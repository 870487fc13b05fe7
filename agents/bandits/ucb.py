"""UCB1 over whole macro-arms. Without first-play urgency, the urgency is infinite."""

from agents.bandits.arms import find
from agents.bandits.draws import DEAD_END, DRAWN, draw_random, is_allowed, start_draw, take
from agents.bandits.storage import NONE, Bandit, Sampler, heap_of
from microrts_env.native.jit import inline, routine

RANDOM_TRIES = 4


@routine
def propose_ucb(sampler: Sampler, bandit: Bandit) -> int:
    """An untried macro-arm while no known one scores above the urgency; else the highest."""
    head, heap = bandit.head, heap_of(sampler.arena, bandit)
    urgency = sampler.policy.fpu + sampler.policy.fpu_slope * (0.5 + 0.5 * head.prior)
    if not head.exhausted and (head.arms == 0 or heap[0].key <= urgency):
        for _ in range(RANDOM_TRIES):
            if draw_random(sampler, bandit) == DRAWN and find(sampler, bandit) == NONE:
                return DRAWN
        # Few are left, if any. Only counting through them all can tell which.
        while not head.exhausted:
            if draw_next(sampler, bandit) and find(sampler, bandit) == NONE:
                return DRAWN
            if head.arms == 0:
                return DEAD_END
    return heap[0].item if head.arms else DEAD_END


@inline
def draw_next(sampler: Sampler, bandit: Bandit) -> bool:
    """Draw the combination at the variables' cursors, and step them on like an odometer.

    Return whether that combination is legal.
    """
    variables = bandit.variables
    start_draw(sampler)
    is_legal, digit = True, len(variables) - 1
    for index in range(len(variables)):
        value = variables[index].first + variables[index].cursor
        if not is_allowed(sampler, bandit, bandit.values[value]):
            is_legal, digit = False, index  # and so is everything that starts this way
            break
        take(sampler, bandit, index, value)
    while digit >= 0 and variables[digit].cursor + 1 == variables[digit].count:
        digit -= 1
    for index in range(digit + 1, len(variables)):
        variables[index].cursor = 0
    if digit < 0:
        bandit.head.exhausted = True
    else:
        variables[digit].cursor += 1
    return is_legal
