"""The rewards of combat: hit points and units that each player loses in a tick.

They are counted from outside the engine, so that games which need none pay nothing.
"""

from microrts_env.engine.state import State
from microrts_env.engine.tick import next_event
from microrts_env.native.jit import inline, routine
from microrts_env.native.span import Span

COMBAT_REWARDS = ("damage_dealt", "damage_taken", "killed", "lost")
"""In pairs: what one player deals or kills, the other takes or loses."""
DAMAGE_DEALT, DAMAGE_TAKEN, KILLED, LOST = range(4)
COMBAT_COUNT = len(COMBAT_REWARDS)


@routine
def next_event_counting_combat(state: State, limit: int, combat: Span) -> None:
    """`next_event`, which also adds player 0's rewards of combat to `combat`."""
    first_new_id = state.head.next_id
    own_hp, own_units = _strength(state, 0, first_new_id)
    enemy_hp, enemy_units = _strength(state, 1, first_new_id)
    next_event(state, limit)
    own_hp_left, own_units_left = _strength(state, 0, first_new_id)
    enemy_hp_left, enemy_units_left = _strength(state, 1, first_new_id)
    combat[DAMAGE_DEALT] += enemy_hp - enemy_hp_left
    combat[DAMAGE_TAKEN] += own_hp - own_hp_left
    combat[KILLED] += enemy_units - enemy_units_left
    combat[LOST] += own_units - own_units_left


@inline
def combat_of(combat: Span, player: int, reward: int) -> float:
    """One reward of combat for either player, from those of player 0."""
    return combat[reward ^ player]


@inline
def _strength(state: State, player: int, first_new_id: int) -> tuple[int, int]:
    """A player's hit points and units, less what its new units were born with."""
    hp = units = 0
    for slot in range(state.head.slots):
        unit = state.units[slot]
        if unit.owner == player:
            if unit.alive:
                hp, units = hp + unit.hp, units + 1
            if unit.id >= first_new_id:
                hp, units = hp - state.types[unit.type].hp, units - 1
    return hp, units
