"""The named rewards."""

from collections.abc import Mapping

import numpy as np
from numpy.typing import NDArray

from microrts_env.encoding.combat import COMBAT_REWARDS
from microrts_env.engine.options import is_option, read_order
from microrts_env.engine.plan import Plan
from microrts_env.engine.state import ATTACK, MOVE, PRODUCE, Order, State
from microrts_env.native.jit import inline
from microrts_env.native.span import Span
from microrts_env.support.checks import one_of, real, show

REWARDS = ("win", "gather", "worker", "building", "attack", "soldier", "material")
"""Those of `raw_rewards`. The first six are MicroRTS-Py's, in its order."""
WIN, GATHER, WORKER, BUILDING, ATTACKING, SOLDIER, MATERIAL = range(7)
ALL_REWARDS = (*REWARDS, *COMBAT_REWARDS)


def reward_weights(rewards: Mapping[str, float] | None) -> NDArray[np.float64]:
    """The weight of each reward in ALL_REWARDS, from the option `rewards`."""
    if rewards is None:
        rewards = {"win": 1}
    if not isinstance(rewards, Mapping):
        raise TypeError(
            f"rewards must map names ({', '.join(ALL_REWARDS)}) to weights, not {show(rewards)}"
        )
    weights = np.zeros(len(ALL_REWARDS))
    for name, weight in rewards.items():
        index = ALL_REWARDS.index(one_of("reward", name, ALL_REWARDS))
        weights[index] = real(f"the weight of {name}", weight, -1e12, 1e12)
    return weights


def names_combat(rewards: Mapping[str, float] | None) -> bool:
    """Whether the option `rewards` asks for those of combat, if only with a weight of 0."""
    return any(name in COMBAT_REWARDS for name in rewards or ())


@inline
def count_orders(state: State, plan: Plan, raw_rewards: Span) -> None:
    """Add the raw rewards of a plan's orders, before they are issued.

    So one that a clash then cancels still counts, as in MicroRTS-Py.
    """
    for index in range(plan.tally.count):
        count_order(state, plan.orders[index].slot, read_order(plan.orders[index]), raw_rewards)


@inline
def count_order(state: State, slot: int, order: Order, raw_rewards: Span) -> None:
    """Add the raw reward of one order, if it is an option."""
    if order.kind <= MOVE or not is_option(state, state.units[slot], order):
        return
    if order.kind == PRODUCE:
        made = state.types[order.detail]
        raw_rewards[WORKER if made.can_harvest else SOLDIER if made.can_move else BUILDING] += 1
    else:
        raw_rewards[ATTACKING if order.kind == ATTACK else GATHER] += 1
