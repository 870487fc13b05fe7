"""One round of learning from a batch: PPO for each unit, plus imitation of the teacher."""

from typing import NamedTuple

import numpy as np
import torch
from numpy.typing import NDArray

from agents.learning.collector import Batch
from agents.learning.hyperparameters import TrainSettings
from microrts_env.networks.trainable import UnitModule

_MAX_NORM = 1.0
_IMITATION_DIVISOR = 4  # its gradients are far less noisy, so smaller batches do


class Schedule(NamedTuple):
    batch: int
    minibatch: int
    rate: float
    ppo: float
    """From here on, the weights of the losses."""
    teacher: float
    entropy: float


def imitation_schedule(settings: TrainSettings, done: float) -> Schedule:
    """Here and below, `done` is the share of the phase that is over."""
    sizes = settings.batch, settings.minibatch
    batch, minibatch = (max(size // _IMITATION_DIVISOR, 16) for size in sizes)
    return Schedule(batch, minibatch, settings.imitation_rate * (1 - 0.8 * done), 0, 1, 0)


def ppo_schedule(settings: TrainSettings, done: float, has_teacher: bool) -> Schedule:
    teacher = settings.teacher_weight * max(1 - done / settings.teacher_until, 0) * has_teacher
    rate, entropy = settings.rate * (1 - done), settings.entropy * (1 - done)
    return Schedule(settings.batch, settings.minibatch, rate, 1, teacher, entropy)


def update(
    module: UnitModule,
    optimiser: torch.optim.Optimizer,
    batch: Batch,
    places: NDArray[np.int64],
    now: Schedule,
    settings: TrainSettings,
    random: np.random.Generator,
) -> dict[str, float]:
    """Return the means of the losses."""
    device, records = torch.device(settings.device), batch.records
    precision = _quickest_precision(device)
    spread = float((records["target"][places] - records["value"][places]).std()) + 1e-6
    optimiser.param_groups[0]["lr"], totals = now.rate, []
    parts = max(round(len(places) / now.minibatch), 1)
    for part in (
        p for _ in range(settings.epochs) for p in np.array_split(random.permutation(places), parts)
    ):
        # A few shapes only: torch keeps a compiled product for each that it meets.
        part = part[: len(part) // 64 * 64 or len(part)]
        rows, mask = (torch.from_numpy(a.take(part, axis=0)).to(device) for a in batch[:2])
        chosen = records.take(part)
        choice, label, before, old_value, target = (
            torch.from_numpy(chosen[name].copy()).to(device)
            for name in ("choice", "label", "log_probability", "value", "target")
        )
        scores, value = module(rows, precision)
        log_chances = scores.masked_fill(~mask, -1e4).log_softmax(dim=1)

        advantage = target - old_value
        advantage = (advantage - advantage.mean()) / spread
        ratio = (log_chances.gather(1, choice.long()[:, None])[:, 0] - before).exp()
        clipped = ratio.clamp(1 - settings.clip, 1 + settings.clip)
        policy_loss = -torch.minimum(ratio * advantage, clipped * advantage).mean()
        value_loss = (value - target).square().mean()
        bounded = log_chances.clamp(min=-30)
        if batch.shares.size:
            shares = torch.from_numpy(batch.shares.take(part, axis=0)).to(device) * mask
            imitation_loss = -(
                (shares * bounded).sum(dim=1) / shares.sum(dim=1).clamp(min=1)
            ).mean()
        else:
            imitation_loss = torch.nn.functional.nll_loss(log_chances, label.long())
        imitation_loss = imitation_loss * (now.teacher > 0)
        entropy = -(bounded.exp() * bounded).sum() / len(part)

        loss = settings.value_weight * value_loss
        for weight, term in (
            (now.ppo, policy_loss),
            (now.teacher, imitation_loss),
            (now.entropy, -entropy),
        ):
            loss = loss + weight * term if weight else loss
        optimiser.zero_grad()
        loss.backward()
        torch.nn.utils.clip_grad_norm_(module.parameters(), _MAX_NORM, foreach=True)
        optimiser.step()
        totals.append(
            torch.stack(
                [value_loss, imitation_loss, entropy, (ratio != clipped).float().mean()]
            ).detach()
        )
    means = torch.stack(totals).mean(dim=0).tolist()
    return dict(zip(("value_loss", "imitation_loss", "entropy", "clipped"), means, strict=True))


def check_device(name: str) -> None:
    try:
        torch.zeros(1, device=name).cpu()
    except (RuntimeError, AssertionError, ImportError) as error:
        cause = str(error).partition("\n")[0][:200]
        raise ValueError(f"torch cannot use the device {name!r}: {cause}") from None


def _quickest_precision(device: torch.device) -> torch.dtype:
    """For the products alone. Without instructions for it, bfloat16 is far slower than float32."""
    has_instructions = getattr(torch.cpu, "_is_avx512_bf16_supported", lambda: False)()
    return torch.bfloat16 if device.type == "cpu" and has_instructions else torch.float32
