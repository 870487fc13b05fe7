"""One step of many games: orders, bots, ticks, rewards, observations and masks."""

from typing import Annotated

import numpy as np
from numpy.typing import NDArray

from microrts_env.bots.interface import restart, take_turn_in_view, wants_turn
from microrts_env.encoding.actions import REPORT, decode
from microrts_env.encoding.egocentric.scene import forget_terrain
from microrts_env.encoding.footprints import forget_footprint
from microrts_env.encoding.gridnet import decode_by_cell
from microrts_env.encoding.observers import observe
from microrts_env.encoding.rewards import MATERIAL, WIN, count_orders
from microrts_env.encoding.sequential import add_choice, after_choices
from microrts_env.encoding.spec import EGOCENTRIC, SEQUENTIAL, Spec, as_known, open_spec
from microrts_env.engine.access import Rows, rows_to_plan
from microrts_env.engine.evaluation import PAPER, evaluate
from microrts_env.engine.plan import Plan, issue_plan, open_plan, start_plan
from microrts_env.engine.snapshot import copy_game
from microrts_env.engine.state import NOBODY, open_state
from microrts_env.engine.tick import needs_orders, next_event
from microrts_env.engine.units import count_idle, has_idle, is_over, winner
from microrts_env.envs.batch_memory import (
    AGENT,
    BOT,
    ENDED,
    FRESH,
    GAME_AT,
    LEARNER,
    OUTCOME,
    PAUSED,
    PLAYING,
    POLLED,
    REWARD_COUNT,
    SEATS_AT,
    WATCHER,
    Instance,
    batch_head,
    choices_so_far,
    open_instance,
    weights_of,
)
from microrts_env.native.buffers import Buffer, Table, half
from microrts_env.native.callbacks import call
from microrts_env.native.jit import Record, bulk_kernel, inline, kernel
from microrts_env.native.span import Span, add_atomically, cut, span, view

DONE, PAUSES, ENDS = range(3)
"""What the threads of one step count together. A line for each thread's own share follows."""
LINE = 8
_PATIENCE = 5000


@bulk_kernel
def step_games(
    settings: Buffer,
    encoding: Buffer,
    memory: Table,
    shared: Buffer,
    first: int,
    games: int,
    actions: Buffer,
    outcome_rows: Table,
    raw_rewards: Annotated[NDArray[np.float64], 2],
    rewards: NDArray[np.float64],
    ends: Annotated[NDArray[np.bool_], 2],
    observations: Annotated[NDArray[np.uint8], 2],
    masks: Annotated[NDArray[np.uint8], 2],
    thread: int,
) -> tuple[int, int]:
    """Step `games` games from `first` on; with no actions, only observe them.

    Return how many of those that this thread took have paused, and how many are over.
    Several threads may call this at once. `shared`, outcomes and raw rewards start as zeros.
    `observations` and `masks` are bytes, a row for each learner; or they have no rows.
    """
    batch, spec = batch_head(span(settings)), open_spec(span(encoding))
    weights, raw = weights_of(span(settings)), span(raw_rewards)
    outcomes = view(span(outcome_rows), 0, len(rewards), OUTCOME)
    counts, done, paused, ended = span(shared), 0, 0, 0
    while True:
        index = first + _take_game(counts, games, thread)
        if index < first:
            break
        done += 1
        instance = open_instance(batch, spec, span(memory), index)
        if len(actions) and instance.head.status in (PLAYING, PAUSED):
            if not _gathers_choices(spec, instance, span(actions), outcomes, raw):
                _play(batch, spec, instance, span(actions), outcomes, raw)
            if batch.stalemate_test and instance.head.status == PLAYING:
                head = cut(span(memory), index * batch.size, SEATS_AT)
                call(batch.stalemate_test, (instance.state.buffer, head))
        elif instance.head.status == FRESH:
            instance.head.status = PLAYING
        paused += instance.head.status == PAUSED
        ended += instance.head.status == ENDED
        for player in range(2):
            row = instance.seats[player].row
            if row < 0 or (instance.head.status == PAUSED and len(actions)):
                continue
            outcome, state = outcomes[row], instance.state
            outcome.player, outcome.cycle, outcome.winner = player, state.head.time, winner(state)
            span(rewards)[row] = _weighted(_row(raw, row, REWARD_COUNT), weights)
            outcome.map, outcome.opponent = instance.head.map, instance.head.opponent
            is_decided = is_over(state) or instance.head.is_stalemate != 0
            span(ends)[row] = instance.head.status == ENDED and is_decided
            span(ends)[len(rewards) + row] = instance.head.status == ENDED and not is_decided
            if len(masks):
                out = _row(span(observations), row, observations.shape[1])
                mask = _row(span(masks), row, masks.shape[1])
                outcome.unlisted = _observe(spec, instance, player, out, mask)
    add_atomically(counts, PAUSES, paused)
    add_atomically(counts, ENDS, ended)
    add_atomically(counts, DONE, done)
    _await(counts, games)
    return paused, ended


