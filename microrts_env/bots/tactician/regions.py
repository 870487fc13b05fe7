"""The regions into which walls and mines divide a map, and who is in each."""

from microrts_env.bots.tactician.script import Script, scrambled
from microrts_env.engine.state import MINE, NOBODY, WALL, State
from microrts_env.native.jit import Record, inline, routine

_CELLS_A_UNIT, _FEWEST_UNITS = 3, 3  # in a yard that still has room to work in


@routine
def label_regions(state: State, script: Script) -> int:
    """Count them too."""
    regions, queue, count = script.regions, script.queue, 0
    script.head.mine_hash = _mine_hash(state)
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
def survey_regions(state: State, script: Script) -> None:
    """Follow the mines, in a playout too, and count each region's units."""
    if _mine_hash(state) != script.head.mine_hash:
        label_regions(state, script)
    for slot in range(state.head.slots):
        region = region_of(script, state.units[slot].cell)
        region.first_units = region.second_units = 0
    for slot in range(state.head.slots):
        unit = state.units[slot]
        if unit.alive and unit.owner != NOBODY:
            region, side = region_of(script, unit.cell), script.sides[unit.owner]
            region.first_units += unit.owner == 0
            region.second_units += unit.owner == 1
            side.mainland = max(side.mainland, region.size)


@inline
def region_of(script: Script, cell: int) -> Record:
    return script.regions[script.regions[cell].label]


@inline
def units_in(region: Record, player: int) -> int:
    return int(region.second_units if player else region.first_units)


@inline
def is_cut_off(script: Script, player: int, cell: int) -> bool:
    """Whether no enemy can be walked to from here."""
    return script.head.is_divided != 0 and units_in(region_of(script, cell), 1 - player) == 0


@inline
def is_packed(script: Script, player: int, cell: int) -> bool:
    """Whether more units here would only block those that are opening the way out."""
    region = region_of(script, cell)
    most = max(region.size // _CELLS_A_UNIT, _FEWEST_UNITS)
    return is_cut_off(script, player, cell) and units_in(region, player) >= most
