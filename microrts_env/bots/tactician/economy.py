"""Who harvests, and what is built and trained."""

from microrts_env.bots.tactician.census import count_unit
from microrts_env.bots.tactician.combat import FAR, is_attacking, no_order, wait_until
from microrts_env.bots.tactician.distances import distances_to
from microrts_env.bots.tactician.doctrine import ENDLESS, FAST, MIXED, STURDY
from microrts_env.bots.tactician.script import Script, forecasts_of, stockpiles_of
from microrts_env.bots.tactician.walking import walk
from microrts_env.engine.options import (
    is_open,
    surroundings,
    uncommitted,
    work_directions,
    work_kind,
)
from microrts_env.engine.state import (
    ALL_DIRECTIONS,
    IDLE,
    MINE_SHIFT,
    OWNED_SHIFT,
    PRODUCE,
    STOCKPILE_SHIFT,
    Order,
    State,
    make_order,
    position,
)
from microrts_env.engine.units import enemy_shift
from microrts_env.native.bits import count_bits, lowest_bit
from microrts_env.native.jit import Record, inline, routine

_LOCAL = 8  # a worker whose way to the mine and back is longer by more than this has left
_STEPS_A_HARVESTER = 6
_SURPLUS = 4
_MINES = ALL_DIRECTIONS << MINE_SHIFT


