"""One pass over the units for a player's turn, and the columns that all its rows share."""

from microrts_env.encoding.egocentric.columns import (
    BANKS,
    BANKS_AT,
    COUNTS_AT,
    GAME,
    GAME_AT,
    HARVESTERS,
    HARVESTERS_AT,
    MAX_BANK,
    MAX_COUNT,
    MAX_DETOUR,
    MAX_STEPS,
    MAX_STRENGTH,
    ODDS,
    ODDS_AT,
)
from microrts_env.encoding.egocentric.frames import next_cell
from microrts_env.encoding.egocentric.paths import UNREACHED, prepare_paths, steps_between
from microrts_env.encoding.egocentric.scene import Scene
from microrts_env.engine.options import uncommitted
from microrts_env.engine.state import (
    ATTACK,
    NOBODY,
    OCCUPIED,
    PRODUCE,
    STOCKPILE_SHIFT,
    State,
    position,
)
from microrts_env.engine.units import cycles_left
from microrts_env.native.jit import Record, inline, routine
from microrts_env.native.span import Span, clear, view

_LOCAL_MINE = 8  # steps from a base


@routine
def prepare_scene(state: State, scene: Scene, player: int) -> None:
    """Work out a player's situation, which `write_row` then reads for each of its units."""
    prepare_paths(scene)
    clear(scene.totals)
    _list_units(state, scene)
    _count_units(state, scene, player)
    _assign_harvesters(state, scene, player)
    _find_intruder(state, scene, player)
    game, bank = view(scene.totals, GAME_AT, 1, GAME)[0], uncommitted(state, player)
    write_thresholds(scene.totals, BANKS_AT, bank, BANKS)
    game.fog, game.cycle = state.head.unseen != 0, min(state.head.time // 100, 32)
    game.own_bank = min(max(bank, 0), MAX_BANK)
    game.enemy_bank = 0 if game.fog else min(max(uncommitted(state, 1 - player), 0), MAX_BANK)
    for index in range(len(state.types)):
        if state.types[index].can_move and state.types[index].can_attack:
            game.dearest_soldier = max(game.dearest_soldier, min(state.types[index].cost, 4))


@inline
def _list_units(state: State, scene: Scene) -> None:
    """Give each living unit an entry."""
    count = 0
    for slot in range(state.head.slots):
        unit = state.units[slot]
        if unit.alive:
            entry, abilities = scene.entries[count], state.types[unit.type]
            scene.entry_of[slot] = count
            count += 1
            entry.slot, entry.cell, entry.left = slot, next_cell(unit), cycles_left(state, unit)
            entry.x, entry.y = position(state, entry.cell)
            entry.incoming, entry.base, entry.detour, entry.mine = 0, -1, UNREACHED, 0
            fights = abilities.can_attack != 0 and unit.owner != NOBODY
            strength = max(abilities.cost, 1) * (1 if abilities.can_harvest else 2)
            entry.strength = strength if fights else 0
    scene.head.entries = count
    for index in range(count):
        unit = state.units[scene.entries[index].slot]
        if unit.doing == ATTACK and state.cells[unit.target].flags & OCCUPIED:
            victim = scene.entries[scene.entry_of[state.cells[unit.target].slot]]
            victim.incoming += mean_damage(state.types[unit.type])


@inline
def _count_units(state: State, scene: Scene, player: int) -> None:
    """Write both sides' strengths and their counts, which include what is being produced."""
    totals, game = scene.totals, view(scene.totals, GAME_AT, 1, GAME)[0]
    own = other = harvesters = home = enemy_home = 0
    for index in range(scene.head.entries):
        entry = scene.entries[index]
        unit = state.units[entry.slot]
        if unit.owner == NOBODY:
            game.mines = min(game.mines + 1, 8)
            continue
        is_own, is_building = unit.owner == player, not state.types[unit.type].can_move
        if is_own:
            own += entry.strength
            home = unit.cell if is_building and not home else home
        else:
            other += entry.strength
            enemy_home = unit.cell if is_building and not enemy_home else enemy_home
        for is_product in range(2 if unit.doing == PRODUCE else 1):
            kind = unit.detail if is_product else unit.type
            abilities = state.types[kind]
            at = COUNTS_AT + (0 if is_own else len(state.types)) + kind
            totals[at] = min(totals[at] + 1, MAX_COUNT)
            stores = is_stockpile(abilities)
            trains = not (abilities.can_move or stores)
            if is_own:
                harvesters += abilities.can_harvest != 0
                game.own_stockpile |= stores
                game.own_barracks |= trains
            else:
                game.enemy_stockpile |= stores
                game.enemy_barracks |= trains
    scene.head.home = home
    write_thresholds(totals, HARVESTERS_AT, harvesters, HARVESTERS)
    write_thresholds(totals, ODDS_AT, 100 * own // other if other else ODDS[-1], ODDS)
    game.own_strength, game.enemy_strength = min(own, MAX_STRENGTH), min(other, MAX_STRENGTH)
    game.march = min((state.setup.width + state.setup.height) * 2 // 3, MAX_STEPS)
    if home and enemy_home:
        game.march = min(steps_between(state, scene, home, enemy_home), MAX_STEPS)


@inline
def _assign_harvesters(state: State, scene: Scene, player: int) -> None:
    """Give each stockpile its nearest mine, and each harvester the nearest of those routes."""
    entries, left = scene.entries, 0
    for number in range(scene.head.entries):
        base = entries[number]
        building = state.units[base.slot]
        if building.owner != player or not is_stockpile(state.types[building.type]):
            continue
        base.route = UNREACHED
        for index in range(scene.head.entries):
            mine = state.units[entries[index].slot]
            if mine.owner == NOBODY:
                steps = steps_between(state, scene, base.cell, mine.cell)
                left += mine.resources if steps <= _LOCAL_MINE else 0
                if steps < base.route:
                    base.mine, base.route = mine.cell, steps
        if not base.mine:
            continue
        for index in range(scene.head.entries):
            entry = entries[index]
            unit = state.units[entry.slot]
            if unit.owner == player and state.types[unit.type].can_harvest:
                detour = steps_between(state, scene, base.cell, entry.cell) - base.route
                detour += steps_between(state, scene, base.mine, entry.cell)
                if detour < entry.detour:
                    entry.base, entry.detour = number, detour
    for index in range(scene.head.entries):
        if entries[index].base >= 0 and state.units[entries[index].slot].resources:
            entries[index].detour = 0
    view(scene.totals, GAME_AT, 1, GAME)[0].mined = min((left + 3) >> 2, 16)


@inline
def _find_intruder(state: State, scene: Scene, player: int) -> None:
    """Find the enemy fighter that is nearest to one of the player's buildings."""
    nearest, scene.head.intruder = UNREACHED, -1
    for number in range(scene.head.entries):
        building = state.units[scene.entries[number].slot]
        if building.owner != player or state.types[building.type].can_move:
            continue
        for index in range(scene.head.entries):
            entry = scene.entries[index]
            if entry.strength and state.units[entry.slot].owner != player:
                steps = steps_between(state, scene, building.cell, entry.cell)
                if steps < nearest:
                    nearest, scene.head.intruder = steps, index
    view(scene.totals, GAME_AT, 1, GAME)[0].intrusion = max(MAX_DETOUR - nearest, 0)


@inline
def mean_damage(abilities: Record) -> int:
    return max((abilities.min_damage + abilities.max_damage) >> 1, 1)


@inline
def is_stockpile(abilities: Record) -> bool:
    return abilities.flags >> STOCKPILE_SHIFT & 1 != 0


@inline
def write_thresholds(row: Span, at: int, amount: int, thresholds: tuple[int, ...]) -> None:
    """Write a flag for each threshold: whether `amount` reaches it."""
    for index in range(len(thresholds)):
        row[at + index] = amount >= thresholds[index]
