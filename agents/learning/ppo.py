"""Learning from a batch: PPO with a ratio for each unit's choice, and imitation of the teacher."""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import torch
from torch import nn

from agents.learning.batches import Batch, gather_observations
from agents.learning.hyperparameters import TrainSettings
from agents.learning.learners import Learner, as_array
from agents.learning.losses import LOGGED, OBJECTIVE, OPTION, add_gradients
from agents.learning.perceptron_gradients import backpropagate
from agents.learning.workers import Workers
from microrts_env.native.buffers import Buffer, Records
from microrts_env.networks.rows_needed import Rows

_MAX_GRAD_NORM = 1.0
_IMITATION_DIVISOR = 4  # its gradients are far less noisy, so smaller batches do
_SHAPES_AN_OCTAVE = 16  # torch keeps a compiled product for each shape, so there must be few
_MOST_BYTES_A_CALL = 2**22  # of observations; more are several calls, whose gradients add up


class Schedule(NamedTuple):
    """The hyperparameters that change from one round to the next."""

    is_imitation: bool
    """Whether the policy only imitates, with no PPO loss."""
    batch: int
    minibatch: int
    learning_rate: float
    teacher_weight: float
    entropy_weight: float


def imitation_schedule(settings: TrainSettings, done: float, steps: int) -> Schedule:
    """For a round of imitation alone. `done` is the share of that phase that is over.

    The rounds grow with the `steps` so far, as the policy settles: each has a cost of its own.
    """
    return Schedule(
        is_imitation=True,
        batch=min(max(settings.batch, steps) // _IMITATION_DIVISOR, settings.batch),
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
        learning_rate=settings.learning_rate * (1 - settings.anneal * done),
        teacher_weight=settings.teacher_weight * teacher_share,
        entropy_weight=settings.entropy * (1 - settings.anneal * done),
    )


class Optimiser:
    """Adam, with all gradients in one tensor, which is summed over the workers and clipped."""

    def __init__(self, module: nn.Module) -> None:
        self.parameters = {name: p for name, p in module.named_parameters() if p.requires_grad}
        trained = list(self.parameters.values())
        sizes = [parameter.numel() for parameter in trained]
        self.gradients = torch.zeros(sum(sizes), device=trained[0].device)
        for parameter, part in zip(trained, torch.split(self.gradients, sizes), strict=True):
            parameter.grad = part.as_strided(parameter.shape, parameter.stride())
        self.adam = torch.optim.Adam(trained, betas=(0.9, 0.99), eps=1e-6, fused=True)

    def step(self, learning_rate: float, workers: Workers) -> None:
        """Take a step by the gradients so far, and clear them."""
        workers.add_up(self.gradients)
        norm = math.sqrt(self.gradients.dot(self.gradients))
        if not math.isfinite(norm):
            raise ValueError(
                "the network's outputs or gradients are not finite (NaN or infinity). The last "
                "checkpoint, if any, is kept"
            )
        if norm > _MAX_GRAD_NORM:
            self.gradients *= _MAX_GRAD_NORM / norm
        self.adam.param_groups[0]["lr"] = learning_rate
        self.adam.step()
        self.gradients.zero_()


class BatchStatistics(NamedTuple):
    """Of the samples of all workers."""

    samples: int
    advantage_mean: float
    advantage_variance: float
    return_variance: float

    @property
    def explained_variance(self) -> float:
        """The share of the returns' variance that the values foresaw."""
        return 1 - self.advantage_variance / self.return_variance if self.return_variance else 0.0


def batch_statistics(batch: Batch, workers: Workers) -> BatchStatistics:
    samples = batch.samples[: len(batch)]
    returns = samples["lambda_return"].astype(np.float64)
    both = np.stack([returns - samples["value"], returns])
    sums = workers.sums([[len(batch)] * 2, both.sum(axis=1), np.square(both).sum(axis=1)])
    means, mean_squares = sums[1:] / sums[0]
    variances = np.maximum(mean_squares - means**2, 0).tolist()
    return BatchStatistics(int(sums[0, 0]), float(means[0]), *variances)


def update(
    learner: Learner,
    optimiser: Optimiser,
    batch: Batch,
    schedule: Schedule,
    settings: TrainSettings,
    workers: Workers,
    rng: np.random.Generator,
) -> dict[str, float]:
    """Take a step of the optimiser for each minibatch. Return the means of what is logged.

    A minibatch has a part of each worker's batch.
    """
    statistics = batch_statistics(batch, workers)
    minibatches = max(round(statistics.samples / schedule.minibatch), 1)
    objective = np.zeros(1, OBJECTIVE)
    objective["policy_weight"] = not schedule.is_imitation
    objective["value_weight"] = settings.value_weight
    objective["teacher_weight"] = schedule.teacher_weight
    objective["entropy_weight"] = schedule.entropy_weight
    objective["clip"] = settings.clip
    objective["advantage_mean"] = statistics.advantage_mean
    objective["advantage_std"] = math.sqrt(statistics.advantage_variance) + 1e-6
    objective["sample_weight"] = minibatches / statistics.samples

    observations, totals = _Observations(batch, learner), np.zeros(len(LOGGED))
    learner.module.train()
    for _ in range(settings.epochs):
        for minibatch in np.array_split(rng.permutation(len(observations)), minibatches):
            if learner.kernel:  # each of its observations is one sample
                learner.kernel.backpropagate(batch, minibatch, objective, totals)
            else:
                for part in observations.parts_of(minibatch):
                    _backpropagate(learner, batch, part, objective, totals)
            optimiser.step(schedule.learning_rate, workers)
    means = workers.sums(totals) / (statistics.samples * settings.epochs)
    logged = dict(zip(LOGGED, means.tolist(), strict=True))
    return logged | {"explained_variance": statistics.explained_variance}


def compile_kernels(learner: Learner) -> None:
    """Those that `update` needs beyond the games'."""
    kernels: list[Any] = [backpropagate] if learner.kernel else [add_gradients, gather_observations]
    for kernel in kernels:
        kernel.compile(kernel.declared)


class _Part(NamedTuple):
    """What one call of the network learns from."""

    firsts: Buffer
    """The first sample of each observation."""
    samples: Buffer
    observations: Buffer
    """For each of those samples, its place in `firsts`."""


class _Observations:
    """A batch's samples, grouped by the observation that they share."""

    def __init__(self, batch: Batch, learner: Learner) -> None:
        samples = batch.samples[: len(batch)]
        self._firsts = np.flatnonzero(np.diff(samples["first_row"], prepend=-1))
        self._sizes = np.diff(self._firsts, append=len(batch))
        self._rows = samples["rows"][self._firsts]
        self._learner = learner

    def __len__(self) -> int:
        return len(self._firsts)

    def parts_of(self, chosen: Buffer) -> Iterator[_Part]:
        """Some observations in parts. Those of a part have about as many rows as each other."""
        learner = self._learner
        groups = {1 if learner.rows_needed is Rows.OWN else learner.most_rows: chosen}
        if learner.rows_needed is Rows.USED:
            heights = 2 ** np.ceil(np.log2(self._rows[chosen])).astype(np.int64)
            groups = {height: chosen[heights == height] for height in np.unique(heights).tolist()}
        for height, group in groups.items():
            most = max(_MOST_BYTES_A_CALL // (height * learner.row_bytes), 1)
            for start in range(0, len(group), most):
                yield self._part(group[start : start + most])

    def _part(self, chosen: Buffer) -> _Part:
        firsts, sizes = self._firsts[chosen], self._sizes[chosen]
        places = np.repeat(np.arange(len(chosen)), sizes)
        earlier = sizes.cumsum() - sizes
        return _Part(firsts, (firsts - earlier)[places] + np.arange(len(places)), places)


def _backpropagate(
    learner: Learner, batch: Batch, part: _Part, objective: Records, totals: np.ndarray
) -> None:
    """Add a part's gradients to the network's, and its losses to the totals."""
    count = _padded(len(part.firsts))  # what is added belongs to no sample, so it gets no gradient
    outputs = learner.outputs(learner.observations(batch.rows, batch.samples, part.firsts, count))
    logits, values = map(as_array, outputs)
    gradients = np.zeros_like(logits), np.zeros_like(values)
    add_gradients(
        objective,
        batch.samples,
        batch.masks,
        batch.visit_shares,
        part.samples,
        part.observations,
        logits,
        values,
        np.empty(learner.choices, OPTION),
        *gradients,
        totals,
    )
    trained = [index for index, output in enumerate(outputs) if output.requires_grad]
    if not trained:
        raise ValueError("the network's outputs have no gradients, so it cannot learn")
    torch.autograd.backward(
        [outputs[index] for index in trained],
        [torch.from_numpy(gradients[index]).to(outputs[index]) for index in trained],
    )


def _padded(count: int) -> int:
    """Rounded up to one of a few sizes."""
    multiple = max(2 ** (count.bit_length() - 1) // _SHAPES_AN_OCTAVE, 2)
    return -(-count // multiple) * multiple
