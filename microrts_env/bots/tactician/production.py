"""What buildings train, and when and where workers build."""

from microrts_env.bots.tactician.census import count_unit
from microrts_env.bots.tactician.combat import FAR, no_order, wait_until
from microrts_env.bots.tactician.doctrine import ENDLESS, FAST, MIXED, STURDY
from microrts_env.bots.tactician.harvesting import (
    LOCAL,
    MINES,
    can_pay,
    is_worth_a_base,
    nearest_base,
    nearest_mine,
)
from microrts_env.bots.tactician.terrain import cells_narrowed, distances_to, is_cut_off, is_packed
from microrts_env.bots.tactician.walking import holds_friend, walk
from microrts_env.bots.tactician.workspace import (
    CROSSING,
    FREE,
    Workspace,
    forecasts_of,
    stockpiles_of,
)
from microrts_env.engine.options import is_open, surroundings, uncommitted
from microrts_env.engine.state import (
    ALL_DIRECTIONS,
    IDLE,
    PRODUCE,
    STOCKPILE_SHIFT,
    Order,
    State,
    aim_at,
    make_order,
    position,
)
from microrts_env.engine.units import enemy_shift
from microrts_env.native.jit import Record, inline, routine

_YARD_STEPS = 4  # from a building, within which its units stand in each other's way
_ROOM_A_WORKER, _ROOM_A_SOLDIER = 8, 5  # in halves of a cell, which is what a narrow one counts for
_SAFE_ODDS = 300  # percent
_SURPLUS = 4  # resources to spare for each barracks that there is, before another is built
_FAIR_SITE, _GOOD_SITE = 3, 6  # merits of a site
_IN_THE_WAY, _NARROWING, _EXPOSED, _CLOSING = 3, 3, 4, 16  # what each fault takes from that
_SITE_STEPS = 5  # from a base, within which a site is looked for
_BY_A_MINE = 3  # steps from a mine, within which a worker builds a base


@routine
def train(state: State, workspace: Workspace, unit: Record, foe_cell: int) -> Order:
    """A building's order. Harvesters come first, then soldiers, guards and barracks."""
    side, worker, player = workspace.sides[unit.owner], workspace.head.worker, unit.owner
    makes, soldier = state.types[unit.type].makes, _soldier(workspace, side)
    product, goal, has_room = -1, foe_cell, not is_packed(workspace, player, unit.cell)
    needs_army = not (
        is_cut_off(workspace, player, unit.cell) and _has_army_to_spare(workspace, player)
    )
    if soldier >= 0 and makes >> soldier & 1:
        reserve = side.savings + (1 if side.workers == 0 and side.quota > 0 else 0)
        has_room &= needs_army or (side.wants_shooter != 0 and side.shooters < 2)
        if side.wants_shooter and not side.shooters:
            reserve, has_room = 0, True
        product = soldier if has_room and can_pay(state, player, soldier, reserve) else -1
    elif worker >= 0 and makes >> worker & 1 and (has_room or not side.workers):
        mine = _mine_short_of_workers(workspace, unit)
        if mine and can_pay(state, player, worker, _kept_for_shooters(state, workspace, player)):
            product, goal = worker, mine
        elif needs_army and _wants_guard(state, workspace, unit, soldier):
            product = worker
    is_vital = side.workers < 2 if product == worker else side.wants_shooter and not side.shooters
    if product >= 0 and workspace.head.has_corridors and not is_vital:
        product = -1 if _is_crowded(state, workspace, unit, product == worker) else product
    cell = _exit_toward(state, workspace, unit, goal) if product >= 0 else 0
    if cell:
        return _produce(state, workspace, unit, product, cell)
    return wait_until(state, unit, side.next_delivery)


@inline
def _soldier(workspace: Workspace, side: Record) -> int:
    """The unit type to train next as a soldier, or -1."""
    if side.wants_shooter:
        return int(workspace.head.shooter)
    if side.soldier == FAST:
        return int(workspace.head.fast)
    wants_sturdy = side.soldier == STURDY or (side.soldier == MIXED and side.melee <= side.shooters)
    return int(workspace.head.sturdy if wants_sturdy else workspace.head.shooter)


