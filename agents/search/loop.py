"""The search loop: descend by the bandits, evaluate the leaf, and back the reward up.

A macro-arm gets its node only on its second visit. Most are never visited again, so this saves
most of the memory, and changes nothing else.

The kernels of a search take four buffers: a `game` to play in, that of the `Search`, that of the
`Sampler`, and the `arena` with the nodes.
"""

import math
from collections.abc import Callable
from typing import NamedTuple, Protocol

import numpy as np

from agents.bandits.arms import admit
from agents.bandits.draws import DRAWN
from agents.bandits.naive import enter_phase
from agents.bandits.sampling import learn
from agents.bandits.storage import (
    NONE,
    USER,
    Bandit,
    Sampler,
    arm_at,
    heap_of,
    mean,
    open_sampler,
)
from agents.bandits.strategies import Strategy, new_sampler
from agents.bandits.user.calls import learn_user
from agents.search.nodes import add_node, bandit_of, load_node, node_at, play_arm
from microrts_env import Game
from microrts_env.bots.scripts.evaluation import evaluate_by
from microrts_env.engine.options import MAX_ADJACENT_OPTIONS, ORDER
from microrts_env.engine.snapshot import copy_game
from microrts_env.engine.state import NEVER, State, open_state
from microrts_env.engine.tick import run_to_decision
from microrts_env.engine.units import has_idle, is_over
from microrts_env.native.buffers import Buffer, record, records
from microrts_env.native.jit import Record, inline, kernel
from microrts_env.native.rng import random_bits
from microrts_env.native.span import Span, span, view, words

MAX_DEPTH = 100
_LOG_DISCOUNT = math.log(0.99) / 10  # a cycle

SEARCH = record(
    player="i8",
    root="i8",  # NONE until the first iteration
    root_time="i8",
    nodes="i8",
    length="i8",  # of the path
    max_depth="i8",
    lookahead="i8",
    form="i8",  # of the evaluation, for `evaluate_by`
    python_evaluates="i8",
    root_evaluation="f8",  # if Python evaluates
)
STEP = record(node="i4", arm="i4")
_PATH_AT = words(SEARCH)
_OPTIONS_AT = _PATH_AT + words(STEP, MAX_DEPTH)
_ORDER_WORDS = words(ORDER)


class Search(NamedTuple):
    """What a search keeps besides its tree."""

    head: Record
    path: Span  # of the iteration under way, a STEP for each level
    options: Span  # scratch space for those of one unit


def new_buffers(
    game: Game, strategy: Strategy, max_depth: int, lookahead: int
) -> tuple[Buffer, Buffer]:
    """Those of the `Search` and of the `Sampler`, for games of this size."""
    most_options = MAX_ADJACENT_OPTIONS + (game.width + 2) * (game.height + 2)
    search_buffer = np.zeros(_OPTIONS_AT + words(ORDER, most_options), np.int64)
    records(search_buffer, 0, SEARCH)[["max_depth", "lookahead"]] = max_depth, lookahead
    return search_buffer, new_sampler(strategy, most_options)


