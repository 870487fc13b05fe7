"""How good a state is for a player, from -1 to 1."""

import math

from microrts_env.engine.state import NOBODY, State
from microrts_env.native.bits import select
from microrts_env.native.jit import inline

PAPER, REFERENCE, ORIGINAL = range(3)
FORMS = ("paper", "reference", "original")
_BANKED, _CARRIED, _INVESTED = 20, 10, 40


@inline
def evaluate(state: State, player: int, form: int) -> float:
    own = other = 0.0
    for slot in range(state.head.slots):
        unit = state.units[slot]
        abilities = state.types[unit.type]
        counts = unit.alive & (unit.owner != NOBODY)
        worth = float(_INVESTED * abilities.cost)
        if (unit.hp != abilities.hp or form == ORIGINAL) & (counts != 0):
            worth *= _health(unit.hp, abilities.hp, form)
        worth += _CARRIED * unit.resources
        own += worth * select(unit.owner == player, counts, 0)
        other += worth * select(unit.owner == player, 0, counts)
    own += _banked(state, player)
    other += _banked(state, 1 - player)
    if own + other == 0:
        return 0.5 if form == REFERENCE else 0.0
    return (own - other) / (own + other)


@inline
def _health(hp: int, full: int, form: int) -> float:
    if form == ORIGINAL:
        return math.sqrt(hp) / full
    # The reference divides integers, so any wound takes all of a unit's worth.
    return math.sqrt(hp / full if form == PAPER else math.floor(hp / full))


@inline
def _banked(state: State, player: int) -> int:
    return _BANKED * state.players[player].bank if state.players[player].units else 0
