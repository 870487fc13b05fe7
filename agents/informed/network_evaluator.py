"""The evaluator of informed-mcts for a unit network, which gives priors, playouts and values."""

from typing import Any, NamedTuple

import numpy as np

from agents.bandits.informed import propose_informed, recommend
from agents.bandits.storage import NONE, Bandit, Sampler, open_sampler
from agents.informed.priors import (
    OVERTIME,
    REWARD_RANGE,
    WEIGHING,
    Weighing,
    complete_options,
    list_unblocked,
    weights_room,
)
from agents.search.loop import Search, open_search, run_iterations
from agents.search.material import evaluate_material
from agents.search.nodes import MAX_TAGGED_WAIT, bandit_of
from microrts_env.bots.interface import BotInstance, restart, take_turn
from microrts_env.encoding.choices import choice_of
from microrts_env.engine.options import (
    read_order,
)
from microrts_env.engine.plan import Plan, issue_plan, open_plan, plan_buffer, start_plan
from microrts_env.engine.state import NEVER, STANDARD_WAIT, State
from microrts_env.engine.tick import next_event
from microrts_env.engine.units import duration, has_idle, is_over
from microrts_env.model.game import Game
from microrts_env.native.buffers import Buffer, half, record, records
from microrts_env.native.callbacks import Callback, address_of, call, span_at
from microrts_env.native.dispatchers import expect
from microrts_env.native.jit import Record, inline, parallel_kernel, routine, with_methods
from microrts_env.native.rng import random_bits
from microrts_env.native.span import Span, cut, span, view, words
from microrts_env.networks.inference import Workspace, open_workspace
from microrts_env.networks.unit_network import NetworkBot, UnitNetwork

NETWORK_HEAD = record(
    bot="i8",  # the address of the network as a bot, and of that one's workspace
    workspace="i8",
    workspace_words="i8",
    plan_words="i8",
    **WEIGHING,
    count="i8",  # of the iterations to run
    fits="i8",  # the result of `run_iterations`
    rank="i8",  # of the unit whose options are listed next
    listed="i8",  # options of the node so far
)
"""The start of the evaluator's buffer. Two plans follow it, and then the newest node's weights."""
_HEAD_WORDS = words(NETWORK_HEAD)
_RECENCY = 0.9  # the weight that a value along a playout keeps with each cycle


@with_methods
class NetworkEvaluator(NamedTuple):
    head: Record
    work: Workspace
    plans: Span
    weights: Span

    def enter_node(self, state: State, mover: int, is_root: bool) -> None:
        if is_root:
            restart(self.head.bot, random_bits(state.rng))
        take_turn(state, self.head.bot, mover, half(self.plans, 0))
        self.head.rank = self.head.listed = 0

    def list_options(self, state: State, slot: int, out: Span) -> int:
        """A unit past the network's `max_units` has no probabilities, and so an even prior."""
        unit, head, work = state.units[slot], self.head, self.work
        count = list_unblocked(state, slot, out)
        weights = cut(self.weights, head.listed, count + 1)
        for index in range(count):
            weights[index] = 1.0
        if head.rank < work.head.count:
            decision = work.decisions[head.rank]
            out[0].detail = min(decision.wait, MAX_TAGGED_WAIT)
            for index in range(count):
                choice = choice_of(
                    state, work.spec, decision.frame, unit.cell, read_order(out[index])
                )
                weights[index] = work.probabilities[head.rank * work.spec.head.choices + choice]
        count = complete_options(state, slot, out, weights, count, head.evenly)
        head.rank += 1
        head.listed += count
        return count

    def propose(self, sampler: Sampler, bandit: Bandit) -> int:
        return propose_informed(sampler, bandit, self.head, self.weights)

    def evaluate(self, state: State, search: Search, sampler: Sampler) -> float:
        limit = max(search.head.root_time + search.head.lookahead, state.head.time)
        return _play_out(state, self.head, self.work, self.plans, search.head.player, limit)


