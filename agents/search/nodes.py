"""A node of the tree: a snapshot of the game, and the mover's choice there as a bandit.

Each idle unit is a variable and each of its options a value. A claimed cell is a resource, and
the bank is the budget.
"""

from typing import Any

from agents.bandits.arms import FIRST_CAPACITY, TABLE_WORDS, arm_words
from agents.bandits.informed import priors_words
from agents.bandits.lsi import notes_words
from agents.bandits.storage import (
    BANDIT,
    BANDIT_WORDS,
    INFORMED,
    LSI,
    NONE,
    VALUE,
    VALUE_WORDS,
    VARIABLE,
    Sampler,
    allocate,
    bandit_words,
    choices_of,
    has_room,
    open_bandit,
)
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
"""Followed by its bandit, and that by its snapshot."""
NODE_WORDS = words(NODE)
MAX_TAGGED_WAIT = 31


def node_words_at_most(units: int, types: int, reach: int) -> int:
    """For a state with so many units, with room to spare for a macro-arm and LSI's notes."""
    options = 9 + 4 * types + min((2 * reach + 1) ** 2, units)
    return units * (UNIT_WORDS + 8 + options * VALUE_WORDS)


@inline
def node_at(arena: Span, at: int) -> Record:
    return view(arena, at, 1, NODE)[0]


@inline
def order_tag(order: Order) -> int:
    return order.target << 8 | order.detail << 3 | order.kind


@inline
def tag_order(tag: int) -> Order:
    """A detail is a type or a short wait, so it fits five bits."""
    return make_order(tag & 7, tag >> 8, tag >> 3 & 31)


@inline
def add_node(evaluator: Any, state: State, sampler: Sampler, player: int, options: Span) -> int:
    """Make a node of the state. Return NONE unless it fits together with its first macro-arm."""
    arena, at, units = sampler.arena, sampler.run.used, count_idle(state, player)
    values_at = at + NODE_WORDS + bandit_words(units, 0)
    besides = snapshot_words(state) + arm_words(units) + FIRST_CAPACITY * TABLE_WORDS
    count, slot = 0, -1
    for index in range(units):
        slot = next_idle(state, player, slot)
        offered = evaluator.list_options(state, slot, options)
        notes = _strategy_words(sampler.policy.kind, count + offered)
        if not has_room(
            sampler, NODE_WORDS + bandit_words(units, count + offered) + besides + notes
        ):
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
def _strategy_words(kind: int, values: int) -> int:
    return notes_words(values) if kind == LSI else priors_words(values) * (kind == INFORMED)


@inline
def _write_values(state: State, player: int, options: Span, values: Span) -> int:
    """Options that a pending action blocks are left out: they would stay untried for ever."""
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
    bandit = open_bandit(arena, node + NODE_WORDS)
    choices = choices_of(arena, bandit, arm)
    for index in range(len(choices)):
        begin(state, bandit.variables[index].tag, tag_order(bandit.values[choices[index]].tag))
