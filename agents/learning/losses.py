"""The loss of PPO and of imitation, and its gradient by a network's logits and values.

A unit has few of its choices allowed, so one compiled pass over those is many times cheaper than
torch's dozen passes over all. The tests hold it to the same loss written in torch.
"""

import math
from typing import Annotated

import numpy as np
from numpy.typing import NDArray

from agents.learning.batches import SAMPLE, row_at
from microrts_env.native.buffers import Buffer, Records, record
from microrts_env.native.jit import Record, inline, parallel_kernel
from microrts_env.native.span import Span, cut, span

OBJECTIVE = record(
    policy_weight="f8",
    value_weight="f8",
    teacher_weight="f8",
    entropy_weight="f8",
    clip="f8",
    advantage_mean="f8",
    advantage_std="f8",
    sample_weight="f8",  # 1 over the samples of a minibatch
)
"""The loss is the weighted policy, value and imitation losses, less the weighted entropy."""
LOGGED = "value_loss", "imitation_loss", "entropy", "clipped", "policy_loss", "approx_kl"
_VALUE_LOSS, _IMITATION_LOSS, _ENTROPY, _CLIPPED, _POLICY_LOSS, _APPROX_KL = range(len(LOGGED))
OPTION = record(choice="i8", log_prob="f8", probability="f8", target="f8")
"""An allowed choice. Its `target` is the teacher's probability for it."""
LEAST_LOGIT = -60.0
"""Below the best, so that an allowed choice never has the probability 0."""


@parallel_kernel
def add_gradients(
    objectives: Annotated[Records, OBJECTIVE],
    samples: Annotated[Records, SAMPLE],
    masks: Annotated[NDArray[np.bool_], 2],
    visit_shares: Annotated[NDArray[np.uint8], 2],
    indices: Buffer,
    observations: Buffer,
    logits: Annotated[NDArray[np.float32], 3],
    values: Annotated[NDArray[np.float32], 2],
    scratch: Annotated[Records, OPTION],
    logit_gradients: Annotated[NDArray[np.float32], 3],
    value_gradients: Annotated[NDArray[np.float32], 2],
    totals: NDArray[np.float64],
) -> None:
    """Add to the gradients, and to the totals of `LOGGED`, for the samples at `indices`.

    `observations` has each one's place in `logits` and `values`, which are by observation and
    actor. An observation may also have one value for all its actors.
    """
    objective, sums = span(objectives)[0], span(totals)
    actors, choices, value_count = logits.shape[1], logits.shape[2], values.shape[1]
    for place in range(len(indices)):
        index, observation = span(indices)[place], span(observations)[place]
        fields = span(samples)[index]
        actor = observation * actors + fields.actor
        mask = row_at(span(masks), index, choices)
        options = softmax(row_at(span(logits), actor, choices), mask, span(scratch))
        shares = row_at(span(visit_shares), index, visit_shares.shape[1])
        gradients = row_at(span(logit_gradients), actor, choices)
        add_policy_gradients(objective, fields, options, shares, gradients, sums)
        at = actor if value_count > 1 else observation
        span(value_gradients)[at] += value_gradient(objective, fields, span(values)[at], sums)


@inline
def value_gradient(objective: Record, fields: Record, value: float, sums: Span) -> float:
    """For one sample, whose loss it adds to `sums`."""
    error = value - fields.lambda_return
    sums[_VALUE_LOSS] += error * error
    return float(objective.sample_weight * objective.value_weight * 2 * error)


@inline
def softmax(logits: Span, mask: Span, room: Span) -> Span:
    """The allowed choices, as the start of `room`. A NaN among their logits makes all NaN."""
    count, best = 0, -np.inf
    for choice in range(len(mask)):
        if mask[choice]:
            room[count].choice = choice
            best = max(best, logits[choice])
            count += 1
    options, total = cut(room, 0, count), 0.0
    for index in range(count):
        option = options[index]
        shifted = logits[option.choice] - best
        option.log_prob = LEAST_LOGIT if shifted < LEAST_LOGIT else shifted
        option.probability = math.exp(option.log_prob)
        total += option.probability
    log_total = math.log(total)
    for index in range(count):
        options[index].log_prob -= log_total
        options[index].probability /= total
    return options


@inline
def _place_of(options: Span, choice: int) -> int:
    index = 0
    while options[index].choice != choice:
        index += 1
    return index


@inline
def _set_targets(options: Span, teacher_choice: int, shares: Span) -> None:
    """The search's shares of its visits if there are any, or else the teacher's one choice."""
    total = 0.0
    for index in range(len(options)):
        option = options[index]
        option.target = shares[option.choice] if len(shares) else option.choice == teacher_choice
        total += option.target
    if total > 1:
        for index in range(len(options)):
            options[index].target /= total


@inline
def add_policy_gradients(
    objective: Record, fields: Record, options: Span, shares: Span, gradients: Span, sums: Span
) -> None:
    """Add to the gradients by one sample's logits, whose `softmax` is `options`, and to `sums`."""
    _set_targets(options, fields.teacher_choice, shares)
    advantage = fields.lambda_return - fields.value
    advantage = (advantage - objective.advantage_mean) / objective.advantage_std
    log_ratio = options[_place_of(options, fields.choice)].log_prob - fields.log_prob
    ratio = math.exp(log_ratio)
    clipped_ratio = min(max(ratio, 1 - objective.clip), 1 + objective.clip)
    is_held = clipped_ratio * advantage < ratio * advantage
    by_log_prob = 0.0 if is_held else -objective.policy_weight * ratio * advantage

    entropy = imitation_loss = all_targets = 0.0
    for index in range(len(options)):
        option = options[index]
        entropy -= option.probability * option.log_prob
        imitation_loss -= option.target * option.log_prob
        all_targets += option.target

    for index in range(len(options)):
        option = options[index]
        probability = option.probability
        gradient = by_log_prob * ((option.choice == fields.choice) - probability)
        gradient += objective.teacher_weight * (probability * all_targets - option.target)
        gradient += objective.entropy_weight * probability * (option.log_prob + entropy)
        gradients[option.choice] += objective.sample_weight * gradient

    sums[_POLICY_LOSS] -= (clipped_ratio if is_held else ratio) * advantage
    sums[_IMITATION_LOSS] += imitation_loss if objective.teacher_weight else 0.0
    sums[_ENTROPY] += entropy
    sums[_CLIPPED] += ratio != clipped_ratio
    sums[_APPROX_KL] += ratio - 1 - log_ratio
