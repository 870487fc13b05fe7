"""Bandits in memory: their records, and views of those for compiled code and for Python.

All bandits of a search live in one arena of words, and refer to its parts by offset. A pickled
Solver holds these records as they are, so a change to any but POLICY needs a migration.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from microrts_env.native.buffers import Buffer, Records, record, records
from microrts_env.native.jit import Record, inline
from microrts_env.native.span import Span, view, words

NONE = 0
"""No offset, and no resource."""

NAIVE, GREEDY, UCB, MLPS, LSI, INFORMED, GRADIENT, USER = range(8)
"""The kinds of strategy."""

POLICY = record(
    kind="i8",
    epsilon_0="f8",
    epsilon_l="f8",
    epsilon_g="f8",
    first_epsilon_0="f8",  # these three hold during the first phase
    first_epsilon_l="f8",
    first_epsilon_g="f8",
    first_count="i8",  # the first phase lasts this many iterations, plus
    first_share="f8",  # this share of the total
    ucb_c="f8",  # 0 ranks macro-arms by their means alone
    fpu="f8",  # the urgency is fpu + fpu_slope * the bandit's prior
    fpu_slope="f8",
    mlps_c="f8",
    random_fill="i8",
    by_union="i8",
    credits_all="i8",
    candidate_share="f8",
    pass_c="f8",  # if not 0, MLPS ranks its passes by this times the means, plus the plain bonus
    rate="f8",
    block="i8",
    memory="i8",  # these three are for a user's strategy; see user/calls.py
    option_memory="i8",
    call="i8",
)
"""A strategy's kind and parameters."""
RUN = record(
    total="i8",  # the budget, in iterations
    spent="i8",
    finished="i8",  # the strategy has no use for more iterations
    epsilon_0="f8",  # of the present phase
    epsilon_l="f8",
    epsilon_g="f8",
    noise="f8",  # from 0 to 1; rises while proposals are being refused
    stamp="i8",  # numbers the draws, so that `taken` is never cleared
    cost="i8",  # of the draw under way
    used="i8",  # words of the arena
    full="i8",  # something did not fit in it
)
"""How far a strategy has got with its budget."""
BANDIT = record(
    budget="i8",  # the most that the values of a macro-arm may cost together
    prior="f8",  # the expected reward before any sample
    log_visits="f8",  # as of the latest ranking
    variables="i4",
    values="i4",
    visits="i4",
    arms="i4",
    capacity="i4",  # in macro-arms
    table="i4",  # `capacity` entries of a heap, then twice as many of a hash table
    best="i4",  # the recommended macro-arm
    rank_again_at="i4",  # a number of visits
    exhausted="i4",  # every legal macro-arm has been proposed
    extra="i4",  # where a strategy has its notes, and informed sampling its priors
)
"""The head of a bandit. Its variables follow it, and then all their values."""
VARIABLE = record(first="i4", count="i4", cursor="i4", tag="i4")
"""Its values are `count` from `first` on. UCB1 counts through them with `cursor`."""
VALUE = record(total="f8", visits="i4", resource="i4", cost="i4", tag="i4")
"""Rewards run from -1 to 1, and more is better. A tag means whatever the bandit's owner likes."""
ARM = record(total="f8", visits="i4", place="i4", child="i4", hash="u4")
"""A macro-arm. Its choices follow it: an index into the values for each variable."""
ENTRY = record(key="f8", item="i8")
"""An element of a heap or a ranking."""

BANDIT_WORDS, VARIABLE_WORDS, VALUE_WORDS = words(BANDIT), words(VARIABLE), words(VALUE)
ARM_WORDS, ENTRY_WORDS = words(ARM), words(ENTRY)
RUN_AT = words(POLICY)
RNG_AT = RUN_AT + words(RUN)
_ARRAYS_AT, _ARRAYS = RNG_AT + 1, 5  # a sampler's, from `choices` to `taken`


class Sampler(NamedTuple):
    """A strategy at work, on one bandit or on all those of a tree."""

    policy: Record
    run: Record
    rng: Span
    choices: Span  # the macro-arm being drawn
    spare: Span  # scratch space
    order: Span  # of the variables
    candidates: Span  # values of one variable
    taken: Span  # by resource, the stamp of the last draw that used it
    arena: Span


class Bandit(NamedTuple):
    head: Record
    variables: Span
    values: Span


def blank_sampler(size: int) -> Buffer:
    """`size` bounds the number of variables, of values of a variable, and of resources."""
    return np.zeros(_ARRAYS_AT + _ARRAYS * size, np.int64)


