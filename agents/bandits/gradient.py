"""Gradient sampling: each variable draws its value from a softmax, and learns by blocks of samples.

A value's preference is the sum of the advantages of the samples that used it. An advantage is the
variable's credit for a sample less the block's mean, in standard deviations. The logits are the
preferences times rate / √samples, so no budget is needed in advance.

The recommendation is the mode: the most preferred values that fit together. It is sampled now and
then, and as the last of a budget, so that it is known to be legal and has statistics.
"""

import math
from typing import NamedTuple

from agents.bandits.draws import DEAD_END, DRAWN, is_allowed, shuffled_variables, start_draw, take
from agents.bandits.lsi import sort_descending
from agents.bandits.storage import (
    ENTRY,
    ENTRY_WORDS,
    NONE,
    Bandit,
    Sampler,
    allocate,
    choices_of,
)
from microrts_env.native.bits import select
from microrts_env.native.buffers import Buffer, Records, record, records
from microrts_env.native.jit import Record, inline, routine
from microrts_env.native.rng import uniform
from microrts_env.native.span import Span, clear, cut, view, words

PROGRESS = record(
    samples="i8",  # in the blocks that have ended
    in_block="i8",
    since_mode="i8",  # samples that have been learned from
    is_mode="i8",  # of the latest proposal
    recommended="i8",  # the macro-arm of the latest mode, or NONE
)
PREFERENCE = record(
    preference="f8",
    weight="f8",  # in the softmax
    credit="f8",  # these two are sums over the block
    visits="f8",
)
"""Of a value."""
CREDIT = record(
    local="f8",  # the owner of the bandit may set this, to be added to the next reward
    total="f8",  # over the block
    deviation="f8",  # the sum of the squared distances from each block's mean
)
"""Of a variable."""
_PROGRESS_WORDS, _PREFERENCE_WORDS, _CREDIT_WORDS = (
    words(PROGRESS),
    words(PREFERENCE),
    words(CREDIT),
)
_BLOCKS_A_MODE = 8
_WARM_UP = 20  # samples added under the root, lest the first block settle anything
_TIE_BREAK = 1e-3  # of the first preferences, or a variable that nothing affects would never vary
_LOWEST_LOGIT = -30.0  # so that any allowed value can be drawn
_LEAST_SPREAD = 1e-9


class Notes(NamedTuple):
    """What the strategy keeps for a bandit, at its head's `extra`."""

    progress: Record
    values: Span
    variables: Span
    ranking: Span  # scratch space


@inline
def gradient_words(variables: int, values: int) -> int:
    return _PROGRESS_WORDS + values * _PREFERENCE_WORDS + variables * (_CREDIT_WORDS + ENTRY_WORDS)


@inline
def open_notes(sampler: Sampler, bandit: Bandit) -> Notes:
    arena, at, variables = sampler.arena, bandit.head.extra, len(bandit.variables)
    variables_at = at + gradient_words(0, len(bandit.values))
    return Notes(
        view(arena, at, 1, PROGRESS)[0],
        view(arena, at + _PROGRESS_WORDS, len(bandit.values), PREFERENCE),
        view(arena, variables_at, variables, CREDIT),
        view(arena, variables_at + variables * _CREDIT_WORDS, variables, ENTRY),
    )


@routine
def propose_gradient(sampler: Sampler, bandit: Bandit) -> int:
    """`draw_gradient`, for callers that should not each hold a copy of it."""
    return draw_gradient(sampler, bandit)


@inline
def draw_gradient(sampler: Sampler, bandit: Bandit) -> int:
    """The mode if it is due, or else a draw. The arena must have room for `gradient_words`."""
    if bandit.head.extra == NONE:
        _start_notes(sampler, bandit)
    notes, run = open_notes(sampler, bandit), sampler.run
    progress = notes.progress
    is_last = run.spent + 1 == run.total and progress.since_mode > 0
    progress.is_mode = is_last or progress.since_mode >= _BLOCKS_A_MODE * sampler.policy.block
    if progress.is_mode:
        # If the mode is refused, the most visited macro-arm stands in for it.
        progress.since_mode, progress.recommended = 0, NONE
        return _draw_mode(sampler, bandit)
    start_draw(sampler)
    order = shuffled_variables(sampler, bandit)
    for place in range(len(order)):
        if not _take_by_weight(sampler, bandit, notes, order[place]):
            return DEAD_END
    return DRAWN


@routine
def _start_notes(sampler: Sampler, bandit: Bandit) -> None:
    size = gradient_words(len(bandit.variables), len(bandit.values))
    bandit.head.extra = allocate(sampler, size)
    clear(cut(sampler.arena, bandit.head.extra, size))
    values = open_notes(sampler, bandit).values
    for index in range(len(values)):
        values[index].preference, values[index].weight = _TIE_BREAK * uniform(sampler.rng), 1.0


