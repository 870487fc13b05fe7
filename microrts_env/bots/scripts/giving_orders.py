"""Takes a standing order, or says why not. These kernels run within a turn that has begun."""

from microrts_env.bots.scripts.routes import ANY_LENGTH, NO_UNITS, goal_at, is_closed, search
from microrts_env.bots.scripts.sites import choose_site
from microrts_env.bots.scripts.turn import (
    ANY_TARGET,
    ATTACK_MOVE,
    BUILD,
    GATHER,
    HUNT,
    KEEP_AWAY,
    MINES,
    MOVE_TO,
    PAUSE,
    TRAIN,
    Turn,
    order_of,
    turn_at,
)
from microrts_env.engine.state import NOBODY, STOCKPILE_SHIFT, State
from microrts_env.engine.units import cycles_left
from microrts_env.native.jit import Record, inline, kernel, routine
from microrts_env.native.rng import random_bits
from microrts_env.support.checks import MAX_DURATION

REFUSALS = (
    "",
    "the unit is not yours",
    "the unit cannot move",
    "the unit cannot attack",
    "the unit cannot harvest",
    "the unit cannot make that type",
    "the cell is off the map",
    "the target is no enemy",
    "the target is no mine",
    "no mine is left",
    "there is no base to deliver to",
    "the bank does not cover it",
    "the site holds a wall, a mine or a building",
    "there is no site for it",
    "there is no way to the site",
    "the unit is on its way to build; stop it first",
    f"the number must be from 1 to {MAX_DURATION}",
)
(
    TAKEN,
    _NOT_OWN,
    _CANNOT_MOVE,
    _CANNOT_ATTACK,
    _CANNOT_HARVEST,
    _CANNOT_MAKE,
    _OFF_THE_MAP,
    _NO_ENEMY,
    _NOT_A_MINE,
    _NO_MINE_LEFT,
    _NO_STOCKPILE,
    _TOO_DEAR,
    _SITE_CLOSED,
    _NO_SITE,
    _NO_WAY,
    _IS_BUILDING,
    _BAD_NUMBER,
) = range(len(REFUSALS))

ANY_CELL, OFF_THE_MAP = 0, -1
NO_PATH = 1_000_000


@kernel
def give_order(address: int, slot: int, kind: int, target: int, cell: int, detail: int) -> int:
    """Return TAKEN, or the index of the refusal. `target` is a slot, or ANY_TARGET."""
    state, turn = turn_at(address)
    unit = state.units[slot]
    if unit.owner != turn.head.player:
        refusal = _NOT_OWN
    else:
        order = order_of(turn, slot)
        refusal = TAKEN
        if not _stands_already(turn, order, kind, target):
            refusal = _replace_order(address, slot, kind, target, cell, detail)
    turn.head.refusal = refusal
    return refusal


@inline
def _stands_already(turn: Turn, order: Record, kind: int, target: int) -> bool:
    """A quick test for the orders that scripts repeat in every turn."""
    is_same = (order.kind == kind) & (target == ANY_TARGET) & (order.is_exact == 0)
    can_gather = (turn.rosters[MINES].count > 0) & (turn.head.has_stockpile != 0)
    return is_same & ((kind == HUNT) | ((kind == GATHER) & can_gather))


@routine
def _replace_order(address: int, slot: int, kind: int, target: int, cell: int, detail: int) -> int:
    state, turn = turn_at(address)
    unit, order = state.units[slot], order_of(turn, slot)
    refusal = _refusal(state, turn, unit, order, kind, target, cell, detail)
    return refusal or _take(state, turn, unit, order, kind, target, cell, detail)