@routine
def _play_out(
    state: State, head: Record, work: Workspace, plans: Span, searcher: int, limit: int
) -> float:
    """The network plays both sides, and the values of its latest decisions are averaged.

    Each side's are averaged apart. Both tend to err in their own favour, so a side that merely
    decided more often would otherwise seem better off.
    """
    own = own_weight = other = other_weight = 0.0
    while not is_over(state) and state.head.time <= limit + OVERTIME:
        if state.head.time > limit and own_weight and other_weight:
            break
        for player in range(2):
            plan = open_plan(half(plans, player))
            start_plan(plan, player)
            if has_idle(state, player):
                take_turn(state, head.bot, player, half(plans, player))
                total, weight = _add_up_values(state, head, work, plan)
                if player == searcher:
                    own, own_weight = own + total, own_weight + weight
                else:
                    other, other_weight = other + total, other_weight + weight
        for player in range(2):
            issue_plan(state, open_plan(half(plans, player)))
        previous = state.head.time
        next_event(state, NEVER - 1)
        kept = _RECENCY ** min(state.head.time - previous, 100)
        own, own_weight = kept * own, kept * own_weight
        other, other_weight = kept * other, kept * other_weight
    material = evaluate_material(state, searcher)
    if is_over(state):
        return material
    own = own / own_weight if own_weight else material
    other = other / other_weight if other_weight else -material
    return min(max((own - other) / (2 * REWARD_RANGE), -1.0), 1.0)


@inline
def _add_up_values(state: State, head: Record, work: Workspace, plan: Plan) -> tuple[float, float]:
    """The weighted sum of the values of the units that can move, and the sum of the weights.

    A weight is how long the unit's order lasts. A value is of the rewards to come, so the material
    of the moment is added to it.
    """
    total = weight = 0.0
    for rank in range(work.head.count):
        decision, stored = work.decisions[rank], plan.orders[rank]
        unit = state.units[stored.slot]
        if decision.options > 1 and state.types[unit.type].can_move:
            cycles = min(duration(state, unit, read_order(stored)), STANDARD_WAIT)
            total, weight = total + cycles * decision.value, weight + cycles
    material = evaluate_material(state, plan.tally.player) if weight else 0.0
    return head.value_weight * total + weight * material, weight


@Callback
def iterate(
    buffer: Span, game: Span, search_buffer: Span, sampler_buffer: Span, arena: Span
) -> None:
    """Run `count` iterations. It is a callback, so that training needs no compiled copy of it."""
    head = view(buffer, 0, 1, NETWORK_HEAD)[0]
    weights_at = _HEAD_WORDS + head.plan_words
    evaluator = NetworkEvaluator(
        head,
        open_workspace(span_at(head.workspace, head.workspace_words)),
        cut(buffer, _HEAD_WORDS, head.plan_words),
        view(buffer, weights_at, 2 * (len(buffer) - weights_at), np.float32),
    )
    head.fits = run_iterations(evaluator, game, search_buffer, sampler_buffer, arena, head.count)
    root = open_search(search_buffer).head.root
    if root != NONE:
        recommend(open_sampler(sampler_buffer, arena), bandit_of(arena, root), head)


@parallel_kernel
def _call_iterate(
    address: int,
    buffer: Buffer,
    game: Buffer,
    search_buffer: Buffer,
    sampler_buffer: Buffer,
    arena: Buffer,
    count: int,
) -> bool:
    """Python's way to `iterate`, which is at `address`."""
    head = view(span(buffer), 0, 1, NETWORK_HEAD)[0]
    head.count = count
    call(
        address, (span(buffer), span(game), span(search_buffer), span(sampler_buffer), span(arena))
    )
    return bool(head.fits)


class NetworkIterate:
    """One tree's evaluator, as an `Iterate`. Compiled callers pass `buffer` to `address`."""

    def __init__(self, network: UnitNetwork, game: Game, weighing: Weighing) -> None:
        expect(iterate)
        self._bot = BotInstance(
            NetworkBot(network, uses_memory=False), game.rules, game.width, game.height
        )
        plan_words, workspace = len(plan_buffer(game.width * game.height, 2)), self._bot.workspace
        size = _HEAD_WORDS + plan_words + weights_room(game, network.encoding) // 2 + 1
        self.buffer, self.address = np.zeros(size, np.int64), iterate.address
        head = records(self.buffer, 0, NETWORK_HEAD)
        head["bot"], head["plan_words"] = self._bot.address, plan_words
        head["workspace"], head["workspace_words"] = address_of(workspace), len(workspace)
        head[list(WEIGHING)] = weighing

    def __call__(self, *arguments: Any) -> bool:
        return _call_iterate(self.address, self.buffer, *arguments)
