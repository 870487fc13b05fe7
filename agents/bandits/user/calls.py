"""How a kernel calls a user's strategy on a bandit.

The strategy's notes are at the bandit's `extra`: each value's score, each value's memory, and then
the bandit's memory.
"""

import math

import numpy as np

from agents.bandits.draws import DRAWN
from agents.bandits.storage import BANDIT_WORDS, NONE, Bandit, Sampler, allocate, user_words
from microrts_env.native.buffers import record
from microrts_env.native.callbacks import address_in, span_at
from microrts_env.native.jit import Record, inline, routine
from microrts_env.native.span import Span, clear, copy, cut, view
from microrts_env.native.user_code.primitives import row_at
from microrts_env.native.user_code.programs import run_program

KEPT_DRAWS = 64
"""Of one call's untried macro-arms, so many of the latest are kept."""

CALL = record(
    # For the whole run.
    address="i8",  # of this record
    propose="i8",  # these three are addresses of programs, and the last two may be 0
    learn="i8",
    recommend="i8",
    test="i8",  # the id of a Python function that says whether choices are legal, or 0
    knows_total="i8",
    sampler="i8",  # an address
    sampler_words="i8",
    run="i8",  # an address, as are the next two
    rng="i8",
    kept_draws="i8",
    memory_size="i8",
    option_memory_size="i8",
    # For one call: first a few numbers, then addresses.
    bandit="i8",  # an offset
    arena_words="i8",
    draws="i8",  # how many untried macro-arms have been drawn
    sampled="i8",
    reward="f8",
    mean="f8",  # of all the bandit's rewards; NaN until it is needed
    arena="i8",
    head="i8",
    variables="i8",
    values="i8",
    scores="i8",
    option_memories="i8",
    memory="i8",
    # What comes back.
    chosen="i8",  # the offset of a tried macro-arm, or minus the number of a draw
    normal="f8",
    is_legal="i8",
)
"""The context of a strategy's handles. A sampler's POLICY has its address."""


@inline
def kept_draw(call: Record, bandit: Bandit, number: int) -> Span:
    """The choices of a call's draw. Those are numbered from 1."""
    count = len(bandit.variables)
    kept = view(span_at(call.kept_draws, KEPT_DRAWS * count), 0, KEPT_DRAWS * count, np.int32)
    return cut(kept, number % KEPT_DRAWS * count, count)


@inline
def _begin_call(sampler: Sampler, bandit: Bandit) -> Record:
    """The arena must have room for `user_words`."""
    arena, head, values = sampler.arena, bandit.head, len(bandit.values)
    if head.extra == NONE:
        size = user_words(values, sampler.policy.memory, sampler.policy.option_memory)
        head.extra = allocate(sampler, size)
        clear(cut(arena, head.extra, size))
    clear(cut(arena, head.extra, values))
    call = row_at(sampler.policy.call, CALL, 0)
    call.arena, call.arena_words, call.draws = address_in(arena, 0), len(arena), 0
    call.variables, call.values = address_in(bandit.variables, 0), address_in(bandit.values, 0)
    call.head = address_in(bandit.variables, -BANDIT_WORDS)
    call.bandit = (call.head - call.arena) // 8
    call.mean = math.nan
    call.scores = address_in(arena, head.extra)
    call.option_memories = address_in(arena, head.extra + values)
    call.memory = address_in(arena, head.extra + values * (1 + call.option_memory_size))
    return call


@inline
def ask_user(sampler: Sampler, bandit: Bandit, program: int) -> int:
    """The macro-arm that a program returns: the offset of one that was tried, or DRAWN."""
    call = _begin_call(sampler, bandit)
    run_program(program, call.address)
    if call.chosen > 0:
        return call.chosen
    copy(sampler.choices, kept_draw(call, bandit, -call.chosen))
    return DRAWN


@routine
def propose_user(sampler: Sampler, bandit: Bandit) -> int:
    return ask_user(sampler, bandit, row_at(sampler.policy.call, CALL, 0).propose)


@inline
def learn_user(sampler: Sampler, bandit: Bandit, arm: int, reward: float) -> None:
    """Run the user's `learn`, if there is one, on a reward that has been recorded."""
    if row_at(sampler.policy.call, CALL, 0).learn:
        _run_learn(sampler, bandit, arm, reward)


@routine
def _run_learn(sampler: Sampler, bandit: Bandit, arm: int, reward: float) -> None:
    call = _begin_call(sampler, bandit)
    call.sampled, call.reward = arm, reward
    run_program(call.learn, call.address)
