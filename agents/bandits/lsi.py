"""Linear side information: probe each value, draw candidates, then halve them down to one."""

import math
from typing import NamedTuple

import numpy as np

from agents.bandits.arms import find
from agents.bandits.draws import (
    DEAD_END,
    DRAWN,
    is_allowed,
    shuffled_variables,
    start_draw,
    take,
    take_any,
)
from agents.bandits.storage import (
    ENTRY,
    ENTRY_WORDS,
    NONE,
    Bandit,
    Sampler,
    allocate,
    arm_at,
    choices_of,
    heap_of,
    learn_values,
    mean,
)
from microrts_env.native.bits import bit_length
from microrts_env.native.buffers import Buffer, record, records
from microrts_env.native.jit import Record, inline, routine
from microrts_env.native.rng import below, uniform
from microrts_env.native.span import Span, clear, cut, view, words

PROBING, GENERATING, HALVING = range(3)
PROGRESS = record(
    phase="i8",
    probed="i8",  # the value whose turn it is, and its variable
    probed_variable="i8",
    arms_at="i8",  # where in the arena the probes, and later the candidates, begin
    probe_arms="i8",
    draws_left="i8",
    survivors="i8",
    pulls_left="i8",  # in this round
)
_PROGRESS_WORDS = words(PROGRESS)
_WEIGHT_FLOOR = 0.01
_STRIDE = 2**31 - 1  # a prime, so that stepping by it visits every value before any repeats
_MAX_REPEATS = 1000  # of draws that bring no new candidate
_MAX_ROUNDS = 30  # enough to halve the largest budget


class Notes(NamedTuple):
    """What LSI keeps for a bandit, at its head's `extra`."""

    progress: Record
    weights: Span  # by value
    ranking: Span  # of the variables by entropy, or of the values in one draw by union


@inline
def notes_words(values: int) -> int:
    return _PROGRESS_WORDS + values * (1 + ENTRY_WORDS)


def probes_tried(arena: Buffer, notes: int) -> int:
    """How many macro-arms served as probes, and were forgotten when the candidates were drawn."""
    return 0 if notes == NONE else int(records(arena, notes, PROGRESS)["probe_arms"][0])


@inline
def _open_notes(sampler: Sampler, bandit: Bandit) -> Notes:
    arena, at, values = sampler.arena, bandit.head.extra, len(bandit.values)
    return Notes(
        view(arena, at, 1, PROGRESS)[0],
        view(arena, at + _PROGRESS_WORDS, values, np.float64),
        view(arena, at + _PROGRESS_WORDS + values, values, ENTRY),
    )


@routine
def propose_lsi(sampler: Sampler, bandit: Bandit) -> int:
    """The next probe, candidate or survivor.

    The bandit must be the only one in its arena, which must have room for `notes_words`.
    """
    if bandit.head.extra == NONE:
        bandit.head.extra = allocate(sampler, notes_words(len(bandit.values)))
        clear(cut(sampler.arena, bandit.head.extra, _PROGRESS_WORDS))
        fresh = _open_notes(sampler, bandit).progress
        fresh.arms_at, fresh.probed = sampler.run.used, below(sampler.rng, len(bandit.values))
    notes = _open_notes(sampler, bandit)
    progress = notes.progress
    if progress.phase == PROBING:
        if sampler.run.spent < _probing_budget(sampler, bandit):
            return _draw_probe(sampler, bandit, progress)
        _start_generating(sampler, bandit, notes)
    if progress.phase == GENERATING:
        if _draw_candidate(sampler, bandit, notes):
            return DRAWN
        if bandit.head.arms == 0:
            return DEAD_END
        progress.phase, progress.survivors = HALVING, bandit.head.arms
        _start_round(sampler, bandit, progress, 1)
    heap = heap_of(sampler.arena, bandit)
    return heap[-progress.pulls_left % progress.survivors].item


