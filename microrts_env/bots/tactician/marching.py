"""Where a unit goes that has no other job: at the enemy, on guard, or to a place to shoot from."""

from microrts_env.bots.tactician.census import is_attacking
from microrts_env.bots.tactician.combat import FAR, FIGHT_STEPS, Sighting, no_order, time_approach
from microrts_env.bots.tactician.harvesting import nearest_base
from microrts_env.bots.tactician.terrain import distances_to, rough_distances_to
from microrts_env.bots.tactician.traffic import park
from microrts_env.bots.tactician.walking import walk
from microrts_env.bots.tactician.workspace import (
    CROSSING,
    FREE,
    Workspace,
    forecasts_of,
    steady_bits,
)
from microrts_env.engine.options import wait_order
from microrts_env.engine.state import (
    ALL_DIRECTIONS,
    IDLE,
    OCCUPIED,
    STANDARD_WAIT,
    WALL,
    Order,
    State,
    aim_at,
    cell_at,
    position,
)
from microrts_env.engine.units import enemy_shift
from microrts_env.native.jit import Record, inline, routine
from microrts_env.native.span import Span

_NEARBY = 6  # steps
_CLOSE_GUARD, _FORWARD_GUARD = 3, 6  # steps from home
_CAUTIOUS = 200  # the odds from which on a doctrine keeps its guard close
_MOST_SHOOTING = 3  # units that shoot across a wall, plus one for every three enemies
_TAKEN = 8  # steps by which a place counts as farther while another unit stands there
_SCOUTING_CYCLES = 256  # for which a scout keeps its goal


@routine
def attack_or_guard(state: State, workspace: Workspace, unit: Record, seen: Sighting) -> Order:
    """Go for the nearest enemy, or guard home while the army is too weak to attack."""
    side, reach = workspace.sides[unit.owner], state.types[unit.type].range
    if seen.foe < 0:
        return _scout(state, workspace, unit)
    if seen.gap == FAR:
        return _shoot_across(state, workspace, unit)
    foe = _nearest_by_path(state, workspace, unit, seen)
    forecast = forecasts_of(workspace, 1 - unit.owner)[foe]
    x, y = position(state, unit.cell)
    gap = abs(forecast.x - x) + abs(forecast.y - y)
    if (
        side.careful
        and gap <= reach + FIGHT_STEPS
        and _is_straight(state, workspace, unit, forecast, gap)
    ):
        order = time_approach(state, unit, forecast, gap)
        if order.kind != IDLE:
            return order
    if side.home and not is_attacking(state, workspace, unit.owner):
        order = _guard(state, workspace, unit, forecast, seen.gap)
        if order.kind != IDLE:
            return order
    distances = _distances_across(state, workspace, forecast.cell, seen.gap)
    return walk(state, workspace, unit, distances, reach, ALL_DIRECTIONS << enemy_shift(unit.owner))


@inline
def _nearest_by_path(state: State, workspace: Workspace, unit: Record, seen: Sighting) -> int:
    """The index of the enemy that is nearest to walk to."""
    if not workspace.head.has_corridors or seen.gap <= 1:
        return seen.foe
    distances = _distances_across(state, workspace, unit.cell, seen.gap)
    enemies, foe, nearest = forecasts_of(workspace, 1 - unit.owner), seen.foe, FAR
    for index in range(len(enemies)):
        rank = distances[enemies[index].cell] + enemies[index].penalty
        if rank < nearest and enemies[index].region == enemies[seen.foe].region:
            foe, nearest = index, rank
    return foe


@inline
def _distances_across(state: State, workspace: Workspace, goal: int, gap: int) -> Span:
    """The distances to the goal, which over a long gap may be rough."""
    if gap > 2 * _NEARBY:
        return rough_distances_to(state, workspace, goal)
    return distances_to(state, workspace, goal)


