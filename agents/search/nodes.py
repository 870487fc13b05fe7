"""A node of the tree: a snapshot of the game, and the mover's choice there as a bandit.

Each idle unit is a variable and each of its options a value. A claimed cell is a resource, and
the bank is the budget. A variable's tag is its unit's slot, and a value's tag is its order.
"""

from typing import Protocol

from agents.bandits.arms import FIRST_CAPACITY, TABLE_WORDS, arm_words
from agents.bandits.gradient import gradient_words
from agents.bandits.informed import priors_words
from agents.bandits.lsi import notes_words
from agents.bandits.storage import (
    BANDIT,
    BANDIT_WORDS,
    GRADIENT,
    INFORMED,
    LSI,
    NONE,
    USER,
    VALUE,
    VALUE_WORDS,
    VARIABLE,
    Bandit,
    Sampler,
    allocate,
    bandit_words,
    choices_of,
    has_room,
    open_bandit,
    user_words,
)
from agents.bandits.strategies import Strategy, notes_for_user
from microrts_env.engine.options import cost, is_blocked, read_order, uncommitted
from microrts_env.engine.orders import begin
from microrts_env.engine.snapshot import restore_snapshot, save_snapshot, snapshot_words
from microrts_env.engine.state import UNIT_WORDS, Order, State, make_order
from microrts_env.engine.units import claims_cell, count_idle, next_idle
from microrts_env.native.bits import select
from microrts_env.native.buffers import record
from microrts_env.native.jit import Record, inline
from microrts_env.native.span import Span, clear, cut, view, words

NODE = record(player="i4", snapshot="i4")
"""The head of a node. Its bandit follows it, and then its snapshot."""
NODE_WORDS = words(NODE)
_KIND_BITS, _DETAIL_BITS = 3, 5  # of a tag; a detail is a unit type or a short wait
_KIND_MASK, _DETAIL_MASK = (1 << _KIND_BITS) - 1, (1 << _DETAIL_BITS) - 1
_TARGET_SHIFT = _KIND_BITS + _DETAIL_BITS
MAX_TAGGED_WAIT = _DETAIL_MASK
_SPARE_WORDS_A_UNIT = 8  # for its variable, and its part of the heads and of a macro-arm


class OptionSource(Protocol):
    """The part of an `Evaluator` that making a node needs."""

    def list_options(self, state: State, slot: int, out: Span) -> int: ...


def node_words_at_most(strategy: Strategy, units: int, types: int, reach: int) -> int:
    """A bound on the size of a node with so many units, with a macro-arm and its notes."""
    adjacent = 1 + 4 * (2 + types)  # a wait; and to each side a move, work and each product
    options = adjacent + min((2 * reach + 1) ** 2, units)
    notes = notes_for_user(strategy, units * options)
    return notes + units * (UNIT_WORDS + _SPARE_WORDS_A_UNIT + options * VALUE_WORDS)


@inline
def node_at(arena: Span, at: int) -> Record:
    return view(arena, at, 1, NODE)[0]


@inline
def bandit_of(arena: Span, node: int) -> Bandit:
    return open_bandit(arena, node + NODE_WORDS)


@inline
def order_tag(order: Order) -> int:
    return order.target << _TARGET_SHIFT | order.detail << _KIND_BITS | order.kind


@inline
def tag_order(tag: int) -> Order:
    return make_order(tag & _KIND_MASK, tag >> _TARGET_SHIFT, tag >> _KIND_BITS & _DETAIL_MASK)


@inline
def add_node(
    evaluator: OptionSource, state: State, sampler: Sampler, player: int, options: Span
) -> int:
    """Make a node of the state. Return NONE unless it fits together with its first macro-arm."""
    arena, at, units = sampler.arena, sampler.run.used, count_idle(state, player)
    values_at = at + NODE_WORDS + bandit_words(units, 0)
    besides = snapshot_words(state) + arm_words(units) + FIRST_CAPACITY * TABLE_WORDS
    count, slot = 0, -1
    for index in range(units):
        slot = next_idle(state, player, slot)
        offered = evaluator.list_options(state, slot, options)
        notes = _strategy_words(sampler.policy, units, count + offered)
        size = NODE_WORDS + bandit_words(units, count + offered)
        if not has_room(sampler, size + besides + notes):
            return NONE
        values = view(arena, values_at + count * VALUE_WORDS, offered, VALUE)
        variable = view(arena, at + NODE_WORDS + BANDIT_WORDS, units, VARIABLE)[index]
        variable.first, variable.cursor, variable.tag = count, 0, slot
        variable.count = _write_values(state, player, cut(options, 0, offered), values)
        count += variable.count

    allocate(sampler, NODE_WORDS + bandit_words(units, count))
    heads = view(arena, at + NODE_WORDS, 1, BANDIT)
    clear(heads)
    heads[0].variables, heads[0].values = units, count
    heads[0].budget = max(uncommitted(state, player), 0)
    node = node_at(arena, at)
    node.player, node.snapshot = player, allocate(sampler, snapshot_words(state))
    save_snapshot(state, cut(arena, node.snapshot, snapshot_words(state)))
    return at


@inline
def _strategy_words(policy: Record, variables: int, values: int) -> int:
    """What the strategy will allocate for a bandit of this size."""
    kind = policy.kind
    if kind == USER:
        return user_words(values, policy.memory, policy.option_memory)
    if kind == LSI:
        return notes_words(values)
    if kind == GRADIENT:
        return gradient_words(variables, values)
    return priors_words(values) if kind == INFORMED else 0


@inline
def _write_values(state: State, player: int, options: Span, values: Span) -> int:
    """Make a value of each option, and count them.

    Options that a pending action blocks are left out: they would stay untried for ever.
    """
    count = 0
    for index in range(len(options)):
        order, value = read_order(options[index]), values[count]
        value.total, value.visits, value.tag = 0.0, 0, order_tag(order)
        value.resource = select(claims_cell(order.kind), order.target, NONE)
        value.cost = cost(state, order)
        count += not is_blocked(state, player, order, 0)
    return count


@inline
def load_node(state: State, arena: Span, at: int) -> None:
    snapshot = node_at(arena, at).snapshot
    restore_snapshot(state, cut(arena, snapshot, len(arena) - snapshot))


@inline
def play_arm(state: State, arena: Span, node: int, arm: int) -> None:
    """Issue a macro-arm in the state of its node."""
    bandit = bandit_of(arena, node)
    choices = choices_of(arena, bandit, arm)
    for index in range(len(choices)):
        begin(state, bandit.variables[index].tag, tag_order(bandit.values[choices[index]].tag))
