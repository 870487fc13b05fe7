"""The rows of all idle units."""

from microrts_env.encoding.choices import direction_in_frame, into_frame, out_of_frame
from microrts_env.encoding.egocentric import columns as column
from microrts_env.encoding.egocentric.columns import FOE, PLACE, PLACE_COUNT, PLACES_AT
from microrts_env.encoding.egocentric.frames import frame_and_wait
from microrts_env.encoding.egocentric.paths import UNREACHED, clear_directions, way
from microrts_env.encoding.egocentric.scene import Scene, open_scene
from microrts_env.encoding.egocentric.totals import (
    is_stockpile,
    mean_damage,
    prepare_scene,
    write_thresholds,
)
from microrts_env.encoding.spec import Spec
from microrts_env.engine.options import is_open, surroundings
from microrts_env.engine.state import (
    ALL_DIRECTIONS,
    ATTACK,
    MINE_SHIFT,
    MOVE,
    NOBODY,
    OCCUPIED,
    STOCKPILE_SHIFT,
    WALL,
    State,
    aim_at,
    cell_at,
    position,
)
from microrts_env.engine.units import count_idle, enemy_shift, is_over, next_idle
from microrts_env.native.bits import folded_product
from microrts_env.native.jit import Record, inline, routine
from microrts_env.native.span import Span, clear, copy, cut, view


@inline
def write_rows(state: State, spec: Spec, player: int, buffer: Span, out: Span) -> int:
    """Return how many got no row. Without an idle unit, one row has only the game's totals."""
    scene, features = open_scene(state, buffer), spec.head.features
    prepare_scene(state, scene, player)
    copy(out, cut(scene.totals, 0, features))
    slot, rank = -1 if is_over(state) else next_idle(state, player, -1), 0
    while slot >= 0 and rank < spec.head.actors:
        frame, wait = frame_and_wait(state, spec, state.units[slot])
        write_row(state, scene, slot, frame, wait, cut(out, rank * features, features))
        slot, rank = next_idle(state, player, slot), rank + 1
    used = max(rank, 1) * features
    clear(cut(out, used, len(out) - used))
    return max(count_idle(state, player) - spec.head.actors, 0)


_NONE = UNREACHED << 40
_BUILDING_PENALTY = 3  # steps by which it counts as farther than a fighter
_ON_ROUTE, _SHORT_WAY = 8, 6
_SCOUTING_CYCLES = 256
_SCRAMBLE = 0x2545F4914F6CDD1D


@routine
def write_row(state: State, scene: Scene, slot: int, frame: int, wait: int, row: Span) -> None:
    """After `prepare_scene`."""
    unit, own = state.units[slot], scene.entries[scene.entry_of[slot]]
    copy(row, cut(scene.totals, 0, len(row)))
    row[column.COUNTS_AT + 2 * len(state.types) + unit.type] = 1
    mine = view(row, column.OWN_AT, 1, column.OWN)[0]
    mine.hp, mine.carrying, mine.wait = min(unit.hp, 10), unit.resources > 0, min(wait, 10)
    mine.under_attack, mine.doomed = own.incoming > 0, own.incoming >= unit.hp
    _write_cells(state, scene, own, frame, row)
    _write_places(state, unit, frame, row)
    _write_neighbours(state, scene, own, frame, row)
    _write_landmarks(state, scene, own, frame, row)
    _write_harvesting(state, scene, own, row)


@inline
def _is_obstacle(state: State, cell: int) -> bool:
    there = state.cells[cell]
    if there.flags & OCCUPIED:
        return not state.types[state.units[there.slot].type].can_move
    return there.flags == WALL