@inline
def _mine_short_of_workers(workspace: Workspace, unit: Record) -> int:
    """The cell of this base's mine or gate, if it lacks workers; or 0."""
    stockpiles = stockpiles_of(workspace, unit.owner)
    for index in range(len(stockpiles)):
        stockpile = stockpiles[index]
        if stockpile.cell == unit.cell and stockpile.harvesters < stockpile.quota:
            return int(stockpile.mine)
        if stockpile.cell == unit.cell and stockpile.gate_vacancies:
            return int(stockpile.gate)
    return 0


@inline
def _kept_for_shooters(state: State, workspace: Workspace, player: int) -> int:
    """What not even harvesters may spend, lest all go on workers for the enemy to shoot."""
    side, head = workspace.sides[player], workspace.head
    if not (side.wants_shooter and workspace.sides[1 - player].barracks_owned) or side.workers < 2:
        return 0
    return int(state.types[head.shooter if side.barracks_owned else head.barracks].cost)


@inline
def _wants_guard(state: State, workspace: Workspace, unit: Record, soldier: int) -> bool:
    """Whether to train a worker beyond the harvesters, from what soldiers and buildings leave."""
    side, head, reserve = workspace.sides[unit.owner], workspace.head, 0
    if side.barracks_owned:
        reserve = state.types[soldier].cost
    elif side.wants_shooter:
        reserve = state.types[head.barracks].cost + state.types[soldier].cost
    elif (
        side.barracks
        and head.barracks >= 0
        and side.guards == ENDLESS
        and side.workers >= side.workers_first
    ):
        reserve = state.types[head.barracks].cost
    is_wanted = side.workers < side.quota + side.guards or not (side.quota or side.barracks_owned)
    return is_wanted and can_pay(state, unit.owner, head.worker, reserve + side.savings)


@inline
def _is_crowded(state: State, workspace: Workspace, building: Record, for_worker: bool) -> bool:
    """Whether one more unit would jam the yard. A worker stays there, so it needs more room."""
    distances = distances_to(state, workspace, building.cell)
    x, y = position(state, building.cell)
    room = units = 0
    for dy in range(-_YARD_STEPS, _YARD_STEPS + 1):
        for dx in range(abs(dy) - _YARD_STEPS, _YARD_STEPS - abs(dy) + 1):
            cell = aim_at(state, x + dx, y + dy)
            if distances[cell] <= _YARD_STEPS and workspace.places[cell].obstacle == FREE:
                room += 1 if workspace.places[cell].is_narrow else 2
                units += holds_friend(state, building.owner, cell)
    room_each = _ROOM_A_WORKER if for_worker else _ROOM_A_SOLDIER
    return (units + 1) * room_each > room + _ROOM_A_SOLDIER


@inline
def _exit_toward(state: State, workspace: Workspace, unit: Record, goal: int) -> int:
    """The open neighbour nearest to the goal, if possible one that leads somewhere and is safe."""
    goal_x, goal_y = position(state, goal)
    found, nearest = 0, FAR
    for direction in range(4):
        cell = unit.cell + state.steps[direction]
        if is_open(state, cell):
            x, y = position(state, cell)
            around = surroundings(state, cell)
            is_dead_end = around & (ALL_DIRECTIONS | MINES) == 0
            is_by_enemy = around >> enemy_shift(unit.owner) & ALL_DIRECTIONS != 0
            rank = abs(x - goal_x) + abs(y - goal_y)
            rank += is_by_enemy + 3 * is_dead_end + 6 * workspace.places[cell].is_narrow
            if rank < nearest:
                found, nearest = cell, rank
    return found


