"""Turns the standing orders into one legal action for each idle unit."""

from microrts_env.bots.scripts.routes import (
    ANY_LENGTH,
    NO_STEPS,
    NOT_YET_SEEN,
    Route,
    after_step,
    find_route,
    goal_at,
    is_closed,
    route_into_range,
    squared_distance,
)
from microrts_env.bots.scripts.sites import choose_site, exit_toward, nearest_room
from microrts_env.bots.scripts.turn import (
    ANY_TARGET,
    ASKED,
    ATTACK_MOVE,
    BUILD,
    ENEMIES,
    GATHER,
    HUNT,
    KEEP_AWAY,
    KNOWN_BUILDING,
    KNOWN_MINE,
    LEAVING,
    MINES,
    MOVE_TO,
    NO_ORDER,
    PAUSE,
    STAYING,
    TRAIN,
    UNDECIDED,
    UNEXPLORED,
    Turn,
    order_of,
    roster,
)
from microrts_env.engine.options import (
    in_range,
    is_open,
    melee_directions,
    open_directions,
    surroundings,
    wait_order,
    work_directions,
    work_kind,
)
from microrts_env.engine.paths import enemy_flag, manhattan, nearest, stockpile_flag
from microrts_env.engine.plan import Plan, add_order, fits
from microrts_env.engine.state import (
    ATTACK,
    HARVEST,
    IDLE,
    MINE,
    MOVE,
    OCCUPIED,
    PRODUCE,
    STANDARD_WAIT,
    STOCKPILE_SHIFT,
    Order,
    State,
    cell_at,
    make_order,
)
from microrts_env.engine.units import cycles_left, next_idle
from microrts_env.native.bits import count_bits, lowest_bit, select
from microrts_env.native.jit import Record, inline, routine
from microrts_env.native.rng import below
from microrts_env.native.span import Span

_STEPS_WITH_RIGHT_OF_WAY = 3
_LAST_RANK = 2


@inline
def carry_out_orders(state: State, turn: Turn, plan: Plan, leaves_idle: bool) -> None:
    """A unit with nothing to do waits, unless it `leaves_idle` so that it can obey at once."""
    count, blocked = _list_idle_units(state, turn), 0
    for index in range(count):
        slot = turn.acting[index]
        action = _pursue(state, turn, slot)
        if action.kind == IDLE or not fits(state, plan, action):
            action = _hit_in_range(state, turn, state.units[slot])
        if action.kind != IDLE:
            _add(state, turn, plan, slot, action)
        elif turn.slots[slot].blocked_at:
            turn.acting[blocked], blocked = slot, blocked + 1
    if blocked:
        _make_way(state, turn, plan, blocked)
    slot = next_idle(state, turn.head.player, -1)
    while slot >= 0:
        if turn.slots[slot].planned in (UNDECIDED, ASKED):
            order_of(turn, slot).claimed_from = 0
            if not leaves_idle:
                cycles = _patience(state, turn, turn.slots[slot].blocked_at)
                add_order(state, plan, slot, wait_order(state.units[slot], cycles))
        slot = next_idle(state, turn.head.player, slot)


@inline
def _list_idle_units(state: State, turn: Turn) -> int:
    """Those with the right of way first, then those with a load, which clears the mines."""
    count, slot = 0, next_idle(state, turn.head.player, -1)
    while slot >= 0:
        turn.slots[slot].planned, turn.slots[slot].blocked_at = UNDECIDED, 0
        place, rank = count, _rank(state, turn, slot)
        while rank < _LAST_RANK and place > 0 and _rank(state, turn, turn.acting[place - 1]) > rank:
            turn.acting[place] = turn.acting[place - 1]
            place -= 1
        turn.acting[place], count = slot, count + 1
        slot = next_idle(state, turn.head.player, slot)
    return count


@inline
def _rank(state: State, turn: Turn, slot: int) -> int:
    if order_of(turn, slot).right_of_way:
        return 0
    return 1 if state.units[slot].resources else _LAST_RANK


