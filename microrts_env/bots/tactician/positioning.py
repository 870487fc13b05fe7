"""Where to stand in a fight: each step is scored by a weighted sum of what it leads to."""

from typing import NamedTuple

from microrts_env.bots.tactician.census import mean_damage
from microrts_env.bots.tactician.combat import FAR, FIGHT_STEPS, is_threat, wait_until
from microrts_env.bots.tactician.walking import can_enter
from microrts_env.bots.tactician.weights import (
    BUSY,
    EARLY,
    IN_STEP,
    LEVEL,
    MELEE,
    SHOOTER,
    WORKER,
)
from microrts_env.bots.tactician.workspace import PHASES, TIMING_STEPS, Workspace, forecasts_of
from microrts_env.engine.options import surroundings
from microrts_env.engine.state import (
    ALL_DIRECTIONS,
    ATTACK,
    MOVE,
    WAIT,
    Order,
    State,
    make_order,
    position,
)
from microrts_env.native.bits import count_bits
from microrts_env.native.jit import Record, inline, routine

_STAY = 4  # follows the four directions
_DX, _DY = (0, 1, 0, -1, 0), (-1, 0, 1, 0, 0)
_FRIEND_STEPS, _HOME_STEPS = 4, 6  # within which a friend, or home, counts as near
_MOST_FOES = 8  # that a step is scored against


class Fight(NamedTuple):
    """The fight around a unit: what is the same for all of its steps."""

    foes: int  # how many; their forecasts are listed in the workspace's queue
    nearest: int  # the forecast of the nearest
    odds: float  # from -1 to 1
    support: int  # friends that are about to have that enemy in range
    friends_x: int  # the sum of the offsets to the friends
    friends_y: int


@routine
def take_position(
    state: State, workspace: Workspace, unit: Record, own: Record, planned: Order
) -> Order:
    """The best of the four steps and staying. The planned order gets 1 added to its score."""
    abilities, side = state.types[unit.type], workspace.sides[unit.owner]
    role = WORKER if unit.type == workspace.head.worker else SHOOTER if own.range > 1 else MELEE
    weights, fight = workspace.weights[role], _assess_fight(state, workspace, unit, own)
    if not fight.foes:
        return planned
    foe = forecasts_of(workspace, 1 - unit.owner)[fight.nearest]
    home_x, home_y = position(state, side.home if side.home else unit.cell)
    home_x, home_y = home_x - own.x, home_y - own.y
    eagerness = weights.closer + weights.closer_odds * fight.odds
    eagerness += weights.closer_at_home * (abs(home_x) + abs(home_y) <= _HOME_STEPS)
    eagerness += weights.closer_to_shooter * (foe.range > 1)
    eagerness += weights.closer_wounded * (1 - unit.hp / abilities.hp + unit.resources)
    eagerness += weights.closer_to_moving * (foe.cell != state.units[foe.slot].cell)
    phase, chosen, highest = _phase(state, abilities, foe), _STAY, -1e9
    for step in range(5):
        dx, dy = _DX[step], _DY[step]
        cell = unit.cell + dx + dy * state.setup.stride
        if step == _STAY:
            score = _merit_of_staying(state, weights, planned, fight)
        elif can_enter(state, unit.owner, cell):
            score = 1.0 if planned.kind == MOVE and planned.target == cell else 0.0
            score += eagerness * _toward(dx, dy, foe.x - own.x, foe.y - own.y)
            beyond = abs(foe.x - own.x - dx) + abs(foe.y - own.y - dy) - max(foe.range, own.range)
            if beyond < TIMING_STEPS:
                score += workspace.timing[(role * TIMING_STEPS + max(beyond, 0)) * PHASES + phase]
            score += weights.together * (dx * fight.friends_x + dy * fight.friends_y > 0)
            score += weights.room * (count_bits(surroundings(state, cell) & ALL_DIRECTIONS) - 2)
        else:
            continue
        score += _merit_of_place(state, workspace, weights, unit, own, fight, dx, dy)
        if score > highest:
            chosen, highest = step, score
    if chosen != _STAY:
        return make_order(MOVE, unit.cell + state.steps[chosen], 0)
    return wait_until(state, unit, foe.ready + 1) if planned.kind == MOVE else planned


