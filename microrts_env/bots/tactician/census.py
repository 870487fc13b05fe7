"""The census: where each unit is and will be, and what each side has, before both players' turns.

Orders given in this very cycle are left out, since in a real game neither side sees the other's.
"""

from microrts_env.bots.tactician.doctrine import USUAL_LIMIT
from microrts_env.bots.tactician.terrain import region_of, survey_regions, units_in
from microrts_env.bots.tactician.workspace import Workspace, forecasts_of, own_forecast, point_at
from microrts_env.engine.state import (
    ATTACK,
    DELIVER,
    MOVE,
    NEVER,
    NOBODY,
    OCCUPIED,
    PRODUCE,
    STOCKPILE_SHIFT,
    WAIT,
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

_SOLDIER_PENALTY, _OTHER_PENALTY, _BASE_PENALTY = 0, 1, 3  # in steps, as a target
_WORKER_STRENGTH, _SOLDIER_STRENGTH = 4, 8  # for each resource that the unit cost
_MAX_RANGE = 999  # longer than any map, and fits a forecast
_LOWERED_FROM, _LOWERED_FOR = 0.4, 0.25  # shares of the cycle limit, in which the odds fall
_LOWEST_ODDS = 115  # percent


@routine
def take_census(state: State, workspace: Workspace) -> None:
    """Bring the forecasts and the sides' counts up to date.

    Until a birth or a death, only the units that were or are idle need a new forecast.
    """
    head, since = workspace.head, workspace.head.census_time
    if head.census_slots == state.head.slots and head.census_turnover == births_and_deaths(state):
        copy(workspace.sides, workspace.standing)
        for word in range(idle_words(state)):
            idle = state.idle[2 * word] | state.idle[2 * word + 1]
            while idle:
                slot = word * 64 + lowest_bit(idle)
                idle &= idle - 1
                forecast = own_forecast(workspace, slot)
                _set_forecast(state, workspace, forecast, state.units[slot].cell, state.head.time)
        if head.is_divided:
            for player in range(2):
                forecasts = forecasts_of(workspace, player)
                for index in range(len(forecasts)):
                    forecasts[index].opens_gate = 0
    else:
        _list_units(state, workspace)
        copy(workspace.standing, workspace.sides)
        head.census_slots, head.census_turnover = state.head.slots, births_and_deaths(state)
        since = -NEVER
    head.census_time = state.head.time
    for slot in range(state.head.slots):
        workspace.slots[slot].incoming = 0
    for index in range(state.head.pending):
        _note_pending(state, workspace, state.pending[index], since)


@inline
def forget_census(workspace: Workspace) -> None:
    """Make the next census a whole one. Needed unless the game follows from the last turn."""
    workspace.head.census_slots = -1


@inline
def _list_units(state: State, workspace: Workspace) -> None:
    """List the mines, and forecast and count every unit as if it were idle."""
    workspace.head.mines = 0
    for player in range(2):
        side = workspace.sides[player]
        side.units = side.stockpiles = side.workers = side.bases = side.barracks_owned = 0
        side.fighters = side.melee = side.shooters = side.strength = side.longest_range = 0
        side.home = side.has_assigned = side.largest_region = side.has_isolated_foes = 0
        side.is_building_base = 0
        side.next_delivery = NEVER
    if workspace.head.is_divided:
        survey_regions(state, workspace)
    for slot in range(state.head.slots):
        unit = state.units[slot]
        if unit.alive:
            if unit.owner == NOBODY:
                workspace.mines[workspace.head.mines] = unit.cell
                workspace.head.mines += 1
            else:
                _add_forecast(state, workspace, slot)


@inline
def _add_forecast(state: State, workspace: Workspace, slot: int) -> None:
    unit = state.units[slot]
    abilities, side = state.types[unit.type], workspace.sides[unit.owner]
    first = unit.owner * len(workspace.slots)
    workspace.slots[slot].forecast = first + side.units
    forecast = workspace.forecasts[first + side.units]
    forecast.slot, forecast.point = slot, point_at(unit.owner, side.units)
    _set_forecast(state, workspace, forecast, unit.cell, state.head.time)
    forecast.is_worker = unit.type == workspace.head.worker
    forecast.range = min(abilities.range, _MAX_RANGE)
    side.longest_range = max(side.longest_range, forecast.range)
    forecast.penalty = _BASE_PENALTY if unit.type == workspace.head.base else _OTHER_PENALTY
    if abilities.can_attack and not forecast.is_worker:
        forecast.penalty = _SOLDIER_PENALTY
    workspace.points[forecast.point + 2 * LANES] = forecast.penalty << KEY_BITS | side.units
    side.units += 1
    forecast.region = forecast.is_isolated = forecast.opens_gate = 0
    if workspace.head.is_divided:
        _note_region(workspace, unit, forecast)
        if forecast.is_isolated:
            return
    count_unit(state, workspace, side, unit.type)
    if abilities.can_move:
        if abilities.range > 0:
            factor = _WORKER_STRENGTH if forecast.is_worker else _SOLDIER_STRENGTH
            side.strength += factor * abilities.cost
    elif abilities.flags >> STOCKPILE_SHIFT & 1:
        workspace.stockpiles[first + side.stockpiles].cell = unit.cell
        if not side.stockpiles:
            side.home = unit.cell
        side.stockpiles += 1
    elif not side.home:
        side.home = unit.cell


@inline
def _set_forecast(
    state: State, workspace: Workspace, forecast: Record, cell: int, ready: int
) -> None:
    forecast.cell, forecast.ready = cell, ready
    x, y = forecast.x, forecast.y = position(state, cell)
    workspace.points[forecast.point], workspace.points[forecast.point + LANES] = x, y


@inline
def _note_region(workspace: Workspace, unit: Record, forecast: Record) -> None:
    """Note the unit's region, and whether it is isolated there."""
    region = region_of(workspace, unit.cell)
    forecast.region = region.label
    if not (region.has_mine or units_in(region, 1 - unit.owner)):
        workspace.sides[1 - unit.owner].has_isolated_foes = True
        forecast.is_isolated = region.size < workspace.sides[unit.owner].largest_region
        forecast.is_worker &= not forecast.is_isolated


@inline
def _note_pending(state: State, workspace: Workspace, entry: int, since: int) -> None:
    """Take account of a pending action. Those begun before `since` are forecast already."""
    slot = entry_slot(entry)
    unit = state.units[slot]
    if not unit.alive or unit.start >= state.head.time:
        return
    if unit.start >= since:
        cell = select(unit.doing == MOVE, unit.target, unit.cell)
        _set_forecast(state, workspace, own_forecast(workspace, slot), cell, entry_due(entry))
    if unit.doing not in (WAIT, MOVE):
        side = workspace.sides[unit.owner]
        if unit.doing == ATTACK:
            if state.cells[unit.target].flags & OCCUPIED:
                victim = workspace.slots[state.cells[unit.target].slot]
                victim.incoming += mean_damage(state.types[unit.type])
        elif unit.doing == PRODUCE:
            count_unit(state, workspace, side, unit.detail)
            side.is_building_base |= unit.detail == workspace.head.base
        elif unit.doing == DELIVER:
            side.next_delivery = min(side.next_delivery, entry_due(entry))


@inline
def count_unit(state: State, workspace: Workspace, side: Record, unit_type: int) -> None:
    head, reach = workspace.head, state.types[unit_type].range
    side.workers += unit_type == head.worker
    side.bases += unit_type == head.base
    side.barracks_owned += unit_type == head.barracks
    side.fighters += reach > 0
    side.melee += (reach == 1) & (unit_type != head.worker)
    side.shooters += reach > 1


@inline
def mean_damage(abilities: Record) -> int:
    return max((abilities.min_damage + abilities.max_damage) >> 1, 1)


@inline
def is_attacking(state: State, workspace: Workspace, player: int) -> bool:
    """Whether the player's army is strong enough to attack, or no mine is left to wait for."""
    ours, theirs = workspace.sides[player], workspace.sides[1 - player]
    odds = required_odds(state, workspace, ours.odds)
    return bool(100 * ours.strength >= odds * theirs.strength or not workspace.head.mines)


@inline
def required_odds(state: State, workspace: Workspace, odds: int) -> float:
    """The odds to ask for now, in percent: they fall to a bare lead as the cycle limit nears."""
    limit = workspace.head.max_cycles or state.setup.cycle_limit or USUAL_LIMIT
    late = (state.head.time / limit - _LOWERED_FROM) / _LOWERED_FOR
    return float(odds - min(max(late, 0.0), 1.0) * max(odds - _LOWEST_ODDS, 0))