@inline
def _take_game(counts: Span, games: int, thread: int) -> int:
    """The next of this thread's share, whose memory its core has cached; then anyone's; then -1."""
    threads = len(counts) // LINE - 1
    for offset in range(threads):
        share = (thread + offset) % threads
        index = games * share // threads + add_atomically(counts, (1 + share) * LINE, 1)
        if index < games * (share + 1) // threads:
            return index
    return -1


@inline
def _await(counts: Span, games: int) -> None:
    """The other threads are about to finish, and going to sleep would cost more than this."""
    for _ in range(_PATIENCE):
        if add_atomically(counts, DONE, 0) == games:
            return


@inline
def _row(rows: Span, row: int, width: int) -> Span:
    return cut(rows, row * width, width)


@inline
def _plan(instance: Instance, player: int) -> Plan:
    return open_plan(half(instance.plans, player))


@inline
def _observe(spec: Spec, instance: Instance, player: int, out: Span, mask: Span) -> int:
    if spec.head.layout == SEQUENTIAL:
        plan = choices_so_far(instance, player)
        known = after_choices(instance.state, spec, instance.scratch, plan)
        instance.seats[player].units_left = count_idle(known, player)
    else:
        known = as_known(instance.state, spec, player, instance.scratch)
    footprint = half(instance.footprints, player)
    return observe(known, spec, player, instance.scratch, footprint, out, mask)


@inline
def _gathers_choices(
    spec: Spec, instance: Instance, actions: Span, outcomes: Span, raw: Span
) -> bool:
    """In the sequential layout, take a choice of each learner. Return whether more must come."""
    needs_more = False
    if spec.head.layout == SEQUENTIAL and instance.head.status == PLAYING:
        for player in range(2):
            row = instance.seats[player].row
            if row >= 0:
                plan, report = choices_so_far(instance, player), view(outcomes, row, 1, REPORT)[0]
                earned = _row(raw, row, REWARD_COUNT)
                needs_more |= add_choice(
                    instance.state, spec, instance.scratch, plan, actions[row], report, earned
                )
    return needs_more


@inline
def _evaluation(batch: Record, instance: Instance) -> float:
    """It changes only when an action completes."""
    head, time = instance.head, instance.state.head.last_event
    if head.evaluated_at != time and not batch.as_microrts_py:
        head.evaluation, head.evaluated_at = evaluate(instance.state, 0, PAPER), time
    return head.evaluation


