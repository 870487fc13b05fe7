"""What the tactician works out about the terrain: obstacles, distances, regions and corridors.

Mines and buildings are obstacles as of the latest update. Within a playout of guided-mcts there is
no update, and what changes is left to the detours in walking.py.
"""

from microrts_env.bots.tactician.workspace import (
    BUILDING,
    CROSSING,
    FREE,
    SOLID,
    Workspace,
    hash_of,
)
from microrts_env.engine.state import MINE, NOBODY, OCCUPIED, WALL, State, cell_at, position
from microrts_env.native.bits import bit_length
from microrts_env.native.jit import Record, inline, routine
from microrts_env.native.span import Span, cut

_CELLS_A_UNIT, _FEWEST_UNITS = 3, 3  # in a yard that still has room to work in
UNREACHED = 0xFFFF
_STEPS_A_DOUBLING = 16  # that crossing a mine adds, for each doubling of what it holds
_BLOCK = 4  # the side of a square of far goals that share their distances
_CELLS_A_WORK = 25  # searching so many cells counts as much as giving an order


@routine
def update_obstacles(state: State, workspace: Workspace) -> None:
    """Read the obstacles from the grid. If any has changed, drop all that was worked out."""
    has_changed = False
    for index in range(len(state.cells)):
        cell, kind = state.cells[index], FREE
        if cell.flags == WALL:
            kind = SOLID
        elif cell.flags & OCCUPIED and not state.types[state.units[cell.slot].type].can_move:
            kind = _crossing_cost(state.units[cell.slot])
        has_changed |= workspace.places[index].obstacle != kind
        workspace.places[index].obstacle = kind
    if has_changed:
        workspace.head.next_row = 0
        workspace.head.is_divided = _label_regions(state, workspace) > 1
        _mark_corridors(state, workspace)
        for index in range(len(state.cells)):
            workspace.places[index].row, workspace.places[index].owner = -1, 0


@inline
def follow_obstacles(state: State, workspace: Workspace) -> None:
    """`update_obstacles` for a game with the same walls, which is quick if nothing has changed."""
    hashed = 1
    for slot in range(state.head.slots):
        unit = state.units[slot]
        if unit.alive and not state.types[unit.type].can_move:
            hashed ^= hash_of(unit.cell << 16 | _crossing_cost(unit))
    if hashed != workspace.head.obstacle_hash:
        workspace.head.obstacle_hash = hashed
        update_obstacles(state, workspace)


@inline
def _crossing_cost(unit: Record) -> int:
    """What a mine or building adds to a route. It is coarse, since a change drops all distances."""
    if unit.owner != NOBODY:
        return BUILDING
    return int(CROSSING + _STEPS_A_DOUBLING * bit_length(unit.resources >> 2))


@inline
def distances_to(state: State, workspace: Workspace, goal: int) -> Span:
    """The steps to the goal, by cell. They are worked out when first needed, and then kept."""
    row = workspace.places[goal].row
    if row < 0:
        row = _add_row(state.steps, workspace, goal)
    return cut(workspace.distances, row * len(state.cells), len(state.cells))


@routine
def rough_distances_to(state: State, workspace: Workspace, goal: int) -> Span:
    """`distances_to` a cell near a far goal, so that neighbouring goals share a row."""
    x, y = position(state, goal)
    corner = cell_at(state, x - x % _BLOCK, y - y % _BLOCK)
    if workspace.places[corner].obstacle == FREE:
        shared = distances_to(state, workspace, corner)
        if shared[goal] <= x % _BLOCK + y % _BLOCK:
            return shared
    return distances_to(state, workspace, goal)