@inline
def _write_cells(state: State, scene: Scene, own: Record, frame: int, row: Span) -> None:
    unit, cells, index = state.units[own.slot], view(row, 0, column.CELL_COUNT, column.CELL), -1
    for shown_y in range(-column.RADIUS, column.RADIUS + 1):
        for shown_x in range(-column.RADIUS, column.RADIUS + 1):
            if not 0 < shown_x * shown_x + shown_y * shown_y <= column.RADIUS * column.RADIUS:
                continue
            index += 1
            dx, dy = out_of_frame(frame, shown_x, shown_y)
            cell, out = aim_at(state, own.x + dx, own.y + dy), cells[index]
            out.obstacle = _is_obstacle(state, cell)
            if not state.cells[cell].flags & OCCUPIED:
                continue
            other = state.units[state.cells[cell].slot]
            if other.owner == unit.owner:
                out.friend = 1 - out.obstacle
            elif other.owner != NOBODY:
                entry = scene.entries[scene.entry_of[state.cells[cell].slot]]
                out.enemy_fighter = entry.strength > 0
                out.enemy_hp = min(max(other.hp - entry.incoming, 0), 4)
                leaves = other.doing == MOVE and entry.left <= state.types[unit.type].attack_time
                out.can_be_hit = out.enemy_hp > 0 and not leaves


@inline
def _write_places(state: State, unit: Record, frame: int, row: Span) -> None:
    for place in range(column.PLACE_COUNT):
        cell = unit.cell if place == HERE else unit.cell + state.steps[place]
        if state.cells[cell].flags == WALL:
            continue
        out, around = place_columns(row, frame, place), surroundings(state, cell)
        out.open, out.by_mine = is_open(state, cell), around >> MINE_SHIFT & ALL_DIRECTIONS != 0
        out.by_stockpile = around >> STOCKPILE_SHIFT + 4 * unit.owner & ALL_DIRECTIONS != 0
        for direction in range(4):
            out.room += not _is_obstacle(state, cell + state.steps[direction])


@inline
def _write_neighbours(state: State, scene: Scene, own: Record, frame: int, row: Span) -> None:
    """A key is a gap and then an entry, so that the least is the nearest."""
    unit, mine = state.units[own.slot], view(row, column.OWN_AT, 1, column.OWN)[0]
    first = second = third = _NONE
    for index in range(scene.head.entries):
        entry = scene.entries[index]
        gap, other = abs(entry.x - own.x) + abs(entry.y - own.y), state.units[entry.slot]
        if gap > column.FOE_RADIUS or other.owner == NOBODY:
            continue
        if other.owner == unit.owner:
            mine.own_around = min(mine.own_around + entry.strength, 24)
            mine.own_near = min(mine.own_near + entry.strength * (gap <= 4), 12)
            for place in range(column.PLACE_COUNT if entry.strength and 0 < gap <= 3 else 0):
                out, (dx, dy) = place_columns(row, frame, place), place_offset(place)
                is_close = abs(entry.x - own.x - dx) + abs(entry.y - own.y - dy) <= 2
                out.friends = min(out.friends + is_close, 3)
            continue
        mine.enemy_around = min(mine.enemy_around + entry.strength, 24)
        mine.enemy_near = min(mine.enemy_near + entry.strength * (gap <= 4), 12)
        if gap <= 2 * max(state.types[unit.type].range, state.types[other.type].range) + 2:
            add_enemy_to_places(state, own, entry, frame, row)
        key = (gap + _BUILDING_PENALTY * (entry.strength == 0)) << 20 | index
        third = min(third, max(second, key))
        first, second = min(first, key), min(second, max(first, key))
    for number, key in enumerate((first, second, third)):
        if key != _NONE:
            out = cut(row, column.FOES_AT + number * column.FOE_SIZE, column.FOE_SIZE)
            write_foe(state, own, scene.entries[key & 0xFFFFF], frame, out)