@inline
def _take_by_weight(sampler: Sampler, bandit: Bandit, notes: Notes, number: int) -> bool:
    """Draw one of the variable's allowed values. Refusals even the weights out."""
    first, count = bandit.variables[number].first, bandit.variables[number].count
    floor, total, allowed = sampler.run.noise**2, 0.0, 0
    for index in range(first, first + count):
        fits = is_allowed(sampler, bandit, bandit.values[index])
        total += (notes.values[index].weight + floor) * fits
        sampler.candidates[allowed] = index
        allowed += fits
    if allowed == 0:
        return False
    left, picked = uniform(sampler.rng) * total, 0
    for place in range(allowed - 1):
        left -= notes.values[sampler.candidates[place]].weight + floor
        picked += left >= 0
    take(sampler, bandit, number, sampler.candidates[picked])
    return True


@routine
def _draw_mode(sampler: Sampler, bandit: Bandit) -> int:
    """Each variable takes its most preferred allowed value, the strongest preference first."""
    notes = open_notes(sampler, bandit)
    _end_block(sampler, bandit)
    start_draw(sampler)
    for number in range(len(bandit.variables)):
        favourite = _favourite(sampler, bandit, notes, number)
        if favourite < 0:
            return DEAD_END
        entry = notes.ranking[number]
        entry.key, entry.item = notes.values[favourite].preference, number
    sort_descending(notes.ranking)
    for place in range(len(notes.ranking)):
        favourite = _favourite(sampler, bandit, notes, notes.ranking[place].item)
        if favourite < 0:
            return DEAD_END
        take(sampler, bandit, notes.ranking[place].item, favourite)
    return DRAWN


@inline
def _favourite(sampler: Sampler, bandit: Bandit, notes: Notes, number: int) -> int:
    """The variable's most preferred value of those that are allowed, or -1."""
    variable, best, highest = bandit.variables[number], -1, -math.inf
    for index in range(variable.first, variable.first + variable.count):
        preference = notes.values[index].preference
        if preference > highest and is_allowed(sampler, bandit, bandit.values[index]):
            best, highest = index, preference
    return best


@routine
def learn_gradient(sampler: Sampler, bandit: Bandit, arm: int, reward: float) -> None:
    """Learn from the reward of a macro-arm, and recommend the latest mode."""
    progress = open_notes(sampler, bandit).progress
    credit_choices(sampler, bandit, choices_of(sampler.arena, bandit, arm), reward)
    if progress.is_mode and not sampler.run.full:  # if it is full, `arm` may be a stand-in
        progress.recommended = arm
    bandit.head.best = select(progress.recommended == NONE, bandit.head.best, progress.recommended)


@inline
def credit_choices(sampler: Sampler, bandit: Bandit, choices: Span, reward: float) -> None:
    """Add a sample to the block, unless it was the mode, which is no draw from the softmax."""
    notes = open_notes(sampler, bandit)
    progress = notes.progress
    if progress.is_mode:
        return
    for number in range(len(choices)):
        variable, value = notes.variables[number], notes.values[choices[number]]
        credit = reward + variable.local
        variable.deviation += _added_deviation(credit, variable.total, progress.in_block)
        variable.total += credit
        value.credit += credit
        value.visits += 1
    progress.in_block += 1
    progress.since_mode += 1
    if progress.in_block == sampler.policy.block:
        _end_block(sampler, bandit)


@inline
def _added_deviation(credit: float, total: float, count: int) -> float:
    """What one more adds to the squared deviations of `count` credits, by Welford's method."""
    return (count * credit - total) ** 2 * (1 / max(count * (count + 1), 1))


@routine
def _end_block(sampler: Sampler, bandit: Bandit) -> None:
    """Add the block's advantages to the preferences, and work out the softmax again."""
    notes = open_notes(sampler, bandit)
    progress = notes.progress
    progress.samples += progress.in_block
    scale = sampler.policy.rate * (1 / math.sqrt(progress.samples + _WARM_UP))
    for number in range(len(bandit.variables)):
        variable, credits = bandit.variables[number], notes.variables[number]
        values = cut(notes.values, variable.first, variable.count)
        mean, highest = credits.total / max(progress.in_block, 1), -math.inf
        spread = math.sqrt(credits.deviation / max(progress.samples, 1)) + _LEAST_SPREAD
        for index in range(len(values)):
            value = values[index]
            value.preference += (value.credit - value.visits * mean) / spread
            value.credit = value.visits = 0.0
            highest = max(highest, value.preference)
        for index in range(len(values)):
            logit = scale * (values[index].preference - highest)
            values[index].weight = math.exp(max(logit, _LOWEST_LOGIT))
        credits.total = 0.0
    progress.in_block = 0


def notes_view(arena: Buffer, at: int, values: int) -> tuple[Records, Records]:
    """The progress and the values' preferences, as Python sees them. Writes go through."""
    return records(arena, at, PROGRESS), records(arena, at + _PROGRESS_WORDS, PREFERENCE, values)