@routine
def _add_row(steps: Span, workspace: Workspace, goal: int) -> int:
    """Fill the oldest row with the distances to the goal, breadth first, and return its number.

    Unlike `engine/paths.py`, it goes around mines and buildings, and crosses the cheapest of them
    when nothing else is left. That is how a gate is found.
    """
    places, queue = workspace.places, workspace.queue
    size, row = len(places), workspace.head.next_row
    workspace.head.next_row = (row + 1) % (len(workspace.distances) // size)
    workspace.head.work += size // _CELLS_A_WORK
    places[places[row].owner].row = -1
    places[row].owner, places[goal].row = goal, row
    distances = cut(workspace.distances, row * size, size)
    for cell in range(size):
        distances[cell] = UNREACHED
    distances[goal], queue[0] = 0, goal
    taken, queued, obstacles = 0, 1, 0  # the obstacles wait in the second half of the queue
    while True:
        if taken < queued:
            cell, extra = queue[taken], 1
            taken += 1
        else:
            obstacles = _put_cheapest_last(steps, places, distances, cut(queue, size, obstacles))
            if not obstacles:
                return int(row)
            obstacles -= 1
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
    """Drop the obstacles with nothing unreached behind them, and count the others."""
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


@routine
def _label_regions(state: State, workspace: Workspace) -> int:
    """Flood-fill the regions into which walls and mines divide the map, and count them."""
    regions, queue, count = workspace.regions, workspace.queue, 0
    workspace.head.mine_hash = _mine_hash(state)
    for cell in range(len(regions)):
        regions[cell].label = 0
    for first in range(len(regions)):
        if regions[first].label or state.cells[first].flags in (WALL, MINE):
            continue
        regions[first].label, regions[first].has_mine, queue[0] = first, False, first
        taken, queued = 0, 1
        while taken < queued:
            for direction in range(4):
                there = queue[taken] + state.steps[direction]
                if state.cells[there].flags == MINE:
                    regions[first].has_mine = True
                elif state.cells[there].flags != WALL and not regions[there].label:
                    regions[there].label, queue[queued] = first, there
                    queued += 1
            taken += 1
        regions[first].size = queued
        count += 1
    return count


@routine
def survey_regions(state: State, workspace: Workspace) -> None:
    """Label the regions anew if a mine is gone, in a playout too, and count their units."""
    if _mine_hash(state) != workspace.head.mine_hash:
        _label_regions(state, workspace)
    for slot in range(state.head.slots):
        region = region_of(workspace, state.units[slot].cell)
        region.first_units = region.second_units = 0
    for slot in range(state.head.slots):
        unit = state.units[slot]
        if unit.alive and unit.owner != NOBODY:
            region, side = region_of(workspace, unit.cell), workspace.sides[unit.owner]
            region.first_units += unit.owner == 0
            region.second_units += unit.owner == 1
            side.largest_region = max(side.largest_region, region.size)


@inline
def _mine_hash(state: State) -> int:
    hashed = 0
    for slot in range(state.head.slots):
        unit = state.units[slot]
        if unit.alive and unit.owner == NOBODY:
            hashed ^= hash_of(unit.cell)
    return hashed


@inline
def region_of(workspace: Workspace, cell: int) -> Record:
    return workspace.regions[workspace.regions[cell].label]


@inline
def units_in(region: Record, player: int) -> int:
    return int(region.second_units if player else region.first_units)


@inline
def is_cut_off(workspace: Workspace, player: int, cell: int) -> bool:
    """Whether no enemy can be walked to from here."""
    return workspace.head.is_divided != 0 and units_in(region_of(workspace, cell), 1 - player) == 0


@inline
def is_packed(workspace: Workspace, player: int, cell: int) -> bool:
    """Whether more units here would only block those that are opening the way out."""
    region = region_of(workspace, cell)
    most = max(region.size // _CELLS_A_UNIT, _FEWEST_UNITS)
    return is_cut_off(workspace, player, cell) and units_in(region, player) >= most


@inline
def _mark_corridors(state: State, workspace: Workspace) -> None:
    """Mark the cells where two units cannot pass. Open ground has ways around, so gets none."""
    places = workspace.places
    workspace.head.has_corridors = (
        state.setup.walls or workspace.head.is_divided or _has_line_of_mines(state)
    )
    for cell in range(len(places)):
        is_candidate = workspace.head.has_corridors and places[cell].obstacle == FREE
        places[cell].is_narrow = is_candidate and _is_narrow(state.steps, places, cell)


@inline
def _has_line_of_mines(state: State) -> bool:
    """Whether three mines form a chain, straight or slanted, which is in the way as a wall is.

    One along the edge of the map is not, so it must have ground on both sides.
    """
    cells = state.cells
    for cell in range(len(cells)):
        if cells[cell].flags == MINE:
            for direction in range(2):
                along, across = state.steps[direction], state.steps[direction + 1]
                before = after = False
                for side in range(-1, 2):
                    before |= cells[cell - along + side * across].flags == MINE
                    after |= cells[cell + along + side * across].flags == MINE
                left, right = cells[cell - across].flags, cells[cell + across].flags
                if before and after and left not in (WALL, MINE) and right not in (WALL, MINE):
                    return True
    return False


@routine
def _is_narrow(steps: Span, places: Span, cell: int) -> bool:
    """Whether the cell is a dead end, or its free neighbours do not join up around it."""
    ways = groups = 0
    for direction in range(4):
        step, before = steps[direction], steps[(direction + 3) & 3]
        is_joined = places[cell + before].obstacle == places[cell + before + step].obstacle == FREE
        ways += places[cell + step].obstacle == FREE
        groups += places[cell + step].obstacle == FREE and not is_joined
    return groups > 1 or ways <= 1


@inline
def cells_narrowed(state: State, workspace: Workspace, cell: int) -> int:
    """How many cells a building on this one would make narrow."""
    places, count = workspace.places, 0
    before, places[cell].obstacle = places[cell].obstacle, BUILDING
    for dy in range(-1, 2):
        for there in range(cell + dy * state.setup.stride - 1, cell + dy * state.setup.stride + 2):
            if places[there].obstacle == FREE and not places[there].is_narrow:
                count += _is_narrow(state.steps, places, there)
    places[cell].obstacle = before
    return count