@routine
def build(state: State, workspace: Workspace, unit: Record, forecast: Record) -> Order:
    """A worker's order to build a base or a barracks, or to go to the site; or no order."""
    side, head, player = workspace.sides[unit.owner], workspace.head, unit.owner
    if can_pay(state, player, head.base, 0) and not side.is_building_base:
        mine = 0 if side.bases else nearest_mine(state, workspace, player, unit.cell)
        if forecast.stockpile >= 0:
            stockpile = stockpiles_of(workspace, player)[forecast.stockpile]
            mine = stockpile.gate if forecast.opens_gate else stockpile.mine
        distances = distances_to(state, workspace, mine if mine else unit.cell)
        if mine and distances[unit.cell] > _BY_A_MINE and not side.bases:
            return walk(state, workspace, unit, distances, _BY_A_MINE - 1, 0)
        if (
            mine
            and distances[unit.cell] <= _BY_A_MINE
            and (not side.bases or is_worth_a_base(state, workspace, player, mine))
        ):
            return _start_building(state, workspace, unit, head.base, False)
    if not _wants_barracks(state, workspace, unit):
        return no_order()
    is_local = forecast.stockpile >= 0 and not forecast.opens_gate
    if is_local and forecast.remoteness > LOCAL:
        return no_order()
    order = _start_building(state, workspace, unit, head.barracks, is_local)
    if order.kind == IDLE and not side.barracks_owned and _is_builder(workspace, player, forecast):
        site = _best_site(state, workspace, unit)
        if site and site != unit.cell:
            distances = distances_to(state, workspace, site)
            if distances[unit.cell] > 1:
                return walk(state, workspace, unit, distances, 1, 0)
            if is_open(state, site):
                return _produce(state, workspace, unit, head.barracks, site)
    return order


@inline
def _wants_barracks(state: State, workspace: Workspace, unit: Record) -> bool:
    side, barracks = workspace.sides[unit.owner], workspace.head.barracks
    if not can_pay(state, unit.owner, barracks, 0):
        return False
    if side.wants_shooter and not side.shooters:  # with so much to spare, the others are walled in
        return can_pay(state, unit.owner, barracks, 3 * _SURPLUS * side.barracks_owned)
    if not side.barracks or is_packed(workspace, unit.owner, unit.cell):
        return False
    is_early = side.workers < min(side.workers_first, side.quota + side.guards)
    if is_early and not side.barracks_owned and not can_pay(state, unit.owner, barracks, 2):
        return False
    if is_cut_off(workspace, unit.owner, unit.cell) and (
        side.barracks_owned or _has_army_to_spare(workspace, unit.owner)
    ):
        return False
    if (
        side.barracks_owned
        and workspace.head.has_corridors
        and _has_army_to_spare(workspace, unit.owner)
    ):
        return False
    surplus = 0 if side.barracks_owned < side.barracks else _SURPLUS * side.barracks_owned
    return can_pay(state, unit.owner, barracks, surplus + side.savings)


@inline
def _is_builder(workspace: Workspace, player: int, own: Record) -> bool:
    """Whether this is the oldest worker at home, or if there is none, the oldest of all."""
    forecasts, oldest = forecasts_of(workspace, player), -1
    for index in range(len(forecasts)):
        forecast = forecasts[index]
        if forecast.is_worker and forecast.remoteness <= LOCAL:
            return forecast.slot == own.slot
        if forecast.is_worker and oldest < 0:
            oldest = forecast.slot
    return oldest == own.slot


