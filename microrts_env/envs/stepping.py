"""One step of many games: orders, bots, ticks, rewards, observations and masks."""

from typing import Annotated, NamedTuple

import numpy as np
from numpy.typing import NDArray

from microrts_env.bots.interface import take_turn_in_view, wants_turn
from microrts_env.encoding.actions import REPORT, decode
from microrts_env.encoding.combat import COMBAT_COUNT, combat_of, next_event_counting_combat
from microrts_env.encoding.gridnet import decode_by_cell
from microrts_env.encoding.observers import observe
from microrts_env.encoding.rewards import MATERIAL, WIN, count_orders
from microrts_env.encoding.sequential import add_choice, after_choices
from microrts_env.encoding.spec import SEQUENTIAL, Spec, as_known, open_spec
from microrts_env.engine.evaluation import PAPER, evaluate
from microrts_env.engine.plan import issue_plan
from microrts_env.engine.state import NOBODY, State
from microrts_env.engine.tick import needs_orders, next_event
from microrts_env.engine.units import count_idle, has_idle, is_over, winner
from microrts_env.envs.batch_memory import (
    AGENT,
    AS_PIP_RELEASE,
    BOT,
    ENDED,
    FRESH,
    LEARNER,
    OUTCOME,
    PAUSED,
    PLAYING,
    POLLED,
    REWARD_COUNT,
    SEATS_AT,
    WATCHER,
    BatchGame,
    batch_head,
    choices_so_far,
    open_game,
    plan_of,
    weights_of,
)
from microrts_env.native.buffers import Buffer, Table, half
from microrts_env.native.callbacks import call
from microrts_env.native.jit import Record, bulk_kernel, inline
from microrts_env.native.span import Span, add_atomically, clear, cut, span, view

DONE, PAUSES, ENDS = range(3)
"""The counters that the threads of one step share. A cache line for each thread follows them."""
LINE = 8
"""The words in a cache line."""
_SPINS = 5000


class _Outputs(NamedTuple):
    """The arrays of a `Results` that a step fills, flat."""

    outcomes: Span
    raw_rewards: Span
    combat_rewards: Span  # empty unless they are asked for
    rewards: Span
    ends: Span  # whether each row is terminated, and then whether each is truncated


@bulk_kernel
def step_games(
    settings: Buffer,
    encoding: Buffer,
    memory: Table,
    shared: Buffer,
    first: int,
    games: int,
    only_paused: bool,
    actions: Buffer,
    outcome_rows: Table,
    raw_rewards: Annotated[NDArray[np.float64], 2],
    combat_rewards: Annotated[NDArray[np.float64], 2],
    rewards: NDArray[np.float64],
    ends: Annotated[NDArray[np.bool_], 2],
    observations: Annotated[NDArray[np.uint8], 2],
    masks: Annotated[NDArray[np.uint8], 2],
    thread: int,
) -> tuple[int, int, bool]:
    """Step `games` games from `first` on, or the paused ones; with no actions, only observe them.

    Return how many of those that this thread took have paused, how many are over, and whether
    the other threads have finished theirs.
    Several threads may call this at once. `shared`, outcomes and both rewards' rows start as 0.
    `observations` and `masks` are bytes, a row for each learner; or they have no rows.
    """
    batch, spec = batch_head(span(settings)), open_spec(span(encoding))
    outcomes = view(span(outcome_rows), 0, len(rewards), OUTCOME)
    out = _Outputs(outcomes, span(raw_rewards), span(combat_rewards), span(rewards), span(ends))
    counts, done, paused, ended = span(shared), 0, 0, 0
    while True:
        index = first + _take_game(counts, games, thread)
        if index < first:
            break
        game = open_game(batch, spec, span(memory), index)
        done += 1
        if only_paused and game.head.status != PAUSED:
            continue
        if len(actions) and game.head.status in (PLAYING, PAUSED):
            if not _gather_choices(spec, game, span(actions), outcomes, out.raw_rewards):
                _play(batch, spec, game, span(actions), out)
            if batch.stalemate_test and game.head.status == PLAYING:
                head = cut(span(memory), index * batch.size, SEATS_AT)
                call(batch.stalemate_test, (game.state.buffer, head))
        elif game.head.status == FRESH:
            game.head.status = PLAYING
        paused += game.head.status == PAUSED
        ended += game.head.status == ENDED
        for player in range(2):
            row = game.seats[player].row
            if row < 0 or (game.head.status == PAUSED and len(actions)):
                continue
            _report(game, player, weights_of(span(settings)), out)
            if len(masks):
                observation = _row_of(span(observations), row, observations.shape[1])
                mask = _row_of(span(masks), row, masks.shape[1])
                outcomes[row].unlisted = _observe(spec, game, player, observation, mask)
    add_atomically(counts, PAUSES, paused)
    add_atomically(counts, ENDS, ended)
    add_atomically(counts, DONE, done)
    return paused, ended, _wait_for_others(counts, games)


