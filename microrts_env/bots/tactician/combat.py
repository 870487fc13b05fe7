"""Fighting: focused fire, timing and kiting.

A unit stays on its cell until its move completes, and an attack is quicker than a move. So whoever
starts a move with an enemy about to be in range is hit for free. Most of this follows from that.
"""

from typing import NamedTuple

from microrts_env.bots.tactician.census import mean_damage
from microrts_env.bots.tactician.walking import can_enter
from microrts_env.bots.tactician.workspace import Workspace, forecasts_of, scan_forecasts
from microrts_env.engine.options import wait_order
from microrts_env.engine.state import (
    ATTACK,
    IDLE,
    MOVE,
    NEVER,
    STANDARD_WAIT,
    Order,
    State,
    make_order,
    position,
)
from microrts_env.native.bits import lowest_bit, select
from microrts_env.native.jit import Record, inline
from microrts_env.native.rng import random_bits
from microrts_env.native.vectors import KEY_BITS, LANES, NO_KEY

FAR = 1 << 20
"""More steps than any map has."""
FIGHT_STEPS = 3
"""An enemy this far beyond range can matter within a move or two."""
_CUT_OFF = 1 << 12  # steps by which an enemy in another region counts as farther
_DYING_PENALTY = 5  # the same for one that the attacks under way will kill


class Sighting(NamedTuple):
    """What a unit sees of the enemy."""

    foe: int  # the forecast of the enemy to go for, or -1
    gap: int  # steps to where it will stand; FAR if there is no way to it
    victim: int  # the slot of the best enemy to hit now, or -1
    arrival: int  # when the next enemy steps into range
    is_engaged: bool  # whether it may be hit within a few steps


@inline
def look_around(state: State, workspace: Workspace, unit: Record, region: int) -> Sighting:
    """Find the unit's nearest enemy, and the best one to hit now."""
    abilities, enemies = state.types[unit.type], forecasts_of(workspace, 1 - unit.owner)
    x, y = position(state, unit.cell)
    reach, careful = abilities.range, workspace.sides[unit.owner].careful
    radius = max(reach, workspace.sides[1 - unit.owner].longest_range) + FIGHT_STEPS
    radius = FAR if workspace.head.is_divided else radius  # a key knows nothing of regions
    nearest, victim, best, arrival, is_engaged = NO_KEY, -1, 0.0, NEVER, False
    for first in range(0, len(enemies), LANES):
        near, nearest_beyond = scan_forecasts(workspace, 1 - unit.owner, first, x, y, radius)
        nearest = min(nearest, nearest_beyond)
        while near:
            index = first + lowest_bit(near)
            near &= near - 1
            forecast = enemies[index]
            dx, dy = forecast.x - x, forecast.y - y
            steps, is_apart = abs(dx) + abs(dy), forecast.region != region
            is_within = steps <= max(reach, forecast.range) + FIGHT_STEPS
            is_engaged |= is_within & is_threat(forecast, region)
            rank = steps + forecast.penalty + _CUT_OFF * is_apart
            if steps <= reach + FIGHT_STEPS:
                enemy = state.units[forecast.slot]
                incoming = workspace.slots[forecast.slot].incoming
                health = enemy.hp - incoming if careful else enemy.hp
                rank += _DYING_PENALTY * (health <= 0)
                if (health > 0) & (steps <= 2 * reach):  # any other is out of range
                    if forecast.cell != enemy.cell and dx * dx + dy * dy <= reach * reach:
                        arrival = min(arrival, forecast.ready)
                    merit = _merit_of_attack(state, abilities, x, y, forecast, health, careful)
                    if merit > best:
                        victim, best = forecast.slot, merit
            nearest = min(nearest, rank << KEY_BITS | index)
    if not len(enemies):
        return Sighting(-1, FAR, victim, arrival, is_engaged)
    foe = nearest & (1 << KEY_BITS) - 1
    gap = abs(enemies[foe].x - x) + abs(enemies[foe].y - y)
    is_reachable = nearest >> KEY_BITS < _CUT_OFF
    return Sighting(foe, gap if is_reachable else FAR, victim, arrival, is_engaged)


@inline
def is_threat(enemy: Record, region: int) -> bool:
    """Whether this forecast could ever hit a unit in the region. From another, only a shooter."""
    return enemy.range > select(enemy.region != region, 1, 0)


