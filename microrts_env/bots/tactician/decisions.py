"""The tactician's turn: an order for each idle unit, either noted for a caller or played out.

The bot and guided-mcts both call one compiled copy of it, `run`, by its address.
"""

from microrts_env.bots.tactician.census import forget_census, required_odds, take_census
from microrts_env.bots.tactician.combat import (
    FIGHT_STEPS,
    Sighting,
    look_around,
    no_order,
    react,
    wait_until,
)
from microrts_env.bots.tactician.harvesting import assign_harvesters, harvest
from microrts_env.bots.tactician.marching import attack_or_guard
from microrts_env.bots.tactician.positioning import take_position
from microrts_env.bots.tactician.production import build, train
from microrts_env.bots.tactician.traffic import give_way
from microrts_env.bots.tactician.walking import DELIVERING, HARVESTING, MARCHING, STUCK_CYCLES
from microrts_env.bots.tactician.workspace import (
    HEAD,
    Workspace,
    blank_workspace,
    forecasts_of,
    open_workspace,
    own_forecast,
)
from microrts_env.engine.options import is_blocked, read_order, wait_order, write_order
from microrts_env.engine.orders import begin, issue
from microrts_env.engine.playout import draw_biased
from microrts_env.engine.snapshot import restore_snapshot, save_snapshot
from microrts_env.engine.state import (
    ATTACK,
    CLAIMED,
    IDLE,
    MOVE,
    NEVER,
    NOBODY,
    PRODUCE,
    STANDARD_WAIT,
    WAIT,
    Order,
    State,
    open_state,
)
from microrts_env.engine.tick import jump, needs_orders
from microrts_env.engine.units import claims_cell, is_over, next_idle, pending_order
from microrts_env.model.rules import Rules
from microrts_env.native.buffers import Buffer, records
from microrts_env.native.callbacks import Callback, call
from microrts_env.native.jit import Record, inline, routine
from microrts_env.native.rng import random_bits, uniform
from microrts_env.native.span import Span

_SAFE_GAP = 4  # steps to the nearest enemy, beyond which a worker may build
_SAFE_ODDS = 270  # percent
_WINNING_FACTOR = 1.5  # times the safe odds, from which on a game counts as won


def new_workspace(
    rules: Rules, width: int, height: int, max_cycles: int | None, max_rows: int = 2**31
) -> Buffer:
    """A workspace for games of this size and rules. It holds an address, so is never pickled."""
    buffer = blank_workspace(rules, width, height, max_cycles, max_rows)
    records(buffer, 0, HEAD)["run"] = run.address
    return buffer


@inline
def note_orders(state: State, workspace: Workspace, player: int) -> None:
    """Write each idle unit's order to `workspace.slots`. Of the game, only its rng changes."""
    workspace.head.noted_player = player
    call(workspace.head.run, (state.buffer, workspace.buffer))


@inline
def play_both_sides(state: State, workspace: Workspace, until: int, most_work: int) -> None:
    """Play to cycle `until`, or until `head.work` reaches `most_work`.

    Unless the game is as the last call left it, first call `forget_census`.
    """
    head = workspace.head
    head.noted_player, head.until, head.most_work = NOBODY, until, most_work
    call(head.run, (state.buffer, workspace.buffer))


@Callback
def run(game: Span, buffer: Span) -> None:
    state = open_state(game)
    workspace = open_workspace(state, buffer)
    head = workspace.head
    if head.noted_player != NOBODY:
        _note_orders(state, workspace, head.noted_player)
        return
    while state.head.time < head.until and not is_over(state) and head.work < head.most_work:
        if needs_orders(state):
            _issue_orders(state, workspace, 0, 1)
        jump(state, head.until)


@inline
def _note_orders(state: State, workspace: Workspace, player: int) -> None:
    """Issue the orders, so that each takes account of those before it; note them; and undo them."""
    forget_census(workspace)
    save_snapshot(state, workspace.snapshot)
    _issue_orders(state, workspace, player, player)
    for slot in range(state.head.slots):
        order = pending_order(state.units[slot])
        if order.kind == WAIT:
            order = wait_until(state, state.units[slot], state.head.time + order.detail)
        write_order(workspace.slots[slot], slot, order)
    restore_snapshot(state, workspace.snapshot)
    slot = next_idle(state, player, -1)
    while slot >= 0:
        noted = workspace.slots[slot]
        if is_blocked(state, player, read_order(noted), 0):  # by a claim that it did not see
            write_order(noted, slot, wait_order(state.units[slot], 1))
        slot = next_idle(state, player, slot)


