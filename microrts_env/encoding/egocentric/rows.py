"""The rows of a player's idle units: what lies around each, who threatens it, and its ways."""

from microrts_env.encoding.actions import first_to_act
from microrts_env.encoding.choices import direction_in_frame, into_frame, out_of_frame
from microrts_env.encoding.egocentric import columns as column
from microrts_env.encoding.egocentric.extension import (
    extension_of,
    prepare_extension,
    write_extension,
)
from microrts_env.encoding.egocentric.frames import frame_and_wait, place_offset, write_directions
from microrts_env.encoding.egocentric.paths import (
    UNREACHED,
    clear_directions,
    steps_between,
    steps_of,
    way,
)
from microrts_env.encoding.egocentric.routes import is_obstacle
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
from microrts_env.engine.units import count_idle, enemy_shift, next_idle
from microrts_env.native.bits import folded_product
from microrts_env.native.jit import Record, inline, routine
from microrts_env.native.span import Span, clear, copy, cut, view

# A key packs a distance above an entry and a cell, so that the least key is the nearest unit's.
_FIELD_BITS = 20
_LAST_FIELD = (1 << _FIELD_BITS) - 1
_STEPS_SHIFT = 2 * _FIELD_BITS
_NONE = UNREACHED << _STEPS_SHIFT
_BUILDING_PENALTY = 3  # steps by which it counts as farther than a fighter
_ON_ROUTE = 8  # the longest detour of a harvester that counts as one of its base's
_SHORT_WAY = 6  # steps to work, up to which a way around units is always searched for
_SCOUTING_CYCLES = 256  # for which a unit keeps to one place to look
_FRIEND_STEPS = 2  # from a place, within which a fighter counts as its friend
_SCRAMBLE = 0x2545F4914F6CDD1D


@inline
def write_rows(state: State, spec: Spec, player: int, buffer: Span, out: Span) -> int:
    """Write the whole observation, and return how many idle units got no row.

    Without an idle unit, the first row has only the game's totals.
    """
    scene, features = open_scene(state, buffer), spec.head.features
    prepare_rows(state, scene, player, features)
    copy(out, cut(scene.totals, 0, features))
    slot, rank = first_to_act(state, player), 0
    while slot >= 0 and rank < spec.head.actors:
        frame, wait = frame_and_wait(state, spec, state.units[slot])
        write_row(state, scene, slot, frame, wait, cut(out, rank * features, features))
        slot, rank = next_idle(state, player, slot), rank + 1
    used = max(rank, 1) * features
    clear(cut(out, used, len(out) - used))
    return max(count_idle(state, player) - spec.head.actors, 0)


@inline
def prepare_rows(state: State, scene: Scene, player: int, features: int) -> None:
    """Work out what all of a player's rows share, for a layout with so many columns."""
    prepare_scene(state, scene, player)
    extension = extension_of(state, cut(scene.totals, 0, features))
    if len(extension):
        prepare_extension(state, scene, player, extension)


@routine
def write_row(state: State, scene: Scene, slot: int, frame: int, wait: int, row: Span) -> None:
    """Write the row of the unit in `slot`, in its frame. Call `prepare_rows` first."""
    unit, own = state.units[slot], scene.entries[scene.entry_of[slot]]
    copy(row, cut(scene.totals, 0, len(row)))
    row[column.COUNTS_AT + 2 * len(state.types) + unit.type] = 1
    itself = view(row, column.OWN_AT, 1, column.OWN)[0]
    itself.hp, itself.carrying, itself.wait = min(unit.hp, 10), unit.resources > 0, min(wait, 10)
    itself.under_attack, itself.doomed = own.incoming > 0, own.incoming >= unit.hp
    _write_cells(state, scene, own, frame, row)
    _write_places(state, unit, frame, row)
    _write_neighbours(state, scene, own, frame, row)
    _write_landmarks(state, scene, own, frame, row)
    _write_harvesting(state, scene, own, row)
    if len(extension_of(state, row)):
        write_extension(state, scene, slot, frame, extension_of(state, row))


