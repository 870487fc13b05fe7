"""One player's decisions in one game: which are kept as samples, and their returns."""

from typing import NamedTuple

import numpy as np

from microrts_env.native.buffers import record
from microrts_env.native.jit import Record, inline
from microrts_env.native.rng import uniform
from microrts_env.native.span import Span, view, words

TRAJECTORY = record(
    length="i8",
    worth="f8",  # the sum of its steps' chances to be kept, had the game been short
    decisions="i8",  # the turns from which a sample was kept
    last_kept="i8",  # the cycle of the latest of those
)
STEP = record(
    time="i4",
    unit_key="i4",  # its unit's id modulo `_UNIT_KEYS`
    sample="i4",  # its place in the batch, or `NOT_KEPT`
    value="f4",
    earned="f8",  # the sum of all rewards before it
    discounted_return="f4",  # of all later rewards
    lambda_return="f4",
)
"""One unit's decision. All count for the returns, whether they are kept or not."""
NOT_KEPT = -1
AFTERMATH = 12
"""Cycles after a unit's last decision, when any other's value shows the result."""

_LONGEST = 2**15  # in steps; the later ones of a longer game are not used
_UNIT_KEYS = 4096
_NO_STEP = -1
_DOUBT = 0.2  # from this chance of another choice on, a step is always worth keeping
_FULLY_KEPT = 512  # samples of a game; later ones get rarer, or stand-offs would fill every batch
_NEXT_STEPS_AT = words(TRAJECTORY)
_STEPS_AT = _NEXT_STEPS_AT + _UNIT_KEYS // 2
TRAJECTORY_WORDS = _STEPS_AT + words(STEP, _LONGEST)


class Trajectory(NamedTuple):
    head: Record
    next_steps: Span  # scratch, by `unit_key`
    steps: Span


@inline
def open_trajectory(buffer: Span) -> Trajectory:
    return Trajectory(
        view(buffer, 0, 1, TRAJECTORY)[0],
        view(buffer, _NEXT_STEPS_AT, _UNIT_KEYS, np.int32),
        view(buffer, _STEPS_AT, _LONGEST, STEP),
    )


@inline
def start_trajectory(trajectory: Trajectory) -> None:
    head = trajectory.head
    head.length, head.worth, head.decisions, head.last_kept = 0, 0.0, 0, -1


@inline
def is_full(trajectory: Trajectory) -> bool:
    return trajectory.head.length == _LONGEST


@inline
def draw_is_kept(trajectory: Trajectory, certainty: float, sure_share: float, rng: Span) -> bool:
    """Whether the next step becomes a sample. Sure steps and late ones are thinned out.

    The chance depends only on what came before the step, so it favours no choice and no outcome.
    """
    worth = min(max((1 - certainty) / _DOUBT, sure_share), 1.0)
    trajectory.head.worth += worth
    return uniform(rng) < worth * min(_FULLY_KEPT / trajectory.head.worth, 1.0)


@inline
def add_step(
    trajectory: Trajectory, time: int, unit_id: int, value: float, earned: float, sample: int
) -> None:
    head = trajectory.head
    step = trajectory.steps[head.length]
    step.time, step.unit_key, step.sample = time, unit_id % _UNIT_KEYS, sample
    step.value, step.earned = value, earned
    head.length += 1
    if sample != NOT_KEPT and time != head.last_kept:
        head.decisions += 1
        head.last_kept = time


@inline
def set_discounted_returns(trajectory: Trajectory, end: int, earned: float, gamma: float) -> None:
    """For a game that ended in the cycle `end`, with so much earned in all.

    What is earned between two turns is discounted as if it came at the later one.
    """
    total, later_time, later_earned = 0.0, end, earned
    for index in range(trajectory.head.length - 1, -1, -1):
        step = trajectory.steps[index]
        total += later_earned - step.earned
        if later_time > step.time:
            total *= gamma ** float(later_time - step.time)
        step.discounted_return = total
        later_time, later_earned = step.time, step.earned


@inline
def set_lambda_returns(
    trajectory: Trajectory, gamma: float, gae_lambda: float, samples: Span
) -> None:
    """GAE along each unit's own decisions: the reward is the team's, but its value sees its deed.

    A unit's last decision is followed by the first of any unit `AFTERMATH` cycles later.
    """
    steps, length, next_steps = trajectory.steps, trajectory.head.length, trajectory.next_steps
    for index in range(length):
        next_steps[steps[index].unit_key] = _NO_STEP
    aftermath = length
    for index in range(length - 1, -1, -1):
        step = steps[index]
        while steps[aftermath - 1].time >= step.time + AFTERMATH:
            aftermath -= 1
        following = next_steps[step.unit_key]
        if following == _NO_STEP:
            following = aftermath
        next_steps[step.unit_key] = index
        step.lambda_return = step.discounted_return
        if following < length:
            # Keep the rewards until the later step, and put an estimate in place of the rest.
            later = steps[following]
            cycles = float(later.time - step.time)
            decay = gae_lambda**cycles
            estimate = (1 - decay) * later.value + decay * later.lambda_return
            step.lambda_return += gamma**cycles * (estimate - later.discounted_return)
        if step.sample != NOT_KEPT:
            samples[step.sample].lambda_return = step.lambda_return
