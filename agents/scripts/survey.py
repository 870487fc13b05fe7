"""One pass over the units, before both players' turns.

Orders given in this very cycle are left out, since in a real game neither side sees the other's.
"""

from agents.scripts.memory import Guide
from microrts_env.engine.jit import Record, inline
from microrts_env.engine.state import (
    ATTACK,
    DELIVER,
    IDLE,
    MOVE,
    NEVER,
    NOBODY,
    OCCUPIED,
    PRODUCE,
    STOCKPILE_SHIFT,
    State,
    entry_due,
    entry_slot,
    position,
)

_BUILDING_SHYNESS = 3


@inline
def mean_damage(abilities: Record) -> int:
    return max((abilities.min_damage + abilities.max_damage) >> 1, 1)


@inline
def survey(state: State, guide: Guide) -> None:
    guide.head.mines = 0
    for player in range(2):
        side = guide.sides[player]
        side.units = side.depots = side.workers = side.bases = side.halls = side.fighters = 0
        side.melee = side.shooters = side.strength = side.home = side.is_staffed = 0
        side.payday = NEVER
    for slot in range(state.head.slots):
        unit = state.units[slot]
        guide.slots[slot].harm = 0
        if unit.alive:
            if unit.owner == NOBODY:
                guide.mines[guide.head.mines] = unit.cell
                guide.head.mines += 1
            else:
                _spot(state, guide, slot)
    for index in range(state.head.pending):
        _foresee(state, guide, state.pending[index])


@inline
def _spot(state: State, guide: Guide, slot: int) -> None:
    unit = state.units[slot]
    abilities, side = state.types[unit.type], guide.sides[unit.owner]
    first = unit.owner * len(guide.slots)
    guide.slots[slot].spot = first + side.units
    spot = guide.spots[first + side.units]
    side.units += 1
    is_moving = (unit.doing == MOVE) & (unit.start < state.head.time)
    spot.slot, spot.cell, spot.ready = (
        slot,
        unit.target if is_moving else unit.cell,
        state.head.time,
    )
    spot.x, spot.y = position(state, spot.cell)
    spot.is_worker = unit.type == guide.head.worker
    spot.shyness = 0 if abilities.can_attack else _BUILDING_SHYNESS
    count_unit(state, guide, side, unit.type)
    if abilities.can_move:
        side.strength += (8 >> spot.is_worker) * abilities.cost * (abilities.range > 0)
    elif abilities.flags >> STOCKPILE_SHIFT & 1:
        guide.depots[first + side.depots].cell = unit.cell
        side.home = side.home if side.depots else unit.cell
        side.depots += 1
    elif not side.home:
        side.home = unit.cell


@inline
def count_unit(state: State, guide: Guide, side: Record, unit_type: int) -> None:
    head, reach = guide.head, state.types[unit_type].range
    side.workers += unit_type == head.worker
    side.bases += unit_type == head.base
    side.halls += unit_type == head.barracks
    side.fighters += reach > 0
    side.melee += (reach == 1) & (unit_type != head.worker)
    side.shooters += reach > 1


@inline
def _foresee(state: State, guide: Guide, entry: int) -> None:
    slot = entry_slot(entry)
    unit = state.units[slot]
    if unit.alive and unit.start < state.head.time and unit.doing != IDLE:
        guide.spots[guide.slots[slot].spot].ready = entry_due(entry)
        side = guide.sides[unit.owner]
        if unit.doing == ATTACK:
            if state.cells[unit.target].flags & OCCUPIED:
                victim = guide.slots[state.cells[unit.target].slot]
                victim.harm += mean_damage(state.types[unit.type])
        elif unit.doing == PRODUCE:
            count_unit(state, guide, side, unit.detail)
        elif unit.doing == DELIVER:
            side.payday = min(side.payday, entry_due(entry))