@routine
def _issue_orders(state: State, workspace: Workspace, first: int, last: int) -> None:
    """Issue an order to each idle unit of the players from `first` to `last`."""
    take_census(state, workspace)
    workspace.head.work += state.head.slots >> 5
    for player in range(first, last + 1):
        slot = next_idle(state, player, -1)
        while slot >= 0:
            order = _choose_order(state, workspace, slot)
            if claims_cell(order.kind) and state.cells[order.target].flags & CLAIMED:
                issue(state, player, slot, order)
            else:
                begin(state, slot, order)
            workspace.head.work += 1 + (state.head.slots >> 6)
            slot = next_idle(state, player, slot)


@inline
def _choose_order(state: State, workspace: Workspace, slot: int) -> Order:
    """The first that applies of reacting, building, harvesting and marching, and then adjusted."""
    unit = state.units[slot]
    abilities, side = state.types[unit.type], workspace.sides[unit.owner]
    own = own_forecast(workspace, slot)
    seen = look_around(state, workspace, unit, own.region)
    if (
        side.noise > 0
        and seen.gap <= abilities.range + FIGHT_STEPS
        and uniform(state.rng) < side.noise
    ):
        order = draw_biased(state, unit, unit.owner, 0, random_bits(state.rng))
        if order.kind != PRODUCE:
            return order
    order = react(state, workspace, unit, seen) if abilities.can_attack else no_order()
    if not abilities.can_move:
        return order if order.kind != IDLE else _order_building(state, workspace, unit, own, seen)
    errand = MARCHING
    if (
        order.kind == IDLE
        and own.is_worker
        and not _is_threatened(state, workspace, unit.owner, seen)
    ):
        assign_harvesters(state, workspace, unit.owner)
        if seen.gap > _SAFE_GAP:
            order = build(state, workspace, unit, own)
        if order.kind == IDLE:
            order = harvest(state, workspace, unit, own)
        if order.kind != IDLE:
            errand = DELIVERING if unit.resources else HARVESTING
    if order.kind == IDLE:
        order = attack_or_guard(state, workspace, unit, seen)
    if seen.is_engaged and _weighs_its_step(state, workspace, unit, order):
        order = take_position(state, workspace, unit, own, order)
    is_behind_a_wall = workspace.head.has_corridors and seen.gap > abilities.range + 1
    is_at_peace = not seen.is_engaged or (is_behind_a_wall and errand != MARCHING)
    if order.kind in (WAIT, MOVE) and seen.arrival == NEVER and is_at_peace:
        return give_way(state, workspace, unit, order, errand)
    return order


@inline
def _order_building(
    state: State, workspace: Workspace, unit: Record, own: Record, seen: Sighting
) -> Order:
    if own.is_isolated:
        return wait_order(unit, STANDARD_WAIT)
    assign_harvesters(state, workspace, unit.owner)
    enemies = forecasts_of(workspace, 1 - unit.owner)
    foe_cell = enemies[seen.foe].cell if seen.foe >= 0 else unit.cell
    return train(state, workspace, unit, foe_cell)


@inline
def _is_threatened(state: State, workspace: Workspace, player: int, seen: Sighting) -> bool:
    """Whether the nearest enemy is too close for a worker to go on working."""
    if seen.foe < 0:
        return False
    enemy = state.units[forecasts_of(workspace, 1 - player)[seen.foe].slot]
    reach = state.types[enemy.type].range
    is_fighting = enemy.doing == ATTACK and enemy.start < state.head.time
    return reach > 0 and seen.gap <= reach + (2 if is_fighting else 1)


@inline
def _weighs_its_step(state: State, workspace: Workspace, unit: Record, order: Order) -> bool:
    """Whether to score the unit's steps: not if it is timing one, nor once the game is won."""
    side, is_melee = workspace.sides[unit.owner], state.types[unit.type].range == 1
    is_timed = is_melee and order.kind == WAIT and order.detail != STUCK_CYCLES
    if is_timed or order.kind == PRODUCE or not side.careful:
        return False
    odds = _WINNING_FACTOR * required_odds(state, workspace, _SAFE_ODDS)
    return bool(100 * side.strength < odds * workspace.sides[1 - unit.owner].strength)
