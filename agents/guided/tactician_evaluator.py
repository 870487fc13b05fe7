"""The evaluator of guided-mcts: the tactician advises at each node, and plays out.

A node offers the tactician's order for every unit, and other orders only for those near a fight.
"""

from typing import NamedTuple

from agents.bandits.draws import DRAWN
from agents.bandits.naive import propose_naive
from agents.bandits.storage import Bandit, Sampler, choices_of, mean
from agents.search.loop import Search, run_iterations
from agents.search.material import evaluate_material
from agents.search.nodes import bandit_of
from microrts_env.bots.tactician.census import forget_census
from microrts_env.bots.tactician.combat import FAR, FIGHT_STEPS
from microrts_env.bots.tactician.decisions import note_orders, play_both_sides
from microrts_env.bots.tactician.workspace import Workspace, forecasts_of, open_workspace
from microrts_env.engine.options import (
    list_options,
    read_order,
    wait_order,
    write_order,
)
from microrts_env.engine.state import PRODUCE, STANDARD_WAIT, Order, State, open_state, position
from microrts_env.engine.units import claims_cell, next_idle
from microrts_env.native.buffers import Buffer, record
from microrts_env.native.jit import Record, inline, parallel_kernel, routine, with_methods
from microrts_env.native.rng import uniform
from microrts_env.native.span import Span, span, view

GUIDANCE = record(searches_fights="i8", root_rng="i8")
_ADVICE_VISITS = 4  # of a node, which all follow the tactician
_CAREFUL_SHARE = 0.75  # of the playouts, in which the opponent times its moves as we do
_DEVIATION_COST = 0.002  # of each order at the root that is not the tactician's, lest noise pick it
_STAGES = 4  # of a playout, after each of which it is evaluated
_MAX_WORK = 20_000  # orders in a playout, which keeps it to a few milliseconds on any map


@with_methods
class TacticianEvaluator(NamedTuple):
    head: Record
    workspace: Workspace

    def enter_node(self, state: State, mover: int, is_root: bool) -> None:
        """Every thread's tree must get the same root, so there the tactician has its own rng."""
        rng = state.rng[0]
        if is_root:
            state.rng[0] = self.head.root_rng
        self.workspace.sides[mover].careful = True
        ask_tactician(state, self.workspace, mover, self.head.searches_fights != 0)
        state.rng[0] = rng

    def list_options(self, state: State, slot: int, out: Span) -> int:
        return _list_proposals(state, self.workspace, slot, out)

    def propose(self, sampler: Sampler, bandit: Bandit) -> int:
        return _propose_from_advice(sampler, bandit)

    def evaluate(self, state: State, search: Search, sampler: Sampler) -> float:
        head = search.head
        self.workspace.sides[1 - head.player].careful = uniform(state.rng) < _CAREFUL_SHARE
        worth = play_out(state, self.workspace, head.player, head.lookahead)
        root = bandit_of(sampler.arena, head.root)
        choices = choices_of(sampler.arena, root, search.path[0].arm)
        for variable in range(len(choices)):
            if choices[variable] != root.variables[variable].first:
                worth -= _DEVIATION_COST
        return max(worth, -1.0)


@parallel_kernel
def iterate(
    guidance: Buffer,
    workspace_buffer: Buffer,
    game: Buffer,
    search_buffer: Buffer,
    sampler_buffer: Buffer,
    arena: Buffer,
    count: int,
) -> bool:
    workspace = open_workspace(open_state(span(game)), span(workspace_buffer))
    evaluator = TacticianEvaluator(view(span(guidance), 0, 1, GUIDANCE)[0], workspace)
    return run_iterations(
        evaluator, span(game), span(search_buffer), span(sampler_buffer), span(arena), count
    )


@routine
def ask_tactician(state: State, workspace: Workspace, player: int, searches_fights: bool) -> int:
    """Note the tactician's order for each idle unit, and return how many of them are in a fight."""
    side = workspace.sides[player]
    noise, side.noise = side.noise, 0.0
    note_orders(state, workspace, player)
    side.noise = noise

    workspace.head.stamp += 1
    slot, fighting = next_idle(state, player, -1), 0
    while slot >= 0:
        proposed = workspace.slots[slot]
        proposed.fights = searches_fights and _until_enemy_is_ready(state, workspace, slot) != FAR
        fighting += proposed.fights
        if not proposed.fights and claims_cell(proposed.kind):
            workspace.places[proposed.target].mark = workspace.head.stamp
        slot = next_idle(state, player, slot)
    return fighting