@inline
def _is_straight(state: State, workspace: Workspace, unit: Record, foe: Record, gap: int) -> bool:
    """Whether the way to the enemy is hardly longer than the gap."""
    if not workspace.head.has_corridors:
        return True
    return distances_to(state, workspace, foe.cell)[unit.cell] <= gap + 2


@inline
def _guard(state: State, workspace: Workspace, unit: Record, foe: Record, gap: int) -> Order:
    """Stand on a ring around home. No order if there is an intruder, or the unit is inside it."""
    side, reach = workspace.sides[unit.owner], state.types[unit.type].range
    home = nearest_base(state, workspace, unit.owner, unit.cell)
    from_home = distances_to(state, workspace, home if home else side.home)
    margin = _CLOSE_GUARD if side.odds >= _CAUTIOUS else _FORWARD_GUARD
    radius, steps = margin + min(side.fighters * margin // 12, 5), from_home[unit.cell]
    innermost = radius - 1 if reach > 1 else radius
    if from_home[foe.cell] <= radius + margin or not innermost <= steps < CROSSING:
        return no_order()
    if workspace.places[unit.cell].is_narrow and steps <= radius + _NEARBY:
        return park(state, workspace, unit)
    if steps > radius + 1:
        return walk(state, workspace, unit, from_home, radius, 0)
    return wait_order(unit, STANDARD_WAIT if gap > reach + FIGHT_STEPS else 3)


@routine
def _shoot_across(state: State, workspace: Workspace, unit: Record) -> Order:
    """With no way to an enemy, the oldest shooters go into range and the others park."""
    friends, region = forecasts_of(workspace, unit.owner), workspace.regions[unit.cell].label
    own_index = workspace.slots[state.cells[unit.cell].slot].forecast % len(workspace.slots)
    older = 0
    for index in range(own_index):
        older += friends[index].range > 1 and friends[index].region == region
    is_needed = older < _MOST_SHOOTING + len(forecasts_of(workspace, 1 - unit.owner)) // 3
    if state.types[unit.type].range > 1 and is_needed:
        place = _firing_place(state, workspace, unit)
        if place:
            return walk(state, workspace, unit, distances_to(state, workspace, place), 0, 0)
    return park(state, workspace, unit)


@inline
def _firing_place(state: State, workspace: Workspace, unit: Record) -> int:
    """A cell in range of an enemy, or 0: the nearest to home, which stays the same on the way."""
    region, home = workspace.regions[unit.cell].label, workspace.sides[unit.owner].home
    origin = home if workspace.regions[home].label == region else region
    distances = distances_to(state, workspace, origin)
    enemies = forecasts_of(workspace, 1 - unit.owner)
    reach = min(state.types[unit.type].range, _NEARBY)
    place, nearest = 0, FAR
    for index in range(len(enemies)):
        for dy in range(-reach, reach + 1):
            for dx in range(-reach, reach + 1):
                cell = aim_at(state, enemies[index].x + dx, enemies[index].y + dy)
                if workspace.regions[cell].label != region or dx * dx + dy * dy > reach * reach:
                    continue
                is_taken = state.cells[cell].flags & OCCUPIED != 0 and cell != unit.cell
                rank = distances[cell] + (_TAKEN if is_taken else 0)
                if rank < nearest and workspace.places[cell].obstacle == FREE:
                    place, nearest = cell, rank
    return place


@routine
def _scout(state: State, workspace: Workspace, unit: Record) -> Order:
    """With no enemy in sight, each unit tries a random cell for a while, and then another."""
    bits = steady_bits(state, unit, _SCOUTING_CYCLES)
    x, y = (bits >> 8 & 0xFFFF) % state.setup.width, (bits >> 32 & 0xFFFF) % state.setup.height
    goal = cell_at(state, x, y)
    if state.cells[goal].flags == WALL:
        return wait_order(unit, STANDARD_WAIT)
    return walk(state, workspace, unit, distances_to(state, workspace, goal), 1, 0)
