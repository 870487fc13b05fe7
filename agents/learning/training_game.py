"""A training game in compiled code: its seats, its rewards, and the samples that it gives.

`perceptron_games.py` and `module_games.py` play such games. All three are apart from the
collectors so that the kernels' cached code depends on few files.
"""

import math
from typing import NamedTuple

import numpy as np

from agents.learning.batches import BatchSpans, row_at
from agents.learning.trajectories import (
    NOT_KEPT,
    TRAJECTORY_WORDS,
    Trajectory,
    add_step,
    draw_is_kept,
    is_full,
    open_trajectory,
    set_discounted_returns,
    set_lambda_returns,
    start_trajectory,
)
from agents.search.material import evaluate_material
from microrts_env.bots.interface import restart, take_turn
from microrts_env.bots.scripts.evaluation import evaluate_by
from microrts_env.encoding.choices import choice_of
from microrts_env.encoding.combat import COMBAT_COUNT, combat_of, next_event_counting_combat
from microrts_env.encoding.rewards import ALL_REWARDS, MATERIAL, REWARDS, WIN, count_orders
from microrts_env.encoding.spec import Scratch, Spec, open_scratch
from microrts_env.engine.evaluation import PAPER, evaluate
from microrts_env.engine.options import is_option, read_order
from microrts_env.engine.plan import issue_plan, open_plan
from microrts_env.engine.state import NOBODY, WAIT, State, open_state
from microrts_env.engine.tick import next_event
from microrts_env.engine.units import is_over, winner
from microrts_env.native.buffers import record
from microrts_env.native.jit import Record, inline, routine
from microrts_env.native.rng import random_bits
from microrts_env.native.span import Span, cut, view, words

COPIED_SETTINGS = {
    "max_cycles": "i8",
    "gamma": "f8",
    "gae_lambda": "f8",
    "shaping_weight": "f8",
    "draw_reward": "f8",
    "sure_share": "f8",
    "search_share": "f8",
    "teacher_after": "i8",
}
"""The fields of a game that are copied from `TrainSettings`."""
GAME = record(
    **COPIED_SETTINGS,
    is_imitation="i8",
    counts_rewards="i8",  # whether any named reward but `win` has a weight
    potential="i8",  # the form of an EvaluationInstance, or `LEAD_IN_MATERIAL`
    seed="i8",
    state_words="i8",
    plan_words="i8",
    scratch_words="i8",
    is_started="i8",
    is_finished="i8",
    winner="i8",
    losses="i8",  # the units that both players have lost, up to a constant
    last_loss="i8",  # the cycle in which that last grew
)
"""The start of a game's buffer. The offsets below say what follows it."""
SEAT = record(
    learns="i8",  # whether its decisions give samples
    bot="i8",  # the address of a bot, or 0 for a torch module
    module="i8",  # which torch module
    teacher="i8",  # the address of a bot, or 0
    search="i8",  # the address of a SearchTeacher's callback, or 0
    search_head="i8",  # the address of that callback's argument
    search_head_words="i8",
)
LEAD_IN_MATERIAL = -1
PLANS = 3
"""Those of the two players, and a teacher's."""
_REWARD_COUNT, _WEIGHT_COUNT = len(REWARDS), len(ALL_REWARDS)
SEATS_AT = words(GAME)
WEIGHTS_AT = SEATS_AT + words(SEAT, 2)
_RAW_REWARDS_AT = WEIGHTS_AT + _WEIGHT_COUNT
_COMBAT_AT = _RAW_REWARDS_AT + 2 * _REWARD_COUNT
TRAJECTORIES_AT = _COMBAT_AT + COMBAT_COUNT
STATE_AT = TRAJECTORIES_AT + 2 * TRAJECTORY_WORDS
"""The plans and the scratch space follow the state."""
_TEACHER_PLAN = 2
_NO_ADVICE = -1  # as a teacher's choice


class TrainingGame(NamedTuple):
    head: Record
    seats: Span
    state: State
    scratch: Scratch
    buffer: Span


