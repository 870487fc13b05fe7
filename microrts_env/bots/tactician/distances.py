"""Walking distances, worked out for a goal when first needed and kept while the obstacles stay.

Mines and buildings are obstacles as of the latest update. Within a playout of guided-mcts there is
none, and what changes is left to the detours in walking.py.
"""

from microrts_env.bots.tactician.script import Script
from microrts_env.engine.state import OCCUPIED, WALL, State, cell_at, position
from microrts_env.native.bits import folded_product
from microrts_env.native.jit import inline, routine
from microrts_env.native.span import Span, cut

FREE, OBSTACLE, SOLID = 1, 2, 3
UNREACHED = 0xFFFF
_CROSSING = 30  # what an obstacle adds to a route that has no way around it
_BLOCK = 4
_SCRAMBLE = 0x2545F4914F6CDD1D
_CELLS_A_WORK = 25


@routine
def update_obstacles(state: State, script: Script) -> None:
    has_changed = False
    for index in range(len(state.cells)):
        cell, kind = state.cells[index], FREE
        if cell.flags == WALL:
            kind = SOLID
        elif cell.flags & OCCUPIED and not state.types[state.units[cell.slot].type].can_move:
            kind = OBSTACLE
        has_changed |= script.places[index].obstacle != kind
        script.places[index].obstacle = kind
    if has_changed:
        script.head.next_row = 0
        for index in range(len(state.cells)):
            script.places[index].row, script.places[index].owner = -1, 0


@inline
def follow_obstacles(state: State, script: Script) -> None:
    """`update_obstacles` for the same walls, at a cost that follows the units if none changed."""
    hashed = 1
    for slot in range(state.head.slots):
        unit = state.units[slot]
        if unit.alive and not state.types[unit.type].can_move:
            hashed ^= folded_product(unit.cell * _SCRAMBLE, _SCRAMBLE)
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


@inline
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
    taken, queued, crossed, obstacles = 0, 1, size, size
    while taken < queued or crossed < obstacles:
        if taken < queued:
            cell, extra = queue[taken], 1
            taken += 1
        else:
            cell, extra = queue[crossed], _CROSSING
            crossed += 1
        for direction in range(4):
            neighbour = cell + steps[direction]
            if distances[neighbour] == UNREACHED and places[neighbour].obstacle != SOLID:
                distances[neighbour] = min(distances[cell] + extra, UNREACHED - 1)
                if places[neighbour].obstacle == FREE:
                    queue[queued] = neighbour
                    queued += 1
                else:
                    queue[obstacles] = neighbour
                    obstacles += 1
    return row