@routine
def learn_lsi(sampler: Sampler, bandit: Bandit, arm: int, reward: float) -> None:
    """Credit a probe's reward to its values, or count a pull of the round of halving."""
    progress = _open_notes(sampler, bandit).progress
    if progress.phase == PROBING:
        choices = choices_of(sampler.arena, bandit, arm)
        if sampler.policy.credits_all:
            learn_values(bandit, choices, reward)
        elif choices[progress.probed_variable] == progress.probed:
            bandit.values[progress.probed].total += reward
            bandit.values[progress.probed].visits += 1
        progress.probed = (progress.probed + _STRIDE) % len(bandit.values)
    elif progress.phase == HALVING and not sampler.run.finished:
        progress.pulls_left -= 1
        if progress.pulls_left == 0:
            _halve(sampler, bandit, progress)
            _start_round(sampler, bandit, progress, 0)


@inline
def _probing_budget(sampler: Sampler, bandit: Bandit) -> int:
    """The iterations for probing: equally many for each value, if they reach all values."""
    share = int(sampler.policy.first_share * sampler.run.total)
    return share if share < len(bandit.values) else share - share % len(bandit.values)


@inline
def _draw_probe(sampler: Sampler, bandit: Bandit, progress: Record) -> int:
    """The probed value, with every other variable at its first value or at a random one."""
    noise = sampler.run.noise
    if noise > 0 and uniform(sampler.rng) < noise / 4:  # it may be legal in no company
        progress.probed = (progress.probed + _STRIDE) % len(bandit.values)
    owner = len(bandit.variables) - 1
    while bandit.variables[owner].first > progress.probed:
        owner -= 1
    progress.probed_variable = owner
    start_draw(sampler)
    if not is_allowed(sampler, bandit, bandit.values[progress.probed]):
        return DEAD_END
    take(sampler, bandit, owner, progress.probed)
    order = shuffled_variables(sampler, bandit)
    for place in range(len(order)):
        variable, special = order[place], bandit.variables[order[place]].first
        if variable == owner:
            continue
        at_random = sampler.policy.random_fill or (noise > 0 and uniform(sampler.rng) < noise)
        if not at_random and is_allowed(sampler, bandit, bandit.values[special]):
            take(sampler, bandit, variable, special)
        elif not take_any(sampler, bandit, variable):
            return DEAD_END
    return DRAWN


@inline
def _rounds(arms: int) -> int:
    """How many halvings leave one of so many macro-arms."""
    return bit_length(arms - 1)