@inline
def _gather_choices(
    spec: Spec, game: BatchGame, actions: Span, outcomes: Span, raw_rewards: Span
) -> bool:
    """In the sequential layout, take a choice of each learner. Return whether more must come."""
    needs_more = False
    if spec.head.layout == SEQUENTIAL and game.head.status == PLAYING:
        for player in range(2):
            row = game.seats[player].row
            if row >= 0:
                plan, report = choices_so_far(game, player), view(outcomes, row, 1, REPORT)[0]
                earned = _row_of(raw_rewards, row, REWARD_COUNT)
                needs_more |= add_choice(
                    game.state, spec, game.scratch, plan, actions[row], report, earned
                )
    return needs_more


@inline
def _play(batch: Record, spec: Spec, game: BatchGame, actions: Span, out: _Outputs) -> None:
    """Play a game on until a learner must act, a Python agent must be asked, or it ends."""
    outcomes, raw_rewards = out.outcomes, out.raw_rewards
    state, evaluation_before = game.state, _evaluation(batch, game)
    reads_actions = game.head.status == PLAYING and spec.head.layout != SEQUENTIAL
    game.head.status = ENDED if _is_at_end(batch, state) else PAUSED
    while game.head.status == PAUSED:
        _let_bot_choose(spec, game)
        for player in range(2):
            row = game.seats[player].row
            if row >= 0 and reads_actions:
                action = _row_of(actions, row, spec.head.actors * spec.head.parts)
                plan = plan_of(game, player)
                if batch.as_microrts_py:
                    as_pip = batch.as_microrts_py == AS_PIP_RELEASE
                    decode_by_cell(state, spec, player, action, plan, as_pip)
                else:
                    report = view(outcomes, row, 1, REPORT)[0]  # an outcome starts with one
                    decode(state, spec, player, game.scratch, action, plan, report)
                count_orders(state, plan, _row_of(raw_rewards, row, REWARD_COUNT))
            if batch.as_microrts_py:  # player 1 is read after player 0's orders are issued
                _issue(game, player)
        for player in range(2):
            _issue(game, player)
        reads_actions = False
        one_cycle = batch.every_cycle or needs_orders(state) or _has(game, POLLED)
        limit = state.head.time + 1 if one_cycle else batch.max_cycles
        if len(out.combat_rewards):
            _tick_counting_combat(game, limit, out.combat_rewards)
        else:
            next_event(state, limit)
        if _is_at_end(batch, state):
            game.head.status = ENDED
        elif batch.every_cycle or _is_turn_of(game, LEARNER):
            game.head.status = PLAYING
        elif _is_turn_of(game, AGENT) or _has(game, WATCHER) or _has(game, POLLED):
            break

    gain = _evaluation(batch, game) - evaluation_before
    for player in range(2):
        if game.seats[player].row >= 0:
            rewards = _row_of(raw_rewards, game.seats[player].row, REWARD_COUNT)
            rewards[MATERIAL] += -gain if player else gain
            if is_over(state) and (winner(state) != NOBODY or batch.as_microrts_py):
                rewards[WIN] = 1 if winner(state) == player else -1


@inline
def _tick_counting_combat(game: BatchGame, limit: int, combat_rewards: Span) -> None:
    """`next_event`, which adds to each learner's rewards of combat."""
    clear(game.combat)
    next_event_counting_combat(game.state, limit, game.combat)
    for player in range(2):
        if game.seats[player].row >= 0:
            earned = _row_of(combat_rewards, game.seats[player].row, COMBAT_COUNT)
            for reward in range(COMBAT_COUNT):
                earned[reward] += combat_of(game.combat, player, reward)