@inline
def _refusal(
    state: State,
    turn: Turn,
    unit: Record,
    order: Record,
    kind: int,
    target: int,
    cell: int,
    detail: int,
) -> int:
    abilities = state.types[unit.type]
    owner = NOBODY if target == ANY_TARGET else state.units[target].owner
    if cell == OFF_THE_MAP:
        return _OFF_THE_MAP
    if kind in (MOVE_TO, ATTACK_MOVE, KEEP_AWAY, GATHER, BUILD) and not abilities.can_move:
        return _CANNOT_HARVEST if kind == GATHER else _CANNOT_MOVE
    if kind in (HUNT, ATTACK_MOVE) and not abilities.can_attack:
        return _CANNOT_ATTACK
    if kind in (HUNT, KEEP_AWAY) and target != ANY_TARGET and owner != 1 - unit.owner:
        return _NO_ENEMY
    if kind in (KEEP_AWAY, PAUSE) and not 1 <= detail <= MAX_DURATION:
        return _BAD_NUMBER
    if kind == GATHER:
        if not abilities.can_harvest:
            return _CANNOT_HARVEST
        if owner != NOBODY:
            return _NOT_A_MINE
        if unit.resources and not turn.head.has_stockpile:
            return _NO_STOCKPILE
        if not (unit.resources or turn.rosters[MINES].count or turn.head.fog):
            return _NO_MINE_LEFT
    # A script that builds when it counts none would otherwise call its builder back at once.
    if kind in (HUNT, GATHER) and order.kind == BUILD:
        return _IS_BUILDING
    if kind in (TRAIN, BUILD):
        if not abilities.makes >> detail & 1:
            return _CANNOT_MAKE
        if state.types[detail].cost > turn.head.spare + _reserved(state, order):
            return _TOO_DEAR
        if kind == BUILD and cell != ANY_CELL:
            if is_closed(state, turn, cell):
                return _SITE_CLOSED
            if _steps_between(turn.head.address, unit.cell, cell) == NO_PATH:
                return _NO_WAY
    return TAKEN


@inline
def _is_stockpile(state: State, kind: int) -> bool:
    return state.types[kind].flags >> STOCKPILE_SHIFT & 1 != 0


@inline
def _reserved(state: State, order: Record) -> int:
    return state.types[order.detail].cost if order.kind in (TRAIN, BUILD) else 0


@inline
def _take(
    state: State,
    turn: Turn,
    unit: Record,
    order: Record,
    kind: int,
    target: int,
    cell: int,
    detail: int,
) -> int:
    """An order that is given again keeps the mine or the site that it had chosen."""
    is_exact = cell != ANY_CELL or target != ANY_TARGET
    is_repeated = order.kind == kind and order.detail == detail and not order.is_exact
    if target != ANY_TARGET:
        cell = state.units[target].cell
    elif is_repeated and not is_exact:
        cell = order.cell
    elif kind == BUILD and not is_exact:
        cell = choose_site(turn.head.address, unit.cell, _is_stockpile(state, detail))
        if not cell:
            return _NO_SITE
    if order.kind in (TRAIN, BUILD):
        turn.counts[order.detail] -= 1
        turn.head.spare += _reserved(state, order)
    if order.kind != kind:
        order.route_from = 0
    order.kind, order.cell, order.detail = kind, cell, detail
    order.is_exact, order.issued_at = is_exact, -1
    order.target_id = ANY_TARGET if target == ANY_TARGET else state.units[target].id
    if kind in (TRAIN, BUILD):
        turn.counts[detail] += 1
        turn.head.spare -= _reserved(state, order)
    return TAKEN


@kernel
def path_length(address: int, start: int, end: int) -> int:
    """Steps around walls, mines and buildings, of which the two ends may be one; or NO_PATH."""
    return _steps_between(address, start, end)


@inline
def _steps_between(address: int, start: int, end: int) -> int:
    if start == end:
        return 0
    route = search(address, start, goal_at(end, 1, 0, True), NO_UNITS, True, ANY_LENGTH)
    return route.cost + 1 if route.is_found else NO_PATH


@kernel
def cycles_left_of(address: int, slot: int) -> int:
    state = turn_at(address)[0]
    return cycles_left(state, state.units[slot])


@kernel
def draw_bits(address: int) -> int:
    """63 random bits of the bot's own."""
    return random_bits(turn_at(address)[1].rng)
