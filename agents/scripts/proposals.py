"""What the tree may choose from: the script's order for every unit, and others near a fight."""

from agents.scripts.combat import FAR, FIGHT_STEPS, wait_until
from agents.scripts.memory import Guide, spots_of
from agents.scripts.turn import take_turns
from microrts_env.engine.jit import inline, routine
from microrts_env.engine.options import (
    is_blocked,
    list_options,
    read_order,
    wait_order,
    write_order,
)
from microrts_env.engine.snapshot import restore_snapshot, save_snapshot
from microrts_env.engine.span import Span
from microrts_env.engine.state import (
    PRODUCE,
    STANDARD_WAIT,
    WAIT,
    Order,
    State,
    position,
)
from microrts_env.engine.units import claims_cell, next_idle, pending_order


@routine
def consult(state: State, guide: Guide, player: int) -> int:
    """Note the script's order for each idle unit, and return how many of them are in a fight."""
    side = guide.sides[player]
    noise, side.noise = side.noise, 0.0
    save_snapshot(state, guide.snapshot)
    take_turns(state, guide, player, player)
    side.noise = noise
    for slot in range(state.head.slots):
        order = pending_order(state.units[slot])
        if order.kind == WAIT:
            order = wait_until(state, state.units[slot], state.head.time + order.detail)
        write_order(guide.slots[slot], slot, order)
    restore_snapshot(state, guide.snapshot)

    guide.head.stamp += 1
    slot, fighting = next_idle(state, player, -1), 0
    while slot >= 0:
        proposed = guide.slots[slot]
        if is_blocked(state, player, read_order(proposed), 0):  # by a claim that it did not see
            write_order(proposed, slot, wait_order(state.units[slot], 1))
        proposed.fights = (
            guide.head.searches_fights and _until_foe_is_ready(state, guide, slot) != FAR
        )
        fighting += proposed.fights
        if not proposed.fights and claims_cell(proposed.kind):
            guide.places[proposed.target].mark = guide.head.stamp
        slot = next_idle(state, player, slot)
    return fighting


@inline
def _until_foe_is_ready(state: State, guide: Guide, slot: int) -> int:
    """Cycles until the nearest enemy that the unit is fighting is ready; FAR if there is none."""
    unit = state.units[slot]
    enemies, reach = spots_of(guide, 1 - unit.owner), state.types[unit.type].range
    x, y = position(state, unit.cell)
    nearest, cycles = FAR, FAR
    for index in range(len(enemies)):
        spot = enemies[index]
        longer = max(reach, state.types[state.units[spot.slot].type].range)
        gap = abs(spot.x - x) + abs(spot.y - y)
        if longer and gap <= longer + FIGHT_STEPS and gap < nearest:
            nearest, cycles = gap, min(spot.ready - state.head.time, STANDARD_WAIT)
    return cycles


@routine
def list_proposals(state: State, guide: Guide, slot: int, out: Span) -> int:
    """After `consult`. The script's order is first, and a unit with others can always wait."""
    unit, proposed = state.units[slot], read_order(guide.slots[slot])
    count = 1
    if guide.slots[slot].fights:
        for index in range(1, list_options(state, slot, out)):
            order = read_order(out[index])
            is_reserved = (
                claims_cell(order.kind) and guide.places[order.target].mark == guide.head.stamp
            )
            is_on_budget = order.kind != PRODUCE or (proposed.kind, proposed.detail) == (
                PRODUCE,
                order.detail,
            )
            if is_on_budget and not is_reserved:
                count = _add(out, count, slot, order, proposed)
        count = _add(out, count, slot, wait_order(unit, STANDARD_WAIT), proposed)
        if state.types[unit.type].can_move:
            count = _add(out, count, slot, wait_order(unit, 1), proposed)
            in_step = _until_foe_is_ready(state, guide, slot)
            if 1 < in_step < STANDARD_WAIT:
                count = _add(out, count, slot, wait_order(unit, in_step), proposed)
    write_order(out[0], slot, proposed)
    return count


@inline
def _add(out: Span, count: int, slot: int, order: Order, proposed: Order) -> int:
    write_order(out[count], slot, order)
    return count + (order != proposed)