@inline
def open_game(buffer: Span, spec: Spec) -> TrainingGame:
    head = view(buffer, 0, 1, GAME)[0]
    state = open_state(cut(buffer, STATE_AT, head.state_words))
    scratch_at = STATE_AT + head.state_words + PLANS * head.plan_words
    scratch = open_scratch(state, spec, cut(buffer, scratch_at, head.scratch_words))
    return TrainingGame(head, view(buffer, SEATS_AT, 2, SEAT), state, scratch, buffer)


@inline
def plan_of(game: TrainingGame, player: int) -> Span:
    head = game.head
    return cut(game.buffer, STATE_AT + head.state_words + player * head.plan_words, head.plan_words)


@inline
def trajectory_of(game: TrainingGame, player: int) -> Trajectory:
    at = TRAJECTORIES_AT + player * TRAJECTORY_WORDS
    return open_trajectory(cut(game.buffer, at, TRAJECTORY_WORDS))


@inline
def _raw_rewards_of(game: TrainingGame, player: int) -> Span:
    """The sums so far of the rewards for orders. They start as zeros, as do those of combat."""
    return view(game.buffer, _RAW_REWARDS_AT + player * _REWARD_COUNT, _REWARD_COUNT, np.float64)


@inline
def _combat_of(game: TrainingGame) -> Span:
    return view(game.buffer, _COMBAT_AT, COMBAT_COUNT, np.float64)


@inline
def _weights_of(game: TrainingGame) -> Span:
    return view(game.buffer, WEIGHTS_AT, _WEIGHT_COUNT, np.float64)


@inline
def start_game(game: TrainingGame) -> None:
    game.head.is_started, game.head.last_loss = True, game.state.head.time
    game.head.losses = _losses(game.state)
    game.state.rng[0], game.state.setup.cycle_limit = game.head.seed, game.head.max_cycles
    for player in range(2):
        seat = game.seats[player]
        for bot in (seat.bot, seat.teacher):
            if bot:
                restart(bot, random_bits(game.state.rng))
        start_trajectory(trajectory_of(game, player))


@inline
def is_at_end(game: TrainingGame) -> bool:
    return is_over(game.state) or game.state.head.time >= game.head.max_cycles


@inline
def issue_and_advance(game: TrainingGame) -> None:
    """Issue both players' plans, and go on to the next cycle in which something happens."""
    if game.head.counts_rewards:
        for player in range(2):
            plan = open_plan(plan_of(game, player))
            count_orders(game.state, plan, _raw_rewards_of(game, player))
    for player in range(2):
        issue_plan(game.state, open_plan(plan_of(game, player)))
    if game.head.counts_rewards:
        next_event_counting_combat(game.state, game.head.max_cycles, _combat_of(game))
    else:
        next_event(game.state, game.head.max_cycles)
    if _losses(game.state) > game.head.losses:
        game.head.losses, game.head.last_loss = _losses(game.state), game.state.head.time


@inline
def _losses(state: State) -> int:
    return state.head.next_id - state.players[0].units - state.players[1].units


@inline
def _teaches(game: TrainingGame) -> bool:
    """In a stand-off rewards say little, so that is where a teacher helps most."""
    across = game.state.setup.width + game.state.setup.height
    return game.state.head.time - game.head.last_loss >= game.head.teacher_after * across


@inline
def finish_game(game: TrainingGame, samples: Span) -> None:
    """Note the winner, and give the game's samples their returns."""
    head = game.head
    head.is_finished, head.winner = True, winner(game.state)
    for player in range(2):
        if game.seats[player].learns:
            earned = earned_so_far(game, player)
            if head.winner == NOBODY:
                earned += head.draw_reward
            else:
                earned += _weights_of(game)[WIN] * (1 if head.winner == player else -1)
            trajectory = trajectory_of(game, player)
            set_discounted_returns(trajectory, game.state.head.time, earned, head.gamma)
            set_lambda_returns(trajectory, head.gamma, head.gae_lambda, samples)