@inline
def _write_cells(state: State, scene: Scene, own: Record, frame: int, row: Span) -> None:
    """Write what is on each cell around the unit."""
    unit, cells, index = state.units[own.slot], view(row, 0, column.CELL_COUNT, column.CELL), -1
    for shown_y in range(-column.RADIUS, column.RADIUS + 1):
        for shown_x in range(-column.RADIUS, column.RADIUS + 1):
            if not 0 < shown_x * shown_x + shown_y * shown_y <= column.RADIUS * column.RADIUS:
                continue
            index += 1
            dx, dy = out_of_frame(frame, shown_x, shown_y)
            cell, out = aim_at(state, own.x + dx, own.y + dy), cells[index]
            out.obstacle = is_obstacle(state, cell)
            if not state.cells[cell].flags & OCCUPIED:
                continue
            other = state.units[state.cells[cell].slot]
            if other.owner == unit.owner:
                out.friend = 1 - out.obstacle
            elif other.owner != NOBODY:
                entry = scene.entries[scene.entry_of[state.cells[cell].slot]]
                out.enemy_fighter = entry.strength > 0
                out.enemy_hp = min(max(other.hp - entry.incoming, 0), column.MAX_HITS)
                leaves = other.doing == MOVE and entry.left <= state.types[unit.type].attack_time
                out.can_be_hit = out.enemy_hp > 0 and not leaves


@inline
def _write_places(state: State, unit: Record, frame: int, row: Span) -> None:
    """Write the terrain of the unit's cell, and of the four next to it."""
    for place in range(column.PLACE_COUNT):
        cell = unit.cell if place == column.HERE else unit.cell + state.steps[place]
        if state.cells[cell].flags == WALL:
            continue
        out, around = _place_columns(row, frame, place), surroundings(state, cell)
        out.open, out.by_mine = is_open(state, cell), around >> MINE_SHIFT & ALL_DIRECTIONS != 0
        out.by_stockpile = around >> STOCKPILE_SHIFT + 4 * unit.owner & ALL_DIRECTIONS != 0
        for direction in range(4):
            out.room += not is_obstacle(state, cell + state.steps[direction])


@inline
def _write_neighbours(state: State, scene: Scene, own: Record, frame: int, row: Span) -> None:
    """Write the strengths around the unit, what they mean for its places, and its nearest foes."""
    unit, itself = state.units[own.slot], view(row, column.OWN_AT, 1, column.OWN)[0]
    first = second = third = _NONE
    for index in range(scene.head.entries):
        entry = scene.entries[index]
        gap, other = abs(entry.x - own.x) + abs(entry.y - own.y), state.units[entry.slot]
        if gap > column.FOE_RADIUS or other.owner == NOBODY:
            continue
        near_strength = entry.strength if gap <= column.NEAR_RADIUS else 0
        if other.owner == unit.owner:
            itself.own_around = min(itself.own_around + entry.strength, column.MAX_AROUND)
            itself.own_near = min(itself.own_near + near_strength, column.MAX_NEAR)
            if entry.strength and 0 < gap <= _FRIEND_STEPS + 1:
                _add_friend_to_places(own, entry, frame, row)
            continue
        itself.enemy_around = min(itself.enemy_around + entry.strength, column.MAX_AROUND)
        itself.enemy_near = min(itself.enemy_near + near_strength, column.MAX_NEAR)
        if gap <= 2 * max(state.types[unit.type].range, state.types[other.type].range) + 2:
            _add_enemy_to_places(state, own, entry, frame, row)
        key = (gap + _penalty(entry)) << _FIELD_BITS | index
        third = min(third, max(second, key))
        first, second = min(first, key), min(second, max(first, key))
    for number, key in enumerate((first, second, third)):
        if key != _NONE:
            out = cut(row, column.FOES_AT + number * column.FOE_SIZE, column.FOE_SIZE)
            _write_foe(state, own, scene.entries[key & _LAST_FIELD], frame, out)


@inline
def _add_friend_to_places(own: Record, entry: Record, frame: int, row: Span) -> None:
    for place in range(column.PLACE_COUNT):
        out, (dx, dy) = _place_columns(row, frame, place), place_offset(place)
        is_close = abs(entry.x - own.x - dx) + abs(entry.y - own.y - dy) <= _FRIEND_STEPS
        out.friends = min(out.friends + is_close, column.MAX_NEARBY)


