"""Writes the further columns of the layout `egocentric-extended`: routes, the army, the clock."""

import numpy as np

from microrts_env.encoding.choices import direction_in_frame, into_frame
from microrts_env.encoding.egocentric import extended_columns as column
from microrts_env.encoding.egocentric.columns import (
    CELL_COUNT,
    COUNTS_AT,
    HERE,
    MAX_GAP,
    MAX_NEAR,
    MAX_STEPS,
    MAX_STRENGTH,
    NEAR_RADIUS,
    OFFSETS,
    PLACE_COUNT,
    RADIUS,
)
from microrts_env.encoding.egocentric.frames import place_offset, write_directions
from microrts_env.encoding.egocentric.paths import UNREACHED, steps_between
from microrts_env.encoding.egocentric.routes import (
    GATE_SHIFT,
    NO_ROUTE,
    STEPS_MASK,
    is_passage,
    note_obstacles,
    route_of,
)
from microrts_env.encoding.egocentric.scene import Scene
from microrts_env.encoding.egocentric.totals import mean_damage, write_thresholds
from microrts_env.engine.options import affordable_products, is_open
from microrts_env.engine.state import ATTACK, NOBODY, State, position
from microrts_env.native.jit import Record, inline, routine
from microrts_env.native.span import Span, cut, view

REMEMBERED = -1
"""The `start` of a unit that is out of sight, and was put in a view from memory."""
_FAR = 1 << 20
_MINE_RADIUS = 5
_SIDE = 2 * RADIUS + 1
_CELL_OF_OFFSET = tuple(
    OFFSETS.index((dx, dy)) if (dx, dy) in OFFSETS else -1
    for dy, dx in (np.indices((_SIDE, _SIDE)).reshape(2, -1).T - RADIUS).tolist()
)


@inline
def extension_of(state: State, row: Span) -> Span:
    """The further columns of a row. In the layout `egocentric`, there are none."""
    at = COUNTS_AT + 3 * len(state.types)
    return cut(row, at, len(row) - at)


