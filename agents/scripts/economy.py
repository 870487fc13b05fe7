"""Who harvests, and what is built and trained."""

from agents.scripts.chart import distances_to
from agents.scripts.combat import FAR, is_attacking, no_order, wait_until
from agents.scripts.doctrine import ENDLESS, FAST, MIXED, STURDY
from agents.scripts.memory import Guide, depots_of, spots_of
from agents.scripts.survey import count_unit
from agents.scripts.walking import walk
from microrts_env.engine.bits import count_bits, lowest_bit
from microrts_env.engine.jit import Record, inline, routine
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

_LOCAL = 8  # a worker whose way to the mine and back is longer by more than this has left
_STEPS_A_HARVESTER = 6
_SURPLUS = 4
_MINES = ALL_DIRECTIONS << MINE_SHIFT


@routine
def assign_staff(state: State, guide: Guide, player: int) -> None:
    """Give each base its mine and its quota, and each worker its base."""
    side, depots, spots = guide.sides[player], depots_of(guide, player), spots_of(guide, player)
    side.is_staffed, side.quota = True, 0
    for index in range(len(spots)):
        spots[index].depot, spots[index].remoteness = -1, FAR
    for number in range(len(depots)):
        depot = depots[number]
        from_base = distances_to(state, guide, depot.cell)
        depot.mine = _nearest_mine(state, guide, player, depot.cell)
        depot.staff = depot.quota = 0
        if not depot.mine:
            continue
        depot.route = from_base[depot.mine]
        depot.quota = side.harvesters + min(depot.route // _STEPS_A_HARVESTER, 2)
        side.quota += depot.quota
        from_mine = distances_to(state, guide, depot.mine)
        for index in range(len(spots)):
            spot = spots[index]
            remoteness = from_base[spot.cell] + from_mine[spot.cell] - depot.route
            if spot.is_worker and remoteness < spot.remoteness:
                spot.depot, spot.remoteness = number, remoteness
    for index in range(len(spots)):
        spot = spots[index]
        if spot.depot >= 0:
            if state.units[spot.slot].resources:
                spot.remoteness = 0
            depots[spot.depot].staff += spot.remoteness <= _LOCAL


@inline
def _nearest_mine(state: State, guide: Guide, player: int, cell: int) -> int:
    """0 if all that are left lie at the enemy's door."""
    distances, mine, nearest = distances_to(state, guide, cell), 0, FAR
    for index in range(guide.head.mines):
        if distances[guide.mines[index]] < nearest:
            mine, nearest = guide.mines[index], distances[guide.mines[index]]
    enemy_home = guide.sides[1 - player].home
    if mine and enemy_home and 2 * distances_to(state, guide, enemy_home)[mine] < nearest - 4:
        return 0
    return mine


@inline
def _is_harvester(state: State, guide: Guide, player: int, own: Record) -> bool:
    if own.depot < 0:
        return False
    spots, closer = spots_of(guide, player), 0
    for index in range(len(spots)):
        spot = spots[index]
        is_closer = (spot.remoteness << 20 | spot.slot) < (own.remoteness << 20 | own.slot)
        closer += is_closer & (spot.depot == own.depot)
    if own.remoteness > _LOCAL and is_attacking(guide, player):
        return closer == 0 and not _can_pay(state, player, guide.head.worker, 0)
    return closer < depots_of(guide, player)[own.depot].quota


@inline
def _can_pay(state: State, player: int, unit_type: int, reserve: int) -> bool:
    return unit_type >= 0 and uncommitted(state, player) >= state.types[unit_type].cost + reserve


@inline
def work(state: State, guide: Guide, slot: int, gap: int) -> Order:
    """A worker's order, or none if it is free to fight. `gap` is to the nearest enemy."""
    unit, spot = state.units[slot], guide.spots[guide.slots[slot].spot]
    order = _build(state, guide, unit, spot) if gap > 2 else no_order()
    depots = depots_of(guide, unit.owner)
    if order.kind != IDLE or not len(depots):
        return order
    if not unit.resources and not _is_harvester(state, guide, unit.owner, spot):
        return order
    directions = work_directions(unit, surroundings(state, unit.cell))
    if directions:
        return make_order(work_kind(unit), unit.cell + state.steps[lowest_bit(directions)], 0)
    depot = depots[max(spot.depot, 0)]
    distances = distances_to(state, guide, depot.cell if unit.resources else depot.mine)
    bases = ALL_DIRECTIONS << STOCKPILE_SHIFT + 4 * unit.owner
    return walk(state, guide, unit, distances, 1, bases if unit.resources else _MINES)


@inline
def _build(state: State, guide: Guide, unit: Record, spot: Record) -> Order:
    side, head, player = guide.sides[unit.owner], guide.head, unit.owner
    if not side.bases and _can_pay(state, player, head.base, 0):
        mine = _nearest_mine(state, guide, player, unit.cell)
        if mine:
            distances = distances_to(state, guide, mine)
            if distances[unit.cell] > 3:
                return walk(state, guide, unit, distances, 2, 0)
            return _found(state, guide, unit, head.base, 0)
    is_rich = side.barracks > 0 and _can_pay(state, player, head.barracks, _SURPLUS * side.halls)
    if not (is_rich or (side.halls < side.barracks and _can_pay(state, player, head.barracks, 0))):
        return no_order()
    if spot.depot < 0:
        return _found(state, guide, unit, head.barracks, 0)
    if spot.remoteness > _LOCAL:
        return no_order()
    return _found(state, guide, unit, head.barracks, depots_of(guide, player)[spot.depot].cell)


@routine
def _found(state: State, guide: Guide, unit: Record, building: int, base: int) -> Order:
    """Build on a neighbour with room around it, out of the harvesters' way, if there is one."""
    is_desperate = _can_pay(state, unit.owner, building, _SURPLUS) or not base
    enemy_home = guide.sides[1 - unit.owner].home
    from_enemy = distances_to(state, guide, enemy_home if enemy_home else unit.cell)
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
        merit -= 3 * (base != 0 and _is_on_route(state, guide, unit.owner, cell))
        rank = 2 * merit + (from_enemy[cell] > from_enemy[unit.cell])
        if rank > best and merit >= (3 if is_desperate else 6):
            site, best = cell, rank
    return _produce(state, guide, unit, building, site) if site else no_order()


@inline
def _is_on_route(state: State, guide: Guide, player: int, cell: int) -> bool:
    depots = depots_of(guide, player)
    for index in range(len(depots)):
        depot = depots[index]
        if depot.mine:
            there = distances_to(state, guide, depot.mine)[cell]
            if there + distances_to(state, guide, depot.cell)[cell] <= depot.route:
                return True
    return False


@inline
def _produce(state: State, guide: Guide, unit: Record, product: int, cell: int) -> Order:
    count_unit(state, guide, guide.sides[unit.owner], product)
    return make_order(PRODUCE, cell, product)


@inline
def _soldier(guide: Guide, side: Record) -> int:
    if side.soldier == FAST:
        return guide.head.fast
    wants_sturdy = side.soldier == STURDY or (side.soldier == MIXED and side.melee <= side.shooters)
    return guide.head.sturdy if wants_sturdy else guide.head.shooter


@inline
def train(state: State, guide: Guide, unit: Record, foe_cell: int) -> Order:
    """A building's order. Harvesters come first, then soldiers, guards and barracks."""
    side, head, player = guide.sides[unit.owner], guide.head, unit.owner
    makes, soldier, product, goal = (
        state.types[unit.type].makes,
        _soldier(guide, side),
        -1,
        foe_cell,
    )
    if soldier >= 0 and makes >> soldier & 1:
        is_broke = side.workers == 0 and side.quota > 0
        product = soldier if _can_pay(state, player, soldier, is_broke) else -1
    elif head.worker >= 0 and makes >> head.worker & 1:
        mine = _understaffed_mine(guide, unit)
        reserve = 0
        if not mine and side.halls:
            reserve = state.types[soldier].cost
        elif not mine and side.barracks and head.barracks >= 0 and side.guards == ENDLESS:
            reserve = state.types[head.barracks].cost
        is_wanted = (
            mine or side.workers < side.quota + side.guards or not (side.quota or side.halls)
        )
        if is_wanted and _can_pay(state, player, head.worker, reserve):
            product, goal = head.worker, mine if mine else goal
    cell = _exit_toward(state, unit, goal) if product >= 0 else 0
    if cell:
        return _produce(state, guide, unit, product, cell)
    return wait_until(state, unit, side.payday)


@inline
def _understaffed_mine(guide: Guide, unit: Record) -> int:
    depots = depots_of(guide, unit.owner)
    for index in range(len(depots)):
        if depots[index].cell == unit.cell and depots[index].staff < depots[index].quota:
            return depots[index].mine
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
