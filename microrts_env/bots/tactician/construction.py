"""When and where workers build."""

from microrts_env.bots.tactician.combat import no_order
from microrts_env.bots.tactician.corridors import cells_narrowed
from microrts_env.bots.tactician.distances import distances_to
from microrts_env.bots.tactician.harvesting import (
    LOCAL,
    MINES,
    can_pay,
    is_worth_a_base,
    nearest_mine,
)
from microrts_env.bots.tactician.production import has_army_to_spare, produce
from microrts_env.bots.tactician.regions import is_cut_off, is_packed
from microrts_env.bots.tactician.script import Script, stockpiles_of
from microrts_env.bots.tactician.walking import walk
from microrts_env.engine.options import is_open, surroundings
from microrts_env.engine.state import ALL_DIRECTIONS, OWNED_SHIFT, STOCKPILE_SHIFT, Order, State
from microrts_env.native.bits import count_bits, lowest_bit
from microrts_env.native.dice import roll
from microrts_env.native.jit import Record, inline, routine

_SURPLUS = 4
_BY_A_MINE = 3  # steps


@routine
def build(state: State, script: Script, unit: Record, forecast: Record) -> Order:
    """A worker's order, or none."""
    side, head, player = script.sides[unit.owner], script.head, unit.owner
    if can_pay(state, player, head.base, 0) and not side.is_founding:
        mine = 0 if side.bases else nearest_mine(state, script, player, unit.cell)
        if forecast.stockpile >= 0:
            stockpile = stockpiles_of(script, player)[forecast.stockpile]
            mine = stockpile.gate if forecast.opens_gate else stockpile.mine
        distances = distances_to(state, script, mine if mine else unit.cell)
        if mine and distances[unit.cell] > _BY_A_MINE and not side.bases:
            return walk(state, script, unit, distances, _BY_A_MINE - 1, 0)
        if mine and distances[unit.cell] <= _BY_A_MINE and (
            not side.bases or is_worth_a_base(state, script, player, mine)
        ):
            return _start_building(state, script, unit, head.base, 0)
    if not _wants_barracks(state, script, unit):
        return no_order()
    if forecast.stockpile < 0 or forecast.opens_gate:
        return _start_building(state, script, unit, head.barracks, side.home * forecast.opens_gate)
    if forecast.remoteness > LOCAL:
        return no_order()
    base = stockpiles_of(script, player)[forecast.stockpile].cell
    return _start_building(state, script, unit, head.barracks, base)


@inline
def _wants_barracks(state: State, script: Script, unit: Record) -> bool:
    side, barracks = script.sides[unit.owner], script.head.barracks
    if not can_pay(state, unit.owner, barracks, 0):
        return False
    if side.wants_shooter and not side.shooters:  # with so much to spare, the others are walled in
        return can_pay(state, unit.owner, barracks, 3 * _SURPLUS * side.barracks_owned)
    if not side.barracks or is_packed(script, unit.owner, unit.cell):
        return False
    if side.workers < min(int(script.tuning.workers_first), side.quota + side.guards):
        return False
    if is_cut_off(script, unit.owner, unit.cell) and (side.barracks_owned or has_army_to_spare(script, unit.owner)):
        return False
    if side.barracks_owned and script.head.has_corridors and has_army_to_spare(script, unit.owner):
        return False
    surplus = 0 if side.barracks_owned < side.barracks else int(script.tuning.surplus) * side.barracks_owned
    return can_pay(state, unit.owner, barracks, surplus + side.savings)


@routine
def _start_building(state: State, script: Script, unit: Record, building: int, base: int) -> Order:
    """Build on a neighbour with room around it, out of the harvesters' way, if there is one."""
    is_desperate = can_pay(state, unit.owner, building, _SURPLUS) or not base
    is_desperate |= script.sides[unit.owner].wants_shooter != 0
    enemy_home = script.sides[1 - unit.owner].home
    from_enemy = distances_to(state, script, enemy_home if enemy_home else unit.cell)
    # In a cramped yard every site is poor, so in the end one of those must do.
    tolerated = lowest_bit(roll(state.dice) | 1 << 12) // 3 if script.head.has_corridors else 0
    site, best = 0, 0
    for direction in range(4):
        cell = unit.cell + state.steps[direction]
        if not is_open(state, cell) or script.places[cell].is_narrow:
            continue
        around = surroundings(state, cell)
        if script.head.is_divided and around & MINES:  # that may be a gate
            continue
        own = around >> OWNED_SHIFT + 4 * unit.owner & ~(around >> STOCKPILE_SHIFT + 4 * unit.owner)
        room = count_bits((around | own) & ALL_DIRECTIONS)
        merit = 2 * room - 3 * (around & MINES != 0)
        merit -= 3 * (around >> STOCKPILE_SHIFT + 4 * unit.owner & ALL_DIRECTIONS != 0)
        merit -= 3 * (base != 0 and _is_on_route(state, script, unit.owner, cell))
        if script.head.has_corridors and cells_narrowed(state, script, cell) > tolerated:
            continue
        rank = 2 * merit + int(script.tuning.rear) * (from_enemy[cell] > from_enemy[unit.cell])
        if rank > best and merit >= (3 if is_desperate else 6):
            site, best = cell, rank
    return produce(state, script, unit, building, site) if site else no_order()


@inline
def _is_on_route(state: State, script: Script, player: int, cell: int) -> bool:
    stockpiles = stockpiles_of(script, player)
    for index in range(len(stockpiles)):
        stockpile = stockpiles[index]
        if stockpile.mine:
            there = distances_to(state, script, stockpile.mine)[cell]
            if there + distances_to(state, script, stockpile.cell)[cell] <= stockpile.route:
                return True
    return False
