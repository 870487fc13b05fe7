"""Who harvests which mine, be it for the resources or to open a way to the enemy.

A mine that closes the way to the enemy is called a gate.
"""

from microrts_env.bots.tactician.census import is_attacking
from microrts_env.bots.tactician.combat import no_order
from microrts_env.bots.tactician.terrain import UNREACHED, distances_to, is_cut_off, is_packed
from microrts_env.bots.tactician.walking import walk
from microrts_env.bots.tactician.workspace import (
    CROSSING,
    FREE,
    Workspace,
    forecasts_of,
    stockpiles_of,
)
from microrts_env.engine.options import surroundings, uncommitted, work_directions, work_kind
from microrts_env.engine.state import (
    ALL_DIRECTIONS,
    HARVEST,
    MINE,
    MINE_SHIFT,
    STOCKPILE_SHIFT,
    Order,
    State,
    make_order,
    position,
)
from microrts_env.native.bits import lowest_bit
from microrts_env.native.jit import Record, inline, routine
from microrts_env.native.span import Span

LOCAL = 8
"""A worker whose way to the mine and back is longer by more than this has left."""
MINES = ALL_DIRECTIONS << MINE_SHIFT
_STEPS_A_HARVESTER = 6  # of a route, for each of which a base gets another harvester, up to two
_DISTANT = 10  # steps from a base, from which on a rich mine is worth a base of its own
_FIELD = 4  # steps within which mines count as one field
_LAST_RESOURCES = 3  # of a gate, which stay until the army is ready
_MOST_AT_A_GATE = 6  # workers
_AMPLE = 12  # in the bank, with which harvesters would only be in the way of those at the gate


@routine
def harvest(state: State, workspace: Workspace, unit: Record, forecast: Record) -> Order:
    """A worker's order to fetch or deliver, or no order if it is free to fight."""
    if unit.resources:
        goal = nearest_base(state, workspace, unit.owner, unit.cell)
        sought = ALL_DIRECTIONS << STOCKPILE_SHIFT + 4 * unit.owner
    elif forecast.opens_gate:
        goal, sought = stockpiles_of(workspace, unit.owner)[forecast.stockpile].gate, 0
        for direction in range(4):
            if unit.cell + state.steps[direction] == goal:
                return make_order(HARVEST, goal, 0)
    elif _is_harvester(state, workspace, unit.owner, forecast):
        goal, sought = stockpiles_of(workspace, unit.owner)[forecast.stockpile].mine, MINES
    elif workspace.head.is_divided and forecast.stockpile >= 0:
        return _help_at_gate(state, workspace, unit, forecast)
    else:
        return no_order()
    directions = work_directions(unit, surroundings(state, unit.cell)) if sought else 0
    if directions:
        return make_order(work_kind(unit), unit.cell + state.steps[lowest_bit(directions)], 0)
    if not goal:
        return no_order()
    return walk(state, workspace, unit, distances_to(state, workspace, goal), 1, sought)


@inline
def _help_at_gate(state: State, workspace: Workspace, unit: Record, own: Record) -> Order:
    """A spare worker that stands at a gate harvests it, since it may be in the way of the crew."""
    gate = stockpiles_of(workspace, unit.owner)[own.stockpile].gate
    for direction in range(4):
        is_beside = unit.cell + state.steps[direction] == gate
        if gate and is_beside and _may_use_up(state, workspace, unit.owner, gate):
            return make_order(HARVEST, gate, 0)
    return no_order()


@inline
def _may_use_up(state: State, workspace: Workspace, player: int, gate: int) -> bool:
    return _held(state, gate) > _LAST_RESOURCES or is_attacking(state, workspace, player)


@inline
def _is_harvester(state: State, workspace: Workspace, player: int, own: Record) -> bool:
    """Whether the worker is among those nearest to its base's route, within the quota."""
    if own.stockpile < 0:
        return False
    forecasts, closer = forecasts_of(workspace, player), 0
    for index in range(len(forecasts)):
        forecast = forecasts[index]
        wins_tie = (forecast.remoteness == own.remoteness) & (forecast.slot < own.slot)
        is_closer = (forecast.remoteness < own.remoteness) | wins_tie
        closer += is_closer & (forecast.stockpile == own.stockpile)
    stockpile = stockpiles_of(workspace, player)[own.stockpile]
    has_left = own.remoteness > LOCAL and not is_cut_off(workspace, player, stockpile.cell)
    if has_left and is_attacking(state, workspace, player):
        return closer == 0 and not can_pay(state, player, workspace.head.worker, 0)
    return bool(closer < stockpile.quota)


@inline
def assign_harvesters(state: State, workspace: Workspace, player: int) -> None:
    """Once a turn, give each base its mine and its quota, and each worker its base."""
    if not workspace.sides[player].has_assigned:
        _assign(state, workspace, player)


