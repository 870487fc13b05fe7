"""One pass over the units, before both players' turns.

Orders given in this very cycle are left out, since in a real game neither side sees the other's.
"""

from microrts_env.bots.tactician.regions import region_of, survey_regions, units_in
from microrts_env.bots.tactician.script import Script, own_forecast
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
from microrts_env.native.jit import Record, inline, routine

_BASE_PENALTY = 3
_PRESSING_FROM, _PRESSING_FOR = 0.4, 0.25  # of the cycle limit
_LEAD = 115  # percent


@inline
def mean_damage(abilities: Record) -> int:
    return max((abilities.min_damage + abilities.max_damage) >> 1, 1)


@routine
def take_census(state: State, script: Script) -> None:
    script.head.mines = 0
    for player in range(2):
        side = script.sides[player]
        side.units = side.stockpiles = side.workers = side.bases = side.barracks_owned = (
            side.fighters
        ) = 0
        side.melee = side.shooters = side.strength = side.home = side.has_assigned = 0
        side.mainland = side.has_marooned_foes = side.is_founding = 0
        side.next_delivery = NEVER
    if script.head.is_divided:
        survey_regions(state, script)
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
    forecast.is_worker, forecast.range = unit.type == script.head.worker, min(abilities.range, 999)
    forecast.penalty = _BASE_PENALTY if unit.type == script.head.base else 1
    if abilities.can_attack and not forecast.is_worker:
        forecast.penalty = 0
    forecast.region = forecast.is_marooned = forecast.opens_gate = 0
    if script.head.is_divided:
        _note_region(script, unit, forecast)
        if forecast.is_marooned:
            return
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
def _note_region(script: Script, unit: Record, forecast: Record) -> None:
    region = region_of(script, unit.cell)
    forecast.region = region.label
    if not (region.has_mine or units_in(region, 1 - unit.owner)):
        script.sides[1 - unit.owner].has_marooned_foes = True
        forecast.is_marooned = region.size < script.sides[unit.owner].mainland
        forecast.is_worker &= not forecast.is_marooned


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
        own_forecast(script, slot).ready = entry_due(entry)
        side = script.sides[unit.owner]
        if unit.doing == ATTACK:
            if state.cells[unit.target].flags & OCCUPIED:
                victim = script.slots[state.cells[unit.target].slot]
                victim.incoming += mean_damage(state.types[unit.type])
        elif unit.doing == PRODUCE:
            count_unit(state, script, side, unit.detail)
            side.is_founding |= unit.detail == script.head.base
        elif unit.doing == DELIVER:
            side.next_delivery = min(side.next_delivery, entry_due(entry))


@inline
def pressed(state: State, script: Script, odds: int) -> float:
    """The odds that it asks for, in percent, fall to a bare lead as the cycle limit nears."""
    late = (state.head.time / script.head.max_cycles - _PRESSING_FROM) / _PRESSING_FOR
    return float(odds - min(max(late, 0.0), 1.0) * max(odds - _LEAD, 0))


@inline
def is_attacking(state: State, script: Script, player: int) -> bool:
    ours, theirs = script.sides[player], script.sides[1 - player]
    odds = pressed(state, script, ours.odds)
    return bool(100 * ours.strength >= odds * theirs.strength or not script.head.mines)
