"""How good a state is for a player, from -1 to 1."""

import math

from microrts_env.engine.state import NOBODY, State
from microrts_env.native.bits import select
from microrts_env.native.jit import inline

PAPER, REFERENCE = 0, 1
FORMS = ("paper", "reference")
_BANKED, _CARRIED, _INVESTED = 20, 10, 40


@inline
def evaluate(state: State, player: int, form: int) -> float:
    own = other = 0.0
    for slot in range(state.head.slots):
        unit = state.units[slot]
        abilities = state.types[unit.type]
        counts = unit.alive & (unit.owner != NOBODY)
        worth = float(_INVESTED * abilities.cost)
        if (unit.hp != abilities.hp) & (counts != 0):
            # The reference divides integers, so any wound takes all of a unit's worth.
            share = unit.hp / abilities.hp
            worth *= math.sqrt(share if form == PAPER else math.floor(share))
        worth += _CARRIED * unit.resources
        own += worth * select(unit.owner == player, counts, 0)
        other += worth * select(unit.owner == player, 0, counts)
    own += _banked(state, player)
    other += _banked(state, 1 - player)
    if own + other == 0:
        return 0.0 if form == PAPER else 0.5
    return (own - other) / (own + other)


@inline
def _banked(state: State, player: int) -> int:
    return _BANKED * state.players[player].bank if state.players[player].units else 0
