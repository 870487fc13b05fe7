"""From a policy's probabilities for a unit's options to the priors of its bandit."""

import math
from typing import Any, NamedTuple

from microrts_env.encoding.encoding import codec_of
from microrts_env.engine.options import (
    is_blocked,
    list_options,
    read_order,
    wait_order,
    write_order,
)
from microrts_env.engine.state import State
from microrts_env.native.jit import routine
from microrts_env.native.span import Span

REWARD_RANGE = 2
"""Training's rewards are a win and the share of the material."""
_TINY = 1e-30


class Weighing(NamedTuple):
    """As the options of informed-mcts; `evenly` is its epsilon_l."""

    prior_weight: float
    temperature: float
    evenly: float
    value_weight: float


WEIGHING = dict.fromkeys(Weighing._fields, "f8")
"""The fields for it in a record."""


def weights_room(game: Any, encoding: Any) -> int:
    """For the options of any node."""
    return int(game.width * game.height * (len(codec_of(encoding).choices) + 1))


@routine
def list_unblocked(state: State, slot: int, out: Span) -> int:
    """The options that a node keeps, so that the weights line up with its values."""
    count = 0
    for index in range(list_options(state, slot, out)):
        order = read_order(out[index])
        write_order(out[count], slot, order)
        count += not is_blocked(state, state.units[slot].owner, order, 0)
    return count


@routine
def complete_options(
    state: State, slot: int, out: Span, weights: Span, count: int, evenly: float
) -> int:
    """Add the wait of one cycle that follows a clash, and turn the weights into log priors.

    The first option is a wait. A share `evenly` is spread over all. Return the new count.
    """
    if out[0].detail != 1:
        write_order(out[count], slot, wait_order(state.units[slot], 1))
        weights[count] = 0
        count += 1
    else:
        out[0].kind, out[0].target, out[0].detail = read_order(out[count - 1])
        write_order(out[count - 1], slot, wait_order(state.units[slot], 1))
        weights[0], weights[count - 1] = weights[count - 1], weights[0]
    total = _TINY
    for index in range(count):
        total += weights[index]
    for index in range(count):
        weights[index] = math.log((1 - evenly) * weights[index] / total + evenly / count + _TINY)
    return count
