"""What both evaluators of informed-mcts share: above all, how probabilities become priors."""

import math
from typing import NamedTuple

from agents.bandits.informed import TINY
from microrts_env import Encoding, Game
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
"""The most that training's rewards add up to: 1 for a win, and 1 for all the material."""
OVERTIME = 20
"""The most cycles that a playout goes past its end, while it waits for a value."""


class Weighing(NamedTuple):
    """How a policy's outputs are weighed: options of informed-mcts, `evenly` being epsilon_l."""

    prior_weight: float
    temperature: float
    evenly: float
    value_weight: float


WEIGHING = dict.fromkeys(Weighing._fields, "f8")
"""A `Weighing` as the fields of a record."""


def weights_room(game: Game, encoding: Encoding) -> int:
    """How many weights are enough for the options of any node."""
    return game.width * game.height * (len(codec_of(encoding).choices) + 1)


@routine
def list_unblocked(state: State, slot: int, out: Span) -> int:
    """List just the options that a node will keep, so that weights line up with its values."""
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
    else:  # it is there already, but must be last
        out[0].kind, out[0].target, out[0].detail = read_order(out[count - 1])
        write_order(out[count - 1], slot, wait_order(state.units[slot], 1))
        weights[0], weights[count - 1] = weights[count - 1], weights[0]
    total = TINY
    for index in range(count):
        total += weights[index]
    for index in range(count):
        weights[index] = math.log((1 - evenly) * weights[index] / total + evenly / count + TINY)
    return count