@inline
def _add_enemy_to_places(state: State, own: Record, entry: Record, frame: int, row: Span) -> None:
    """Count an enemy as a danger to each place, or as a target from there."""
    enemy = state.units[entry.slot]
    ours, theirs = state.types[state.units[own.slot].type], state.types[enemy.type]
    if enemy.hp <= entry.incoming:
        return
    now_x, now_y = position(state, enemy.cell)
    for place in range(column.PLACE_COUNT):
        columns, (dx, dy) = _place_columns(row, frame, place), place_offset(place)
        x, y, arrival = own.x + dx, own.y + dy, 0 if place == column.HERE else ours.move_time
        far_x, far_y = abs(entry.x - x), abs(entry.y - y)
        later, now = far_x * far_x + far_y * far_y, (now_x - x) ** 2 + (now_y - y) ** 2
        if later <= theirs.range * theirs.range:
            damage = mean_damage(theirs) if theirs.range > 0 else 0
            columns.damage = min(columns.damage + damage, column.MAX_HITS)
        elif theirs.can_move and theirs.range:
            after_a_step = later - 2 * max(far_x, far_y) + 1
            is_threat = after_a_step <= theirs.range**2
            columns.threats = min(columns.threats + is_threat, column.MAX_NEARBY)
        if (now if entry.left > arrival else later) <= ours.range * ours.range:
            columns.targets = min(columns.targets + 1, column.MAX_NEARBY)
            landing = arrival + ours.attack_time
            is_pinned = entry.left > landing if enemy.doing == MOVE else entry.left > arrival
            columns.free_hit |= theirs.range > 0 and is_pinned


@inline
def _place_columns(row: Span, frame: int, place: int) -> Record:
    shown = place if place == column.HERE else direction_in_frame(frame, place)
    return view(row, column.PLACES_AT, column.PLACE_COUNT, column.PLACE)[shown]