@inline
def _let_bot_choose(spec: Spec, game: BatchGame) -> None:
    """Have the compiled opponent plan its orders, if there is one and it wants a turn."""
    player = 0 if game.seats[0].controller == BOT else 1
    seat = game.seats[player]
    if seat.controller == BOT and wants_turn(game.state, seat.bot, player):
        orders, fog, scratch = half(game.plans, player), spec.head.fog != 0, game.scratch
        take_turn_in_view(game.state, seat.bot, player, orders, fog, scratch.known, scratch.seen)


@inline
def _issue(game: BatchGame, player: int) -> None:
    plan = plan_of(game, player)
    if plan.tally.count:
        issue_plan(game.state, plan)
        plan.tally.count = 0


@inline
def _is_at_end(batch: Record, state: State) -> bool:
    return is_over(state) or state.head.time >= batch.max_cycles


@inline
def _has(game: BatchGame, controller: int) -> bool:
    """Whether a seat of the game has this controller."""
    return game.seats[0].controller == controller or game.seats[1].controller == controller


@inline
def _is_turn_of(game: BatchGame, controller: int) -> bool:
    """Whether a seat with this controller has an idle unit."""
    first = game.seats[0].controller == controller and has_idle(game.state, 0)
    return first or (game.seats[1].controller == controller and has_idle(game.state, 1))


@inline
def _evaluation(batch: Record, game: BatchGame) -> float:
    """Player 0's evaluation. It is cached, since it changes only when an action completes."""
    head, time = game.head, game.state.head.last_event
    if head.evaluated_at != time and not batch.as_microrts_py:
        head.evaluation, head.evaluated_at = evaluate(game.state, 0, PAPER), time
    return head.evaluation


@inline
def _report(game: BatchGame, player: int, weights: Span, out: _Outputs) -> None:
    """Write a learner's reward, the numbers of its `info`, and whether its episode is over."""
    state, row = game.state, game.seats[player].row
    outcome = out.outcomes[row]
    outcome.player, outcome.cycle, outcome.winner = player, state.head.time, winner(state)
    outcome.map, outcome.opponent = game.head.map, game.head.opponent
    out.rewards[row] = _weighted_sum(_row_of(out.raw_rewards, row, REWARD_COUNT), weights)
    if len(out.combat_rewards):
        combat_weights = cut(weights, REWARD_COUNT, COMBAT_COUNT)
        earned = _row_of(out.combat_rewards, row, COMBAT_COUNT)
        out.rewards[row] += _weighted_sum(earned, combat_weights)
    is_decided = is_over(state) or game.head.is_stalemate != 0
    out.ends[row] = game.head.status == ENDED and is_decided
    out.ends[len(out.rewards) + row] = game.head.status == ENDED and not is_decided


@inline
def _weighted_sum(raw_rewards: Span, weights: Span) -> float:
    total = 0.0
    for index in range(len(raw_rewards)):
        total += raw_rewards[index] * weights[index]
    return total


@inline
def _observe(spec: Spec, game: BatchGame, player: int, out: Span, mask: Span) -> int:
    """Write a learner's observation and mask, and return how many units got no row."""
    if spec.head.layout == SEQUENTIAL:
        plan = choices_so_far(game, player)
        known = after_choices(game.state, spec, game.scratch, plan)
        game.seats[player].units_left = count_idle(known, player)
    else:
        known = as_known(game.state, spec, player, game.scratch)
    footprint = half(game.footprints, player)
    return observe(known, spec, player, game.scratch, footprint, out, mask)


@inline
def _row_of(rows: Span, row: int, width: int) -> Span:
    return cut(rows, row * width, width)


@inline
def _take_game(counts: Span, games: int, thread: int) -> int:
    """The next game of this thread's share, which its core has cached; then any; then -1."""
    threads = len(counts) // LINE - 1
    for offset in range(threads):
        share = (thread + offset) % threads
        index = games * share // threads + add_atomically(counts, (1 + share) * LINE, 1)
        if index < games * (share + 1) // threads:
            return index
    return -1


@inline
def _wait_for_others(counts: Span, games: int) -> bool:
    """Spin briefly: the other threads are about to finish, and sleeping would cost more."""
    spins = 0
    while spins < _SPINS and add_atomically(counts, DONE, 0) != games:
        spins += 1
    return spins < _SPINS
