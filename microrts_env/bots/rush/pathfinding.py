"""How a rush finds the nearest unit of a kind, and the first step toward it."""

from microrts_env.bots.rush.rush_state import RushState
from microrts_env.engine.options import is_open, open_directions
from microrts_env.engine.paths import (
    NO_WAY,
    head_straight,
)
from microrts_env.engine.state import (
    MINE,
    WALL,
    State,
    position,
)
from microrts_env.native.bits import select
from microrts_env.native.jit import inline, routine


@inline
def first_step(state: State, rush: RushState, start: int, target: int, reach: int) -> int:
    """The first direction of the Java game's A* path to within `reach` of a cell, or NO_WAY."""
    direction = head_straight(state, start, target, reach)
    if direction != NO_WAY:
        return direction
    is_surrounded = reach <= 1 and not (open_directions(state, target) or is_open(state, target))
    return NO_WAY if is_surrounded else _a_star(state, rush, start, target, reach)


@routine
def _a_star(state: State, rush: RushState, start: int, target: int, reach: int) -> int:
    """The Java game's A*. It is a search of its own, since its ties decide the rushes' moves.

    A step leaves the priority as it is or raises it by 2, and ties go to the cell queued last. So
    the queue is two stacks. An entry is a cell, and the direction by which its path began.
    """
    rush.head.search += 1
    search, now, later = rush.head.search, rush.near, rush.far
    target_x, target_y = position(state, target)
    entry, now_count, later_count = start << 2, 0, 0
    while True:
        cell, began = entry >> 2, entry & 3
        x, y = position(state, cell)
        dx, dy = target_x - x, target_y - y
        if dx * dx + dy * dy <= reach * reach:
            return began if cell != start else NO_WAY
        closer = (dy < 0) | (dx > 0) << 1 | (dy > 0) << 2 | (dx < 0) << 3
        entry = 0  # the top of `now` stays out of memory, so the next step need not wait for it
        for direction in range(4):
            neighbour = cell + state.steps[direction]
            if rush.reached[neighbour] != search and is_open(state, neighbour):
                rush.reached[neighbour] = search
                found = neighbour << 2 | select(cell == start, direction, began)
                if closer >> direction & 1:
                    now[now_count] = entry
                    now_count += entry != 0
                    entry = found
                else:
                    later[later_count], later_count = found, later_count + 1
        if not entry:
            if now_count == 0:
                if later_count == 0:
                    return NO_WAY
                now, later, now_count, later_count = later, now, later_count, 0
            now_count -= 1
            entry = now[now_count]


@routine
def step_to_unexplored(state: State, rush: RushState, start: int, through_units: bool) -> int:
    """The first direction of a shortest path to a cell not yet seen, or NO_WAY.

    It has no one goal for `_a_star`, and unlike `engine/paths.py` it goes around mines and units.
    """
    rush.head.search += 1
    search, queue = rush.head.search, rush.near
    rush.reached[start] = search
    queue[0], taken, count = start << 2, 0, 1
    while taken < count:
        cell, began = queue[taken] >> 2, queue[taken] & 3
        taken += 1
        if not rush.explored[cell]:
            return began
        for direction in range(4):
            neighbour = cell + state.steps[direction]
            flags = state.cells[neighbour].flags
            is_ground = flags != WALL and not flags & MINE
            may_enter = is_ground if through_units else is_open(state, neighbour)
            if may_enter and rush.reached[neighbour] != search:
                rush.reached[neighbour] = search
                queue[count] = neighbour << 2 | (direction if cell == start else began)
                count += 1
    return NO_WAY
