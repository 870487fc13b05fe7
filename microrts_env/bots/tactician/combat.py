"""Fighting: focused fire, timing, kiting, and when to march.

A unit stays on its cell until its move completes, and an attack is quicker than a move. So whoever
starts a move with an enemy about to be in range is hit for free. Most of this follows from that.
"""

from typing import NamedTuple

from microrts_env.bots.tactician.census import mean_damage
from microrts_env.bots.tactician.distances import distances_to, rough_distances_to
from microrts_env.bots.tactician.script import Script, forecasts_of, stockpiles_of
from microrts_env.bots.tactician.walking import can_enter, walk
from microrts_env.engine.options import wait_order
from microrts_env.engine.state import (
    ALL_DIRECTIONS,
    ATTACK,
    IDLE,
    MOVE,
    NEVER,
    STANDARD_WAIT,
    WALL,
    Order,
    State,
    cell_at,
    make_order,
    position,
)
from microrts_env.engine.units import enemy_shift
from microrts_env.native.bits import folded_product
from microrts_env.native.dice import roll
from microrts_env.native.jit import Record, inline

FAR = 1 << 20
FIGHT_STEPS = 3
"""An enemy this far beyond range can matter within a move or two."""
_NEARBY = 6
_DOOMED_PENALTY = 4
_SCOUTING_CYCLES = 256
_SCRAMBLE = 0x2545F4914F6CDD1D


class Sighting(NamedTuple):
    foe: int  # the forecast of the enemy to go for, or -1
    gap: int  # steps to where it will stand
    victim: int  # the slot of the best enemy to hit now, or -1
    arrival: int  # when the next enemy steps into range


@inline
def no_order() -> Order:
    return make_order(IDLE, 0, 0)


@inline
def wait_until(state: State, unit: Record, cycle: int) -> Order:
    return wait_order(unit, min(max(cycle - state.head.time, 1), STANDARD_WAIT))


@inline
def look_around(state: State, script: Script, unit: Record) -> Sighting:
    abilities, enemies = state.types[unit.type], forecasts_of(script, 1 - unit.owner)
    x, y = position(state, unit.cell)
    reach, careful = abilities.range, script.sides[unit.owner].careful
    foe, gap, nearest, victim, best, arrival = -1, FAR, FAR, -1, 0.0, NEVER
    for index in range(len(enemies)):
        forecast = enemies[index]
        dx, dy = forecast.x - x, forecast.y - y
        steps = abs(dx) + abs(dy)
        rank = steps + forecast.penalty
        if steps <= reach + FIGHT_STEPS:
            enemy = state.units[forecast.slot]
            health = enemy.hp - script.slots[forecast.slot].incoming * careful
            if health <= 0:
                rank += _DOOMED_PENALTY
            else:
                if forecast.cell != enemy.cell and dx * dx + dy * dy <= reach * reach:
                    arrival = min(arrival, forecast.ready)
                merit = _merit(state, abilities, x, y, forecast, health, careful)
                if merit > best:
                    victim, best = forecast.slot, merit
        if rank < nearest:
            foe, gap, nearest = index, steps, rank
    return Sighting(foe, gap, victim, arrival)


@inline
def _merit(
    state: State, abilities: Record, x: int, y: int, forecast: Record, health: int, careful: int
) -> float:
    """Of hitting this enemy now: what it is worth, over the blows that it takes. 0 for a miss."""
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
def react(state: State, script: Script, unit: Record, seen: Sighting) -> Order:
    """What cannot wait, whatever the unit's job: dodging, hitting, or standing ready to."""
    abilities, careful = state.types[unit.type], script.sides[unit.owner].careful
    if careful and abilities.range > 1 and abilities.can_move and seen.gap <= 2:
        order = _kite(state, script, unit, forecasts_of(script, 1 - unit.owner)[seen.foe], seen.gap)
        if order.kind != IDLE:
            return order
    if seen.victim >= 0:
        victim = state.units[seen.victim]
        is_urgent = seen.arrival < state.head.time + abilities.attack_time
        if not (careful and is_urgent and not state.types[victim.type].can_attack):
            script.slots[seen.victim].incoming += mean_damage(abilities)
            return make_order(ATTACK, victim.cell, 0)
    if careful and seen.arrival != NEVER:
        return wait_until(state, unit, seen.arrival)
    return no_order()


