"""Learning from a batch: PPO with a ratio for each unit's choice, and imitation of the teacher."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor

from agents.learning.collector import Batch
from agents.learning.hyperparameters import TrainSettings
from microrts_env.networks.trainable import UnitModule

_MAX_GRAD_NORM = 1.0
_IMITATION_DIVISOR = 4  # its gradients are far less noisy, so smaller batches do
_MINIBATCH_MULTIPLE = 64  # torch keeps a compiled product for each shape, so there must be few
_MASKED_LOGIT = -1e4
_LEAST_LOG_PROB = -30
_LOGGED = "value_loss", "imitation_loss", "entropy", "clipped"


class Schedule(NamedTuple):
    """The hyperparameters that change from one round to the next."""

    is_imitation: bool
    """Whether the policy only imitates, with no PPO loss."""
    batch: int
    minibatch: int
    learning_rate: float
    teacher_weight: float
    entropy_weight: float


def imitation_schedule(settings: TrainSettings, done: float) -> Schedule:
    """For a round of imitation alone. `done` is the share of that phase that is over."""
    return Schedule(
        is_imitation=True,
        batch=max(settings.batch // _IMITATION_DIVISOR, 16),
        minibatch=max(settings.minibatch // _IMITATION_DIVISOR, 16),
        learning_rate=settings.imitation_rate * (1 - 0.8 * done),
        teacher_weight=1,
        entropy_weight=0,
    )


def ppo_schedule(settings: TrainSettings, done: float, has_teacher: bool) -> Schedule:
    """For a round of PPO. `done` is the share of that phase that is over."""
    teacher_share = max(1 - done / settings.teacher_until, 0) if has_teacher else 0
    return Schedule(
        is_imitation=False,
        batch=settings.batch,
        minibatch=settings.minibatch,
        learning_rate=settings.learning_rate * (1 - done),
        teacher_weight=settings.teacher_weight * teacher_share,
        entropy_weight=settings.entropy * (1 - done),
    )


class Minibatch(NamedTuple):
    """Some samples as tensors. `training_game.SAMPLE` and `Batch` describe the fields."""

    rows: Tensor
    masks: Tensor
    choice: Tensor
    teacher_choice: Tensor
    old_log_prob: Tensor
    old_value: Tensor
    lambda_return: Tensor
    visit_shares: Tensor | None


def update(
    module: UnitModule,
    optimiser: torch.optim.Optimizer,
    batch: Batch,
    schedule: Schedule,
    settings: TrainSettings,
    rng: np.random.Generator,
) -> dict[str, float]:
    """Take a step of the optimiser for each minibatch. Return the means of what is logged."""
    device = torch.device(settings.device)
    precision = _fastest_precision(device)
    optimiser.param_groups[0]["lr"] = schedule.learning_rate
    returns, values = batch.samples["lambda_return"], batch.samples["value"]
    advantage_std = float((returns[batch.indices] - values[batch.indices]).std()) + 1e-6
    logged = []
    for indices in _shuffled_parts(batch.indices, schedule.minibatch, settings.epochs, rng):
        minibatch = _minibatch(batch, indices, device)
        logits, value = module(minibatch.rows, precision)
        log_probs = logits.masked_fill(~minibatch.masks, _MASKED_LOGIT).log_softmax(dim=1)

        advantage = minibatch.lambda_return - minibatch.old_value
        advantage = (advantage - advantage.mean()) / advantage_std
        log_prob = log_probs.gather(1, minibatch.choice[:, None])[:, 0]
        ratio = (log_prob - minibatch.old_log_prob).exp()
        clipped_ratio = ratio.clamp(1 - settings.clip, 1 + settings.clip)
        clip_fraction = (ratio != clipped_ratio).float().mean()
        policy_loss = -torch.minimum(ratio * advantage, clipped_ratio * advantage).mean()

        value_loss = (value - minibatch.lambda_return).square().mean()

        floored_log_probs = log_probs.clamp(min=_LEAST_LOG_PROB)
        if not schedule.teacher_weight:
            imitation_loss = torch.zeros((), device=device)
        elif minibatch.visit_shares is None:
            imitation_loss = torch.nn.functional.nll_loss(log_probs, minibatch.teacher_choice)
        else:
            shares = minibatch.visit_shares * minibatch.masks
            imitation_loss = _cross_entropy(floored_log_probs, shares)

        entropy = -(floored_log_probs.exp() * floored_log_probs).sum() / len(indices)

        loss = settings.value_weight * value_loss
        if not schedule.is_imitation:
            loss = loss + policy_loss
        if schedule.teacher_weight:
            loss = loss + schedule.teacher_weight * imitation_loss
        if schedule.entropy_weight:
            loss = loss - schedule.entropy_weight * entropy

        optimiser.zero_grad()
        loss.backward()
        torch.nn.utils.clip_grad_norm_(module.parameters(), _MAX_GRAD_NORM, foreach=True)
        optimiser.step()
        logged.append(torch.stack([value_loss, imitation_loss, entropy, clip_fraction]).detach())
    return dict(zip(_LOGGED, torch.stack(logged).mean(dim=0).tolist(), strict=True))


def _shuffled_parts(
    indices: NDArray[np.int64], size: int, epochs: int, rng: np.random.Generator
) -> Iterator[NDArray[np.int64]]:
    """For each epoch, the indices in a new order and in parts of about that size."""
    count = max(round(len(indices) / size), 1)
    for _ in range(epochs):
        for part in np.array_split(rng.permutation(indices), count):
            if len(part) < _MINIBATCH_MULTIPLE:
                yield part
            else:
                yield part[: len(part) - len(part) % _MINIBATCH_MULTIPLE]


def _minibatch(batch: Batch, indices: NDArray[np.int64], device: torch.device) -> Minibatch:
    samples = batch.samples.take(indices)

    def taken(array: np.ndarray) -> Tensor:
        return torch.from_numpy(array.take(indices, axis=0)).to(device)

    def field(name: str) -> Tensor:
        return torch.from_numpy(samples[name].copy()).to(device)

    return Minibatch(
        rows=taken(batch.rows),
        masks=taken(batch.masks),
        choice=field("choice").long(),
        teacher_choice=field("teacher_choice").long(),
        old_log_prob=field("log_prob"),
        old_value=field("value"),
        lambda_return=field("lambda_return"),
        visit_shares=taken(batch.visit_shares) if batch.visit_shares.size else None,
    )


def _cross_entropy(log_probs: Tensor, shares: Tensor) -> Tensor:
    """The mean cross-entropy with target distributions whose rows need not add up to 1."""
    return -((shares * log_probs).sum(dim=1) / shares.sum(dim=1).clamp(min=1)).mean()


def _fastest_precision(device: torch.device) -> torch.dtype:
    """The dtype for matrix products. bfloat16 is far slower without instructions for it."""
    has_instructions = getattr(torch.cpu, "_is_avx512_bf16_supported", lambda: False)()
    return torch.bfloat16 if device.type == "cpu" and has_instructions else torch.float32
