"""The evaluation of the guided planners and of training: the share of the material.

Unlike the paper's evaluation, it counts production under way.
"""

from microrts_env.engine.state import NOBODY, PRODUCE, State
from microrts_env.engine.units import is_over, winner
from microrts_env.native.jit import Record, inline, routine

_BANKED, _CARRIED, _BUILT = 0.6, 0.4, 0.7  # of a resource; one spent on an army is worth 1
_WOUNDED = 0.3  # the share of its worth that a unit keeps until it dies
_STAKE = 2.0  # keeps the ratio calm when little is left


@routine
def evaluate_material(state: State, player: int) -> float:
    """The player's lead in material, from -1 to 1."""
    if is_over(state):
        if winner(state) == NOBODY:
            return 0.0
        return 1.0 if winner(state) == player else -1.0
    own = other = 0.0
    own_spends = other_spends = False
    for slot in range(state.head.slots):
        unit = state.units[slot]
        if not unit.alive or unit.owner == NOBODY:
            continue
        abilities = state.types[unit.type]
        worth = _price(abilities) * (_WOUNDED + (1 - _WOUNDED) * unit.hp / abilities.hp)
        worth += _CARRIED * unit.resources
        if unit.doing == PRODUCE:
            product = state.types[unit.detail]
            progress = (state.head.time - unit.start) / max(product.produce_time, 1)
            worth += (_price(product) - _BANKED * product.cost) * min(progress, 1.0)
        spends = abilities.makes != 0 and not abilities.can_move
        if unit.owner == player:
            own, own_spends = own + worth, own_spends or spends
        else:
            other, other_spends = other + worth, other_spends or spends
    own += _banked(state, player, own_spends)
    other += _banked(state, 1 - player, other_spends)
    return (own - other) / (own + other + _STAKE)


@inline
def _price(abilities: Record) -> float:
    return abilities.cost * (1.0 if abilities.can_move else _BUILT)


@inline
def _banked(state: State, player: int, can_spend: bool) -> float:
    return state.players[player].bank * (_BANKED if can_spend else _BANKED / 3)
