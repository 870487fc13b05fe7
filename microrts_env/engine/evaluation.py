"""How good a state is for a player, from -1 to 1."""

import math

from microrts_env.engine.state import NOBODY, State
from microrts_env.native.bits import select
from microrts_env.native.jit import Record, inline

PAPER, REFERENCE, ORIGINAL = range(3)
FORMS = ("paper", "reference", "original")
BANKED, CARRIED, INVESTED = 20, 10, 40
"""The worth of one resource."""


@inline
def evaluate(state: State, player: int, form: int) -> float:
    own, other = worth_of_sides(state, player, form)
    if own + other == 0:
        return 0.5 if form == REFERENCE else 0.0
    return (own - other) / (own + other)


@inline
def worth_of_sides(state: State, player: int, form: int) -> tuple[float, float]:
    """Of the player's units and bank, and of the opponent's."""
    own = other = 0.0
    for slot in range(state.head.slots):
        unit = state.units[slot]
        worth, is_own = worth_of_unit(state, unit, form), unit.owner == player
        own += worth * select(is_own, 1, 0)
        other += worth * select(is_own, 0, 1)
    return own + _banked(state, player), other + _banked(state, 1 - player)


@inline
def worth_of_unit(state: State, unit: Record, form: int) -> float:
    """To its owner. A mine and a dead unit are worth nothing."""
    abilities = state.types[unit.type]
    counts = unit.alive & (unit.owner != NOBODY)
    worth = float(INVESTED * abilities.cost)
    if (unit.hp != abilities.hp or form == ORIGINAL) & (counts != 0):
        worth *= _health(unit.hp, abilities.hp, form)
    return (worth + CARRIED * unit.resources) * counts


@inline
def _health(hp: int, full: int, form: int) -> float:
    if form == ORIGINAL:
        return math.sqrt(hp) / full
    # The Java game divides integers, so any wound takes all of a unit's worth.
    return math.sqrt(hp / full if form == PAPER else math.floor(hp / full))


@inline
def _banked(state: State, player: int) -> int:
    return BANKED * state.players[player].bank if state.players[player].units else 0
