"""Random-biased play: the search's default policy, and the hottest loop in the package."""

from microrts_env.engine.bits import count_bits, lowest_bit, nth_bit, select
from microrts_env.engine.dice import digit_below, roll
from microrts_env.engine.jit import Record, inline
from microrts_env.engine.options import (
    affordable_products,
    enemies_in_range,
    enemy_shift,
    is_blocked,
    product,
    surroundings,
    wait_order,
    work_directions,
    work_kind,
)
from microrts_env.engine.orders import begin
from microrts_env.engine.state import (
    ALL_DIRECTIONS,
    ATTACK,
    MOVE,
    PRODUCE,
    STANDARD_WAIT,
    WAIT,
    Order,
    State,
    make_order,
)
from microrts_env.engine.tick import jump
from microrts_env.engine.units import idle_words, is_over

FAVOURED_WEIGHT = 5
"""Of an attack, a harvest or a delivery; every other option weighs 1."""


@inline
def draw_biased(state: State, unit: Record, player: int, planned_cost: int, rolled: int) -> Order:
    """Draw once from the unit's options, by their counts. A draw that is blocked is a wait."""
    abilities = state.types[unit.type]
    around = surroundings(state, unit.cell)
    empty = around & ALL_DIRECTIONS
    work = work_directions(state, unit, around)
    melee = around >> enemy_shift(unit) & abilities.can_melee
    shots = enemies_in_range(state, unit) if abilities.range > 1 else 0
    products = affordable_products(state, unit)

    # The options lie end to end: the wait, moves, produces, work, attacks.
    moves_end = 1 + count_bits(empty & abilities.can_move)
    produces_end = moves_end + count_bits(empty) * products
    work_end = produces_end + FAVOURED_WEIGHT * count_bits(work)
    pick = digit_below(rolled, 0, work_end + FAVOURED_WEIGHT * (count_bits(melee) + shots))

    if pick < moves_end:
        target = unit.cell + state.steps[nth_bit(empty, pick - 1) & 3]
        stays = (pick == 0) | is_blocked(state, player, make_order(MOVE, target, 0), 0)
        kind, cycles = select(stays, WAIT, MOVE), select(stays, STANDARD_WAIT, 0)
        return make_order(kind, select(stays, unit.cell, target), cycles)
    if pick < produces_end:
        made = product(state, unit, digit_below(rolled, 2, products))
        order = make_order(PRODUCE, _neighbour(state, unit, empty, rolled), made)
        blocked = is_blocked(state, player, order, planned_cost)
        return wait_order(unit, STANDARD_WAIT) if blocked else order
    if shots and pick >= work_end:
        return make_order(ATTACK, state.scratch[digit_below(rolled, 1, shots)], 0)
    works = pick < work_end
    target = _neighbour(state, unit, select(works, work, melee), rolled)
    return make_order(select(works, work_kind(unit), ATTACK), target, 0)


@inline
def _neighbour(state: State, unit: Record, directions: int, rolled: int) -> int:
    choice = digit_below(rolled, 1, count_bits(directions))
    return unit.cell + state.steps[nth_bit(directions, choice)]


@inline
def play_biased(state: State, limit: int) -> None:
    """Play random-biased on both sides until cycle `limit` or the end of the game."""
    while state.head.time < limit and not is_over(state):
        for player in range(2):
            for word in range(idle_words(state)):
                idle = state.idle[2 * word + player]
                while idle:
                    slot = word * 64 + lowest_bit(idle)
                    idle &= idle - 1
                    order = draw_biased(state, state.units[slot], player, 0, roll(state.dice))
                    begin(state, slot, order)
        jump(state, limit)
