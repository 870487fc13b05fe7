"""When and where workers build."""

from microrts_env.bots.tactician.combat import FAR, no_order
from microrts_env.bots.tactician.corridors import cells_narrowed
from microrts_env.bots.tactician.distances import distances_to
from microrts_env.bots.tactician.harvesting import (
    LOCAL,
    MINES,
    can_pay,
    is_worth_a_base,
    nearest_base,
    nearest_mine,
)
from microrts_env.bots.tactician.production import has_army_to_spare, produce
from microrts_env.bots.tactician.regions import is_cut_off, is_packed
from microrts_env.bots.tactician.script import FREE, Script, forecasts_of, stockpiles_of
from microrts_env.bots.tactician.walking import walk
from microrts_env.engine.options import is_open, surroundings, uncommitted
from microrts_env.engine.state import (
    ALL_DIRECTIONS,
    IDLE,
    STOCKPILE_SHIFT,
    Order,
    State,
    aim_at,
    position,
)
from microrts_env.native.jit import Record, inline, routine

_SURPLUS = 4
_FAIR_SITE, _GOOD_SITE, _NARROWING, _CLOSING = 3, 6, 3, 16  # in merit
_SITE_STEPS = 5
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
        if (
            mine
            and distances[unit.cell] <= _BY_A_MINE
            and (not side.bases or is_worth_a_base(state, script, player, mine))
        ):
            return _start_building(state, script, unit, head.base, False)
    if not _wants_barracks(state, script, unit):
        return no_order()
    is_local = forecast.stockpile >= 0 and not forecast.opens_gate
    if is_local and forecast.remoteness > LOCAL:
        return no_order()
    order = _start_building(state, script, unit, head.barracks, is_local)
    if order.kind == IDLE and not side.barracks_owned and _is_builder(script, player, forecast):
        site = _best_site(state, script, unit)
        if site and site != unit.cell:
            distances = distances_to(state, script, site)
            if distances[unit.cell] > 1:
                return walk(state, script, unit, distances, 1, 0)
            if is_open(state, site):
                return produce(state, script, unit, head.barracks, site)
    return order


@inline
def _is_builder(script: Script, player: int, own: Record) -> bool:
    """The oldest worker at home, or if there is none, the oldest."""
    forecasts, first = forecasts_of(script, player), 1 << 40
    for index in range(len(forecasts)):
        if forecasts[index].is_worker:
            first = min(first, (forecasts[index].remoteness > LOCAL) << 20 | forecasts[index].slot)
    return first & 0xFFFFF == own.slot


@routine
def _best_site(state: State, script: Script, unit: Record) -> int:
    """Around the nearest base. Passing units play no part, so it stays put on the way there."""
    base = nearest_base(state, script, unit.owner, unit.cell)
    if not base:
        return 0
    (x, y), site, best = position(state, base), 0, -FAR
    for dy in range(-_SITE_STEPS, _SITE_STEPS + 1):
        for dx in range(abs(dy) - _SITE_STEPS, _SITE_STEPS - abs(dy) + 1):
            cell = aim_at(state, x + dx, y + dy)
            steps = distances_to(state, script, base)[cell]
            place = script.places[cell]
            if place.obstacle == FREE and not place.is_narrow and steps <= 2 * _SITE_STEPS:
                rank = 2 * _merit(state, script, unit.owner, cell, True) - steps
                if rank > best:
                    site, best = cell, rank
    return site


@inline
def _wants_barracks(state: State, script: Script, unit: Record) -> bool:
    side, barracks = script.sides[unit.owner], script.head.barracks
    if not can_pay(state, unit.owner, barracks, 0):
        return False
    if side.wants_shooter and not side.shooters:  # with so much to spare, the others are walled in
        return can_pay(state, unit.owner, barracks, 3 * _SURPLUS * side.barracks_owned)
    if not side.barracks or is_packed(script, unit.owner, unit.cell):
        return False
    is_early = side.workers < min(side.workers_first, side.quota + side.guards)
    if is_early and not side.barracks_owned and not can_pay(state, unit.owner, barracks, 2):
        return False
    if is_cut_off(script, unit.owner, unit.cell) and (
        side.barracks_owned or has_army_to_spare(script, unit.owner)
    ):
        return False
    if side.barracks_owned and script.head.has_corridors and has_army_to_spare(script, unit.owner):
        return False
    surplus = 0 if side.barracks_owned < side.barracks else _SURPLUS * side.barracks_owned
    return can_pay(state, unit.owner, barracks, surplus + side.savings)


@routine
def _start_building(
    state: State, script: Script, unit: Record, building: int, has_route: bool
) -> Order:
    """Build on a neighbouring cell, if one is good enough."""
    enemy_home = script.sides[1 - unit.owner].home
    from_enemy = distances_to(state, script, enemy_home if enemy_home else unit.cell)
    surplus = uncommitted(state, unit.owner) - state.types[building].cost
    least = max(_GOOD_SITE - 3 * surplus // _SURPLUS, _FAIR_SITE) if has_route else _FAIR_SITE
    if not script.sides[unit.owner].barracks_owned:  # in a cramped yard every site is poor
        least -= min(surplus // 2, 2 * _NARROWING)
    site, best = 0, -FAR
    for direction in range(4):
        cell = unit.cell + state.steps[direction]
        if is_open(state, cell):
            merit = _merit(state, script, unit.owner, cell, has_route)
            rank = 2 * merit + (from_enemy[cell] > from_enemy[unit.cell])
            if rank > best and merit >= least:
                site, best = cell, rank
    return produce(state, script, unit, building, site) if site else no_order()


@routine
def _merit(state: State, script: Script, player: int, cell: int, has_route: bool) -> int:
    """A site should have room around it, and be out of the harvesters' way."""
    around, merit = surroundings(state, cell), 0
    for direction in range(4):
        merit += 2 * (script.places[cell + state.steps[direction]].obstacle == FREE)
    if around & MINES:
        merit -= _CLOSING if script.head.is_divided else 3  # that may be a gate
    merit -= 3 * (around >> STOCKPILE_SHIFT + 4 * player & ALL_DIRECTIONS != 0)
    merit -= 3 * (has_route and _is_on_route(state, script, player, cell))
    if script.head.has_corridors:
        merit -= _CLOSING * script.places[cell].is_narrow
        merit -= _NARROWING * cells_narrowed(state, script, cell)
    return int(merit)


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
