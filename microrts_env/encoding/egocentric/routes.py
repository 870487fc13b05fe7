"""Routes to the enemy around walls and buildings, and through mines only where there is no other.

The ways in `paths.py` know only the walls, so they lead into a closed gate, and never to a unit
that is walled in. A route is kept for every cell, until the buildings or the mines change.
"""

from microrts_env.encoding.egocentric.scene import ROUTES_A_PLAYER, Scene
from microrts_env.engine.state import MINE, NOBODY, OCCUPIED, WALL, State, aim_at, position
from microrts_env.engine.units import is_wall
from microrts_env.native.bits import folded_product
from microrts_env.native.jit import Record, inline, routine
from microrts_env.native.span import Span, cut

# A cost is the resources that must be mined on the way, above the steps to its first mine or end.
GATE_SHIFT = 20
STEPS_MASK = (1 << GATE_SHIFT) - 1
NO_ROUTE = 1 << 42
_MOST_IN_A_GATE = 63  # keeps every cost below NO_ROUTE
_SCRAMBLE = 0x2545F4914F6CDD1D


@inline
def note_obstacles(state: State, scene: Scene, player: int) -> None:
    """Hash all that the player's routes depend on, so that stale ones are noticed."""
    standing = amounts = enemies = 0
    for index in range(scene.head.entries):
        unit = state.units[scene.entries[index].slot]
        key = folded_product(unit.cell * 4 + unit.owner + 2, _SCRAMBLE)
        key = folded_product(key, _SCRAMBLE)
        if unit.owner == NOBODY:
            amounts += folded_product(key + unit.resources, _SCRAMBLE)
        if not state.types[unit.type].can_move:
            standing += key
        elif unit.owner != player:
            enemies += key
    scene.head.standing, scene.head.amounts, scene.head.enemies = standing, amounts, enemies


@inline
def route_of(state: State, scene: Scene, unit: Record) -> tuple[int, int]:
    """The cost of a unit's route, and a mask of the directions in which it begins.

    It leads to an enemy building or, if there is no route to one, to any enemy. For a unit with a
    longer range, it ends at a cell from which to shoot.
    """
    cost = directions = 0
    for to_any in range(2):
        costs = _costs(state, scene, unit.owner, max(state.types[unit.type].range, 1), to_any)
        cost, directions = costs[unit.cell], 0
        least = cost - 1
        for direction in range(4):
            beside = costs[unit.cell + state.steps[direction]]
            if beside < least:
                least, directions = beside, 0
            directions |= (beside == least) << direction
        if directions:
            cost = least + 1
        if cost < NO_ROUTE:
            break
    return cost, directions


@inline
def _costs(state: State, scene: Scene, player: int, reach: int, to_any: int) -> Span:
    """The cost of the route from each cell, worked out anew only if it may have changed."""
    number, cells = player * ROUTES_A_PLAYER + 2 * (reach > 1) + to_any, len(state.cells)
    kept, costs = scene.routes[number], cut(scene.costs, number * cells, cells)
    key = scene.head.standing + to_any * scene.head.enemies
    is_stale = kept.has_gates != 0 and kept.amounts != scene.head.amounts
    if is_stale or kept.reach != reach or kept.key != key:
        kept.has_gates = _fill_costs(state, costs, player, reach, to_any)
        kept.reach, kept.key, kept.amounts = reach, key, scene.head.amounts
    return costs


@routine
def _fill_costs(state: State, costs: Span, player: int, reach: int, to_any: int) -> bool:
    """Spread from the targets, then from each mine that was met, the cheapest first.

    Return whether any route leads through a mine.
    """
    for cell in range(len(costs)):
        costs[cell] = NO_ROUTE
    queued = 0
    for slot in range(state.head.slots):
        unit = state.units[slot]
        if unit.alive and unit.owner == 1 - player and (to_any or is_obstacle(state, unit.cell)):
            queued = _add_targets(state, costs, unit.cell, reach, queued)
    _spread(state, costs, queued)
    has_gates, latest = False, -1
    while True:
        cheapest = NO_ROUTE << GATE_SHIFT
        for slot in range(state.head.slots):
            unit = state.units[slot]
            if unit.alive and unit.owner == NOBODY and is_obstacle(state, unit.cell):
                key = costs[unit.cell] << GATE_SHIFT | unit.cell
                cheapest = min(cheapest, key) if key > latest else cheapest
        if cheapest == NO_ROUTE << GATE_SHIFT:
            return has_gates
        latest, state.scratch[0] = cheapest, cheapest & STEPS_MASK
        has_gates |= _spread(state, costs, 1) > 1


@inline
def _add_targets(state: State, costs: Span, enemy: int, reach: int, queued: int) -> int:
    """Queue an enemy's cell and, for a longer range, the cells from which it can be shot."""
    x, y = position(state, enemy)
    radius = reach if reach > 1 else 0
    for dy in range(-radius, radius + 1):
        for dx in range(-radius, radius + 1):
            cell = aim_at(state, x + dx, y + dy)
            is_post = dx * dx + dy * dy <= radius * radius and not is_obstacle(state, cell)
            if costs[cell] and (cell == enemy or is_post):
                costs[cell], state.scratch[queued] = 0, cell
                queued += 1
    return queued


@routine
def _spread(state: State, costs: Span, queued: int) -> int:
    """Search breadth first from the queued cells, up to the mines. Return the cells visited."""
    queue, taken = state.scratch, 0
    while taken < queued:
        cell = queue[taken]
        taken += 1
        for direction in range(4):
            there = cell + state.steps[direction]
            if costs[there] != NO_ROUTE:
                continue
            if not is_obstacle(state, there):
                costs[there], queue[queued] = costs[cell] + 1, there
                queued += 1
            elif state.cells[there].flags & MINE and not is_wall(state, there):
                amount = state.units[state.cells[there].slot].resources
                amount = min(max(amount, 1), _MOST_IN_A_GATE)
                costs[there] = (costs[cell] >> GATE_SHIFT) + amount << GATE_SHIFT
    return queued


@inline
def is_obstacle(state: State, cell: int) -> bool:
    """Whether a wall, a mine or a building is on the cell."""
    there = state.cells[cell]
    if there.flags & OCCUPIED:
        return not state.types[state.units[there.slot].type].can_move
    return there.flags == WALL


@routine
def is_passage(state: State, cell: int) -> bool:
    """Whether an obstacle on the cell would part its free sides from each other, close by."""
    groups = 0
    for direction in range(4):
        side, before = state.steps[direction], state.steps[direction - 1 & 3]
        if not is_obstacle(state, cell + side):
            groups += is_obstacle(state, cell + before) or is_obstacle(state, cell + before + side)
    return groups > 1