@inline
def open_search(buffer: Span) -> Search:
    options = view(buffer, _OPTIONS_AT, (len(buffer) - _OPTIONS_AT) // _ORDER_WORDS, ORDER)
    path = view(buffer, _PATH_AT, MAX_DEPTH, STEP)
    return Search(view(buffer, 0, 1, SEARCH)[0], path, options)


class Evaluator(Protocol):
    """The one place where anything plugs into the search: to guide it, play out or evaluate.

    An evaluator is a named tuple with these methods, decorated `@with_methods`, and a kernel that
    hands it to `run_iterations`. The loop is compiled anew for each, so none pays for another.
    """

    def enter_node(self, state: State, mover: int, is_root: bool) -> None:
        """Called before a state becomes a node. It must leave the state as it is."""

    def list_options(self, state: State, slot: int, out: Span) -> int:
        """Write the orders that an idle unit may choose from, and count them."""

    def propose(self, sampler: Sampler, bandit: Bandit) -> int:
        """The tree policy: a node's next macro-arm, or DRAWN for the one in `sampler.choices`."""

    def evaluate(self, state: State, search: Search, sampler: Sampler) -> float:
        """The value of a leaf to the searching player, from -1 to 1. It may play the state on."""


Iterate = Callable[[Buffer, Buffer, Buffer, Buffer, int], bool]
"""An evaluator as Python calls it: its kernel, with all but the four buffers and the count bound.

One with a true attribute `is_quick` has playouts of a low and known cost, so a search without a
clock need not start with a slice of one."""


@kernel
def set_root(
    source: Buffer,
    game: Buffer,
    search_buffer: Buffer,
    sampler_buffer: Buffer,
    player: int,
    seed: int,
) -> None:
    """`start_search` for Python."""
    start_search(
        open_state(span(source)),
        span(game),
        span(search_buffer),
        span(sampler_buffer),
        player,
        seed,
    )


@inline
def start_search(
    source: State, game: Span, search_buffer: Span, sampler_buffer: Span, player: int, seed: int
) -> None:
    """Start afresh from `source`, with the search's own rng: it must not foresee the game's."""
    copy_game(game, source)
    state, head = open_state(game), open_search(search_buffer).head
    sampler = open_sampler(sampler_buffer, sampler_buffer)  # the arena is not touched
    state.rng[0] = seed
    sampler.rng[0] = random_bits(state.rng)
    head.player, head.root_time, head.root, head.nodes = player, state.head.time, NONE, 0
    run = sampler.run
    run.spent, run.finished, run.full = 0, False, False
    run.used = NONE + 1  # so that nothing is at the offset NONE


@inline
def run_iterations(
    evaluator: Evaluator,
    game: Span,
    search_buffer: Span,
    sampler_buffer: Span,
    arena: Span,
    count: int,
) -> bool:
    """Run up to `count` iterations. False if not even the root fits. The game is scratch space.

    If Python evaluates, stop after one playout, for `finish_iteration`.
    """
    state, search, sampler = (
        open_state(game),
        open_search(search_buffer),
        open_sampler(sampler_buffer, arena),
    )
    for _ in range(count):
        if sampler.run.finished:
            break
        enter_phase(sampler)
        if not _descend(evaluator, state, search, sampler):
            return False
        evaluation = evaluator.evaluate(state, search, sampler)
        if search.head.python_evaluates:
            break
        _back_up(state, search, sampler, evaluation)
    return True


@kernel
def finish_iteration(
    game: Buffer, search_buffer: Buffer, sampler_buffer: Buffer, arena: Buffer, evaluation: float
) -> None:
    """Back up Python's evaluation of the playout that ended in `game`."""
    sampler = open_sampler(span(sampler_buffer), span(arena))
    _back_up(open_state(span(game)), open_search(span(search_buffer)), sampler, evaluation)


@inline
def _descend(evaluator: Evaluator, state: State, search: Search, sampler: Sampler) -> bool:
    """Follow the bandits to a leaf, note the path, and leave the leaf's state in `state`."""
    arena, head = sampler.arena, search.head
    node, parent, arm, length = head.root, NONE, NONE, 0
    while True:
        is_loaded = node == NONE
        if is_loaded:
            node = expand(evaluator, state, search, sampler, parent, arm)
            if node == NONE:
                break
            if arm == NONE:
                head.root = node
            else:
                arm_at(arena, arm).child = node
        arm = _select(evaluator, sampler, node)
        search.path[length].node, search.path[length].arm = node, arm
        length += 1
        child = arm_at(arena, arm).child
        if child == NONE:
            if not is_loaded:
                load_node(state, arena, node)
            play_arm(state, arena, node, arm)
            run_to_decision(state, NEVER - 1)
            if arm_at(arena, arm).visits == 0 or length == head.max_depth or is_over(state):
                break
        parent, node = node, child
    head.length = length
    return length > 0


@inline
def expand(
    evaluator: Evaluator, state: State, search: Search, sampler: Sampler, parent: int, arm: int
) -> int:
    """Make a node of the state that `arm` of `parent` led to. Return NONE if there is no room.

    If both players have idle units, the searching player moves first.
    """
    searcher = search.head.player
    mover = searcher if has_idle(state, searcher) else 1 - searcher
    evaluator.enter_node(state, mover, arm == NONE)
    node = add_node(evaluator, state, sampler, mover, search.options)
    if node != NONE:
        search.head.nodes += 1
        if sampler.policy.fpu_slope:
            bandit = bandit_of(sampler.arena, node)
            bandit.head.prior = _prior(state, search, sampler.arena, mover, parent, arm)
    return node


@inline
def _prior(state: State, search: Search, arena: Span, mover: int, parent: int, arm: int) -> float:
    """The evaluation of a new node, for the first-play urgency.

    If Python evaluates, it cannot be asked here, so the playout of the first visit stands in.
    """
    if not search.head.python_evaluates:
        value = evaluate_by(state, search.head.player, search.head.form)
        return value if mover == search.head.player else -value
    if arm == NONE:
        return search.head.root_evaluation
    reward = mean(arm_at(arena, arm))
    return reward if node_at(arena, parent).player == mover else -reward


@inline
def _select(evaluator: Evaluator, sampler: Sampler, node: int) -> int:
    """The macro-arm to follow from a node. With the arena full, the best stands in for a new one.

    A unit can always wait, so no proposal is a dead end.
    """
    bandit = bandit_of(sampler.arena, node)
    arm = evaluator.propose(sampler, bandit)
    if arm == DRAWN:
        arm = admit(sampler, bandit)
    return arm if arm != NONE else heap_of(sampler.arena, bandit)[0].item


@inline
def _back_up(state: State, search: Search, sampler: Sampler, evaluation: float) -> None:
    """Give each bandit on the path the discounted reward as its mover sees it, so all maximise."""
    arena, head = sampler.arena, search.head
    reward = discounted(state, search, evaluation)
    sampler.run.spent += 1
    for index in range(head.length):
        step = search.path[index]
        sign = 1 if node_at(arena, step.node).player == head.player else -1
        learn(sampler, bandit_of(arena, step.node), step.arm, sign * reward)
        if sampler.policy.kind == USER:
            learn_user(sampler, bandit_of(arena, step.node), step.arm, sign * reward)


@inline
def discounted(state: State, search: Search, evaluation: float) -> float:
    """The reward for a playout that ended in this state."""
    return evaluation * math.exp(_LOG_DISCOUNT * (state.head.time - search.head.root_time))
