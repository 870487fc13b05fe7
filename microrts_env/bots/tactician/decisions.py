"""The script's choice for each idle unit."""

from microrts_env.bots.tactician.census import pressed, take_census
from microrts_env.bots.tactician.combat import (
    FIGHT_STEPS,
    Sighting,
    look_around,
    no_order,
    react,
)
from microrts_env.bots.tactician.construction import build
from microrts_env.bots.tactician.corridors import DELIVERING, HARVESTING, MARCHING
from microrts_env.bots.tactician.harvesting import assign_harvesters, harvest
from microrts_env.bots.tactician.marching import attack_or_guard
from microrts_env.bots.tactician.positioning import take_position
from microrts_env.bots.tactician.production import train
from microrts_env.bots.tactician.script import Script, forecasts_of, own_forecast
from microrts_env.bots.tactician.traffic import give_way
from microrts_env.bots.tactician.walking import STUCK_CYCLES
from microrts_env.engine.options import wait_order
from microrts_env.engine.orders import begin, issue
from microrts_env.engine.playout import draw_biased
from microrts_env.engine.state import (
    ATTACK,
    CLAIMED,
    IDLE,
    MOVE,
    NEVER,
    PRODUCE,
    STANDARD_WAIT,
    WAIT,
    Order,
    State,
)
from microrts_env.engine.units import claims_cell, next_idle
from microrts_env.native.jit import Record, inline, routine
from microrts_env.native.rng import random_bits, uniform

_SAFE_GAP = 4  # to the nearest enemy, for a builder
_SAFE_ODDS, _MARGIN = 270, 1.5  # in percent; and the factor over that, at which a game is won


@routine
def take_turns(state: State, script: Script, first: int, last: int) -> None:
    """Issue the script's orders for the players from `first` to `last`."""
    take_census(state, script)
    script.head.work += state.head.slots >> 5
    for player in range(first, last + 1):
        slot = next_idle(state, player, -1)
        while slot >= 0:
            order = _choose(state, script, slot)
            if claims_cell(order.kind) and state.cells[order.target].flags & CLAIMED:
                issue(state, player, slot, order)
            else:
                begin(state, slot, order)
            script.head.work += 1 + (state.head.slots >> 6)
            slot = next_idle(state, player, slot)


@inline
def _choose(state: State, script: Script, slot: int) -> Order:
    unit = state.units[slot]
    abilities, side = state.types[unit.type], script.sides[unit.owner]
    own = own_forecast(script, slot)
    seen = look_around(state, script, unit, own.region)
    if (
        side.noise > 0
        and seen.gap <= abilities.range + FIGHT_STEPS
        and uniform(state.rng) < side.noise
    ):
        order = draw_biased(state, unit, unit.owner, 0, random_bits(state.rng))
        if order.kind != PRODUCE:
            return order
    order = react(state, script, unit, seen) if abilities.can_attack else no_order()
    if not abilities.can_move:
        return order if order.kind != IDLE else _use_building(state, script, unit, own, seen)
    errand = MARCHING
    if order.kind == IDLE and own.is_worker and not _is_threatened(state, script, unit.owner, seen):
        assign_harvesters(state, script, unit.owner)
        order = build(state, script, unit, own) if seen.gap > _SAFE_GAP else order
        order = harvest(state, script, unit, own) if order.kind == IDLE else order
        errand = errand if order.kind == IDLE else DELIVERING if unit.resources else HARVESTING
    if order.kind == IDLE:
        order = attack_or_guard(state, script, unit, seen)
    if seen.is_engaged and _weighs_its_step(state, script, unit, order):
        order = take_position(state, script, unit, own, order)
    is_behind_a_wall = script.head.has_corridors and seen.gap > abilities.range + 1
    is_at_peace = not seen.is_engaged or (is_behind_a_wall and errand != MARCHING)
    if order.kind <= MOVE and seen.arrival == NEVER and is_at_peace:
        return give_way(state, script, unit, order, errand)
    return order


@inline
def _weighs_its_step(state: State, script: Script, unit: Record, order: Order) -> bool:
    """Not where a melee unit is timing its step, nor where caution only prolongs a won game."""
    side, is_melee = script.sides[unit.owner], state.types[unit.type].range == 1
    is_timed = is_melee and order.kind == WAIT and order.detail != STUCK_CYCLES
    if is_timed or order.kind == PRODUCE or not side.careful:
        return False
    odds = _MARGIN * pressed(state, script, _SAFE_ODDS)
    return bool(100 * side.strength < odds * script.sides[1 - unit.owner].strength)


@inline
def _use_building(state: State, script: Script, unit: Record, own: Record, seen: Sighting) -> Order:
    if own.is_marooned:
        return wait_order(unit, STANDARD_WAIT)
    assign_harvesters(state, script, unit.owner)
    foe_cell = forecasts_of(script, 1 - unit.owner)[seen.foe].cell if seen.foe >= 0 else unit.cell
    return train(state, script, unit, foe_cell)


@inline
def _is_threatened(state: State, script: Script, player: int, seen: Sighting) -> bool:
    if seen.foe < 0:
        return False
    enemy = state.units[forecasts_of(script, 1 - player)[seen.foe].slot]
    reach = state.types[enemy.type].range
    is_raiding = enemy.doing == ATTACK and enemy.start < state.head.time
    return reach > 0 and seen.gap <= reach + 1 + is_raiding