@routine
def assign_harvesters(state: State, script: Script, player: int) -> None:
    """Give each base its mine and its quota, and each worker its base."""
    side, stockpiles, forecasts = (
        script.sides[player],
        stockpiles_of(script, player),
        forecasts_of(script, player),
    )
    side.has_assigned, side.quota = True, 0
    for index in range(len(forecasts)):
        forecasts[index].stockpile, forecasts[index].remoteness = -1, FAR
    for number in range(len(stockpiles)):
        stockpile = stockpiles[number]
        from_base = distances_to(state, script, stockpile.cell)
        stockpile.mine = _nearest_mine(state, script, player, stockpile.cell)
        stockpile.harvesters = stockpile.quota = 0
        if not stockpile.mine:
            continue
        stockpile.route = from_base[stockpile.mine]
        stockpile.quota = side.harvesters + min(stockpile.route // _STEPS_A_HARVESTER, 2)
        side.quota += stockpile.quota
        from_mine = distances_to(state, script, stockpile.mine)
        for index in range(len(forecasts)):
            forecast = forecasts[index]
            remoteness = from_base[forecast.cell] + from_mine[forecast.cell] - stockpile.route
            if forecast.is_worker and remoteness < forecast.remoteness:
                forecast.stockpile, forecast.remoteness = number, remoteness
    for index in range(len(forecasts)):
        forecast = forecasts[index]
        if forecast.stockpile >= 0:
            if state.units[forecast.slot].resources:
                forecast.remoteness = 0
            stockpiles[forecast.stockpile].harvesters += forecast.remoteness <= _LOCAL


@inline
def _nearest_mine(state: State, script: Script, player: int, cell: int) -> int:
    """0 if all that are left lie at the enemy's door."""
    distances, mine, nearest = distances_to(state, script, cell), 0, FAR
    for index in range(script.head.mines):
        if distances[script.mines[index]] < nearest:
            mine, nearest = script.mines[index], distances[script.mines[index]]
    enemy_home = script.sides[1 - player].home
    if mine and enemy_home and 2 * distances_to(state, script, enemy_home)[mine] < nearest - 4:
        return 0
    return mine


@inline
def _is_harvester(state: State, script: Script, player: int, own: Record) -> bool:
    if own.stockpile < 0:
        return False
    forecasts, closer = forecasts_of(script, player), 0
    for index in range(len(forecasts)):
        forecast = forecasts[index]
        is_closer = (forecast.remoteness << 20 | forecast.slot) < (own.remoteness << 20 | own.slot)
        closer += is_closer & (forecast.stockpile == own.stockpile)
    if own.remoteness > _LOCAL and is_attacking(script, player):
        return closer == 0 and not _can_pay(state, player, script.head.worker, 0)
    return closer < stockpiles_of(script, player)[own.stockpile].quota


@inline
def _can_pay(state: State, player: int, unit_type: int, reserve: int) -> bool:
    return unit_type >= 0 and uncommitted(state, player) >= state.types[unit_type].cost + reserve


@inline
def work(state: State, script: Script, slot: int, gap: int) -> Order:
    """A worker's order, or none if it is free to fight. `gap` is to the nearest enemy."""
    unit, forecast = state.units[slot], script.forecasts[script.slots[slot].forecast]
    order = _build(state, script, unit, forecast) if gap > 2 else no_order()
    stockpiles = stockpiles_of(script, unit.owner)
    if order.kind != IDLE or not len(stockpiles):
        return order
    if not unit.resources and not _is_harvester(state, script, unit.owner, forecast):
        return order
    directions = work_directions(unit, surroundings(state, unit.cell))
    if directions:
        return make_order(work_kind(unit), unit.cell + state.steps[lowest_bit(directions)], 0)
    stockpile = stockpiles[max(forecast.stockpile, 0)]
    distances = distances_to(state, script, stockpile.cell if unit.resources else stockpile.mine)
    bases = ALL_DIRECTIONS << STOCKPILE_SHIFT + 4 * unit.owner
    return walk(state, script, unit, distances, 1, bases if unit.resources else _MINES)


@inline
def _build(state: State, script: Script, unit: Record, forecast: Record) -> Order:
    side, head, player = script.sides[unit.owner], script.head, unit.owner
    if not side.bases and _can_pay(state, player, head.base, 0):
        mine = _nearest_mine(state, script, player, unit.cell)
        if mine:
            distances = distances_to(state, script, mine)
            if distances[unit.cell] > 3:
                return walk(state, script, unit, distances, 2, 0)
            return _start_building(state, script, unit, head.base, 0)
    is_rich = side.barracks > 0 and _can_pay(
        state, player, head.barracks, _SURPLUS * side.barracks_owned
    )
    if not (
        is_rich
        or (side.barracks_owned < side.barracks and _can_pay(state, player, head.barracks, 0))
    ):
        return no_order()
    if forecast.stockpile < 0:
        return _start_building(state, script, unit, head.barracks, 0)
    if forecast.remoteness > _LOCAL:
        return no_order()
    return _start_building(
        state, script, unit, head.barracks, stockpiles_of(script, player)[forecast.stockpile].cell
    )


@routine
def _start_building(state: State, script: Script, unit: Record, building: int, base: int) -> Order:
    """Build on a neighbour with room around it, out of the harvesters' way, if there is one."""
    is_desperate = _can_pay(state, unit.owner, building, _SURPLUS) or not base
    enemy_home = script.sides[1 - unit.owner].home
    from_enemy = distances_to(state, script, enemy_home if enemy_home else unit.cell)
    site, best = 0, 0
    for direction in range(4):
        cell = unit.cell + state.steps[direction]
        if not is_open(state, cell):
            continue
        around = surroundings(state, cell)
        own = around >> OWNED_SHIFT + 4 * unit.owner & ~(around >> STOCKPILE_SHIFT + 4 * unit.owner)
        room = count_bits((around | own) & ALL_DIRECTIONS)
        merit = 2 * room - 3 * (around & _MINES != 0)
        merit -= 3 * (around >> STOCKPILE_SHIFT + 4 * unit.owner & ALL_DIRECTIONS != 0)
        merit -= 3 * (base != 0 and _is_on_route(state, script, unit.owner, cell))
        rank = 2 * merit + (from_enemy[cell] > from_enemy[unit.cell])
        if rank > best and merit >= (3 if is_desperate else 6):
            site, best = cell, rank
    return _produce(state, script, unit, building, site) if site else no_order()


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


@inline
def _produce(state: State, script: Script, unit: Record, product: int, cell: int) -> Order:
    count_unit(state, script, script.sides[unit.owner], product)
    return make_order(PRODUCE, cell, product)


@inline
def _soldier(script: Script, side: Record) -> int:
    if side.soldier == FAST:
        return script.head.fast
    wants_sturdy = side.soldier == STURDY or (side.soldier == MIXED and side.melee <= side.shooters)
    return script.head.sturdy if wants_sturdy else script.head.shooter


@inline
def train(state: State, script: Script, unit: Record, foe_cell: int) -> Order:
    """A building's order. Harvesters come first, then soldiers, guards and barracks."""
    side, head, player = script.sides[unit.owner], script.head, unit.owner
    makes, soldier, product, goal = (
        state.types[unit.type].makes,
        _soldier(script, side),
        -1,
        foe_cell,
    )
    if soldier >= 0 and makes >> soldier & 1:
        is_broke = side.workers == 0 and side.quota > 0
        product = soldier if _can_pay(state, player, soldier, is_broke) else -1
    elif head.worker >= 0 and makes >> head.worker & 1:
        mine = _mine_short_of_harvesters(script, unit)
        reserve = 0
        if not mine and side.barracks_owned:
            reserve = state.types[soldier].cost
        elif not mine and side.barracks and head.barracks >= 0 and side.guards == ENDLESS:
            reserve = state.types[head.barracks].cost
        is_wanted = (
            mine
            or side.workers < side.quota + side.guards
            or not (side.quota or side.barracks_owned)
        )
        if is_wanted and _can_pay(state, player, head.worker, reserve):
            product, goal = head.worker, mine if mine else goal
    cell = _exit_toward(state, unit, goal) if product >= 0 else 0
    if cell:
        return _produce(state, script, unit, product, cell)
    return wait_until(state, unit, side.next_delivery)


@inline
def _mine_short_of_harvesters(script: Script, unit: Record) -> int:
    stockpiles = stockpiles_of(script, unit.owner)
    for index in range(len(stockpiles)):
        if (
            stockpiles[index].cell == unit.cell
            and stockpiles[index].harvesters < stockpiles[index].quota
        ):
            return stockpiles[index].mine
    return 0


@inline
def _exit_toward(state: State, unit: Record, goal: int) -> int:
    """The open neighbour nearest to the goal, if possible one that leads somewhere and is safe."""
    goal_x, goal_y = position(state, goal)
    found, nearest = 0, FAR
    for direction in range(4):
        cell = unit.cell + state.steps[direction]
        if is_open(state, cell):
            x, y = position(state, cell)
            around = surroundings(state, cell)
            rank = abs(x - goal_x) + abs(y - goal_y) + 3 * (around & (ALL_DIRECTIONS | _MINES) == 0)
            rank += around >> enemy_shift(unit.owner) & ALL_DIRECTIONS != 0
            if rank < nearest:
                found, nearest = cell, rank
    return found
