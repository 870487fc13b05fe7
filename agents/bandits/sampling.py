"""The two steps of every strategy: propose a macro-arm, and learn from its reward."""

from agents.bandits.arms import rank
from agents.bandits.gradient import learn_gradient, propose_gradient
from agents.bandits.lsi import learn_lsi, propose_lsi
from agents.bandits.mlps import propose_mlps
from agents.bandits.naive import propose_greedy, propose_naive
from agents.bandits.storage import (
    GRADIENT,
    GREEDY,
    LSI,
    NAIVE,
    NONE,
    UCB,
    USER,
    Bandit,
    Sampler,
    arm_at,
    choices_of,
    learn_values,
)
from agents.bandits.ucb import propose_ucb
from agents.bandits.user.calls import propose_user
from microrts_env.native.jit import inline


@inline
def propose(sampler: Sampler, bandit: Bandit) -> int:
    """The macro-arm to sample next: the offset of one that was tried, or DRAWN, or DEAD_END."""
    kind = sampler.policy.kind
    if kind == NAIVE:
        return propose_naive(sampler, bandit)
    if kind == GREEDY:
        return propose_greedy(sampler, bandit)
    if kind == UCB:
        return propose_ucb(sampler, bandit)
    if kind == LSI:
        return propose_lsi(sampler, bandit)
    if kind == GRADIENT:
        return propose_gradient(sampler, bandit)
    if kind == USER:
        return propose_user(sampler, bandit)
    return propose_mlps(sampler, bandit)


@inline
def learn(sampler: Sampler, bandit: Bandit, at: int, reward: float) -> None:
    """Record a reward of the macro-arm at `at`. The caller has counted it in `run.spent`."""
    head, arm = bandit.head, arm_at(sampler.arena, at)
    head.visits += 1
    arm.visits += 1
    arm.total += reward
    # The recommendation is the most visited macro-arm, ties going to the higher mean.
    best = arm_at(sampler.arena, at if head.best == NONE else head.best)
    if (arm.visits > best.visits) | ((arm.visits == best.visits) & (arm.total >= best.total)):
        head.best = at
    if sampler.policy.kind == LSI:
        learn_lsi(sampler, bandit, at, reward)
        return
    learn_values(bandit, choices_of(sampler.arena, bandit, at), reward)
    rank(sampler, bandit, at)
    if sampler.policy.kind == GRADIENT:
        learn_gradient(sampler, bandit, at, reward)