@inline
def _write_foe(state: State, own: Record, entry: Record, frame: int, out: Span) -> None:
    """Write where a near enemy is, what it is doing, and how a fight with it would go."""
    unit, enemy, foe = (
        state.units[own.slot],
        state.units[entry.slot],
        view(out, 0, 1, column.FOE)[0],
    )
    ours, theirs = state.types[unit.type], state.types[enemy.type]
    dx, dy = into_frame(frame, entry.x - own.x, entry.y - own.y)
    now_x, now_y = position(state, enemy.cell)
    gap, gap_now = abs(dx) + abs(dy), abs(now_x - own.x) + abs(now_y - own.y)
    if 1 <= gap <= column.MAX_GAP:
        out[gap - 1] = 1
    foe.up, foe.right = min(max(-dy, 0), column.MAX_GAP), min(max(dx, 0), column.MAX_GAP)
    foe.down, foe.left = min(max(dy, 0), column.MAX_GAP), min(max(-dx, 0), column.MAX_GAP)
    foe.harvester, foe.building = theirs.can_harvest != 0, theirs.can_move == 0
    foe.melee, foe.ranged = theirs.range == 1 and not theirs.can_harvest, theirs.range > 1
    if theirs.can_move:
        foe.faster = theirs.move_time < ours.move_time
        foe.slower = theirs.move_time > ours.move_time
    foe.idle, foe.approaching, foe.retreating = entry.left == 0, gap < gap_now, gap > gap_now
    foe.attacking = enemy.doing == ATTACK
    foe.attacking_me = enemy.doing == ATTACK and enemy.target == unit.cell
    foe.time_left = min(entry.left, 12)
    foe.ready_before_my_blow = entry.left <= ours.attack_time
    foe.ready_before_my_step = entry.left <= ours.move_time
    foe.busy_past_step_and_blow = entry.left > ours.move_time + ours.attack_time
    health, damage = max(enemy.hp - entry.incoming, 0), mean_damage(ours)
    foe.blows_to_kill = min((health + damage - 1) // damage, column.MAX_HITS)
    foe.doomed = health == 0
    foe.kills_me = theirs.range > 0 and mean_damage(theirs) >= unit.hp - own.incoming
    foe.in_my_range = dx * dx + dy * dy <= ours.range * ours.range
    foe.has_me_in_range = dx * dx + dy * dy <= theirs.range * theirs.range


@inline
def _penalty(enemy: Record) -> int:
    return 0 if enemy.strength else _BUILDING_PENALTY


@inline
def _write_landmarks(state: State, scene: Scene, own: Record, frame: int, row: Span) -> None:
    """Write the way to the nearest of each landmark, and the clear ways to fight and to work."""
    unit = state.units[own.slot]
    enemy = building = harvester = mine = stockpile = soldier = intruder = _NONE
    for index in range(scene.head.entries):
        entry = scene.entries[index]
        other = state.units[entry.slot]
        abilities = state.types[other.type]
        steps = steps_between(state, scene, own.cell, entry.cell)
        key = steps << _STEPS_SHIFT | index << _FIELD_BITS | entry.cell
        if other.owner == NOBODY:
            mine = min(mine, key)
        elif other.owner != unit.owner:
            enemy = min(enemy, key + (_penalty(entry) << _STEPS_SHIFT))
            building = building if abilities.can_move else min(building, key)
            harvester = min(harvester, key) if abilities.can_harvest else harvester
            intruder = key if index == scene.head.intruder else intruder
        elif is_stockpile(abilities):
            stockpile = min(stockpile, key)
        elif entry.strength and not abilities.can_harvest and entry.slot != own.slot:
            soldier = min(soldier, key)
    for number, key in enumerate((enemy, building, harvester, intruder, mine, stockpile, soldier)):
        if key < _NONE:
            _write_landmark(
                way(state, scene, own.cell, key & _LAST_FIELD), number, True, frame, row
            )

    abilities = state.types[unit.type]
    goal = enemy & _LAST_FIELD if enemy < _NONE else _where_to_look(state, scene, unit)
    if enemy >= _NONE:
        _write_landmark(way(state, scene, own.cell, goal), column.ENEMY, False, frame, row)
    if abilities.can_move:
        sought = ALL_DIRECTIONS << enemy_shift(unit.owner)
        clear = _clear_way(state, scene, own.cell, goal, sought, 0)
        write_directions(row, column.CLEAR_TO_ENEMY_AT, frame, clear)
    work = stockpile if unit.resources else mine
    if abilities.can_move and abilities.can_harvest and work < _NONE and work >> _STEPS_SHIFT > 1:
        shift = STOCKPILE_SHIFT + 4 * unit.owner if unit.resources else MINE_SHIFT
        clear = _clear_way(
            state, scene, own.cell, work & _LAST_FIELD, ALL_DIRECTIONS << shift, _SHORT_WAY
        )
        write_directions(row, column.CLEAR_TO_WORK_AT, frame, clear)


@inline
def _write_landmark(found: int, number: int, exists: bool, frame: int, row: Span) -> None:
    at = column.LANDMARKS_AT + number * column.LANDMARK_SIZE
    out = view(row, at, 1, column.LANDMARK)[0]
    write_directions(row, at, frame, found)
    out.exists = exists
    out.nearness = max(column.MAX_GAP + 1 - max(steps_of(found), 1), 0)
    out.steps = min(steps_of(found), column.MAX_STEPS)


@inline
def _clear_way(state: State, scene: Scene, cell: int, goal: int, sought: int, short: int) -> int:
    """The directions to `goal` around units. It searches only for a near or blocked goal."""
    direct = way(state, scene, cell, goal)
    if steps_of(direct) > short:
        clear = 0
        for direction in range(4):
            clear |= is_open(state, cell + state.steps[direction]) << direction
        if direct & ALL_DIRECTIONS & ~clear == 0:
            return direct
    return clear_directions(state, scene, cell, goal, sought)


@inline
def _where_to_look(state: State, scene: Scene, unit: Record) -> int:
    """Where to look for an unseen enemy: at times opposite the player's home, else anywhere."""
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
    """Write the route of a stockpile or of a harvester's, and who works on it."""
    base = scene.entry_of[own.slot] if own.mine else own.base
    if base < 0:
        return
    rank = mates = 0
    for index in range(scene.head.entries):
        entry = scene.entries[index]
        if entry.base == base:
            mates += entry.detour <= _ON_ROUTE
            rank += (entry.detour << _FIELD_BITS | entry.slot) < (
                own.detour << _FIELD_BITS | own.slot
            )
    itself = view(row, column.OWN_AT, 1, column.OWN)[0]
    itself.route = min(scene.entries[base].route, column.MAX_DETOUR)
    write_thresholds(row, column.MATES_AT, mates, column.MATES)
    if own.base >= 0:
        itself.detour = min(own.detour, column.MAX_DETOUR)
        write_thresholds(row, column.RANK_AT, rank, column.RANKS)
