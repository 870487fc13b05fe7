"""The tree of gradient-mcts: each unit that can move, of either player, has one of its own.

A node stands for the unit's orders so far in a playout, whatever the others did. It has a gradient
bandit over eight branches, which learns from the unit's credit. Their weights multiply those of
random-biased, so a new node plays as the playout would.
"""

import math
from typing import NamedTuple

import numpy as np

from agents.bandits.gradient import LEAST_SPREAD, LOWEST_LOGIT, added_deviation, logit_scale
from agents.bandits.storage import NONE, Sampler, allocate, has_room
from microrts_env.engine.options import (
    is_blocked,
    list_options,
    read_order,
    wait_order,
    write_order,
)
from microrts_env.engine.playout import FAVOURED_WEIGHT
from microrts_env.engine.state import (
    ATTACK,
    MOVE,
    PRODUCE,
    STANDARD_WAIT,
    WAIT,
    Order,
    State,
    direction_to,
)
from microrts_env.native.bits import select
from microrts_env.native.buffers import Buffer, record
from microrts_env.native.jit import Record, inline, routine
from microrts_env.native.span import Span, clear, cut, view, words

_WAITS, _PRODUCES, _WORKS, _ATTACKS = range(4, 8)
"""The branches after those for a move in each direction. The last two are the favoured ones."""
_BRANCHES = 8
_VISITS_TO_GROW = 4  # of a branch; a node with fewer would cost time and learn nothing

_HEAD = record(
    samples="i8",  # in the blocks that have ended
    in_block="i8",
    nodes="i8",
)
_TREE = record(
    root="i4",  # NONE for a unit without a tree
    next="i4",  # the node of its next decision in this playout, or NONE
    latest="i4",  # that of its latest one
    depth="i4",
    touched="i4",  # the first of the nodes that this block has used
    sign="i4",  # -1 for the opponent's
    total="f8",  # of its credit in the block
    deviation="f8",
)
_NODE = record(parent="i4", next_touched="i4", is_touched="i8")
"""Its branches follow it."""
_BRANCH = record(
    preference="f8",
    weight="f8",
    score="f8",  # the slope of the log of the latest draw's chance, by this branch's logit
    scores="f8",  # these two are sums over the block
    credited_scores="f8",
    child="i4",
    visits="i4",  # until it has a child
)
_HEAD_WORDS, _TREE_WORDS, _NODE_HEAD_WORDS = words(_HEAD), words(_TREE), words(_NODE)
_NODE_WORDS = _NODE_HEAD_WORDS + words(_BRANCH, _BRANCHES)


class Forest(NamedTuple):
    head: Record
    trees: Span  # by id, like the ledger's accounts
    arena: Span


def new_forest(capacity: int) -> Buffer:
    return np.zeros(_HEAD_WORDS + words(_TREE, capacity + 1), np.int64)


