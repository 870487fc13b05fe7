"""Random-biased play: the search's default policy, and the hottest loop in the package."""

from typing import NamedTuple, Protocol

from microrts_env.engine.options import (
    affordable_products,
    enemies_in_range,
    is_blocked,
    is_open,
    surroundings,
    wait_order,
    work_kind,
)
from microrts_env.engine.orders import begin
from microrts_env.engine.state import (
    ALL_DIRECTIONS,
    ATTACK,
    MOVE,
    OWNED_SHIFT,
    PRODUCE,
    STANDARD_WAIT,
    WAIT,
    Order,
    State,
    make_order,
    step_toward,
)
from microrts_env.engine.tick import jump
from microrts_env.engine.units import idle_words, is_over, next_idle
from microrts_env.native.bits import count_bits, lowest_bit, nth_bit, select
from microrts_env.native.jit import Record, inline, routine, with_methods
from microrts_env.native.rng import digit_below, random_bits
from microrts_env.native.span import Span

FAVOURED_WEIGHT = 5
"""Of an attack, a harvest or a delivery; every other option weighs 1."""


@inline
def draw_biased(
    state: State, unit: Record, player: int, planned_cost: int, drawn_bits: int
) -> Order:
    """Draw once from the unit's options, by their counts. A draw that is blocked is a wait."""
    abilities = state.types[unit.type]
    shots = enemies_in_range(state, unit) if abilities.range > 1 else 0
    around = surroundings(state, unit.cell)
    empty, sensed = around & ALL_DIRECTIONS, around & unit.senses
    moves, products = around & abilities.can_move, affordable_products(state, unit)

    # The options lie end to end: the wait, moves, produces, then the favoured ones.
    moves_end = 1 + count_bits(moves)
    produces_end = moves_end + count_bits(empty) * count_bits(products)
    favoured = count_bits(sensed) + shots
    pick = digit_below(drawn_bits, 0, produces_end + FAVOURED_WEIGHT * favoured)

    if pick < moves_end:
        # For a pick of 0 the target is the unit's own cell, which is not open.
        target = unit.cell + step_toward(state, moves, pick)
        goes = is_open(state, target)
        kind, cycles = select(goes, MOVE, WAIT), select(goes, 0, STANDARD_WAIT)
        return make_order(kind, select(goes, target, unit.cell), cycles)
    if pick < produces_end:
        step = step_toward(state, empty, 1 + digit_below(drawn_bits, 1, count_bits(empty)))
        made = nth_bit(products, digit_below(drawn_bits, 2, count_bits(products)))
        order = make_order(PRODUCE, unit.cell + step, made)
        blocked = is_blocked(state, player, order, planned_cost)
        return wait_order(unit, STANDARD_WAIT) if blocked else order
    pick = digit_below(drawn_bits, 1, favoured)
    if pick < shots:
        return make_order(ATTACK, state.scratch[pick], 0)
    bit = nth_bit(sensed, pick - shots)
    kind = select(bit >= OWNED_SHIFT, ATTACK, work_kind(unit))
    return make_order(kind, unit.cell + state.steps[bit & 3], 0)


class PlayoutPolicy(Protocol):
    """What gives the orders in a playout: a named tuple, decorated `@with_methods`."""

    def order_for(self, state: State, slot: int) -> Order:
        """An option of the idle unit that nothing blocks."""

    def note_order(self, state: State, slot: int, order: Order) -> None:
        """Called before any order is issued that is neither a wait nor a move."""


@with_methods
class _RandomBiased(NamedTuple):
    rng: Span

    def order_for(self, state: State, slot: int) -> Order:
        unit = state.units[slot]
        return draw_biased(state, unit, unit.owner, 0, random_bits(self.rng))

    def note_order(self, state: State, slot: int, order: Order) -> None:
        pass


@routine
def play_biased(state: State, limit: int) -> None:
    """Play random-biased on both sides until cycle `limit` or the end of the game."""
    play_with(state, limit, _RandomBiased(state.rng))


@inline
def play_with(state: State, limit: int, policy: PlayoutPolicy) -> None:
    while state.head.time < limit and not is_over(state):
        if idle_words(state) == 1:
            # One loop for both players, since each loop ends in a mispredicted branch.
            idle, later = state.idle[0], state.idle[1]
            while idle | later:
                idle, later = select(idle == 0, later, idle), select(idle == 0, 0, later)
                _give_order(state, lowest_bit(idle), policy)
                idle &= idle - 1
        else:
            for player in range(2):
                slot = next_idle(state, player, -1)
                while slot >= 0:
                    _give_order(state, slot, policy)
                    slot = next_idle(state, player, slot)
        jump(state, limit)


@inline
def _give_order(state: State, slot: int, policy: PlayoutPolicy) -> None:
    order = policy.order_for(state, slot)
    if order.kind <= MOVE:  # the same call, compiled apart for the common case
        begin(state, slot, order)
    else:
        policy.note_order(state, slot, order)
        begin(state, slot, order)
