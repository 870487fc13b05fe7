"""The kernels behind a strategy's handles: legal macro-arms and random numbers.

Each takes the address of a CALL. A macro-arm is returned as that record's `chosen` holds one.
"""

import math

import numpy as np
from numpy.typing import NDArray

from agents.bandits.arms import find
from agents.bandits.draws import (
    ATTEMPTS,
    ATTEMPTS_TO_FULL_NOISE,
    ATTEMPTS_WITH_A_FALLBACK,
    DRAWN,
    NO_LEGAL_ARM,
    draw_random,
    is_allowed,
    shuffled_variables,
    start_draw,
    take,
    take_any,
)
from agents.bandits.storage import NONE, Bandit, Sampler, open_bandit, open_sampler
from agents.bandits.ucb import RANDOM_TRIES, draw_next
from agents.bandits.user.calls import CALL, kept_draw
from microrts_env.native.callbacks import address_in, span_at
from microrts_env.native.jit import Record, inline, kernel, routine
from microrts_env.native.rng import below, random_bits, uniform
from microrts_env.native.span import Span, copy, cut, view
from microrts_env.native.user_code.primitives import in_python, object_at, row_at
from microrts_env.native.user_code.safety import poll

_CHOICE = np.dtype(np.int32)
_DRAWS_BETWEEN_POLLS = 4096
_BOXES, _TAIL = 256, 3.6541528853610088  # with the tail from there on, so many boxes reach the top


@inline
def _open_call(address: int) -> tuple[Record, Sampler, Bandit]:
    call = row_at(address, CALL, 0)
    arena = span_at(call.arena, call.arena_words)
    sampler = open_sampler(span_at(call.sampler, call.sampler_words), arena)
    return call, sampler, open_bandit(arena, call.bandit)


@in_python
def _run_test(address: int, choices: int, count: int) -> None:
    call = row_at(address, CALL, 0)
    call.is_legal = object_at(call.test)([row_at(choices, _CHOICE, n) for n in range(count)])


@in_python
def _give_up() -> None:
    raise ValueError(NO_LEGAL_ARM)


@inline
def _passes_test(call: Record, sampler: Sampler, bandit: Bandit) -> bool:
    if not call.test:
        return True
    _run_test(call.address, address_in(sampler.choices, 0), len(bandit.variables))
    return call.is_legal != 0


@inline
def _keep(call: Record, sampler: Sampler, bandit: Bandit) -> int:
    """Keep the untried macro-arm in the sampler's choices."""
    call.draws += 1
    copy(kept_draw(call, bandit, call.draws), cut(sampler.choices, 0, len(bandit.variables)))
    return -call.draws


@kernel
def draw_legal(address: int, by_score: int) -> int:
    """By the scores or at random. Each refusal makes the next attempt more random."""
    call, sampler, bandit = _open_call(address)
    count = len(bandit.values)
    scores = view(span_at(call.scores, count), 0, count, np.float64)
    for attempt in range(ATTEMPTS_WITH_A_FALLBACK if bandit.head.arms else ATTEMPTS):
        noise = attempt / ATTEMPTS_TO_FULL_NOISE if by_score else 1.0
        if _draw(sampler, bandit, scores, noise) and _passes_test(call, sampler, bandit):
            return find(sampler, bandit) or _keep(call, sampler, bandit)
    if not bandit.head.arms:
        _give_up()
    return bandit.head.best


@inline
def _draw(sampler: Sampler, bandit: Bandit, scores: Span, noise: float) -> bool:
    """In random order, each variable takes any value with chance `noise`, and else its best."""
    start_draw(sampler)
    order = shuffled_variables(sampler, bandit)
    for place in range(len(order)):
        if noise > 0 and uniform(sampler.rng) < noise:
            has_value = take_any(sampler, bandit, order[place])
        else:
            has_value = _take_highest(sampler, bandit, scores, order[place])
        if not has_value:
            return False
    return True