@inline
def _play(
    batch: Record, spec: Spec, instance: Instance, actions: Span, outcomes: Span, raw: Span
) -> None:
    state, before = instance.state, _evaluation(batch, instance)
    reads_actions = instance.head.status == PLAYING and spec.head.layout != SEQUENTIAL
    instance.head.status = (
        ENDED if is_over(state) or state.head.time >= batch.max_cycles else PAUSED
    )
    while instance.head.status == PAUSED:
        _let_bot_choose(spec, instance)
        for player in range(2):
            row = instance.seats[player].row
            if row >= 0 and reads_actions:
                action = _row(actions, row, spec.head.actors * spec.head.parts)
                plan = _plan(instance, player)
                if batch.as_microrts_py:
                    decode_by_cell(state, spec, player, action, plan)
                else:
                    report = view(outcomes, row, 1, REPORT)[0]  # an outcome starts with one
                    decode(state, spec, player, instance.scratch, action, plan, report)
                count_orders(state, plan, _row(raw, row, REWARD_COUNT))
            if batch.as_microrts_py:  # player 1 is read after player 0's orders are issued
                _issue(instance, player)
        for player in range(2):
            _issue(instance, player)
        reads_actions = False
        one_cycle = batch.every_cycle or needs_orders(state) or _has(instance, POLLED)
        next_event(state, state.head.time + 1 if one_cycle else batch.max_cycles)
        if is_over(state) or state.head.time >= batch.max_cycles:
            instance.head.status = ENDED
        elif batch.every_cycle or _is_turn_of(instance, LEARNER):
            instance.head.status = PLAYING
        elif _is_turn_of(instance, AGENT) or _has(instance, WATCHER) or _has(instance, POLLED):
            break

    gain = _evaluation(batch, instance) - before
    for player in range(2):
        if instance.seats[player].row >= 0:
            rewards = _row(raw, instance.seats[player].row, REWARD_COUNT)
            rewards[MATERIAL] += -gain if player else gain
            if is_over(state) and (winner(state) != NOBODY or batch.as_microrts_py):
                rewards[WIN] = 1 if winner(state) == player else -1


@inline
def _let_bot_choose(spec: Spec, instance: Instance) -> None:
    player = 0 if instance.seats[0].controller == BOT else 1
    seat = instance.seats[player]
    if seat.controller == BOT and wants_turn(instance.state, seat.bot, player):
        orders, fog, scratch = half(instance.plans, player), spec.head.fog != 0, instance.scratch
        take_turn_in_view(
            instance.state, seat.bot, player, orders, fog, scratch.known, scratch.seen
        )


@inline
def _issue(instance: Instance, player: int) -> None:
    plan = _plan(instance, player)
    if plan.tally.count:
        issue_plan(instance.state, plan)
        plan.tally.count = 0


@inline
def _has(instance: Instance, controller: int) -> bool:
    return instance.seats[0].controller == controller or instance.seats[1].controller == controller


@inline
def _is_turn_of(instance: Instance, controller: int) -> bool:
    first = instance.seats[0].controller == controller and has_idle(instance.state, 0)
    return first or (instance.seats[1].controller == controller and has_idle(instance.state, 1))


@inline
def _weighted(raw: Span, weights: Span) -> float:
    total = 0.0
    for index in range(REWARD_COUNT):
        total += raw[index] * weights[index]
    return total


@kernel
def start_game(
    settings: Buffer,
    encoding: Buffer,
    memory: Table,
    index: int,
    start: Buffer,
    seats: tuple[int, int, int, int],
    bot: int,
    seeds: tuple[int, int],
    drawn: tuple[int, int],
) -> None:
    """`seats` is a controller and a row for each player; `seeds` are the game's and the bot's.

    `drawn` has the numbers of the map and the opponent.
    """
    batch, spec = batch_head(span(settings)), open_spec(span(encoding))
    copy_game(cut(span(memory), index * batch.size + GAME_AT, len(start)), open_state(span(start)))
    instance = open_instance(batch, spec, span(memory), index)
    instance.state.rng[0], head = seeds[0], instance.head
    head.map, head.opponent = drawn
    head.is_stalemate, head.births_and_deaths, head.evaluated_at = 0, -1, -1
    for player in range(2):
        instance.seats[player].controller, instance.seats[player].row = (
            seats[2 * player],
            seats[2 * player + 1],
        )
        start_plan(_plan(instance, player), player)
        forget_footprint(half(instance.footprints, player))
        instance.seats[player].bot = bot
    if bot:
        restart(bot, seeds[1])
    if spec.head.layout == EGOCENTRIC:
        forget_terrain(instance.scratch.own)


@kernel
def hand_in_orders(
    settings: Buffer,
    encoding: Buffer,
    memory: Table,
    index: int,
    player: int,
    orders: Rows,
    busy_units: bool,
) -> None:
    """A Python agent's orders, to be issued in the game's next step."""
    instance = open_instance(
        batch_head(span(settings)), open_spec(span(encoding)), span(memory), index
    )
    rows_to_plan(instance.state, span(orders), _plan(instance, player), busy_units)
