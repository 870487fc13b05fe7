"""The macro-arms that a bandit has tried: found by a hash table, ranked by a heap."""

import math

import numpy as np

from agents.bandits.storage import (
    ARM_WORDS,
    ENTRY,
    ENTRY_WORDS,
    NONE,
    Bandit,
    Sampler,
    allocate,
    arm_at,
    choices_of,
    has_room,
    heap_of,
    mean,
)
from microrts_env.native.bits import folded_product
from microrts_env.native.jit import Record, inline, routine
from microrts_env.native.span import Span, clear, copy, cut, view

FIRST_CAPACITY = 4
TABLE_WORDS = ENTRY_WORDS + 1  # for each unit of capacity
_HASH_FACTOR = 0x2545F4914F6CDD1D
_RANKING_STEP = 32  # all are ranked again when the visits have grown by one part in so many


@inline
def arm_words(variables: int) -> int:
    return ARM_WORDS + ((variables + 1) >> 1)


@inline
def _buckets(arena: Span, head: Record) -> Span:
    return view(arena, head.table + head.capacity * ENTRY_WORDS, 2 * head.capacity, np.int32)


@inline
def _hash(choices: Span) -> int:
    mixed = 0
    for index in range(len(choices)):
        mixed = folded_product(mixed ^ (choices[index] + 1), _HASH_FACTOR)
    return mixed >> 32 & 0xFFFFFFFF


@inline
def _differ(first: Span, second: Span) -> bool:
    difference = 0
    for index in range(len(first)):
        difference |= first[index] ^ second[index]
    return difference != 0


@inline
def _look_up(arena: Span, bandit: Bandit, choices: Span, code: int) -> int:
    if bandit.head.arms == 0:
        return NONE
    buckets = _buckets(arena, bandit.head)
    index = code & (len(buckets) - 1)
    while buckets[index] != NONE:
        arm = buckets[index]
        if arm_at(arena, arm).hash == code and not _differ(choices_of(arena, bandit, arm), choices):
            return arm
        index = (index + 1) & (len(buckets) - 1)
    return NONE


@routine
def find(sampler: Sampler, bandit: Bandit) -> int:
    """The macro-arm with the sampler's choices, or NONE if it has not been tried."""
    choices = cut(sampler.choices, 0, len(bandit.variables))
    return _look_up(sampler.arena, bandit, choices, _hash(choices))


@inline
def _add_to_buckets(buckets: Span, arm: int, code: int) -> None:
    index = code & (len(buckets) - 1)
    while buckets[index] != NONE:
        index = (index + 1) & (len(buckets) - 1)
    buckets[index] = arm


@inline
def admit(sampler: Sampler, bandit: Bandit) -> int:
    """The macro-arm with the sampler's choices, added if it is new; NONE if there is no room."""
    arena, head = sampler.arena, bandit.head
    choices = cut(sampler.choices, 0, len(bandit.variables))
    code = _hash(choices)
    at = _look_up(arena, bandit, choices, code)
    if at != NONE:
        return at
    capacity = max(2 * head.capacity, FIRST_CAPACITY) if head.arms == head.capacity else 0
    if not has_room(sampler, arm_words(len(choices)) + capacity * TABLE_WORDS):
        return NONE
    if capacity:
        _move_table(arena, bandit, allocate(sampler, capacity * TABLE_WORDS), capacity)
    at = allocate(sampler, arm_words(len(choices)))
    arm = arm_at(arena, at)
    arm.total, arm.visits, arm.place, arm.child, arm.hash = 0.0, 0, head.arms, NONE, code
    copy(choices_of(arena, bandit, at), choices)
    _add_to_buckets(_buckets(arena, head), at, code)
    head.arms += 1
    entry = heap_of(arena, bandit)[arm.place]
    entry.key, entry.item = -math.inf, at
    return at


@routine
def _move_table(arena: Span, bandit: Bandit, table: int, capacity: int) -> None:
    """Move the heap to a larger table, and build its hash table anew."""
    head, heap = bandit.head, heap_of(arena, bandit)
    copy(view(arena, table, capacity, ENTRY), heap)
    head.table, head.capacity = table, capacity
    buckets = _buckets(arena, head)
    clear(buckets)
    for place in range(len(heap)):
        _add_to_buckets(buckets, heap[place].item, arm_at(arena, heap[place].item).hash)


@inline
def _score(sampler: Sampler, bandit: Bandit, arm: Record) -> float:
    """The mean on a scale from 0 to 1, plus UCB1's bonus if the strategy has one."""
    key = 0.5 + 0.5 * mean(arm)
    if sampler.policy.ucb_c > 0:
        key += sampler.policy.ucb_c * math.sqrt(bandit.head.log_visits / arm.visits)
    return key


@inline
def rank(sampler: Sampler, bandit: Bandit, at: int) -> None:
    """Restore the heap after a reward for one macro-arm."""
    arena, head = sampler.arena, bandit.head
    if sampler.policy.ucb_c > 0 and head.visits >= head.rank_again_at:
        _rank_all(sampler, bandit)
        return
    heap, arm = heap_of(arena, bandit), arm_at(arena, at)
    key, place = _score(sampler, bandit, arm), arm.place
    while place > 0 and heap[(place - 1) >> 1].key < key:
        place = _move_entry(arena, heap, (place - 1) >> 1, place)
    _sink(arena, heap, place, key, at)


@inline
def _move_entry(arena: Span, heap: Span, origin: int, place: int) -> int:
    """Move a heap's entry from `origin` to `place`, and return the place that is now free."""
    heap[place] = heap[origin]
    arm_at(arena, heap[place].item).place = place
    return origin


@inline
def _sink(arena: Span, heap: Span, place: int, key: float, at: int) -> None:
    """Put a macro-arm at a free place of the heap, or as far below it as its key requires."""
    while 2 * place + 1 < len(heap):
        child = 2 * place + 1
        child += heap[min(child + 1, len(heap) - 1)].key > heap[child].key
        if heap[child].key <= key:
            break
        place = _move_entry(arena, heap, child, place)
    heap[place].key, heap[place].item = key, at
    arm_at(arena, at).place = place


@routine
def _rank_all(sampler: Sampler, bandit: Bandit) -> None:
    """Rebuild the heap with the present ln N in UCB1's bonus.

    Doing so only when N has grown by 1/32 keeps an iteration's cost flat, and leaves a bonus less
    than 0.5% short.
    """
    arena, head = sampler.arena, bandit.head
    head.log_visits = math.log(head.visits)
    head.rank_again_at = head.visits + 1 + head.visits // _RANKING_STEP
    heap = heap_of(arena, bandit)
    for place in range(len(heap) - 1, -1, -1):
        at = heap[place].item
        _sink(arena, heap, place, _score(sampler, bandit, arm_at(arena, at)), at)