@inline
def _kite(state: State, script: Script, unit: Record, forecast: Record, gap: int) -> Order:
    """Step back at the last moment from a melee enemy that would not die in time."""
    enemy, now = state.units[forecast.slot], state.head.time
    ours, theirs = state.types[unit.type], state.types[enemy.type]
    strike = forecast.ready + (gap - 1) * theirs.move_time
    shots = (strike + theirs.attack_time - now - 1) // ours.attack_time
    shots -= forecast.cell != enemy.cell and gap > 1
    survives = enemy.hp - script.slots[forecast.slot].incoming > shots * mean_damage(ours)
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
def attack_or_guard(state: State, script: Script, unit: Record, seen: Sighting) -> Order:
    """For a unit with no other job: go for the enemy, or keep guard at home."""
    side, reach = script.sides[unit.owner], state.types[unit.type].range
    if seen.foe < 0:
        return _scout(state, script, unit)
    forecast = forecasts_of(script, 1 - unit.owner)[_nearest_by_path(state, script, unit, seen)]
    if side.careful and seen.gap <= reach + FIGHT_STEPS:
        order = _lie_in_wait(state, unit, forecast, seen.gap)
        if order.kind != IDLE:
            return order
    if side.home and not is_attacking(script, unit.owner):
        from_home = distances_to(state, script, _nearest_home(state, script, unit))
        radius = 3 + min(side.fighters >> 2, 5)
        if from_home[forecast.cell] > radius + 3:
            if from_home[unit.cell] > radius + 1:
                return walk(state, script, unit, from_home, radius, 0)
            if from_home[unit.cell] >= radius - (reach > 1):
                return wait_order(unit, STANDARD_WAIT if seen.gap > reach + FIGHT_STEPS else 3)
    if seen.gap > 2 * _NEARBY:
        distances = rough_distances_to(state, script, forecast.cell)
    else:
        distances = distances_to(state, script, forecast.cell)
    return walk(state, script, unit, distances, reach, ALL_DIRECTIONS << enemy_shift(unit.owner))


@inline
def is_attacking(script: Script, player: int) -> bool:
    ours, theirs = script.sides[player], script.sides[1 - player]
    return 100 * ours.strength >= ours.odds * theirs.strength or not script.head.mines


@inline
def _nearest_by_path(state: State, script: Script, unit: Record, seen: Sighting) -> int:
    if not state.setup.walls or seen.gap <= 2:
        return seen.foe
    if seen.gap > _NEARBY:
        distances = rough_distances_to(state, script, unit.cell)
    else:
        distances = distances_to(state, script, unit.cell)
    enemies, foe, nearest = forecasts_of(script, 1 - unit.owner), seen.foe, FAR
    for index in range(len(enemies)):
        rank = distances[enemies[index].cell] + enemies[index].penalty
        if rank < nearest:
            foe, nearest = index, rank
    return foe


@inline
def _nearest_home(state: State, script: Script, unit: Record) -> int:
    stockpiles, home, nearest = (
        stockpiles_of(script, unit.owner),
        script.sides[unit.owner].home,
        FAR,
    )
    for index in range(len(stockpiles)):
        distance = distances_to(state, script, stockpiles[index].cell)[unit.cell]
        if distance < nearest:
            home, nearest = stockpiles[index].cell, distance
    return home


@inline
def _lie_in_wait(state: State, unit: Record, forecast: Record, gap: int) -> Order:
    """Time a step so as to be in range just after an oncoming enemy has begun its next move."""
    enemy, now = state.units[forecast.slot], state.head.time
    ours, theirs = state.types[unit.type], state.types[enemy.type]
    x, y = position(state, unit.cell)
    enemy_x, enemy_y = position(state, enemy.cell)
    is_oncoming = gap < abs(enemy_x - x) + abs(enemy_y - y)
    if not (0 < theirs.range <= ours.range and theirs.can_move):
        return no_order()
    if not is_oncoming:
        # An idle enemy shows its hand in a cycle. Not always waiting for it breaks a stand-off.
        is_curious = forecast.ready == now and roll(state.dice) & 7 != 0
        return wait_order(unit, 1) if is_curious else no_order()
    if ours.range > theirs.range:
        return wait_until(state, unit, forecast.ready + 1) if gap <= ours.range + 2 else no_order()
    lateness = now + ours.move_time - forecast.ready
    is_in_step = 0 < lateness < theirs.move_time - ours.attack_time
    if is_in_step and (gap - ours.range) & 1:
        return no_order()
    return wait_until(state, unit, forecast.ready + 1 if lateness > 0 else now + 1)


@inline
def _scout(state: State, script: Script, unit: Record) -> Order:
    """With no enemy in sight, each unit tries a random cell for a while, and then another."""
    rolled = folded_product(state.head.time // _SCOUTING_CYCLES + 1 + (unit.id << 20), _SCRAMBLE)
    x, y = (rolled >> 8 & 0xFFFF) % state.setup.width, (rolled >> 32 & 0xFFFF) % state.setup.height
    goal = cell_at(state, x, y)
    if state.cells[goal].flags == WALL:
        return wait_order(unit, STANDARD_WAIT)
    return walk(state, script, unit, distances_to(state, script, goal), 1, 0)