@inline
def open_forest(buffer: Span, arena: Span) -> Forest:
    trees = view(buffer, _HEAD_WORDS, (len(buffer) - _HEAD_WORDS) // _TREE_WORDS, _TREE)
    return Forest(view(buffer, 0, 1, _HEAD)[0], trees, arena)


@inline
def _node_at(forest: Forest, at: int) -> Record:
    return view(forest.arena, at, 1, _NODE)[0]


@inline
def _branches_of(forest: Forest, at: int) -> Span:
    return view(forest.arena, at + _NODE_HEAD_WORDS, _BRANCHES, _BRANCH)


@inline
def _branch_for(state: State, unit: Record, order: Order) -> int:
    other = select(order.kind == ATTACK, _ATTACKS, select(order.kind == PRODUCE, _PRODUCES, _WORKS))
    step = direction_to(state, unit.cell, order.target)
    return select(order.kind == MOVE, step, select(order.kind == WAIT, _WAITS, other))


@routine
def plant(state: State, forest: Forest, sampler: Sampler, max_depth: int, player: int) -> None:
    """Start afresh at this root, whose units have their slots as ids."""
    forest.head.samples = forest.head.in_block = forest.head.nodes = 0
    clear(cut(forest.trees, 0, state.head.slots + 1))
    for slot in range(state.head.slots):
        unit = state.units[slot]
        if max_depth > 1 and unit.alive and unit.owner >= 0 and state.types[unit.type].can_move:
            tree = forest.trees[slot]
            tree.root = tree.next = _add_node(forest, sampler, NONE)
            tree.sign = 1 if unit.owner == player else -1


@inline
def _add_node(forest: Forest, sampler: Sampler, parent: int) -> int:
    """NONE if there is no room."""
    if not has_room(sampler, _NODE_WORDS):
        return NONE
    at = allocate(sampler, _NODE_WORDS)
    clear(cut(forest.arena, at, _NODE_WORDS))
    _node_at(forest, at).parent = parent
    branches = _branches_of(forest, at)
    for index in range(_BRANCHES):
        branches[index].weight = 1.0
    forest.head.nodes += 1
    return at


@routine
def draw_in_tree(
    state: State, forest: Forest, tree: Record, slot: int, chance: float, options: Span
) -> Order:
    """Draw the unit's order at its next node, and follow it. `chance` is uniform from 0 to 1.

    As in the playout, a blocked option is a wait.
    """
    unit, branches = state.units[slot], _branches_of(forest, tree.next)
    count, total = list_options(state, slot, options), 0.0
    for index in range(_BRANCHES):
        branches[index].score = 0.0
    for index in range(count):
        order = read_order(options[index])
        if is_blocked(state, unit.owner, order, 0):
            order = wait_order(unit, STANDARD_WAIT)
        number = _branch_for(state, unit, order)
        write_order(options[index], number, order)  # the branch, in place of the slot
        total += _weight(branches, number)
        branches[number].score -= _weight(branches, number)
    left, picked = total * chance, 0
    for index in range(count - 1):
        left -= _weight(branches, options[index].slot)
        picked += left >= 0
    for index in range(_BRANCHES):
        branches[index].score *= 1 / total
    branches[options[picked].slot].score += 1
    order = read_order(options[picked])
    follow(state, forest, tree, unit, order)
    return order


@inline
def _weight(branches: Span, number: int) -> float:
    return branches[number].weight * select(number >= _WORKS, FAVOURED_WEIGHT, 1)


@inline
def follow(state: State, forest: Forest, tree: Record, unit: Record, order: Order) -> None:
    """Go down the order's branch."""
    branch = _branches_of(forest, tree.next)[_branch_for(state, unit, order)]
    tree.latest, tree.next = tree.next, branch.child
    tree.depth += 1
    branch.visits += branch.child == NONE


@inline
def back_up(forest: Forest, tree: Record, sampler: Sampler, max_depth: int, credit: float) -> None:
    """Add a playout to the block at each node that the unit used, and return it to its root."""
    tree.deviation += added_deviation(credit, tree.total, forest.head.in_block)
    tree.total += credit
    at = tree.latest
    if at != NONE and tree.next == NONE and tree.depth < max_depth:
        _grow(forest, sampler, at)
    while at != NONE:
        node, branches = _node_at(forest, at), _branches_of(forest, at)
        for index in range(_BRANCHES):
            branches[index].scores += branches[index].score
            branches[index].credited_scores += credit * branches[index].score
        if not node.is_touched:
            node.is_touched, node.next_touched, tree.touched = True, tree.touched, at
        at = node.parent
    tree.next, tree.latest, tree.depth = tree.root, NONE, 0


@inline
def _grow(forest: Forest, sampler: Sampler, at: int) -> None:
    branches = _branches_of(forest, at)
    for index in range(_BRANCHES):
        if branches[index].visits >= _VISITS_TO_GROW:
            branches[index].child, branches[index].visits = _add_node(forest, sampler, at), 0


@routine
def end_forest_block(forest: Forest, sampler: Sampler, units: int) -> None:
    """Add the block's advantages to the preferences of the nodes that it used."""
    head = forest.head
    head.samples += head.in_block
    scale = sampler.policy.tree_rate * logit_scale(head.samples)
    for index in range(units):
        tree = forest.trees[index]
        mean = tree.total / head.in_block
        spread = math.sqrt(tree.deviation / head.samples) + LEAST_SPREAD
        while tree.touched != NONE:
            node = _node_at(forest, tree.touched)
            _update(_branches_of(forest, tree.touched), mean, spread, scale)
            node.is_touched, tree.touched = False, node.next_touched
        tree.total = 0.0
    head.in_block = 0


@inline
def _update(branches: Span, mean: float, spread: float, scale: float) -> None:
    for index in range(_BRANCHES):
        branch = branches[index]
        if branch.scores or branch.credited_scores:
            branch.preference += (branch.credited_scores - mean * branch.scores) / spread
            branch.scores = branch.credited_scores = 0.0
            branch.weight = math.exp(
                min(max(scale * branch.preference, LOWEST_LOGIT), -LOWEST_LOGIT)
            )