@inline
def open_sampler(buffer: Span, arena: Span) -> Sampler:
    first = _ARRAYS_AT
    size = (len(buffer) - first) // _ARRAYS
    return Sampler(
        view(buffer, 0, 1, POLICY)[0],
        view(buffer, RUN_AT, 1, RUN)[0],
        view(buffer, RNG_AT, 1, np.uint64),
        view(buffer, first, size, np.int32),
        view(buffer, first + size, size, np.int32),
        view(buffer, first + 2 * size, size, np.int32),
        view(buffer, first + 3 * size, size, np.int32),
        view(buffer, first + 4 * size, size, np.int64),
        arena,
    )


@inline
def has_room(sampler: Sampler, size: int) -> bool:
    """Whether so many more words fit in the arena. If not, the run is marked as full."""
    fits = sampler.run.used + size <= len(sampler.arena)
    sampler.run.full |= not fits
    return fits


@inline
def allocate(sampler: Sampler, size: int) -> int:
    """Take words that `has_room` has found, and return their offset. They are not cleared."""
    sampler.run.used += size
    return sampler.run.used - size


@inline
def bandit_words(variables: int, values: int) -> int:
    return BANDIT_WORDS + variables * VARIABLE_WORDS + values * VALUE_WORDS


@inline
def user_words(values: int, memory: int, option_memory: int) -> int:
    """Of the notes of a user's strategy."""
    return values * (1 + option_memory) + memory


@inline
def open_bandit(arena: Span, at: int) -> Bandit:
    head = view(arena, at, 1, BANDIT)[0]
    variables = view(arena, at + BANDIT_WORDS, head.variables, VARIABLE)
    values = view(arena, at + bandit_words(head.variables, 0), head.values, VALUE)
    return Bandit(head, variables, values)


@inline
def arm_at(arena: Span, at: int) -> Record:
    return view(arena, at, 1, ARM)[0]


@inline
def choices_of(arena: Span, bandit: Bandit, arm: int) -> Span:
    return view(arena, arm + ARM_WORDS, len(bandit.variables), np.int32)


@inline
def heap_of(arena: Span, bandit: Bandit) -> Span:
    return view(arena, bandit.head.table, bandit.head.arms, ENTRY)


@inline
def mean(stats: Record) -> float:
    return stats.total / max(stats.visits, 1)


@inline
def learn_values(bandit: Bandit, choices: Span, reward: float) -> None:
    """Credit a macro-arm's reward to each of its values."""
    for variable in range(len(choices)):
        value = bandit.values[choices[variable]]
        value.visits += 1
        value.total += reward


def run_of(sampler: Buffer) -> Records:
    return records(sampler, RUN_AT, RUN)


def blank_bandit(counts: Sequence[int], at: int = 0) -> Buffer:
    """An arena that ends with one untried bandit, whose variables have so many values each."""
    size = bandit_words.py_func(len(counts), sum(counts))  # type: ignore[attr-defined]
    arena = np.zeros(at + size, np.int64)
    records(arena, at, BANDIT)[["variables", "values"]] = len(counts), sum(counts)
    variables = BanditView(arena, at).variables
    variables["count"], variables["first"] = counts, np.cumsum([0, *counts[:-1]])
    return arena


class ArmTotals(NamedTuple):
    choices: tuple[int, ...]
    visits: int
    total: float


class BanditView:
    """A bandit as Python sees it. Writes go through to the arena."""

    def __init__(self, arena: Buffer, at: int) -> None:
        self.arena = arena
        self.head = records(arena, at, BANDIT)[0]
        at += BANDIT_WORDS
        self.variables = records(arena, at, VARIABLE, int(self.head["variables"]))
        at += VARIABLE_WORDS * len(self.variables)
        self.values = records(arena, at, VALUE, int(self.head["values"]))

    def arm(self, at: int) -> ArmTotals:
        total, visits, *_ = records(self.arena, at, ARM)[0].tolist()
        return ArmTotals(choices_at(self.arena, at, len(self.variables)), visits, total)

    def best(self) -> ArmTotals:
        return self.arm(int(self.head["best"]))

    def most_visited(self, count: int) -> list[ArmTotals]:
        """The recommended macro-arm, then the others by visits and mean."""
        heap = records(self.arena, int(self.head["table"]), ENTRY, int(self.head["arms"]))
        offsets = heap["item"]
        arms = self.arena[offsets[:, None] + np.arange(ARM_WORDS)].view(ARM)[:, 0]
        ranked = np.lexsort((-arms["total"], -arms["visits"], offsets != self.head["best"]))
        return [self.arm(at) for at in offsets[ranked[:count]].tolist()]


def choices_at(arena: Buffer, arm: int, variables: int) -> tuple[int, ...]:
    """`choices_of` for Python."""
    return tuple(arena[arm + ARM_WORDS :].view(np.int32)[:variables].tolist())