@inline
def earned_so_far(game: TrainingGame, player: int) -> float:
    """A player's rewards but for the result, up to a constant: only differences are used."""
    earned = 0.0
    if game.head.shaping_weight:
        earned += game.head.shaping_weight * _potential(game.state, player, game.head.potential)
    if game.head.counts_rewards:
        raw_rewards, combat = _raw_rewards_of(game, player), _combat_of(game)
        earned += _weighted_rewards(game.state, player, raw_rewards, combat, _weights_of(game))
    return earned


@routine
def _potential(state: State, player: int, form: int) -> float:
    if form == LEAD_IN_MATERIAL:
        return evaluate_material(state, player)
    return evaluate_by(state, player, form)


@routine
def _weighted_rewards(
    state: State, player: int, raw_rewards: Span, combat: Span, weights: Span
) -> float:
    total = 0.0
    for index in range(_REWARD_COUNT):
        total += weights[index] * raw_rewards[index]
    for index in range(COMBAT_COUNT):
        total += weights[_REWARD_COUNT + index] * combat_of(combat, player, index)
    if weights[MATERIAL]:
        total += weights[MATERIAL] * evaluate(state, 0, PAPER) * (-1 if player else 1)
    return total


@inline
def ask_teacher(game: TrainingGame, known: State, player: int) -> None:
    """Show a seat's teacher, if it has one, what the learner is shown."""
    if game.seats[player].teacher and _teaches(game):
        take_turn(known, game.seats[player].teacher, player, plan_of(game, _TEACHER_PLAN))


@inline
def advised_choice(game: TrainingGame, known: State, spec: Spec, frame: int, cell: int) -> int:
    """After `ask_teacher`, its choice for the idle unit on `cell`.

    A bot lists its units in any order. Where it gives one no legal order, the choice is to wait.
    """
    if not _teaches(game):
        return _NO_ADVICE
    advice, slot, index = open_plan(plan_of(game, _TEACHER_PLAN)), known.cells[cell].slot, 0
    while index < advice.tally.count and advice.orders[index].slot != slot:
        index += 1
    if index < advice.tally.count:
        order = read_order(advice.orders[index])
        if order.kind != WAIT and is_option(known, known.units[slot], order):
            return choice_of(known, spec, frame, cell, order)
    return 0


class UnitDecision(NamedTuple):
    unit_id: int
    probabilities: Span  # 0 only where a choice is not allowed
    choice: int
    teacher_choice: int
    value: float
    is_searched: bool


@inline
def add_decision(
    game: TrainingGame, player: int, earned: float, decision: UnitDecision, batch: BatchSpans
) -> int:
    """Add a step to the player's trajectory. Return its place in the batch, or `NOT_KEPT`.

    The caller gives a kept sample its observation.
    """
    trajectory, probabilities = trajectory_of(game, player), decision.probabilities
    if is_full(trajectory):
        return NOT_KEPT
    teacher_choice = decision.teacher_choice
    if teacher_choice != _NO_ADVICE and probabilities[teacher_choice] == 0:
        teacher_choice = 0
    certainty = 0.0
    if game.head.is_imitation and game.seats[player].teacher and teacher_choice != _NO_ADVICE:
        certainty = probabilities[teacher_choice]
    elif not decision.is_searched:
        certainty = _highest(probabilities, decision.choice)
    index = NOT_KEPT
    is_kept = draw_is_kept(trajectory, certainty, game.head.sure_share, game.state.rng)
    if is_kept and batch.filled.samples < len(batch.samples):
        index = batch.filled.samples
        batch.filled.samples += 1
        sample, mask = batch.samples[index], row_at(batch.masks, index, len(probabilities))
        sample.choice, sample.teacher_choice = decision.choice, teacher_choice
        sample.log_prob, sample.value = math.log(probabilities[decision.choice]), decision.value
        for choice in range(len(mask)):
            mask[choice] = probabilities[choice] > 0
    add_step(trajectory, game.state.head.time, decision.unit_id, decision.value, earned, index)
    return index


@inline
def _highest(probabilities: Span, likely: int) -> float:
    highest = probabilities[likely]
    if highest < 0.5:  # else no other can be higher
        for choice in range(len(probabilities)):
            highest = max(highest, probabilities[choice])
    return float(highest)
