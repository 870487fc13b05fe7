"""The columns about the enemies near a unit: what each is about to do, and where is safe."""

from microrts_env.encoding.choices import direction_in_frame, into_frame
from microrts_env.encoding.egocentric.columns import FOE, PLACE, PLACE_COUNT, PLACES_AT
from microrts_env.encoding.egocentric.totals import mean_damage
from microrts_env.engine.state import ATTACK, MOVE, State, position
from microrts_env.native.jit import Record, inline
from microrts_env.native.span import Span, view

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
