"""What buildings train."""

from microrts_env.bots.tactician.census import count_unit
from microrts_env.bots.tactician.combat import FAR, wait_until
from microrts_env.bots.tactician.distances import distances_to
from microrts_env.bots.tactician.doctrine import ENDLESS, FAST, MIXED, STURDY
from microrts_env.bots.tactician.harvesting import MINES, can_pay
from microrts_env.bots.tactician.regions import is_cut_off, is_packed
from microrts_env.bots.tactician.script import FREE, Script, stockpiles_of
from microrts_env.engine.options import is_open, surroundings
from microrts_env.engine.state import (
    ALL_DIRECTIONS,
    OWNED_SHIFT,
    PRODUCE,
    Order,
    State,
    aim_at,
    make_order,
    position,
)
from microrts_env.engine.units import enemy_shift
from microrts_env.native.jit import Record, inline, routine

_YARD_STEPS = 4
_ROOM_A_WORKER, _ROOM_A_SOLDIER = 8, 5  # in halves of a cell, which is what a narrow one counts for
_SAFE_ODDS = 300  # percent


@inline
def produce(state: State, script: Script, unit: Record, product: int, cell: int) -> Order:
    count_unit(state, script, script.sides[unit.owner], product)
    script.sides[unit.owner].is_founding |= product == script.head.base
    return make_order(PRODUCE, cell, product)


@inline
def has_army_to_spare(script: Script, player: int) -> bool:
    side = script.sides[player]
    return bool(
        100 * side.strength >= max(side.odds, _SAFE_ODDS) * script.sides[1 - player].strength
    )


@inline
def _soldier(script: Script, side: Record) -> int:
    if side.wants_shooter:
        return int(script.head.shooter)
    if side.soldier == FAST:
        return int(script.head.fast)
    wants_sturdy = side.soldier == STURDY or (side.soldier == MIXED and side.melee <= side.shooters)
    return int(script.head.sturdy if wants_sturdy else script.head.shooter)


@routine
def train(state: State, script: Script, unit: Record, foe_cell: int) -> Order:
    """A building's order. Harvesters come first, then soldiers, guards and barracks."""
    side, worker, player = script.sides[unit.owner], script.head.worker, unit.owner
    makes, soldier = state.types[unit.type].makes, _soldier(script, side)
    product, goal, has_room = -1, foe_cell, not is_packed(script, player, unit.cell)
    needs_army = not (is_cut_off(script, player, unit.cell) and has_army_to_spare(script, player))
    if soldier >= 0 and makes >> soldier & 1:
        reserve = side.savings + (side.workers == 0 and side.quota > 0)
        has_room &= needs_army or (side.wants_shooter != 0 and side.shooters < 2)
        if side.wants_shooter and not side.shooters:
            reserve, has_room = 0, True
        product = soldier if has_room and can_pay(state, player, soldier, reserve) else -1
    elif worker >= 0 and makes >> worker & 1 and (has_room or not side.workers):
        mine = _mine_short_of_workers(script, unit)
        if mine and can_pay(state, player, worker, 0):
            product, goal = worker, mine
        elif needs_army and _wants_guard(state, script, unit, soldier):
            product = worker
    is_vital = side.workers < 2 if product == worker else side.wants_shooter and not side.shooters
    if product >= 0 and script.head.has_corridors and not is_vital:
        product = -1 if _is_crowded(state, script, unit, product == worker) else product
    cell = _exit_toward(state, script, unit, goal) if product >= 0 else 0
    if cell:
        return produce(state, script, unit, product, cell)
    return wait_until(state, unit, side.next_delivery)


@inline
def _is_crowded(state: State, script: Script, building: Record, for_worker: bool) -> bool:
    """Whether one more unit would jam the yard. A worker stays there, so it needs more room."""
    distances, (x, y) = distances_to(state, script, building.cell), position(state, building.cell)
    room = units = 0
    for dy in range(-_YARD_STEPS, _YARD_STEPS + 1):
        for dx in range(abs(dy) - _YARD_STEPS, _YARD_STEPS - abs(dy) + 1):
            cell = aim_at(state, x + dx, y + dy)
            if distances[cell] <= _YARD_STEPS and script.places[cell].obstacle == FREE:
                room += 1 if script.places[cell].is_narrow else 2
                units += state.cells[cell].flags >> OWNED_SHIFT + 4 * building.owner & 1
    return (units + 1) * (
        _ROOM_A_WORKER if for_worker else _ROOM_A_SOLDIER
    ) > room + _ROOM_A_SOLDIER


@inline
def _wants_guard(state: State, script: Script, unit: Record, soldier: int) -> bool:
    side, head, reserve = script.sides[unit.owner], script.head, 0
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
def _mine_short_of_workers(script: Script, unit: Record) -> int:
    stockpiles = stockpiles_of(script, unit.owner)
    for index in range(len(stockpiles)):
        stockpile = stockpiles[index]
        if stockpile.cell == unit.cell and stockpile.harvesters < stockpile.quota:
            return int(stockpile.mine)
        if stockpile.cell == unit.cell and stockpile.gate_vacancies:
            return int(stockpile.gate)
    return 0


@inline
def _exit_toward(state: State, script: Script, unit: Record, goal: int) -> int:
    """The open neighbour nearest to the goal, if possible one that leads somewhere and is safe."""
    goal_x, goal_y = position(state, goal)
    found, nearest = 0, FAR
    for direction in range(4):
        cell = unit.cell + state.steps[direction]
        if is_open(state, cell):
            x, y = position(state, cell)
            around = surroundings(state, cell)
            rank = abs(x - goal_x) + abs(y - goal_y) + 3 * (around & (ALL_DIRECTIONS | MINES) == 0)
            rank += around >> enemy_shift(unit.owner) & ALL_DIRECTIONS != 0
            rank += 6 * script.places[cell].is_narrow
            if rank < nearest:
                found, nearest = cell, rank
    return found