@inline
def _merit_of_attack(
    state: State, abilities: Record, x: int, y: int, forecast: Record, health: int, careful: int
) -> float:
    """What the enemy is worth, over the attacks that it takes to kill. 0 if one would miss now."""
    enemy = state.units[forecast.slot]
    enemy_x, enemy_y = position(state, enemy.cell)
    if (enemy_x - x) ** 2 + (enemy_y - y) ** 2 > abilities.range**2:
        return 0.0
    is_leaving = (
        forecast.cell != enemy.cell and forecast.ready <= state.head.time + abilities.attack_time
    )
    if is_leaving and careful:
        return 0.0
    theirs, damage = state.types[enemy.type], mean_damage(abilities)
    worth = theirs.cost + mean_damage(theirs) if theirs.can_attack else 0.01
    return worth / ((health + damage - 1) // damage)


@inline
def react(state: State, workspace: Workspace, unit: Record, seen: Sighting) -> Order:
    """The order that cannot wait, whatever the unit's job: to dodge, hit, or stand ready to hit."""
    abilities, careful = state.types[unit.type], workspace.sides[unit.owner].careful
    if careful and abilities.range > 1 and abilities.can_move and seen.gap <= 2:
        foe = forecasts_of(workspace, 1 - unit.owner)[seen.foe]
        order = _kite(state, workspace, unit, foe, seen.gap)
        if order.kind != IDLE:
            return order
    if seen.victim >= 0:
        victim = state.units[seen.victim]
        is_urgent = seen.arrival < state.head.time + abilities.attack_time
        if not (careful and is_urgent and not state.types[victim.type].can_attack):
            workspace.slots[seen.victim].incoming += mean_damage(abilities)
            return make_order(ATTACK, victim.cell, 0)
    if careful and seen.arrival != NEVER:
        return wait_until(state, unit, seen.arrival)
    return no_order()


@inline
def _kite(state: State, workspace: Workspace, unit: Record, forecast: Record, gap: int) -> Order:
    """Step back at the last moment from a melee enemy that would not die in time."""
    enemy, now = state.units[forecast.slot], state.head.time
    ours, theirs = state.types[unit.type], state.types[enemy.type]
    strike = forecast.ready + (gap - 1) * theirs.move_time
    shots = (strike + theirs.attack_time - now - 1) // ours.attack_time
    if forecast.cell != enemy.cell and gap > 1:
        shots -= 1
    survives = enemy.hp - workspace.slots[forecast.slot].incoming > shots * mean_damage(ours)
    slack = strike + theirs.attack_time - now - ours.move_time
    if theirs.range != 1 or not survives or not 0 <= slack < ours.attack_time:
        return no_order()
    for direction in range(4):
        cell = unit.cell + state.steps[direction]
        x, y = position(state, cell)
        if abs(x - forecast.x) + abs(y - forecast.y) > gap and can_enter(state, unit.owner, cell):
            return make_order(MOVE, cell, 0)
    return no_order()


@inline
def time_approach(state: State, unit: Record, forecast: Record, gap: int) -> Order:
    """Time a step so as to be in range just after an oncoming enemy has begun its next move."""
    enemy, now = state.units[forecast.slot], state.head.time
    ours, theirs = state.types[unit.type], state.types[enemy.type]
    x, y = position(state, unit.cell)
    enemy_x, enemy_y = position(state, enemy.cell)
    is_oncoming = gap < abs(enemy_x - x) + abs(enemy_y - y)
    if not (0 < theirs.range <= ours.range and theirs.can_move):
        return no_order()
    if not is_oncoming:
        # An idle enemy's order is known a cycle later. Not always waiting breaks a stand-off.
        waits = forecast.ready == now and random_bits(state.rng) & 7 != 0
        return wait_order(unit, 1) if waits else no_order()
    if ours.range > theirs.range:
        return wait_until(state, unit, forecast.ready + 1) if gap <= ours.range + 2 else no_order()
    lateness = now + ours.move_time - forecast.ready
    is_in_step = 0 < lateness < theirs.move_time - ours.attack_time
    if is_in_step and (gap - ours.range) & 1:
        return no_order()
    return wait_until(state, unit, forecast.ready + 1 if lateness > 0 else now + 1)


@inline
def no_order() -> Order:
    """What a function returns that leaves the unit to the next one."""
    return make_order(IDLE, 0, 0)


@inline
def wait_until(state: State, unit: Record, cycle: int) -> Order:
    """Wait for the cycle, but no longer than the standard wait."""
    return wait_order(unit, min(max(cycle - state.head.time, 1), STANDARD_WAIT))