@routine
def _start_generating(sampler: Sampler, bandit: Bandit, notes: Notes) -> None:
    """Turn the probes into weights, forget their macro-arms, and fix the number of candidates."""
    for index in range(len(bandit.variables)):
        entropy = _weigh(bandit, bandit.variables[index], notes.weights)
        notes.ranking[index].key, notes.ranking[index].item = -entropy, index
    sort_descending(cut(notes.ranking, 0, len(bandit.variables)))

    # As many candidates as can each be sampled at least once in every round.
    budget, candidates = sampler.run.total - sampler.run.spent, 1
    for rounds in range(1, _MAX_ROUNDS + 1):
        candidates = max(candidates, min(budget // rounds, 1 << rounds))
    candidates = max(int(candidates * sampler.policy.candidate_share), 1)
    head, progress = bandit.head, notes.progress
    progress.phase, progress.draws_left, progress.probe_arms = GENERATING, candidates, head.arms
    head.arms = head.capacity = head.best = 0
    sampler.run.used = progress.arms_at


@inline
def _weigh(bandit: Bandit, variable: Record, weights: Span) -> float:
    """Set the weights of a variable's values, and return their entropy."""
    values = cut(bandit.values, variable.first, variable.count)
    weights = cut(weights, variable.first, variable.count)
    lowest, total, probed = math.inf, 0.0, 0
    for index in range(len(values)):
        if values[index].visits:
            lowest = min(lowest, mean(values[index]))
            total += mean(values[index])
            probed += 1
    weight_sum = entropy = 0.0
    for index in range(len(values)):
        # A value that the budget did not reach is taken to be average.
        estimate = mean(values[index]) if values[index].visits else total / max(probed, 1)
        weights[index] = (estimate - lowest if probed else 0.0) + _WEIGHT_FLOOR
        weight_sum += weights[index]
    for index in range(len(values)):
        entropy -= weights[index] / weight_sum * math.log(weights[index] / weight_sum)
    return entropy


@routine
def _draw_candidate(sampler: Sampler, bandit: Bandit, notes: Notes) -> bool:
    """Draw until a candidate is new. It is then sampled, as a start on the first round."""
    for _ in range(_MAX_REPEATS):
        if notes.progress.draws_left <= 0 and bandit.head.arms:
            break
        if not 0 < sampler.run.noise < 1:  # trying again after a refusal is free
            notes.progress.draws_left -= 1
        start_draw(sampler)
        if sampler.policy.by_union:
            is_complete = _draw_by_union(sampler, bandit, notes)
        else:
            is_complete = _draw_by_entropy(sampler, bandit, notes)
        if is_complete and find(sampler, bandit) == NONE:
            return True
    return False


@inline
def _weighted_key(sampler: Sampler, weight: float) -> float:
    """A random key. Among several, each is the highest in proportion to its weight."""
    return math.log(1 - uniform(sampler.rng)) / weight


@inline
def _draw_by_entropy(sampler: Sampler, bandit: Bandit, notes: Notes) -> bool:
    """Draw each variable's value by the weights, the variable of least entropy first."""
    for place in range(len(bandit.variables)):
        variable = bandit.variables[notes.ranking[place].item]
        best, highest = -1, -math.inf
        for index in range(variable.first, variable.first + variable.count):
            key = _weighted_key(sampler, notes.weights[index])
            if key > highest and is_allowed(sampler, bandit, bandit.values[index]):
                best, highest = index, key
        if best < 0:
            return False
        take(sampler, bandit, notes.ranking[place].item, best)
    return True


@inline
def _draw_by_union(sampler: Sampler, bandit: Bandit, notes: Notes) -> bool:
    """Draw from the values of all variables at once, until each variable has one."""
    for owner in range(len(bandit.variables)):
        sampler.choices[owner] = -1
        variable = bandit.variables[owner]
        for index in range(variable.first, variable.first + variable.count):
            notes.ranking[index].key = _weighted_key(sampler, notes.weights[index])
            notes.ranking[index].item = owner << 32 | index  # both in one item
    sort_descending(notes.ranking)
    assigned = 0
    for place in range(len(notes.ranking)):
        owner, index = notes.ranking[place].item >> 32, notes.ranking[place].item & 0xFFFFFFFF
        if sampler.choices[owner] < 0 and is_allowed(sampler, bandit, bandit.values[index]):
            take(sampler, bandit, owner, index)
            assigned += 1
    return assigned == len(bandit.variables)


@routine
def _start_round(sampler: Sampler, bandit: Bandit, progress: Record, pulled: int) -> None:
    """Share what is left of the budget equally between the rounds of halving to come.

    `pulled` is how often each survivor has been sampled in this round already.
    """
    while progress.survivors > 1:
        left = sampler.run.total - sampler.run.spent + pulled * progress.survivors
        each = max(left // (progress.survivors * _rounds(progress.survivors)), 1) - pulled
        if each > 0:
            progress.pulls_left = each * progress.survivors
            return
        _halve(sampler, bandit, progress)
        pulled = 0
    sampler.run.finished = True


@routine
def _halve(sampler: Sampler, bandit: Bandit, progress: Record) -> None:
    """Keep the better half of the survivors."""
    survivors = cut(heap_of(sampler.arena, bandit), 0, progress.survivors)
    for place in range(len(survivors)):
        survivors[place].key = mean(arm_at(sampler.arena, survivors[place].item))
    sort_descending(survivors)
    progress.survivors = (len(survivors) + 1) >> 1
    bandit.head.best = survivors[0].item


@routine
def sort_descending(entries: Span) -> None:
    """Shell sort: NumPy's sorts allocate, and take longer to compile than all the rest."""
    gap = len(entries)
    while gap > 1:
        gap = max(gap * 5 // 11, 1) if gap >= 5 else 1
        for start in range(gap, len(entries)):
            key, item, place = entries[start].key, entries[start].item, start
            while place >= gap and entries[place - gap].key < key:
                entries[place] = entries[place - gap]
                place -= gap
            entries[place].key, entries[place].item = key, item
