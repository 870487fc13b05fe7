"""The gradients and logs of an update, against the loss as it is usually written in torch."""

import copy

import numpy as np
import pytest
from recordings import require_module

require_module("tensorboard")

import torch  # noqa: E402
from small_runs import NETWORKS, collect, new_run  # noqa: E402

from agents.learning import ppo  # noqa: E402
from agents.learning.workers import Workers  # noqa: E402


@pytest.fixture(autouse=True)
def _in_float32(monkeypatch):
    monkeypatch.setattr("agents.learning.learners._has_fast_bfloat16", lambda _: False)


def slow_outputs(run, module, batch):
    """Each sample's logits and value, from a call on its observation alone."""
    outputs = []
    for index, actor in enumerate(batch.samples["actor"][: len(batch)]):
        observation = run.learner.observations(batch.rows, batch.samples, np.array([index]), 1)
        logits, values = module(observation.float())
        values = values.flatten()
        outputs.append(
            (logits.reshape(-1, run.learner.choices)[actor], values[actor % len(values)])
        )
    return map(torch.stack, zip(*outputs, strict=True))


def slow_loss(run, module, batch, schedule):
    count, settings = len(batch), run.settings
    old = {
        name: torch.tensor(batch.samples[name][:count].copy()) for name in batch.samples.dtype.names
    }
    logits, values = slow_outputs(run, module, batch)
    masks = torch.tensor(batch.masks[:count])
    policy = torch.distributions.Categorical(logits=logits.masked_fill(~masks, -1e9))

    advantages = old["lambda_return"] - old["value"]
    explained = 1 - advantages.var() / old["lambda_return"].var()
    advantages = (advantages - advantages.mean()) / (advantages.std(correction=0) + 1e-6)
    ratio = (policy.log_prob(old["choice"]) - old["log_prob"]).exp()
    clipped = ratio.clamp(1 - settings.clip, 1 + settings.clip)
    imitation = -policy.log_prob(old["teacher_choice"])
    if run.teacher == "search":
        shares = torch.tensor(batch.visit_shares[:count]) * masks
        imitation = -(shares / shares.sum(dim=1, keepdim=True) * policy.logits).sum(dim=1)
    terms = {
        "policy_loss": -torch.minimum(ratio * advantages, clipped * advantages).mean(),
        "value_loss": (values - old["lambda_return"]).square().mean(),
        "imitation_loss": imitation.mean(),
        "entropy": policy.entropy().mean(),
        "clipped": (ratio != clipped).float().mean(),
        "approx_kl": (ratio - 1 - ratio.log()).mean(),
        "explained_variance": explained,
    }
    loss = (
        (not schedule.is_imitation) * terms["policy_loss"]
        + settings.value_weight * terms["value_loss"]
        + schedule.teacher_weight * terms["imitation_loss"]
        - schedule.entropy_weight * terms["entropy"]
    )
    return loss, {name: term.item() for name, term in terms.items()}


def update(run, batch, schedule):
    """Return the logs and each minibatch's gradients. No step is taken."""
    gradients = []

    def step(*_):
        gradients.append(torch.cat([p.grad.flatten() for p in run.optimiser.parameters.values()]))
        run.optimiser.gradients.zero_()

    run.optimiser.step, rng = step, np.random.default_rng(0)
    logged = ppo.update(run.learner, run.optimiser, batch, schedule, run.settings, Workers(), rng)
    return logged, torch.stack(gradients)


@pytest.mark.parametrize(
    ("given", "is_imitation"),
    [
        ({}, False),
        ({}, True),
        ({"width": 64, "layers": 1}, False),
        ({"later_width": 64, "layers": 3}, False),
        ({"width": 50}, False),  # which the kernel leaves to torch
        ({"teacher": "search", "search_share": 0.5, "search_playouts": 8}, False),
        *(({"network": network, "layout": layout}, False) for network, layout in NETWORKS),
    ],
    ids=str,
)
def test_an_update_follows_the_loss_of_every_sample(given, is_imitation):
    run = new_run("8x8-2base", value_weight=0.7, clip=0.1, max_cycles=200, **given)
    batch, _ = collect(run, 150)
    schedule = ppo.Schedule(is_imitation, len(batch), len(batch) // 3, 0, 0.3, 0.2)
    logged, _ = update(run, batch, schedule)
    assert logged["approx_kl"] < 1e-8, "it must learn from just the policy that played"

    generator = torch.Generator().manual_seed(0)
    for parameter in run.learner.module.parameters():
        parameter.data += 0.03 * torch.randn(parameter.shape, generator=generator)
    twin = copy.deepcopy(run.learner.module)
    loss, expected = slow_loss(run, twin, batch, schedule)
    slow = torch.cat([each.flatten() for each in torch.autograd.grad(loss, [*twin.parameters()])])
    logged, gradients = update(run, batch, schedule)
    assert 0.02 < expected["clipped"] < 0.98
    assert logged == pytest.approx(expected, rel=1e-3, abs=1e-5)
    assert len(gradients) == 3
    assert torch.allclose(gradients.mean(dim=0), slow, rtol=1e-3, atol=1e-5)


def test_a_step_is_adams_after_torchs_clipping():
    ours = torch.nn.Linear(3, 2)
    ours.weight.data = ours.weight.data.T.contiguous().T  # as the perceptron's kernel has it
    twin, optimiser = copy.deepcopy(ours), ppo.Optimiser(ours)
    adam = torch.optim.Adam(twin.parameters(), 0.1, (0.9, 0.99), 1e-6)
    for scale in (0.01, 30, 0.1):
        adam.zero_grad()
        for module in (ours, twin):
            (scale * module(torch.arange(3.0)).square().sum()).backward()
        torch.nn.utils.clip_grad_norm_(twin.parameters(), 1)
        adam.step()
        optimiser.step(0.1, Workers())
        assert torch.allclose(ours.weight, twin.weight, atol=1e-5)