@inline
def _write_landmarks(state: State, scene: Scene, own: Record, frame: int, row: Span) -> None:
    """A key is a number of steps and then a cell, so that the least is the nearest."""
    unit = state.units[own.slot]
    enemy = building = harvester = mine = stockpile = soldier = intruder = _NONE
    for index in range(scene.head.entries):
        entry = scene.entries[index]
        other = state.units[entry.slot]
        abilities = state.types[other.type]
        key = (way(state, scene, own.cell, entry.cell) >> 4) << 40 | index << 20 | entry.cell
        if other.owner == NOBODY:
            mine = min(mine, key)
        elif other.owner != unit.owner:
            enemy = min(enemy, key + (_BUILDING_PENALTY * (entry.strength == 0) << 40))
            building = building if abilities.can_move else min(building, key)
            harvester = min(harvester, key) if abilities.can_harvest else harvester
            intruder = key if index == scene.head.intruder else intruder
        elif is_stockpile(abilities):
            stockpile = min(stockpile, key)
        elif entry.strength and not abilities.can_harvest and entry.slot != own.slot:
            soldier = min(soldier, key)
    for number, key in enumerate((enemy, building, harvester, intruder, mine, stockpile, soldier)):
        if key < _NONE:
            _write_landmark(way(state, scene, own.cell, key & 0xFFFFF), number, True, frame, row)

    abilities = state.types[unit.type]
    goal = enemy & 0xFFFFF if enemy < _NONE else _where_to_look(state, scene, unit)
    if enemy >= _NONE:
        _write_landmark(way(state, scene, own.cell, goal), column.ENEMY, False, frame, row)
    if abilities.can_move:
        sought = ALL_DIRECTIONS << enemy_shift(unit.owner)
        clear = _clear_way(state, scene, own.cell, goal, sought, 0)
        _write_directions(row, column.CLEAR_TO_ENEMY_AT, frame, clear)
    work = stockpile if unit.resources else mine
    if abilities.can_move and abilities.can_harvest and work < _NONE and work >> 40 > 1:
        shift = STOCKPILE_SHIFT + 4 * unit.owner if unit.resources else MINE_SHIFT
        clear = _clear_way(
            state, scene, own.cell, work & 0xFFFFF, ALL_DIRECTIONS << shift, _SHORT_WAY
        )
        _write_directions(row, column.CLEAR_TO_WORK_AT, frame, clear)


@inline
def _write_landmark(found: int, number: int, exists: bool, frame: int, row: Span) -> None:
    at = column.LANDMARKS_AT + number * column.LANDMARK_SIZE
    out = view(row, at, 1, column.LANDMARK)[0]
    _write_directions(row, at, frame, found)
    out.exists, out.nearness, out.steps = (
        exists,
        max(7 - max(found >> 4, 1), 0),
        min(found >> 4, 48),
    )


@inline
def _write_directions(row: Span, at: int, frame: int, directions: int) -> None:
    for direction in range(4):
        row[at + direction_in_frame(frame, direction)] = directions >> direction & 1


@inline
def _clear_way(state: State, scene: Scene, cell: int, goal: int, sought: int, short: int) -> int:
    """A search is worth its cost only if the goal is near, or the direct way is blocked."""
    direct = way(state, scene, cell, goal)
    if direct >> 4 > short:
        clear = 0
        for direction in range(4):
            clear |= is_open(state, cell + state.steps[direction]) << direction
        if direct & ALL_DIRECTIONS & ~clear == 0:
            return direct
    return clear_directions(state, scene, cell, goal, sought)


