"""Shortest ways around the walls, kept for each cell that they start from; and ways around units.

A *way* is one number: its steps, above four bits for the directions in which a shortest path
begins.
"""

from microrts_env.encoding.egocentric.scene import Scene
from microrts_env.engine.options import surroundings
from microrts_env.engine.paths import STEPS_SHIFT, fill_ways
from microrts_env.engine.state import EMPTY, MOVE, OCCUPIED, State, position
from microrts_env.native.jit import inline, routine
from microrts_env.native.span import cut

UNREACHED = 0xFFF
"""The steps of a way that does not exist."""
_DEPTH_BITS = 8  # of a mark, below the number of its search
_FARTHEST = UNREACHED - 16  # leaves room for a penalty
_DETOUR_CELLS = 32  # that a search around units visits at most
_PROGRESS = 3  # steps by which it must get nearer


@inline
def prepare_paths(scene: Scene) -> None:
    """Clear the paths and the routes if the terrain may have changed."""
    if not scene.head.has_paths:
        scene.head.has_paths, scene.head.next_row, scene.head.stamp = True, 0, 0
        for cell in range(len(scene.sites)):
            scene.sites[cell].row, scene.sites[cell].owner, scene.sites[cell].mark = -1, 0, 0
        for number in range(len(scene.routes)):
            scene.routes[number].reach = 0


@inline
def way(state: State, scene: Scene, start: int, goal: int) -> int:
    """The way between two cells, around walls only."""
    if not state.setup.walls:
        x, y = position(state, start)
        goal_x, goal_y = position(state, goal)
        dx, dy = goal_x - x, goal_y - y
        directions = (dy < 0) | (dx > 0) << 1 | (dy > 0) << 2 | (dx < 0) << 3
        return (abs(dx) + abs(dy)) << STEPS_SHIFT | directions
    row = scene.sites[start].row
    if row < 0:
        row = _add_row(state, scene, start)
    return int(scene.paths[row * len(scene.sites) + goal])


@inline
def steps_of(found: int) -> int:
    return found >> STEPS_SHIFT


@inline
def steps_between(state: State, scene: Scene, start: int, goal: int) -> int:
    return steps_of(way(state, scene, start, goal))


@routine
def _add_row(state: State, scene: Scene, start: int) -> int:
    """Search breadth first from `start`, into the oldest row of the paths. Return that row."""
    sites, size, row = scene.sites, len(scene.sites), scene.head.next_row
    scene.head.next_row = (row + 1) % min(len(scene.paths) // size, size)
    sites[sites[row].owner].row = -1
    sites[row].owner, sites[start].row = start, row
    fill_ways(state, start, cut(scene.paths, row * size, size), _FARTHEST, UNREACHED)
    return row


@routine
def clear_directions(state: State, scene: Scene, start: int, goal: int, sought: int) -> int:
    """The first steps of the shortest ways around units that get well nearer to `goal`.

    A way also counts if it ends next to a cell with one of the flags in `sought`. The tactician's
    search for a detour finds one way; trained policies read all of them from this.
    """
    sites = scene.sites
    scene.head.stamp += 1
    stamp = scene.head.stamp << _DEPTH_BITS
    enough = steps_between(state, scene, goal, start) - _PROGRESS
    sites[0].queue, sites[start].mark = start, stamp
    taken, queued, found, depth_found = 0, 1, 0, 0
    while taken < min(queued, _DETOUR_CELLS):
        cell = sites[taken].queue
        depth = sites[cell].mark - stamp
        if found and depth > depth_found:
            break
        if taken and (
            surroundings(state, cell) & sought or steps_between(state, scene, goal, cell) <= enough
        ):
            found, depth_found = found | sites[cell].first_steps, depth
        for direction in range(0 if found else 4):
            there = cell + state.steps[direction]
            if sites[there].mark < stamp and _is_clear(state, there, taken > 0):
                sites[there].mark, sites[there].first_steps = stamp + depth + 1, 0
                sites[queued].queue = there
                queued += 1
            if sites[there].mark == stamp + depth + 1:
                sites[there].first_steps |= sites[cell].first_steps if taken else 1 << direction
        taken += 1
    return found


@inline
def _is_clear(state: State, cell: int, is_later: bool) -> bool:
    """Whether a cell can be entered now or, `is_later`, once a moving unit has left it."""
    there = state.cells[cell]
    if is_later and there.flags & OCCUPIED:
        return state.units[there.slot].doing == MOVE
    return there.flags == EMPTY