@routine
def _assign(state: State, workspace: Workspace, player: int) -> None:
    side, stockpiles = workspace.sides[player], stockpiles_of(workspace, player)
    forecasts = forecasts_of(workspace, player)
    side.has_assigned, side.quota, side.savings = True, 0, 0
    side.wants_shooter = _needs_range(state, workspace, player)
    for index in range(len(forecasts)):
        forecasts[index].stockpile, forecasts[index].remoteness = -1, CROSSING
    for number in range(len(stockpiles)):
        stockpile = stockpiles[number]
        _choose_mine(state, workspace, player, stockpile)
        if is_cut_off(workspace, player, stockpile.cell):
            _assign_gate(state, workspace, player, number)
        if not stockpile.mine:
            continue
        from_base = distances_to(state, workspace, stockpile.cell)
        from_mine = distances_to(state, workspace, stockpile.mine)
        for index in range(len(forecasts)):
            forecast = forecasts[index]
            remoteness = from_base[forecast.cell] + from_mine[forecast.cell] - stockpile.route
            if forecast.is_worker and remoteness < forecast.remoteness and not forecast.opens_gate:
                forecast.stockpile, forecast.remoteness = number, remoteness
    for index in range(len(forecasts)):
        forecast = forecasts[index]
        if forecast.stockpile >= 0 and not forecast.opens_gate:
            if state.units[forecast.slot].resources:
                forecast.remoteness = 0
            stockpiles[forecast.stockpile].harvesters += forecast.remoteness <= LOCAL