@inline
def _add(state: State, turn: Turn, plan: Plan, slot: int, action: Order) -> None:
    unit, order = state.units[slot], order_of(turn, slot)
    claims = action.kind in (MOVE, PRODUCE)
    if (
        claims
        and order.claimed_from == unit.cell
        and unit.target == unit.cell
        and below(turn.rng, 2)
    ):
        # Its last claim clashed with an enemy's. If both tried again at once, so would the next.
        action, claims = wait_order(unit, STANDARD_WAIT // 2), False
    order.claimed_from = unit.cell if claims else 0
    if action.kind == PRODUCE:
        order.issued_at = state.head.time
    if action.kind == MOVE and order.right_of_way:
        order.right_of_way -= 1
    turn.slots[slot].planned = LEAVING if action.kind == MOVE else STAYING
    add_order(state, plan, slot, action)


@inline
def _nothing() -> Order:
    return make_order(IDLE, 0, 0)


@inline
def _finish(order: Record) -> Order:
    order.kind = NO_ORDER
    return _nothing()


@inline
def _pursue(state: State, turn: Turn, slot: int) -> Order:
    """The action that brings the unit's order on, or `_nothing`."""
    unit, order = state.units[slot], order_of(turn, slot)
    if state.head.time < order.yields_until:
        return _nothing()
    if order.kind == GATHER:
        return _gather(state, turn, slot, order)
    if order.kind == HUNT:
        return _hunt(state, turn, slot, order)
    if order.kind == TRAIN:
        return _train(state, turn, slot, order)
    if order.kind == PAUSE:
        order.kind = NO_ORDER
        return wait_order(unit, order.detail)
    if order.kind == BUILD:
        return _build(state, turn, slot, order)
    if order.kind == KEEP_AWAY:
        return _keep_away(state, turn, unit, order)
    if order.kind == ATTACK_MOVE:
        return _attack_move(state, turn, slot, order)
    return _move(state, turn, slot, order) if order.kind == MOVE_TO else _nothing()


@inline
def _step(state: State, turn: Turn, slot: int, route: Route) -> Order:
    """Along the route, if its first cell is open."""
    first = after_step(state, state.units[slot].cell, route.steps)
    if first and is_open(state, first):
        return make_order(MOVE, first, 0)
    turn.slots[slot].blocked_at = first
    turn.slots[slot].then = after_step(state, first, route.steps >> 2)
    return _nothing()


# Moving


@routine
def _move(state: State, turn: Turn, slot: int, order: Record) -> Order:
    """It ends as near to its goal as there is room, and a way."""
    here, address = state.units[slot].cell, turn.head.address
    within = nearest_room(address, order.cell, here)
    if squared_distance(state, here, order.cell) <= within:
        return _finish(order)
    route = find_route(address, here, goal_at(order.cell, within, 0, False))
    if route.steps == NO_STEPS:
        return _finish(order)
    if not route.is_found:
        order.cell = route.end
    return _step(state, turn, slot, route)


@routine
def _explore(state: State, turn: Turn, slot: int, wanted: int) -> Order:
    """Under fog, head for a remembered mine or building, or else for what is not yet seen."""
    here, address, aim = state.units[slot].cell, turn.head.address, 0
    if not turn.head.fog:
        return _nothing()
    for cell in range(len(turn.known)):
        is_wanted = turn.known[cell] == wanted
        if is_wanted and (not aim or manhattan(state, here, cell) < manhattan(state, here, aim)):
            aim = cell
    start = turn.memory.enemy_start
    if not aim and wanted == KNOWN_BUILDING and turn.known[start] == UNEXPLORED:
        aim = start
    if aim:
        route = find_route(address, here, goal_at(aim, 1, 0, True))
        if route.is_found and route.steps != NO_STEPS:
            return _step(state, turn, slot, route)
    route = find_route(address, here, goal_at(0, -1, NOT_YET_SEEN, True))
    if route.is_found:
        return _step(state, turn, slot, route)
    for cell in range(len(turn.known)):  # all is explored, so start over
        if turn.known[cell] < KNOWN_MINE and not turn.seen[cell]:
            turn.known[cell] = UNEXPLORED
    return _nothing()


@routine
def _keep_away(state: State, turn: Turn, unit: Record, order: Record) -> Order:
    threat = ANY_TARGET
    if order.target_id != ANY_TARGET:
        threat = _find_target(state, turn, order)
        if threat < 0:
            return _finish(order)
    best, farthest = 0, _clearance(state, turn, unit.cell, threat)
    if farthest >= order.detail * order.detail:
        return _nothing()
    most_exits = 4
    for direction in range(4):
        there = unit.cell + state.steps[direction]
        if is_open(state, there):
            clearance = _clearance(state, turn, there, threat)
            exits = count_bits(open_directions(state, there))
            if clearance > farthest or (clearance == farthest and exits > most_exits):
                best, farthest, most_exits = there, clearance, exits
    return make_order(MOVE, best, 0) if best else _nothing()


@inline
def _clearance(state: State, turn: Turn, cell: int, threat: int) -> int:
    """The square of the distance to this enemy, or to the nearest that can attack."""
    if threat != ANY_TARGET:
        return squared_distance(state, cell, state.units[threat].cell)
    enemies, least = roster(turn, ENEMIES), ANY_LENGTH
    for index in range(len(enemies)):
        enemy = state.units[enemies[index]]
        if state.types[enemy.type].can_attack:
            least = min(least, squared_distance(state, cell, enemy.cell))
    return least


# Fighting


@inline
def _hit_in_range(state: State, turn: Turn, unit: Record) -> Order:
    """The weakest enemy in range, preferring one that stays to be hit, and one that hits back."""
    abilities, enemies = state.types[unit.type], roster(turn, ENEMIES)
    if not abilities.range:
        return _nothing()
    if abilities.range == 1 and not melee_directions(unit, surroundings(state, unit.cell)):
        return _nothing()
    victim, best = 0, (True, True, ANY_LENGTH * ANY_LENGTH)
    for index in range(len(enemies)):
        enemy = state.units[enemies[index]]
        if in_range(state, unit.cell, enemy.cell, abilities.range):
            escapes = enemy.doing == MOVE and cycles_left(state, enemy) <= abilities.attack_time
            rank = escapes, not state.types[enemy.type].can_attack, int(enemy.hp)
            if rank < best:
                victim, best = enemy.cell, rank
    return make_order(ATTACK, victim, 0) if victim else _nothing()


@inline
def _find_target(state: State, turn: Turn, order: Record) -> int:
    """The slot of the order's enemy, or -1 if that is dead or out of sight."""
    enemies = roster(turn, ENEMIES)
    for index in range(len(enemies)):
        if state.units[enemies[index]].id == order.target_id:
            return enemies[index]
    return -1


@inline
def _hunt(state: State, turn: Turn, slot: int, order: Record) -> Order:
    unit = state.units[slot]
    if order.target_id != ANY_TARGET:
        return _hunt_one(state, turn, slot, order)
    blow = _hit_in_range(state, turn, unit)
    if blow.kind != IDLE or not state.types[unit.type].can_move:
        return blow
    enemy = _nearest_of(state, roster(turn, ENEMIES), unit.cell)
    if not enemy:
        return _explore(state, turn, slot, KNOWN_BUILDING)
    reach, any_enemy = state.types[unit.type].range, enemy_flag(unit.owner)
    return _step(
        state, turn, slot, route_into_range(state, turn, order, unit.cell, enemy, reach, any_enemy)
    )


@inline
def _nearest_of(state: State, slots: Span, cell: int) -> int:
    """The cell of the nearest of these units, or 0."""
    best, fewest = 0, ANY_LENGTH
    for index in range(len(slots)):
        there = state.units[slots[index]].cell
        steps = manhattan(state, cell, there)
        best, fewest = select(steps < fewest, there, best), min(steps, fewest)
    return best


@routine
def _hunt_one(state: State, turn: Turn, slot: int, order: Record) -> Order:
    unit, target = state.units[slot], _find_target(state, turn, order)
    abilities = state.types[unit.type]
    if target < 0:
        is_hidden = turn.head.fog and not turn.seen[order.cell] and abilities.can_move
        return _attack_move(state, turn, slot, order) if is_hidden else _finish(order)
    order.cell = state.units[target].cell
    if in_range(state, unit.cell, order.cell, abilities.range):
        return make_order(ATTACK, order.cell, 0)
    if not abilities.can_move:
        return _nothing()
    return _step(
        state,
        turn,
        slot,
        route_into_range(state, turn, order, unit.cell, order.cell, abilities.range, 0),
    )


@routine
def _attack_move(state: State, turn: Turn, slot: int, order: Record) -> Order:
    """A move that turns aside for any enemy that the unit sees and can get at."""
    unit = state.units[slot]
    abilities, blow = state.types[unit.type], _hit_in_range(state, turn, unit)
    if blow.kind != IDLE:
        return blow
    enemy = _nearest_of(state, roster(turn, ENEMIES), unit.cell)
    if enemy and in_range(state, unit.cell, enemy, abilities.sight):
        route = route_into_range(state, turn, order, unit.cell, enemy, abilities.range, 0)
        if route.is_found:
            return _step(state, turn, slot, route)
    return _move(state, turn, slot, order)


# Working


@inline
def _gather(state: State, turn: Turn, slot: int, order: Record) -> Order:
    """Back and forth between a mine and the nearest base, and then on to the next mine."""
    unit = state.units[slot]
    is_remembered = turn.head.fog and turn.known[order.cell] == KNOWN_MINE
    if not (state.cells[order.cell].flags & MINE or is_remembered):
        order.cell, order.is_exact = _nearest_of(state, roster(turn, MINES), unit.cell), False
    is_bound_for_own_mine = order.is_exact and not unit.resources
    if is_bound_for_own_mine and manhattan(state, unit.cell, order.cell) == 1:
        return make_order(HARVEST, order.cell, 0) if _is_mine(state, order.cell) else _nothing()
    directions = work_directions(unit, surroundings(state, unit.cell))
    if directions and not is_bound_for_own_mine:
        there = unit.cell + state.steps[lowest_bit(directions)]
        order.cell = order.cell if unit.resources else there
        return make_order(work_kind(unit), there, 0)
    aim, wanted = int(order.cell), 0 if order.is_exact else MINE
    if unit.resources:
        wanted = stockpile_flag(unit.owner)
        base = nearest(state, unit.cell, wanted)
        if base < 0:
            return _nothing()  # until one is built
        aim = state.units[base].cell
    elif not aim:
        return _explore(state, turn, slot, KNOWN_MINE) if turn.head.fog else _finish(order)
    route = route_into_range(state, turn, order, unit.cell, aim, 1, wanted)
    if not route.is_found:
        order.is_exact = order.is_exact and unit.resources > 0  # then any mine will do
        return _nothing()
    return _step(state, turn, slot, route)


@inline
def _is_mine(state: State, cell: int) -> bool:
    return state.cells[cell].flags & MINE != 0


@inline
def _train(state: State, turn: Turn, slot: int, order: Record) -> Order:
    """On the side of the order's cell; without one, of the mines or the enemy."""
    unit, aim = state.units[slot], order.cell
    if not aim:
        side = MINES if state.types[order.detail].can_harvest else ENEMIES
        middle = cell_at(state, state.setup.width >> 1, state.setup.height >> 1)
        aim = _nearest_of(state, roster(turn, side), unit.cell) or middle
    site = exit_toward(state, unit.cell, aim)
    if site:
        return make_order(PRODUCE, site, order.detail)
    _ask_for_room(state, turn, slot)
    return _nothing()


@routine
def _ask_for_room(state: State, turn: Turn, slot: int) -> None:
    """Have a neighbour step aside: one that can at once, if there is one."""
    asker = turn.slots[slot]
    for direction in range(4):
        there = state.units[slot].cell + state.steps[direction]
        is_spare = _spare_unit_at(state, turn, there) >= 0
        if is_spare and (not asker.blocked_at or open_directions(state, there)):
            asker.blocked_at, asker.then = there, 0


@routine
def _build(state: State, turn: Turn, slot: int, order: Record) -> Order:
    """It waits beside a named site until that is free and the bank covers the cost."""
    here, address = state.units[slot].cell, turn.head.address
    is_beside = manhattan(state, here, order.cell) == 1
    is_taken = is_closed(state, turn, order.cell) or (is_beside and not is_open(state, order.cell))
    if is_taken and not order.is_exact:
        is_stockpile = state.types[order.detail].flags >> STOCKPILE_SHIFT & 1 != 0
        order.cell = choose_site(address, here, is_stockpile)
    if is_closed(state, turn, order.cell):
        return _finish(order)
    if here == order.cell:
        side = exit_toward(state, here, here)
        return make_order(MOVE, side, 0) if side else _nothing()
    if manhattan(state, here, order.cell) > 1:
        route = route_into_range(state, turn, order, here, order.cell, 1, 0)
        return _step(state, turn, slot, route) if route.is_found else _finish(order)
    if is_open(state, order.cell):
        return make_order(PRODUCE, order.cell, order.detail)
    turn.slots[slot].blocked_at, turn.slots[slot].then = order.cell, 0
    return _nothing()


# Units in each other's way


@routine
def _make_way(state: State, turn: Turn, plan: Plan, count: int) -> None:
    """Each of the first `count` units in `turn.acting` asks whoever blocks it to step aside."""
    for index in range(count):
        slot = turn.acting[index]
        asker, other = turn.slots[slot], _spare_unit_at(state, turn, turn.slots[slot].blocked_at)
        if asker.planned != UNDECIDED or other < 0:
            continue
        if _step_aside(state, turn, plan, other, asker.then):
            order_of(turn, slot).right_of_way = _STEPS_WITH_RIGHT_OF_WAY
        else:
            _free_hemmed_in_unit(state, turn, plan, other, slot)


@inline
def _free_hemmed_in_unit(state: State, turn: Turn, plan: Plan, hemmed_in: int, asker: int) -> None:
    """The nearest unit of the crowd that can step aside does. The asker is the last to."""
    crowd, taken, count = state.scratch, 0, 1
    crowd[0], turn.slots[hemmed_in].planned, turn.slots[asker].planned = hemmed_in, ASKED, ASKED
    while taken < count:
        for direction in range(4):
            other = _spare_unit_at(
                state, turn, state.units[crowd[taken]].cell + state.steps[direction]
            )
            if other >= 0:
                if _step_aside(state, turn, plan, other, 0):
                    order_of(turn, asker).right_of_way = _STEPS_WITH_RIGHT_OF_WAY
                    return
                crowd[count], turn.slots[other].planned, count = other, ASKED, count + 1
        taken += 1
    wants_out = turn.slots[hemmed_in].blocked_at == state.units[asker].cell
    can_yield = state.types[state.units[asker].type].can_move
    if (
        wants_out
        and can_yield
        and _step_aside(state, turn, plan, asker, turn.slots[hemmed_in].then)
    ):
        order_of(turn, hemmed_in).right_of_way = _STEPS_WITH_RIGHT_OF_WAY


@inline
def _spare_unit_at(state: State, turn: Turn, cell: int) -> int:
    """The slot of the player's unit there, if it can move and has nothing to do; else -1."""
    there = state.cells[cell]
    if there.flags & OCCUPIED:
        unit = state.units[there.slot]
        is_free = unit.owner == turn.head.player and unit.doing == IDLE
        if (
            is_free
            and state.types[unit.type].can_move
            and turn.slots[there.slot].planned == UNDECIDED
        ):
            return int(there.slot)
    return -1


@inline
def _step_aside(state: State, turn: Turn, plan: Plan, slot: int, route: int) -> bool:
    """To any open cell, and to `route`, which the asker needs next, only if there is no other."""
    unit, order, best = state.units[slot], order_of(turn, slot), 0
    first = below(turn.rng, 4)  # or a crowd could shuffle in one way for ever
    for direction in range(first, first + 4):
        there = unit.cell + state.steps[direction & 3]
        if is_open(state, there) and (not best or best == route):
            best = there
    if best:
        order.right_of_way = 0
        order.yields_until = state.head.time + state.types[unit.type].move_time + STANDARD_WAIT
        _add(state, turn, plan, slot, make_order(MOVE, best, 0))
    return best != 0


@inline
def _patience(state: State, turn: Turn, blocked_at: int) -> int:
    """How long a unit waits. A blocked one wakes with its blocker, so that they can sort it out.

    The others all wake in the same cycles, which saves turns.
    """
    there = state.cells[blocked_at]
    if not there.flags & OCCUPIED:
        return STANDARD_WAIT - state.head.time % STANDARD_WAIT
    blocker = state.units[there.slot]
    if blocker.doing != IDLE:
        return min(cycles_left(state, blocker), STANDARD_WAIT)
    is_leaving = blocker.owner == turn.head.player and turn.slots[there.slot].planned == LEAVING
    return (
        min(max(state.types[blocker.type].move_time, 1), STANDARD_WAIT)
        if is_leaving
        else STANDARD_WAIT
    )