@routine
def prepare_extension(state: State, scene: Scene, player: int, out: Span) -> None:
    """After `prepare_scene`, write the columns that all of a player's units share."""
    note_obstacles(state, scene, player)
    game, home = view(out, column.GAME_AT, 1, column.GAME)[0], scene.head.home
    own = other = remembered = resources = enemy_home = soldiers = sum_x = sum_y = 0
    own_health = other_health = 0.0
    for index in range(scene.head.entries):
        entry = scene.entries[index]
        unit = state.units[entry.slot]
        abilities = state.types[unit.type]
        health = entry.strength * (1 + min(unit.hp / abilities.hp, 1)) / 2
        if unit.owner == NOBODY:
            resources += unit.resources
        elif unit.owner == player:
            own, own_health = own + entry.strength, own_health + health
            if entry.strength and not abilities.can_harvest:
                soldiers, sum_x, sum_y = soldiers + 1, sum_x + entry.x, sum_y + entry.y
        else:
            other, other_health = other + entry.strength, other_health + health
            remembered += entry.strength if unit.start == REMEMBERED else 0
            enemy_home = unit.cell if not (enemy_home or abilities.can_move) else enemy_home
            if home and state.setup.walls:
                game.enemy_walled_in |= steps_between(state, scene, home, unit.cell) == UNREACHED
    scene.head.soldiers = soldiers
    scene.head.army_x = (2 * sum_x + soldiers) // max(2 * soldiers, 1)
    scene.head.army_y = (2 * sum_y + soldiers) // max(2 * soldiers, 1)

    march = (state.setup.width + state.setup.height) * 2 // 3
    if home and enemy_home:
        march = steps_between(state, scene, home, enemy_home)
    write_thresholds(out, column.MARCHES_AT, march, column.MARCHES)
    if state.setup.cycle_limit:
        left = state.setup.cycle_limit - state.head.time
        for index in range(len(column.LAST_CYCLES)):
            out[column.LAST_CYCLES_AT + index] = left < column.LAST_CYCLES[index]
    lead = int(column.MAX_SHARE * (own_health - other_health) / (own_health + other_health + 2))
    game.lead, game.deficit = max(lead, 0), max(-lead, 0)
    game.own_surplus = min(max(own - MAX_STRENGTH, 0) >> 3, column.MAX_SHARE)
    game.enemy_surplus = min(max(other - MAX_STRENGTH, 0) >> 3, column.MAX_SHARE)
    game.remembered_strength = min(remembered, column.MAX_SHARE)
    game.resources = min((resources + 9) // 10, column.MAX_AMOUNT)
    if state.head.unseen:
        game.bank_under_fog = min(max(state.players[1 - player].bank, 0), column.MAX_AMOUNT)


@routine
def write_extension(state: State, scene: Scene, slot: int, frame: int, out: Span) -> None:
    """Write a unit's own columns, beside those from `prepare_extension`."""
    unit, own = state.units[slot], scene.entries[scene.entry_of[slot]]
    itself = view(out, column.OWN_AT, 1, column.OWN)[0]
    _write_route(state, scene, unit, frame, out)
    if affordable_products(state, unit) and state.types[unit.type].can_move:
        for direction in range(4):
            cell = unit.cell + state.steps[direction]
            if is_open(state, cell):
                _place_columns(out, frame, direction).passage = is_passage(state, cell)
    if scene.head.soldiers:
        dx, dy = into_frame(frame, scene.head.army_x - own.x, scene.head.army_y - own.y)
        itself.army_up, itself.army_right = _within(-dy, MAX_GAP), _within(dx, MAX_GAP)
        itself.army_down, itself.army_left = _within(dy, MAX_GAP), _within(-dx, MAX_GAP)

    foe, foe_gap, friend, friend_gap, resources = -1, _FAR, -1, NEAR_RADIUS + 1, 0
    for index in range(scene.head.entries):
        entry = scene.entries[index]
        gap, other = _gap(own, entry), state.units[entry.slot]
        if other.owner == NOBODY:
            resources += other.resources if gap <= _MINE_RADIUS else 0
        elif other.owner != unit.owner:
            if gap <= column.MAX_PLACE_NEARNESS + 2:
                _add_near_enemy(state, own, entry, frame, out)
            if entry.strength and gap < foe_gap:
                foe, foe_gap = index, gap
        elif entry.strength and entry.slot != slot and gap < friend_gap:
            friend, friend_gap = index, gap
    itself.resources_near = min((resources + 3) >> 2, column.MAX_AMOUNT)
    if friend >= 0:
        _write_friend(state, own, scene.entries[friend], frame, itself)
    if foe >= 0:
        _write_front(state, scene, own, scene.entries[foe], out)


@inline
def _write_route(state: State, scene: Scene, unit: Record, frame: int, out: Span) -> None:
    itself = view(out, column.OWN_AT, 1, column.OWN)[0]
    cost, directions = route_of(state, scene, unit)
    if cost >= NO_ROUTE:
        itself.assault_impossible = 1
        return
    gate, steps = cost >> GATE_SHIFT, cost & STEPS_MASK
    write_directions(out, column.ASSAULT_AT, frame, directions)
    itself.assault_steps, itself.assault_arrived = min(steps >> 1, MAX_STEPS), cost == 0
    if gate:
        itself.assault_gated, itself.gate_left = 1, min(gate, column.MAX_AMOUNT)
        itself.gate_nearness = _within(MAX_GAP + 1 - steps, MAX_GAP)


@inline
def _add_near_enemy(state: State, own: Record, entry: Record, frame: int, out: Span) -> None:
    """Write it in the columns of its cell, and count it for each place."""
    unit, enemy = state.units[own.slot], state.units[entry.slot]
    if enemy.hp <= entry.incoming:
        return
    x, y = position(state, enemy.cell)
    dx, dy = into_frame(frame, x - own.x, y - own.y)
    if 0 < dx * dx + dy * dy <= RADIUS * RADIUS:
        index = _CELL_OF_OFFSET[(dy + RADIUS) * _SIDE + dx + RADIUS]
        cell = view(out, 0, CELL_COUNT, column.CELL)[index]
        cell.enemy_soldier = entry.strength > 0 and not state.types[enemy.type].can_harvest
        cell.dies_of_my_blow = enemy.hp - entry.incoming <= mean_damage(state.types[unit.type])
    for place in range(PLACE_COUNT if entry.strength else 0):
        columns, (step_x, step_y) = _place_columns(out, frame, place), place_offset(place)
        gap = abs(entry.x - own.x - step_x) + abs(entry.y - own.y - step_y)
        nearness = _within(column.MAX_PLACE_NEARNESS + 1 - gap, column.MAX_PLACE_NEARNESS)
        columns.foe_nearness = max(columns.foe_nearness, nearness)


@inline
def _write_friend(state: State, own: Record, entry: Record, frame: int, itself: Record) -> None:
    friend = state.units[entry.slot]
    abilities = state.types[friend.type]
    dx, dy = into_frame(frame, entry.x - own.x, entry.y - own.y)
    itself.friend_up, itself.friend_right = max(-dy, 0), max(dx, 0)
    itself.friend_down, itself.friend_left = max(dy, 0), max(-dx, 0)
    itself.friend_harvester, itself.friend_ranged = abilities.can_harvest != 0, abilities.range > 1
    itself.friend_melee = abilities.range == 1 and not abilities.can_harvest
    itself.friend_attacking, itself.friend_time_left = friend.doing == ATTACK, min(entry.left, 12)


@inline
def _write_front(state: State, scene: Scene, own: Record, foe: Record, out: Span) -> None:
    """Write who else is near the unit's nearest enemy fighter."""
    itself, player = view(out, column.OWN_AT, 1, column.OWN)[0], state.units[own.slot].owner
    own_gap = least_gap = _gap(own, foe)
    ahead = support = backing = 0
    for index in range(scene.head.entries):
        entry = scene.entries[index]
        if not entry.strength or entry.slot in (own.slot, foe.slot):
            continue
        gap = _gap(entry, foe)
        near_strength = entry.strength if gap <= NEAR_RADIUS else 0
        if state.units[entry.slot].owner == player:
            ahead, least_gap = ahead + (gap < own_gap), min(least_gap, gap)
            support += near_strength
        else:
            backing += near_strength
    write_thresholds(out, column.AHEAD_AT, ahead, column.AHEAD)
    itself.behind = min(own_gap - least_gap, MAX_GAP)
    itself.support, itself.backing = min(support, MAX_NEAR), min(backing, MAX_NEAR)
    itself.foe_steps = min(own_gap >> 1, column.MAX_SHARE)
    itself.foe_remembered = state.units[foe.slot].start == REMEMBERED


@inline
def _place_columns(out: Span, frame: int, place: int) -> Record:
    shown = place if place == HERE else direction_in_frame(frame, place)
    return view(out, column.PLACES_AT, PLACE_COUNT, column.PLACE)[shown]


@inline
def _gap(entry: Record, other: Record) -> int:
    return abs(entry.x - other.x) + abs(entry.y - other.y)


@inline
def _within(amount: int, highest: int) -> int:
    return min(max(amount, 0), highest)
