"""The four rushes, and their turn: assign jobs, get an order from each, and keep the legal ones."""

from dataclasses import dataclass
from typing import ClassVar

from microrts_env.bots.interface import CompiledBot, open_turn
from microrts_env.bots.rush.jobs import (
    BUILD,
    CHASE,
    GATHER,
    NO_SITE,
    TRAIN,
    assign_idle_units,
    assign_workers,
    catch_up,
    is_finished,
    keep_job,
)
from microrts_env.bots.rush.pathfinding import first_step, step_to_unexplored
from microrts_env.bots.rush.rush_state import (
    WORKSPACE,
    RushState,
    open_rush,
    rush_memory_words,
    rush_workspace,
)
from microrts_env.engine.fog import mark_seen
from microrts_env.engine.options import in_range, read_order, uncommitted, wait_order, work_kind
from microrts_env.engine.paths import NO_WAY, enemy_flag, manhattan, nearest, stockpile_flag
from microrts_env.engine.plan import Plan, add_order, fits, seal_plan, start_plan
from microrts_env.engine.state import (
    ATTACK,
    CLAIMED,
    EMPTY,
    IDLE,
    MINE,
    MOVE,
    PRODUCE,
    STANDARD_WAIT,
    Order,
    State,
    make_order,
)
from microrts_env.engine.units import has_idle, next_idle
from microrts_env.model.rules import Rules, find_type
from microrts_env.native.buffers import Buffer, records
from microrts_env.native.callbacks import Callback
from microrts_env.native.jit import Record, inline, routine
from microrts_env.native.span import Span, clear, copy

_ORDERED = -2  # in `job_of`, at the end of a turn, for a unit whose order was kept


@Callback
def _take_turn(game: Span, handle: Span, orders: Span) -> None:
    state, bot, plan = open_turn(game, handle, orders)
    rush = open_rush(state, bot)
    if bot.last_time < 0:
        if rush.memory.has_explored:
            clear(rush.explored)
        rush.memory.jobs = rush.memory.provisional = rush.memory.has_explored = 0
    _plan_turn(state, rush, plan)


@routine
def _plan_turn(state: State, rush: RushState, plan: Plan) -> None:
    player, memory = plan.tally.player, rush.memory
    catch_up(state, rush)
    if has_idle(state, player):
        if state.head.unseen:
            _note_explored(state, rush, player)
        assign_idle_units(state, rush, player)
    assign_workers(state, rush, player)

    kept, builder_freed = 0, False
    for index in range(memory.jobs):
        job = rush.jobs[index]
        if is_finished(state, job):
            rush.job_of[job.slot] = -1
            builder_freed |= job.kind == BUILD
            continue
        if state.units[job.slot].doing == IDLE:
            order = _order_for(state, rush, job)
            if order.kind != IDLE:
                add_order(state, plan, job.slot, order)
        kept = keep_job(rush, index, kept)
    memory.jobs = kept
    if builder_freed:
        # If the next cycle's turn is skipped, it would have given the builder a job in this state.
        assign_workers(state, rush, player)
        memory.provisional = memory.jobs - kept
    _keep_legal_orders(state, rush, plan)


@inline
def _keep_legal_orders(state: State, rush: RushState, plan: Plan) -> None:
    """Keep the plan's orders that leave the player-action legal; every other idle unit waits."""
    player, count = plan.tally.player, plan.tally.count
    seal_plan(state, plan)
    start_plan(plan, player)
    for index in range(count):
        slot, order = plan.orders[index].slot, read_order(plan.orders[index])
        if fits(state, plan, order):
            add_order(state, plan, slot, order)
            rush.job_of[slot] = _ORDERED
    slot = next_idle(state, player, -1)
    while slot >= 0:
        if rush.job_of[slot] != _ORDERED:
            add_order(state, plan, slot, wait_order(state.units[slot], STANDARD_WAIT))
        slot = next_idle(state, player, slot)