@inline
def _take_highest(sampler: Sampler, bandit: Bandit, scores: Span, variable: int) -> bool:
    """Give the variable its allowed value of the highest score, or any of several such."""
    first, highest, ties = bandit.variables[variable].first, -math.inf, 0
    for index in range(first, first + bandit.variables[variable].count):
        if is_allowed(sampler, bandit, bandit.values[index]):
            ties *= scores[index] <= highest
            highest = max(highest, scores[index])
            sampler.candidates[ties] = index
            ties += scores[index] == highest
    if ties:
        place = below(sampler.rng, ties) if ties > 1 else 0
        take(sampler, bandit, variable, sampler.candidates[place])
    return ties > 0


@kernel
def draw_untried(address: int) -> int:
    """As UCB1 finds one; NONE if all have been tried."""
    call, sampler, bandit = _open_call(address)
    variables, cursors = bandit.variables, sampler.spare
    for _ in range(0 if bandit.head.exhausted else RANDOM_TRIES):
        if draw_random(sampler, bandit) == DRAWN and _is_new(call, sampler, bandit):
            return _keep(call, sampler, bandit)
    while not bandit.head.exhausted:
        if sampler.run.stamp % _DRAWS_BETWEEN_POLLS == 0:  # there may be no end of illegal ones
            poll()
        for index in range(len(variables)):
            cursors[index] = variables[index].cursor
        if draw_next(sampler, bandit) and _is_new(call, sampler, bandit):
            # Step back, since the strategy may not sample it.
            for index in range(len(variables)):
                variables[index].cursor = cursors[index]
            bandit.head.exhausted = False
            return _keep(call, sampler, bandit)
    if not bandit.head.arms:
        raise ValueError("no macro-arm is legal")
    return NONE


@inline
def _is_new(call: Record, sampler: Sampler, bandit: Bandit) -> bool:
    return find(sampler, bandit) == NONE and _passes_test(call, sampler, bandit)


@inline
def _rng_of(call: Record) -> Span:
    return view(span_at(call.rng, 1), 0, 1, np.uint64)


@kernel
def draw_bits(address: int) -> int:
    """63 random bits."""
    return random_bits(_rng_of(row_at(address, CALL, 0)))


def _ziggurat() -> NDArray[np.float64]:
    """The half-widths of boxes of equal area that cover exp(-x²/2), from the bottom up."""
    height = math.exp(-(_TAIL**2) / 2)
    area = _TAIL * height + math.sqrt(math.pi / 2) * math.erfc(_TAIL / math.sqrt(2))
    widths = [area / height, _TAIL]  # the first box stands for the tail too
    while len(widths) < _BOXES:
        height += area / widths[-1]
        widths.append(math.sqrt(-2 * math.log(height)))
    return np.array([*widths, 0.0])


_WIDTHS = _ziggurat()
_HEIGHTS = np.exp(-(_WIDTHS**2) / 2)


@kernel
def draw_normal(address: int) -> int:
    """Set the call's `normal`, by Marsaglia and Tsang's ziggurat. Most take one random word."""
    call = row_at(address, CALL, 0)
    box, x = _draw_from_box(_rng_of(call))
    call.normal = x if abs(x) < _WIDTHS[box + 1] else _settle_at_edge(_rng_of(call), box, x)
    return 0


@inline
def _draw_from_box(rng: Span) -> tuple[int, float]:
    bits = random_bits(rng)
    box = bits & (_BOXES - 1)
    return box, ((bits >> 10) * 2.0**-52 - 1) * _WIDTHS[box]


@routine
def _settle_at_edge(rng: Span, box: int, x: float) -> float:
    """Keep a draw from the part of a box that the curve cuts, or else draw again."""
    while abs(x) >= _WIDTHS[box + 1]:
        if box == 0:
            return math.copysign(_draw_from_tail(rng), x)
        height = _HEIGHTS[box] + uniform(rng) * (_HEIGHTS[box + 1] - _HEIGHTS[box])
        if height < math.exp(-x * x / 2):
            break
        box, x = _draw_from_box(rng)
    return x


@inline
def _draw_from_tail(rng: Span) -> float:
    while True:
        beyond = -math.log(1 - uniform(rng)) / _TAIL
        if beyond * beyond < -2 * math.log(1 - uniform(rng)):
            return _TAIL + beyond