@inline
def _assess_fight(state: State, workspace: Workspace, unit: Record, own: Record) -> Fight:
    enemies, friends = forecasts_of(workspace, 1 - unit.owner), forecasts_of(workspace, unit.owner)
    foes, nearest, least, ours, theirs = 0, 0, FAR, 0, 0
    for index in range(len(enemies)):
        foe = enemies[index]
        gap = abs(foe.x - own.x) + abs(foe.y - own.y)
        if gap > max(own.range, foe.range) + FIGHT_STEPS + 1 or not is_threat(foe, own.region):
            continue
        if state.units[foe.slot].hp > workspace.slots[foe.slot].incoming:
            theirs += _power(state, foe)
            if gap < least:
                nearest, least = index, gap
            if foes < _MOST_FOES:
                workspace.queue[foes] = index
                foes += 1
    foe, support, x, y = enemies[nearest], 0, 0, 0
    for index in range(len(friends)):
        friend = friends[index]
        dx, dy = friend.x - own.x, friend.y - own.y
        if friend.range and abs(dx) + abs(dy) <= _FRIEND_STEPS:
            ours, x, y = ours + _power(state, friend), x + dx, y + dy
            is_ready = abs(friend.x - foe.x) + abs(friend.y - foe.y) <= friend.range + 1
            support += is_ready and friend.slot != own.slot
    return Fight(foes, nearest, (ours - theirs) / max(ours + theirs, 1), min(support, 2), x, y)


@inline
def _power(state: State, forecast: Record) -> int:
    unit = state.units[forecast.slot]
    return int(unit.hp + mean_damage(state.types[unit.type]) * forecast.range)


@inline
def _phase(state: State, ours: Record, foe: Record) -> int:
    """When the enemy is ready, relative to a step of ours that starts now."""
    lateness = state.head.time + ours.move_time - foe.ready
    window = state.types[state.units[foe.slot].type].move_time - ours.attack_time
    if foe.ready == state.head.time:
        return LEVEL
    return BUSY if lateness <= 0 else IN_STEP if lateness < window else EARLY


@inline
def _toward(dx: int, dy: int, x: int, y: int) -> int:
    return 1 if dx * x + dy * y > 0 else -1


@inline
def _merit_of_staying(state: State, weights: Record, planned: Order, fight: Fight) -> float:
    merit = (planned.kind != MOVE) + weights.stay + weights.stay_odds * fight.odds
    if planned.kind == ATTACK:
        is_armed = state.types[state.units[state.cells[planned.target].slot].type].can_attack
        return float(merit + 1 + (weights.fighting if is_armed else weights.razing))
    return float(merit + weights.working * (planned.kind not in (MOVE, WAIT)))


@inline
def _merit_of_place(
    state: State,
    workspace: Workspace,
    weights: Record,
    unit: Record,
    own: Record,
    fight: Fight,
    dx: int,
    dy: int,
) -> float:
    """The score for the attacks that the unit could take and deal, at this offset from its cell."""
    ours, enemies = state.types[unit.type], forecasts_of(workspace, 1 - unit.owner)
    moves = dx != 0 or dy != 0
    arrival = state.head.time + (ours.move_time if moves else 0)
    merit, prize = 0.0, 0.0
    for index in range(fight.foes):
        foe = enemies[workspace.queue[index]]
        enemy = state.units[foe.slot]
        theirs = state.types[enemy.type]
        x, y = foe.x - own.x - dx, foe.y - own.y - dy
        square, steps = x * x + y * y, abs(x) + abs(y)
        harm = min(mean_damage(theirs) / unit.hp, 1.0)
        can_hit = square <= own.range * own.range
        if square <= foe.range * foe.range:
            merit += harm * (weights.trade if can_hit else weights.outranged)
            merit += weights.supported * fight.support * (workspace.queue[index] == fight.nearest)
        elif steps <= foe.range + 1:
            merit += harm * (weights.poised if foe.range <= own.range else weights.outranged_soon)
        if moves and (x + dx) ** 2 + (y + dy) ** 2 <= foe.range * foe.range:
            merit += harm * weights.caught * (foe.ready + theirs.attack_time < arrival)
        if can_hit:
            dealt = min(mean_damage(ours) / enemy.hp, 1.0)
            prize = max(prize, dealt * theirs.cost / max(ours.cost, 1))
    return float(merit + weights.prize * prize)
