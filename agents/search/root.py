"""Reads the root of a finished search."""

import numpy as np
from numpy.typing import NDArray

from agents.bandits.arms import find
from agents.bandits.storage import (
    choices_of,
    open_bandit,
    open_sampler,
)
from agents.search.context import open_search
from agents.search.nodes import NODE_WORDS, tag_order
from microrts_env.engine.access import Rows, order_to_row
from microrts_env.engine.state import open_state
from microrts_env.native.buffers import Buffer
from microrts_env.native.jit import kernel
from microrts_env.native.span import copy, span


@kernel
def describe_values(game: Buffer, arena: Buffer, root: int, rows: Rows) -> None:
    """Write the order that each value of the root stands for. `game` is the root's."""
    state, bandit = open_state(span(game)), open_bandit(span(arena), root + NODE_WORDS)
    for index in range(len(bandit.variables)):
        variable = bandit.variables[index]
        for value in range(variable.first, variable.first + variable.count):
            order_to_row(
                state, variable.tag, tag_order(bandit.values[value].tag), span(rows)[value]
            )


@kernel
def describe_best(game: Buffer, searching: Buffer, arena: Buffer, rows: Rows) -> int:
    """Write the orders of the root's recommended macro-arm, and return how many there are."""
    state, root = open_state(span(game)), open_search(span(searching)).head.root
    bandit = open_bandit(span(arena), root + NODE_WORDS)
    choices = choices_of(span(arena), bandit, bandit.head.best)
    for index in range(len(choices)):
        order = tag_order(bandit.values[choices[index]].tag)
        order_to_row(state, bandit.variables[index].tag, order, span(rows)[index])
    return len(choices)


@kernel
def find_arm(sampling: Buffer, arena: Buffer, root: int, choices: NDArray[np.int32]) -> int:
    sampler = open_sampler(span(sampling), span(arena))
    copy(sampler.choices, span(choices))
    return find(sampler, open_bandit(sampler.arena, root + NODE_WORDS))
