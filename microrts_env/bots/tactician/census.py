"""Where the units are and will be, as of before both players' turns.

Orders given in this very cycle are left out, since in a real game neither side sees the other's.
"""

from microrts_env.bots.tactician.regions import region_of, survey_regions, units_in
from microrts_env.bots.tactician.script import Script, forecasts_of, own_forecast, point_at
from microrts_env.engine.state import (
    ATTACK,
    DELIVER,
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
from microrts_env.engine.units import births_and_deaths, idle_words
from microrts_env.native.bits import lowest_bit, select
from microrts_env.native.jit import Record, inline, routine
from microrts_env.native.span import copy
from microrts_env.native.vectors import KEY_BITS, LANES

_BASE_PENALTY = 3
_PRESSING_FROM, _PRESSING_FOR = 0.4, 0.25  # of the cycle limit
_LEAD = 115  # percent


@inline
def mean_damage(abilities: Record) -> int:
    return max((abilities.min_damage + abilities.max_damage) >> 1, 1)


@inline
def forget_census(script: Script) -> None:
    """Before the next is taken of any game but the one that follows from the script's turns."""
    script.head.census_slots = -1


@routine
def take_census(state: State, script: Script) -> None:
    """Until a birth or a death, only the units that were or are idle need a new forecast."""
    head, since = script.head, script.head.census_time
    if head.census_slots == state.head.slots and head.census_turnover == births_and_deaths(state):
        copy(script.sides, script.standing)
        for word in range(idle_words(state)):
            idle = state.idle[2 * word] | state.idle[2 * word + 1]
            while idle:
                slot = word * 64 + lowest_bit(idle)
                idle &= idle - 1
                forecast = own_forecast(script, slot)
                _expect(state, script, forecast, state.units[slot].cell, state.head.time)
        for player in range(2 * head.is_divided):
            forecasts = forecasts_of(script, player)
            for index in range(len(forecasts)):
                forecasts[index].opens_gate = 0
    else:
        _list_units(state, script)
        copy(script.standing, script.sides)
        head.census_slots, head.census_turnover = state.head.slots, births_and_deaths(state)
        since = -NEVER
    head.census_time = state.head.time
    for slot in range(state.head.slots):
        script.slots[slot].incoming = 0
    for index in range(state.head.pending):
        _foresee(state, script, state.pending[index], since)


@inline
def _list_units(state: State, script: Script) -> None:
    script.head.mines = 0
    for player in range(2):
        side = script.sides[player]
        side.units = side.stockpiles = side.workers = side.bases = side.barracks_owned = 0
        side.fighters = side.melee = side.shooters = side.strength = side.longest_range = 0
        side.home = side.has_assigned = side.mainland = side.has_marooned_foes = 0
        side.is_founding = 0
        side.next_delivery = NEVER
    if script.head.is_divided:
        survey_regions(state, script)
    for slot in range(state.head.slots):
        unit = state.units[slot]
        if unit.alive:
            if unit.owner == NOBODY:
                script.mines[script.head.mines] = unit.cell
                script.head.mines += 1
            else:
                _add_forecast(state, script, slot)


@inline
def _expect(state: State, script: Script, forecast: Record, cell: int, ready: int) -> None:
    forecast.cell, forecast.ready = cell, ready
    x, y = forecast.x, forecast.y = position(state, cell)
    script.points[forecast.point], script.points[forecast.point + LANES] = x, y


@inline
def _add_forecast(state: State, script: Script, slot: int) -> None:
    unit = state.units[slot]
    abilities, side = state.types[unit.type], script.sides[unit.owner]
    first = unit.owner * len(script.slots)
    script.slots[slot].forecast = first + side.units
    forecast = script.forecasts[first + side.units]
    forecast.slot, forecast.point = slot, point_at(unit.owner, side.units)
    _expect(state, script, forecast, unit.cell, state.head.time)
    forecast.is_worker, forecast.range = unit.type == script.head.worker, min(abilities.range, 999)
    side.longest_range = max(side.longest_range, forecast.range)
    forecast.penalty = _BASE_PENALTY if unit.type == script.head.base else 1
    if abilities.can_attack and not forecast.is_worker:
        forecast.penalty = 0
    script.points[forecast.point + 2 * LANES] = forecast.penalty << KEY_BITS | side.units
    side.units += 1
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
def _foresee(state: State, script: Script, entry: int, since: int) -> None:
    slot = entry_slot(entry)
    unit = state.units[slot]
    if not unit.alive or unit.start >= state.head.time:
        return
    if unit.start >= since:
        cell = select(unit.doing == MOVE, unit.target, unit.cell)
        _expect(state, script, own_forecast(script, slot), cell, entry_due(entry))
    if unit.doing > MOVE:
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
