"""Sampling strategies for combinatorial multi-armed bandits. The planners run this same code."""

from agents.bandits.problem import CMAB
from agents.bandits.solver import Regret, Sampled, Solver, solve
from agents.bandits.strategies import (
    MLPS,
    UCB1,
    UCB1FPU,
    EpsilonGreedy,
    Gradient,
    LinearSideInformation,
    NaiveSampling,
    Strategy,
    TwoPhase,
)
from agents.bandits.user.strategy import UserStrategy, strategy

__all__ = [
    "CMAB",
    "MLPS",
    "UCB1",
    "UCB1FPU",
    "EpsilonGreedy",
    "Gradient",
    "LinearSideInformation",
    "NaiveSampling",
    "Regret",
    "Sampled",
    "Solver",
    "Strategy",
    "TwoPhase",
    "UserStrategy",
    "solve",
    "strategy",
]
