"""The regions into which walls and mines divide a map, and who is in each."""

from microrts_env.bots.tactician.workspace import (
    BUILDING,
    CROSSING,
    FREE,
    SOLID,
    Workspace,
    scrambled,
)
from microrts_env.engine.state import MINE, NOBODY, OCCUPIED, WALL, State, cell_at, position
from microrts_env.native.bits import bit_length
from microrts_env.native.jit import Record, inline, routine
from microrts_env.native.span import Span, cut

_CELLS_A_UNIT, _FEWEST_UNITS = 3, 3  # in a yard that still has room to work in


@routine
def label_regions(state: State, workspace: Workspace) -> int:
    """Count them too."""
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


@inline
def _mine_hash(state: State) -> int:
    hashed = 0
    for slot in range(state.head.slots):
        unit = state.units[slot]
        if unit.alive and unit.owner == NOBODY:
            hashed ^= scrambled(unit.cell)
    return hashed


@routine
def survey_regions(state: State, workspace: Workspace) -> None:
    """Follow the mines, in a playout too, and count each region's units."""
    if _mine_hash(state) != workspace.head.mine_hash:
        label_regions(state, workspace)
    for slot in range(state.head.slots):
        region = region_of(workspace, state.units[slot].cell)
        region.first_units = region.second_units = 0
    for slot in range(state.head.slots):
        unit = state.units[slot]
        if unit.alive and unit.owner != NOBODY:
            region, side = region_of(workspace, unit.cell), workspace.sides[unit.owner]
            region.first_units += unit.owner == 0
            region.second_units += unit.owner == 1
            side.mainland = max(side.mainland, region.size)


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


@routine
def is_narrow(steps: Span, places: Span, cell: int) -> bool:
    """Whether the cell is a dead end, or its free neighbours do not join up around it."""
    ways = groups = 0
    for direction in range(4):
        step, before = steps[direction], steps[(direction + 3) & 3]
        is_joined = places[cell + before].obstacle == places[cell + before + step].obstacle == FREE
        ways += places[cell + step].obstacle == FREE
        groups += places[cell + step].obstacle == FREE and not is_joined
    return groups > 1 or ways <= 1


@inline
def mark_corridors(state: State, workspace: Workspace) -> None:
    """On open ground there is nearly always a way around, so none are marked there."""
    places = workspace.places
    workspace.head.has_corridors = state.setup.walls or workspace.head.is_divided
    for cell in range(len(places)):
        is_candidate = workspace.head.has_corridors and places[cell].obstacle == FREE
        places[cell].is_narrow = is_candidate and is_narrow(state.steps, places, cell)


@inline
def cells_narrowed(state: State, workspace: Workspace, cell: int) -> int:
    """By a building on this cell."""
    places, count = workspace.places, 0
    before, places[cell].obstacle = places[cell].obstacle, BUILDING
    for dy in range(-1, 2):
        for there in range(cell + dy * state.setup.stride - 1, cell + dy * state.setup.stride + 2):
            if places[there].obstacle == FREE and not places[there].is_narrow:
                count += is_narrow(state.steps, places, there)
    places[cell].obstacle = before
    return count


UNREACHED = 0xFFFF
_STEPS_A_DOUBLING = 16  # of what a mine holds
_BLOCK = 4
_CELLS_A_WORK = 25


@routine
def update_obstacles(state: State, workspace: Workspace) -> None:
    has_changed = False
    for index in range(len(state.cells)):
        cell, kind = state.cells[index], FREE
        if cell.flags == WALL:
            kind = SOLID
        elif cell.flags & OCCUPIED and not state.types[state.units[cell.slot].type].can_move:
            kind = _crossing(state.units[cell.slot])
        has_changed |= workspace.places[index].obstacle != kind
        workspace.places[index].obstacle = kind
    if has_changed:
        workspace.head.next_row = 0
        workspace.head.is_divided = label_regions(state, workspace) > 1
        mark_corridors(state, workspace)
        for index in range(len(state.cells)):
            workspace.places[index].row, workspace.places[index].owner = -1, 0


@inline
def _crossing(unit: Record) -> int:
    """Coarse, since each change costs all the distances."""
    if unit.owner != NOBODY:
        return BUILDING
    return int(CROSSING + _STEPS_A_DOUBLING * bit_length(unit.resources >> 2))


@inline
def follow_obstacles(state: State, workspace: Workspace) -> None:
    """`update_obstacles` for the same walls, at a cost that follows the units if none changed."""
    hashed = 1
    for slot in range(state.head.slots):
        unit = state.units[slot]
        if unit.alive and not state.types[unit.type].can_move:
            hashed ^= scrambled(unit.cell << 16 | _crossing(unit))
    if hashed != workspace.head.obstacle_hash:
        workspace.head.obstacle_hash = hashed
        update_obstacles(state, workspace)


@inline
def distances_to(state: State, workspace: Workspace, goal: int) -> Span:
    """By cell."""
    row = workspace.places[goal].row
    if row < 0:
        row = _add_row(state.steps, workspace, goal)
    return cut(workspace.distances, row * len(state.cells), len(state.cells))


@routine
def rough_distances_to(state: State, workspace: Workspace, goal: int) -> Span:
    """For a far goal. Neighbouring goals share a row, which matters on a large map."""
    x, y = position(state, goal)
    corner = cell_at(state, x & -_BLOCK, y & -_BLOCK)
    if workspace.places[corner].obstacle == FREE:
        shared = distances_to(state, workspace, corner)
        if shared[goal] <= x % _BLOCK + y % _BLOCK:
            return shared
    return distances_to(state, workspace, goal)


@routine
def _add_row(steps: Span, workspace: Workspace, goal: int) -> int:
    """Breadth first. An obstacle gets a distance, and is crossed only when nothing else is left."""
    places, queue, size, row = (
        workspace.places,
        workspace.queue,
        len(workspace.places),
        workspace.head.next_row,
    )
    workspace.head.next_row = (row + 1) % (len(workspace.distances) // size)
    workspace.head.work += size // _CELLS_A_WORK
    places[places[row].owner].row = -1
    places[row].owner, places[goal].row = goal, row
    distances = cut(workspace.distances, row * size, size)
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
