"""What the tree may choose from: the script's order for every unit, and others near a fight."""

from microrts_env.bots.tactician.combat import FAR, FIGHT_STEPS
from microrts_env.bots.tactician.decisions import note_orders
from microrts_env.bots.tactician.workspace import Workspace, forecasts_of
from microrts_env.engine.options import (
    list_options,
    read_order,
    wait_order,
    write_order,
)
from microrts_env.engine.state import PRODUCE, STANDARD_WAIT, Order, State, position
from microrts_env.engine.units import claims_cell, next_idle
from microrts_env.native.jit import inline, routine
from microrts_env.native.span import Span


@routine
def ask_script(state: State, script: Workspace, player: int, searches_fights: bool) -> int:
    """Note the script's order for each idle unit, and return how many of them are in a fight."""
    side = script.sides[player]
    noise, side.noise = side.noise, 0.0
    note_orders(state, script, player)
    side.noise = noise

    script.head.stamp += 1
    slot, fighting = next_idle(state, player, -1), 0
    while slot >= 0:
        proposed = script.slots[slot]
        proposed.fights = searches_fights and _until_foe_is_ready(state, script, slot) != FAR
        fighting += proposed.fights
        if not proposed.fights and claims_cell(proposed.kind):
            script.places[proposed.target].mark = script.head.stamp
        slot = next_idle(state, player, slot)
    return fighting


@inline
def _until_foe_is_ready(state: State, script: Workspace, slot: int) -> int:
    """Cycles until the nearest enemy that the unit is fighting is ready; FAR if there is none."""
    unit = state.units[slot]
    enemies, reach = forecasts_of(script, 1 - unit.owner), state.types[unit.type].range
    x, y = position(state, unit.cell)
    nearest, cycles = FAR, FAR
    for index in range(len(enemies)):
        forecast = enemies[index]
        longer = max(reach, state.types[state.units[forecast.slot].type].range)
        gap = abs(forecast.x - x) + abs(forecast.y - y)
        if longer and gap <= longer + FIGHT_STEPS and gap < nearest:
            nearest, cycles = gap, min(forecast.ready - state.head.time, STANDARD_WAIT)
    return cycles


@routine
def list_proposals(state: State, script: Workspace, slot: int, out: Span) -> int:
    """After `ask_script`. The script's order is first, and a unit with others can always wait."""
    unit, proposed = state.units[slot], read_order(script.slots[slot])
    count = 1
    if script.slots[slot].fights:
        for index in range(1, list_options(state, slot, out)):
            order = read_order(out[index])
            is_reserved = (
                claims_cell(order.kind) and script.places[order.target].mark == script.head.stamp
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
            in_step = _until_foe_is_ready(state, script, slot)
            if 1 < in_step < STANDARD_WAIT:
                count = _add(out, count, slot, wait_order(unit, in_step), proposed)
    write_order(out[0], slot, proposed)
    return count


@inline
def _add(out: Span, count: int, slot: int, order: Order, proposed: Order) -> int:
    write_order(out[count], slot, order)
    return count + (order != proposed)