@routine
def _start_building(
    state: State, workspace: Workspace, unit: Record, building: int, has_route: bool
) -> Order:
    """Build on a neighbouring cell, if one is good enough."""
    enemy_home = workspace.sides[1 - unit.owner].home
    from_enemy = distances_to(state, workspace, enemy_home if enemy_home else unit.cell)
    surplus = uncommitted(state, unit.owner) - state.types[building].cost
    least = max(_GOOD_SITE - 3 * surplus // _SURPLUS, _FAIR_SITE) if has_route else _FAIR_SITE
    if not workspace.sides[unit.owner].barracks_owned:  # in a cramped yard every site is poor
        least -= min(surplus // 2, 2 * _NARROWING)
    site, best = 0, -FAR
    for direction in range(4):
        cell = unit.cell + state.steps[direction]
        if is_open(state, cell):
            merit = _merit_of_site(state, workspace, unit.owner, cell, has_route)
            rank = 2 * merit + (from_enemy[cell] > from_enemy[unit.cell])
            if rank > best and merit >= least:
                site, best = cell, rank
    return _produce(state, workspace, unit, building, site) if site else no_order()


@routine
def _best_site(state: State, workspace: Workspace, unit: Record) -> int:
    """A site near the nearest base, or 0. Passing units play no part, so it stays the same."""
    base = nearest_base(state, workspace, unit.owner, unit.cell)
    if not base:
        return 0
    (x, y), site, best = position(state, base), 0, -FAR
    for dy in range(-_SITE_STEPS, _SITE_STEPS + 1):
        for dx in range(abs(dy) - _SITE_STEPS, _SITE_STEPS - abs(dy) + 1):
            cell = aim_at(state, x + dx, y + dy)
            steps = distances_to(state, workspace, base)[cell]
            place = workspace.places[cell]
            is_open_ground = place.obstacle == FREE and not place.is_narrow
            # The base may stand between the builder and a cell that is near it.
            is_in_reach = distances_to(state, workspace, unit.cell)[cell] < CROSSING
            if is_open_ground and is_in_reach and steps <= 2 * _SITE_STEPS:
                rank = 2 * _merit_of_site(state, workspace, unit.owner, cell, True) - steps
                if rank > best:
                    site, best = cell, rank
    return site


@routine
def _merit_of_site(
    state: State, workspace: Workspace, player: int, cell: int, has_route: bool
) -> int:
    """A site scores for the room around it, and loses for being in the way or in range."""
    around, merit = surroundings(state, cell), 0
    for direction in range(4):
        merit += 2 * (workspace.places[cell + state.steps[direction]].obstacle == FREE)
    if around & MINES:
        merit -= _CLOSING if workspace.head.is_divided else _IN_THE_WAY  # the mine may be a gate
    if around >> STOCKPILE_SHIFT + 4 * player & ALL_DIRECTIONS:
        merit -= _IN_THE_WAY
    if has_route and _is_on_route(state, workspace, player, cell):
        merit -= _IN_THE_WAY
    if is_cut_off(workspace, player, cell) and _is_exposed(state, workspace, player, cell):
        merit -= _EXPOSED
    if workspace.head.has_corridors:
        merit -= _CLOSING * workspace.places[cell].is_narrow
        merit -= _NARROWING * cells_narrowed(state, workspace, cell)
    return int(merit)


@inline
def _is_exposed(state: State, workspace: Workspace, player: int, cell: int) -> bool:
    """Whether a shooter could hit the cell from a region in which the enemy has units."""
    if workspace.head.shooter < 0:
        return False
    x, y = position(state, cell)
    reach = min(state.types[workspace.head.shooter].range, _SITE_STEPS)
    for dy in range(-reach, reach + 1):
        for dx in range(-reach, reach + 1):
            there = aim_at(state, x + dx, y + dy)
            is_post = (
                dx * dx + dy * dy <= reach * reach and workspace.places[there].obstacle == FREE
            )
            if is_post and not is_cut_off(workspace, player, there):
                return True
    return False


@inline
def _is_on_route(state: State, workspace: Workspace, player: int, cell: int) -> bool:
    """Whether the cell is on a shortest way between a base and its mine."""
    stockpiles = stockpiles_of(workspace, player)
    for index in range(len(stockpiles)):
        stockpile = stockpiles[index]
        if stockpile.mine:
            there = distances_to(state, workspace, stockpile.mine)[cell]
            if there + distances_to(state, workspace, stockpile.cell)[cell] <= stockpile.route:
                return True
    return False


@inline
def _has_army_to_spare(workspace: Workspace, player: int) -> bool:
    side = workspace.sides[player]
    return bool(
        100 * side.strength >= max(side.odds, _SAFE_ODDS) * workspace.sides[1 - player].strength
    )


@inline
def _produce(state: State, workspace: Workspace, unit: Record, product: int, cell: int) -> Order:
    """The order to produce. It counts the product at once, for the units that are ordered next."""
    count_unit(state, workspace, workspace.sides[unit.owner], product)
    workspace.sides[unit.owner].is_building_base |= product == workspace.head.base
    return make_order(PRODUCE, cell, product)