@inline
def _until_enemy_is_ready(state: State, workspace: Workspace, slot: int) -> int:
    """Cycles until the nearest enemy that the unit is fighting is ready; FAR if there is none."""
    unit = state.units[slot]
    enemies, reach = forecasts_of(workspace, 1 - unit.owner), state.types[unit.type].range
    x, y = position(state, unit.cell)
    nearest, cycles = FAR, FAR
    for index in range(len(enemies)):
        forecast = enemies[index]
        longer = max(reach, state.types[state.units[forecast.slot].type].range)
        gap = abs(forecast.x - x) + abs(forecast.y - y)
        if longer and gap <= longer + FIGHT_STEPS and gap < nearest:
            nearest, cycles = gap, min(forecast.ready - state.head.time, STANDARD_WAIT)
    return cycles


@routine
def _list_proposals(state: State, workspace: Workspace, slot: int, out: Span) -> int:
    """Write a unit's options, the tactician's order first, and count them. `ask_tactician` has run.

    A unit in a fight also gets waits, and its other options: but none that takes the cell of an
    order outside the fight, or makes something that the tactician did not mean to pay for.
    """
    unit, proposed = state.units[slot], read_order(workspace.slots[slot])
    count = 1
    if workspace.slots[slot].fights:
        for index in range(1, list_options(state, slot, out)):
            order = read_order(out[index])
            is_reserved = (
                claims_cell(order.kind)
                and workspace.places[order.target].mark == workspace.head.stamp
            )
            is_proposed_product = proposed.kind == PRODUCE and proposed.detail == order.detail
            is_on_budget = order.kind != PRODUCE or is_proposed_product
            if is_on_budget and not is_reserved:
                count = _add_unless_proposed(out, count, slot, order, proposed)
        count = _add_unless_proposed(out, count, slot, wait_order(unit, STANDARD_WAIT), proposed)
        if state.types[unit.type].can_move:
            count = _add_unless_proposed(out, count, slot, wait_order(unit, 1), proposed)
            in_step = _until_enemy_is_ready(state, workspace, slot)
            if 1 < in_step < STANDARD_WAIT:
                count = _add_unless_proposed(out, count, slot, wait_order(unit, in_step), proposed)
    write_order(out[0], slot, proposed)
    return count


@inline
def _add_unless_proposed(out: Span, count: int, slot: int, order: Order, proposed: Order) -> int:
    write_order(out[count], slot, order)
    return count + (order != proposed)


@inline
def _propose_from_advice(sampler: Sampler, bandit: Bandit) -> int:
    """Naive sampling that starts from advice: the first value of each variable.

    The advice is sampled first. Every other value then counts as tried once, with that result, so
    that exploring changes a few variables at a time instead of all; on average, at least one.
    """
    if bandit.head.visits == _ADVICE_VISITS:
        seen = mean(bandit.values[0])
        for index in range(len(bandit.values)):
            value = bandit.values[index]
            if value.visits == 0:
                value.visits, value.total = 1, seen - 1e-9  # the advice wins a tie
    if bandit.head.visits >= _ADVICE_VISITS:
        free = 0
        for variable in range(len(bandit.variables)):
            free += bandit.variables[variable].count > 1
        sampler.run.epsilon_l = max(sampler.policy.epsilon_l, 1 / max(free, 1))
        return propose_naive(sampler, bandit)
    for variable in range(len(bandit.variables)):
        sampler.choices[variable] = bandit.variables[variable].first
    return DRAWN


@routine
def play_out(state: State, workspace: Workspace, player: int, cycles: int) -> float:
    """Let the tactician play both sides, and return the player's worth.

    That is a mean over even stages, the later ones counting more: it is steadier than the last.
    """
    begun, enough, total = state.head.time, workspace.head.work + _MAX_WORK, 0.0
    forget_census(workspace)
    for stage in range(1, _STAGES + 1):
        play_both_sides(state, workspace, begun + cycles * stage // _STAGES, enough)
        total += stage * evaluate_material(state, player)
    return total / (_STAGES * (_STAGES + 1) // 2)
