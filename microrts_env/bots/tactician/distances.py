"""Walking distances, worked out for a goal when first needed and kept while the obstacles stay.

Mines and buildings are obstacles as of the latest update. Within a playout of guided-mcts there is
none, and what changes is left to the detours in walking.py.
"""

from microrts_env.bots.tactician.corridors import mark_corridors
from microrts_env.bots.tactician.regions import label_regions
from microrts_env.bots.tactician.script import BUILDING, CROSSING, FREE, SOLID, Script, scrambled
from microrts_env.engine.state import NOBODY, OCCUPIED, WALL, State, cell_at, position
from microrts_env.native.bits import bit_length
from microrts_env.native.jit import Record, inline, routine
from microrts_env.native.span import Span, cut

UNREACHED = 0xFFFF
_STEPS_A_DOUBLING = 16  # of what a mine holds
_BLOCK = 4
_CELLS_A_WORK = 25


@routine
def update_obstacles(state: State, script: Script) -> None:
    has_changed = False
    for index in range(len(state.cells)):
        cell, kind = state.cells[index], FREE
        if cell.flags == WALL:
            kind = SOLID
        elif cell.flags & OCCUPIED and not state.types[state.units[cell.slot].type].can_move:
            kind = _crossing(state.units[cell.slot])
        has_changed |= script.places[index].obstacle != kind
        script.places[index].obstacle = kind
    if has_changed:
        script.head.next_row = 0
        script.head.is_divided = label_regions(state, script) > 1
        mark_corridors(state, script)
        for index in range(len(state.cells)):
            script.places[index].row, script.places[index].owner = -1, 0


@inline
def _crossing(unit: Record) -> int:
    """Coarse, since each change costs all the distances."""
    if unit.owner != NOBODY:
        return BUILDING
    return int(CROSSING + _STEPS_A_DOUBLING * bit_length(unit.resources >> 2))


@inline
def follow_obstacles(state: State, script: Script) -> None:
    """`update_obstacles` for the same walls, at a cost that follows the units if none changed."""
    hashed = 1
    for slot in range(state.head.slots):
        unit = state.units[slot]
        if unit.alive and not state.types[unit.type].can_move:
            hashed ^= scrambled(unit.cell << 16 | _crossing(unit))
    if hashed != script.head.obstacle_hash:
        script.head.obstacle_hash = hashed
        update_obstacles(state, script)


@inline
def distances_to(state: State, script: Script, goal: int) -> Span:
    """By cell."""
    row = script.places[goal].row
    if row < 0:
        row = _add_row(state.steps, script, goal)
    return cut(script.distances, row * len(state.cells), len(state.cells))


@routine
def rough_distances_to(state: State, script: Script, goal: int) -> Span:
    """For a far goal. Neighbouring goals share a row, which matters on a large map."""
    x, y = position(state, goal)
    corner = cell_at(state, x & -_BLOCK, y & -_BLOCK)
    if script.places[corner].obstacle == FREE:
        shared = distances_to(state, script, corner)
        if shared[goal] <= x % _BLOCK + y % _BLOCK:
            return shared
    return distances_to(state, script, goal)


@routine
def _add_row(steps: Span, script: Script, goal: int) -> int:
    """Breadth first. An obstacle gets a distance, and is crossed only when nothing else is left."""
    places, queue, size, row = script.places, script.queue, len(script.places), script.head.next_row
    script.head.next_row = (row + 1) % (len(script.distances) // size)
    script.head.work += size // _CELLS_A_WORK
    places[places[row].owner].row = -1
    places[row].owner, places[goal].row = goal, row
    distances = cut(script.distances, row * size, size)
    for cell in range(size):
        distances[cell] = UNREACHED
    distances[goal], queue[0] = 0, goal
    taken, queued, obstacles = 0, 1, 0
    while True:
        if taken < queued:
            cell, extra = queue[taken], 1
            taken += 1
        else:
            obstacles = (
                _put_cheapest_last(steps, places, distances, cut(queue, size, obstacles)) - 1
            )
            if obstacles < 0:
                return int(row)
            cell = queue[size + obstacles]
            extra = places[cell].obstacle
        for direction in range(4):
            neighbour = cell + steps[direction]
            if distances[neighbour] == UNREACHED and places[neighbour].obstacle != SOLID:
                distances[neighbour] = min(distances[cell] + extra, UNREACHED - 1)
                if places[neighbour].obstacle == FREE:
                    queue[queued] = neighbour
                    queued += 1
                else:
                    queue[size + obstacles] = neighbour
                    obstacles += 1


@inline
def _put_cheapest_last(steps: Span, places: Span, distances: Span, obstacles: Span) -> int:
    """Drop the obstacles that hide nothing, and count the others."""
    kept, cheapest, lowest = 0, 0, 2 * UNREACHED
    for index in range(len(obstacles)):
        cell, hides = obstacles[index], False
        for direction in range(4):
            beyond = cell + steps[direction]
            hides |= distances[beyond] == UNREACHED and places[beyond].obstacle != SOLID
        if hides:
            if distances[cell] + places[cell].obstacle < lowest:
                cheapest, lowest = kept, distances[cell] + places[cell].obstacle
            obstacles[kept] = cell
            kept += 1
    if kept:
        obstacles[cheapest], obstacles[kept - 1] = obstacles[kept - 1], obstacles[cheapest]
    return kept