@inline
def _order_for(state: State, rush: RushState, job: Record) -> Order:
    """The order that does the job or gets nearer to it, whatever the other units are ordered."""
    unit = state.units[job.slot]
    if job.kind == TRAIN:
        return _produce(state, unit, job.type, _training_site(state, unit, job.type))
    if job.kind == BUILD:
        if job.target == NO_SITE:
            return _no_order()
        goal, reach, arrived = job.target, 1, _produce(state, unit, job.type, job.target)
    else:
        if job.kind == GATHER:
            wanted = stockpile_flag(unit.owner) if unit.resources > 0 else MINE
            kind, reach = work_kind(unit), 1
        else:
            wanted, kind, reach = enemy_flag(unit.owner), ATTACK, state.types[unit.type].range
        other = job.target if job.kind == CHASE else nearest(state, unit.cell, wanted)
        if other < 0:
            return _move(state, unit, _explore(state, rush, unit.cell))
        goal = state.units[other].cell
        arrived = make_order(kind, goal, 0)
    if in_range(state, unit.cell, goal, reach):
        return arrived
    return _move(state, unit, first_step(state, rush, unit.cell, goal, reach))


@inline
def _move(state: State, unit: Record, direction: int) -> Order:
    if direction == NO_WAY or not state.types[unit.type].can_move:
        return _no_order()
    return make_order(MOVE, unit.cell + state.steps[direction], 0)


@inline
def _produce(state: State, unit: Record, unit_type: int, site: int) -> Order:
    if _is_vacant(state, site) and state.types[unit_type].cost <= uncommitted(state, unit.owner):
        return make_order(PRODUCE, site, unit_type)
    return _no_order()


@inline
def _training_site(state: State, unit: Record, unit_type: int) -> int:
    """The vacant neighbour nearest to a mine for a worker, or to an enemy for a soldier."""
    wanted = MINE if state.types[unit_type].can_harvest else enemy_flag(unit.owner)
    best, shortest = NO_SITE, 1 << 30
    for direction in range(4):
        site = unit.cell + state.steps[direction]
        if _is_vacant(state, site):
            other = nearest(state, site, wanted)
            steps = manhattan(state, site, state.units[other].cell) if other >= 0 else 0
            if steps < shortest:
                best, shortest = site, steps
    return best


@inline
def _is_vacant(state: State, cell: int) -> bool:
    """Whether the cell is empty and unclaimed. Unlike `is_open`, it ignores this turn's orders."""
    return state.cells[cell].flags & (EMPTY | CLAIMED) == EMPTY


@inline
def _no_order() -> Order:
    return make_order(IDLE, 0, 0)


@inline
def _note_explored(state: State, rush: RushState, player: int) -> None:
    mark_seen(state, player, rush.seen)
    for cell in range(len(rush.seen)):
        rush.explored[cell] |= rush.seen[cell]
    rush.memory.has_explored = True


@inline
def _explore(state: State, rush: RushState, cell: int) -> int:
    """Under fog, head for the nearest cell not yet seen; once there is none, start over."""
    if not state.head.unseen:
        return NO_WAY
    if step_to_unexplored(state, rush, cell, True) == NO_WAY:
        copy(rush.explored, rush.seen)
    return step_to_unexplored(state, rush, cell, False)


@dataclass(frozen=True)
class WorkerRush(CompiledBot):
    """One worker gathers; all the others attack."""

    take_turn = _take_turn
    watches = True
    soldier: ClassVar[str] = ""

    def check(self, rules: Rules) -> None:
        types = ("Base", "Worker", "Barracks", self.soldier) if self.soldier else ("Base", "Worker")
        for needed in types:
            if find_type(rules, needed) < 0:
                name = f"{self.soldier.lower() or 'worker'}-rush"
                raise ValueError(f"{name} needs the unit type {needed}, which these rules lack")

    def memory_words(self, width: int, height: int) -> int:
        return rush_memory_words(width, height)

    def workspace(self, rules: Rules, width: int, height: int) -> Buffer:
        buffer = rush_workspace(width, height)
        head = records(buffer, 0, WORKSPACE)
        for role in ("base", "barracks", "worker"):
            head[role] = find_type(rules, role)
        head["soldier"] = find_type(rules, self.soldier)
        return buffer


class LightRush(WorkerRush):
    """Builds a barracks and sends Light units."""

    soldier = "Light"


class HeavyRush(WorkerRush):
    """Builds a barracks and sends Heavy units."""

    soldier = "Heavy"


class RangedRush(WorkerRush):
    """Builds a barracks and sends Ranged units."""

    soldier = "Ranged"
