"""One pass over the units, before both players' turns.

Orders given in this very cycle are left out, since in a real game neither side sees the other's.
"""

from microrts_env.bots.tactician.script import Script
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
from microrts_env.native.jit import Record, inline

_BUILDING_PENALTY = 3


@inline
def mean_damage(abilities: Record) -> int:
    return max((abilities.min_damage + abilities.max_damage) >> 1, 1)


@inline
def take_census(state: State, script: Script) -> None:
    script.head.mines = 0
    for player in range(2):
        side = script.sides[player]
        side.units = side.stockpiles = side.workers = side.bases = side.barracks_owned = (
            side.fighters
        ) = 0
        side.melee = side.shooters = side.strength = side.home = side.has_assigned = 0
        side.next_delivery = NEVER
    for slot in range(state.head.slots):
        unit = state.units[slot]
        script.slots[slot].incoming = 0
        if unit.alive:
            if unit.owner == NOBODY:
                script.mines[script.head.mines] = unit.cell
                script.head.mines += 1
            else:
                _add_forecast(state, script, slot)
    for index in range(state.head.pending):
        _foresee(state, script, state.pending[index])


@inline
def _add_forecast(state: State, script: Script, slot: int) -> None:
    unit = state.units[slot]
    abilities, side = state.types[unit.type], script.sides[unit.owner]
    first = unit.owner * len(script.slots)
    script.slots[slot].forecast = first + side.units
    forecast = script.forecasts[first + side.units]
    side.units += 1
    is_moving = (unit.doing == MOVE) & (unit.start < state.head.time)
    forecast.slot, forecast.cell, forecast.ready = (
        slot,
        unit.target if is_moving else unit.cell,
        state.head.time,
    )
    forecast.x, forecast.y = position(state, forecast.cell)
    forecast.is_worker = unit.type == script.head.worker
    forecast.penalty = 0 if abilities.can_attack else _BUILDING_PENALTY
    count_unit(state, script, side, unit.type)
    if abilities.can_move:
        side.strength += (8 >> forecast.is_worker) * abilities.cost * (abilities.range > 0)
    elif abilities.flags >> STOCKPILE_SHIFT & 1:
        script.stockpiles[first + side.stockpiles].cell = unit.cell
        side.home = side.home if side.stockpiles else unit.cell
        side.stockpiles += 1
    elif not side.home:
        side.home = unit.cell


@inline
def count_unit(state: State, script: Script, side: Record, unit_type: int) -> None:
    head, reach = script.head, state.types[unit_type].range
    side.workers += unit_type == head.worker
    side.bases += unit_type == head.base
    side.barracks_owned += unit_type == head.barracks
    side.fighters += reach > 0
    side.melee += (reach == 1) & (unit_type != head.worker)
    side.shooters += reach > 1


@inline
def _foresee(state: State, script: Script, entry: int) -> None:
    slot = entry_slot(entry)
    unit = state.units[slot]
    if unit.alive and unit.start < state.head.time and unit.doing != IDLE:
        script.forecasts[script.slots[slot].forecast].ready = entry_due(entry)
        side = script.sides[unit.owner]
        if unit.doing == ATTACK:
            if state.cells[unit.target].flags & OCCUPIED:
                victim = script.slots[state.cells[unit.target].slot]
                victim.incoming += mean_damage(state.types[unit.type])
        elif unit.doing == PRODUCE:
            count_unit(state, script, side, unit.detail)
        elif unit.doing == DELIVER:
            side.next_delivery = min(side.next_delivery, entry_due(entry))