@inline
def _choose_mine(state: State, workspace: Workspace, player: int, stockpile: Record) -> None:
    """Give a base its mine and its quota. A distant mine may be worth saving up for a base."""
    side, mine = workspace.sides[player], nearest_mine(state, workspace, player, stockpile.cell)
    if (
        mine
        and workspace.head.has_corridors
        and not _is_within_reach(state, workspace, player, mine)
    ):
        door = _door(state, workspace, player, stockpile.cell)
        mine = nearest_mine(state, workspace, player, door)
    stockpile.harvesters = stockpile.quota = stockpile.gate = stockpile.gate_vacancies = 0
    stockpile.route = distances_to(state, workspace, stockpile.cell)[mine]
    if mine and stockpile.route >= _DISTANT:
        if nearest_base(state, workspace, player, mine) != stockpile.cell:
            mine = 0
        elif (
            side.workers_first
            and side.strength >= workspace.sides[1 - player].strength // 2
            and is_worth_a_base(state, workspace, player, mine)
        ):
            side.savings = state.types[workspace.head.base].cost
    stockpile.mine = mine
    if mine:
        stockpile.quota = side.harvesters + min(stockpile.route // _STEPS_A_HARVESTER, 2)
        side.quota += stockpile.quota


@inline
def _is_within_reach(state: State, workspace: Workspace, player: int, cell: int) -> bool:
    """Whether a worker can walk to the cell. Near a base, the base itself may be in the way."""
    forecasts, distances = forecasts_of(workspace, player), distances_to(state, workspace, cell)
    for index in range(len(forecasts)):
        if forecasts[index].is_worker and distances[forecasts[index].cell] < CROSSING:
            return True
    return False


@routine
def _door(state: State, workspace: Workspace, player: int, base: int) -> int:
    """A cell beside the base that a worker can walk to, or else the base's own."""
    for direction in range(4):
        cell = base + state.steps[direction]
        is_free = workspace.places[cell].obstacle == FREE
        if is_free and _is_within_reach(state, workspace, player, cell):
            return int(cell)
    return base


@inline
def _needs_range(state: State, workspace: Workspace, player: int) -> bool:
    """Whether to train shooters: for enemies that cannot be walked to, or are homeless and run."""
    side, other, head = workspace.sides[player], workspace.sides[1 - player], workspace.head
    if head.shooter < 0 or side.shooters >= 2:
        return False
    if not other.home and other.units and side.strength >= 2 * other.strength:
        return not state.head.unseen
    # No other soldier could answer the enemy's shooters across a wall.
    if (
        side.home
        and side.workers
        and other.barracks_owned
        and is_cut_off(workspace, player, side.home)
    ):
        return True
    if not side.has_isolated_foes:
        return False
    left = uncommitted(state, player)
    for index in range(head.mines):
        left += _held(state, workspace.mines[index])
    needed = state.types[head.barracks].cost + state.types[head.shooter].cost
    return bool(side.strength >= 3 * other.strength or left <= 3 * needed)


@routine
def _assign_gate(state: State, workspace: Workspace, player: int, number: int) -> None:
    """Find the gate of a base that is cut off from the enemy, and send workers to it.

    The oldest workers stay with the base's own mine, unless there is no room for more.
    """
    stockpile, forecasts = stockpiles_of(workspace, player)[number], forecasts_of(workspace, player)
    from_base = distances_to(state, workspace, stockpile.cell)
    region = workspace.regions[stockpile.cell].label
    enemies, goal = forecasts_of(workspace, 1 - player), 0
    for index in range(len(enemies)):
        if from_base[enemies[index].cell] < from_base[goal]:
            goal = enemies[index].cell
    if not goal:
        workspace.sides[player].wants_shooter = len(enemies) > 0 and workspace.head.shooter >= 0
        return
    gate = _first_mine(state, workspace, from_base, goal)
    if gate and not _is_within_reach(state, workspace, player, gate):
        door = _door(state, workspace, player, stockpile.cell)
        gate = _first_mine(state, workspace, distances_to(state, workspace, door), goal)
    stockpile.gate = gate
    nearest = nearest_base(state, workspace, player, gate)
    if not gate or (nearest and nearest != stockpile.cell):
        return
    if not _may_use_up(state, workspace, player, gate):
        return
    route = from_base[gate] % CROSSING
    wanted = min(1 + route // 4 + (_held(state, gate) > 2 * _LAST_RESOURCES), _MOST_AT_A_GATE)
    wanted, workers = min(wanted, _held(state, gate) + 1), 0
    for index in range(len(forecasts)):
        workers += forecasts[index].is_worker and forecasts[index].region == region
    if uncommitted(state, player) >= _AMPLE:
        workspace.sides[player].quota -= stockpile.quota
        stockpile.quota = 0
    staying, from_gate = stockpile.quota, distances_to(state, workspace, gate)
    if is_packed(workspace, player, stockpile.cell):
        staying = min(staying, max(workers - wanted, 0))
    for index in range(len(forecasts)):
        forecast = forecasts[index]
        can_get_there = forecast.region == region and from_gate[forecast.cell] < CROSSING
        if forecast.is_worker and can_get_there and wanted:
            staying -= 1
            if staying < 0:
                forecast.stockpile, forecast.opens_gate = number, True
                forecast.remoteness = CROSSING
                wanted -= 1
    stockpile.gate_vacancies = wanted


@inline
def _first_mine(state: State, workspace: Workspace, from_base: Span, goal: int) -> int:
    """The first mine on the way from the base to the goal, or 0. The way is followed backwards."""
    cell, mine = goal, 0
    while CROSSING <= from_base[cell] < UNREACHED - 1:
        before = cell
        for direction in range(4):
            there = cell + state.steps[direction]
            obstacle = workspace.places[there].obstacle
            cost = 1 if obstacle == FREE or not from_base[there] else obstacle
            if from_base[there] + cost == from_base[cell]:
                before = there
        if before == cell:
            break
        cell = before
        if state.cells[cell].flags == MINE:
            mine = cell
    return mine


@routine
def nearest_mine(state: State, workspace: Workspace, player: int, cell: int) -> int:
    """The cell of the nearest mine; 0 if all are out of reach, or it is much nearer the enemy."""
    distances, mine, nearest = distances_to(state, workspace, cell), 0, CROSSING
    for index in range(workspace.head.mines):
        if distances[workspace.mines[index]] < nearest:
            mine, nearest = workspace.mines[index], distances[workspace.mines[index]]
    enemy_home = workspace.sides[1 - player].home
    if not (mine and enemy_home) or is_cut_off(workspace, player, cell):
        return mine
    return 0 if 2 * distances_to(state, workspace, enemy_home)[mine] < nearest - 4 else mine


@routine
def nearest_base(state: State, workspace: Workspace, player: int, cell: int) -> int:
    """The cell of the player's nearest base, or 0 if there is no way to any."""
    stockpiles, base, nearest = stockpiles_of(workspace, player), 0, CROSSING
    for index in range(len(stockpiles)):
        distance = distances_to(state, workspace, stockpiles[index].cell)[cell]
        if distance < nearest:
            base, nearest = stockpiles[index].cell, distance
    return base


@routine
def is_worth_a_base(state: State, workspace: Workspace, player: int, mine: int) -> bool:
    """Whether the mine is far from every base, and its field holds more than one costs."""
    if workspace.head.base < 0 or workspace.sides[player].is_building_base:
        return False
    base = nearest_base(state, workspace, player, mine)
    if base and distances_to(state, workspace, base)[mine] < _DISTANT:
        return False
    (x, y), held = position(state, mine), 0
    for index in range(workspace.head.mines):
        other_x, other_y = position(state, workspace.mines[index])
        if abs(other_x - x) + abs(other_y - y) <= _FIELD:
            held += _held(state, workspace.mines[index])
    # A gate's resources are not what it is used up for, and the bank is then idle.
    is_gate = is_cut_off(workspace, player, base)
    times = 1 if is_gate and _has_room_for_a_crew(state, workspace, base, mine) else 3
    return bool(held >= times * state.types[workspace.head.base].cost)


@inline
def _has_room_for_a_crew(state: State, workspace: Workspace, base: int, mine: int) -> bool:
    """Whether the mine can be harvested from open ground. By a dead end, a base causes jams."""
    for direction in range(4):
        cell = mine + state.steps[direction]
        is_open = workspace.places[cell].obstacle == FREE and not workspace.places[cell].is_narrow
        if is_open and workspace.regions[cell].label == workspace.regions[base].label:
            return True
    return False


@inline
def _held(state: State, mine: int) -> int:
    return int(state.units[state.cells[mine].slot].resources)


@inline
def can_pay(state: State, player: int, unit_type: int, reserve: int) -> bool:
    """Whether the table has such a type, and the player can pay for one and keep the reserve."""
    return unit_type >= 0 and uncommitted(state, player) >= state.types[unit_type].cost + reserve