@inline
def _where_to_look(state: State, scene: Scene, unit: Record) -> int:
    """With no enemy in reach: by turns the place opposite its home, and any other."""
    older = 0  # not its id, which would tell of births that are out of sight
    for slot in range(state.cells[unit.cell].slot):
        older += state.units[slot].alive != 0 and state.units[slot].owner == unit.owner
    drawn_bits = folded_product(state.head.time // _SCOUTING_CYCLES + 1 + (older << 20), _SCRAMBLE)
    width, height = state.setup.width, state.setup.height
    x, y = (drawn_bits >> 8 & 0xFFFF) % width, (drawn_bits >> 32 & 0xFFFF) % height
    if scene.head.home and drawn_bits & 1:
        x, y = position(state, scene.head.home)
        x, y = width - 1 - x, height - 1 - y
    goal = cell_at(state, x, y)
    return unit.cell if state.cells[goal].flags == WALL else goal


@inline
def _write_harvesting(state: State, scene: Scene, own: Record, row: Span) -> None:
    base = scene.entry_of[own.slot] if own.mine else own.base
    if base < 0:
        return
    rank = mates = 0
    for index in range(scene.head.entries):
        entry = scene.entries[index]
        if entry.base == base:
            mates += entry.detour <= _ON_ROUTE
            rank += (entry.detour << 20 | entry.slot) < (own.detour << 20 | own.slot)
    mine = view(row, column.OWN_AT, 1, column.OWN)[0]
    mine.route = min(scene.entries[base].route, 12)
    write_thresholds(row, column.MATES_AT, mates, column.MATES)
    if own.base >= 0:
        mine.detour = min(own.detour, 12)
        write_thresholds(row, column.RANK_AT, rank, column.RANKS)


HERE = 4


@inline
def place_offset(place: int) -> tuple[int, int]:
    return (place == 1) - (place == 3), (place == 2) - (place == 0)


@inline
def place_columns(row: Span, frame: int, place: int) -> Record:
    shown = place if place == HERE else direction_in_frame(frame, place)
    return view(row, PLACES_AT, PLACE_COUNT, PLACE)[shown]


@inline
def add_enemy_to_places(state: State, own: Record, entry: Record, frame: int, row: Span) -> None:
    enemy = state.units[entry.slot]
    ours, theirs = state.types[state.units[own.slot].type], state.types[enemy.type]
    if enemy.hp <= entry.incoming:
        return
    now_x, now_y = position(state, enemy.cell)
    for place in range(PLACE_COUNT):
        columns, (dx, dy) = place_columns(row, frame, place), place_offset(place)
        x, y, arrival = own.x + dx, own.y + dy, 0 if place == HERE else ours.move_time
        far_x, far_y = abs(entry.x - x), abs(entry.y - y)
        later, now = far_x * far_x + far_y * far_y, (now_x - x) ** 2 + (now_y - y) ** 2
        if later <= theirs.range * theirs.range:
            columns.damage = min(columns.damage + mean_damage(theirs) * (theirs.range > 0), 4)
        elif theirs.can_move and theirs.range:
            after_a_step = later - 2 * max(far_x, far_y) + 1
            columns.threats = min(columns.threats + (after_a_step <= theirs.range**2), 3)
        if (now if entry.left > arrival else later) <= ours.range * ours.range:
            columns.targets = min(columns.targets + 1, 3)
            landing = arrival + ours.attack_time
            is_pinned = entry.left > landing if enemy.doing == MOVE else entry.left > arrival
            columns.free_hit |= theirs.range > 0 and is_pinned


@inline
def write_foe(state: State, own: Record, entry: Record, frame: int, out: Span) -> None:
    unit, enemy, foe = state.units[own.slot], state.units[entry.slot], view(out, 0, 1, FOE)[0]
    ours, theirs = state.types[unit.type], state.types[enemy.type]
    dx, dy = into_frame(frame, entry.x - own.x, entry.y - own.y)
    now_x, now_y = position(state, enemy.cell)
    gap, gap_now = abs(dx) + abs(dy), abs(now_x - own.x) + abs(now_y - own.y)
    if 1 <= gap <= 6:
        out[gap - 1] = 1
    foe.up, foe.right = min(max(-dy, 0), 6), min(max(dx, 0), 6)
    foe.down, foe.left = min(max(dy, 0), 6), min(max(-dx, 0), 6)
    foe.harvester, foe.building = theirs.can_harvest != 0, theirs.can_move == 0
    foe.melee, foe.ranged = theirs.range == 1 and not theirs.can_harvest, theirs.range > 1
    if theirs.can_move:
        foe.faster, foe.slower = (
            theirs.move_time < ours.move_time,
            theirs.move_time > ours.move_time,
        )
    foe.idle, foe.approaching, foe.retreating = entry.left == 0, gap < gap_now, gap > gap_now
    foe.attacking = enemy.doing == ATTACK
    foe.attacking_me = enemy.doing == ATTACK and enemy.target == unit.cell
    foe.time_left = min(entry.left, 12)
    foe.ready_before_my_blow = entry.left <= ours.attack_time
    foe.ready_before_my_step = entry.left <= ours.move_time
    foe.busy_past_step_and_blow = entry.left > ours.move_time + ours.attack_time
    health, damage = max(enemy.hp - entry.incoming, 0), mean_damage(ours)
    foe.blows_to_kill, foe.doomed = min((health + damage - 1) // damage, 4), health == 0
    foe.kills_me = theirs.range > 0 and mean_damage(theirs) >= unit.hp - own.incoming
    foe.in_my_range = dx * dx + dy * dy <= ours.range * ours.range
    foe.has_me_in_range = dx * dx + dy * dy <= theirs.range * theirs.range
