"""Finding units, and the way to them."""

from microrts_env.bots.rush.workspace import Rush
from microrts_env.engine.options import is_open
from microrts_env.engine.state import MINE, STOCKPILE_SHIFT, WALL, State, position
from microrts_env.engine.units import enemy_shift
from microrts_env.native.jit import inline, routine

NO_WAY = -1


@inline
def enemy_flag(player: int) -> int:
    return 1 << enemy_shift(player)


@inline
def stockpile_flag(player: int) -> int:
    return 1 << STOCKPILE_SHIFT + 4 * player


@inline
def distance(state: State, cell: int, other: int) -> int:
    x, y = position(state, cell)
    other_x, other_y = position(state, other)
    return abs(other_x - x) + abs(other_y - y)


@routine
def nearest(state: State, cell: int, flag: int) -> int:
    """The slot of the nearest unit whose cell has this flag, the earliest of equals; or -1."""
    best, shortest = -1, 1 << 30
    for slot in range(state.head.slots):
        unit = state.units[slot]
        if unit.alive and state.cells[unit.cell].flags & flag:
            steps = distance(state, cell, unit.cell)
            if steps < shortest:
                best, shortest = slot, steps
    return best


@routine
def first_step(state: State, bot: Rush, start: int, target: int, reach: int) -> int:
    """The first direction of the reference's A* path to within `reach` of a cell, or NO_WAY.

    A step leaves the priority as it is or raises it by 2, and ties go to the cell queued last.
    So the queue is two stacks. An entry is a cell, and the direction by which its path began.
    """
    bot.head.search += 1
    search, now, later = bot.head.search, bot.near, bot.far
    target_x, target_y = position(state, target)
    now[0], now_count, later_count = start << 2, 1, 0
    while now_count or later_count:
        if now_count == 0:
            now, later, now_count, later_count = later, now, later_count, 0
        now_count -= 1
        cell, began = now[now_count] >> 2, now[now_count] & 3
        x, y = position(state, cell)
        dx, dy = target_x - x, target_y - y
        if dx * dx + dy * dy <= reach * reach:
            return began if cell != start else NO_WAY
        closer = (dy < 0) | (dx > 0) << 1 | (dy > 0) << 2 | (dx < 0) << 3
        for direction in range(4):
            neighbour = cell + state.steps[direction]
            if is_open(state, neighbour) and bot.reached[neighbour] != search:
                bot.reached[neighbour] = search
                entry = neighbour << 2 | (direction if cell == start else began)
                if closer >> direction & 1:
                    now[now_count] = entry
                    now_count += 1
                else:
                    later[later_count] = entry
                    later_count += 1
    return NO_WAY


@routine
def step_to_unexplored(state: State, bot: Rush, start: int, through_units: bool) -> int:
    """The first direction of a shortest path to a cell not yet seen, or NO_WAY."""
    bot.head.search += 1
    search, queue = bot.head.search, bot.near
    bot.reached[start] = search
    queue[0], taken, count = start << 2, 0, 1
    while taken < count:
        cell, began = queue[taken] >> 2, queue[taken] & 3
        taken += 1
        if not bot.explored[cell]:
            return began
        for direction in range(4):
            neighbour = cell + state.steps[direction]
            flags = state.cells[neighbour].flags
            is_ground = flags != WALL and not flags & MINE
            may_enter = is_ground if through_units else is_open(state, neighbour)
            if may_enter and bot.reached[neighbour] != search:
                bot.reached[neighbour] = search
                queue[count] = neighbour << 2 | (direction if cell == start else began)
                count += 1
    return NO_WAY
