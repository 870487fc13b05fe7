"""The planners of the paper: a strategy, with a tree (MCTS) or without (MC)."""

from agents.bandits import strategies
from agents.search.planner import Planner


class NaiveMC(Planner, strategy=strategies.NaiveSampling, tree=False):
    """Monte Carlo search with naive sampling."""


class NaiveMCTS(Planner, strategy=strategies.NaiveSampling):
    """Tree search with naive sampling."""


class TwoPhaseMC(Planner, strategy=strategies.TwoPhase, tree=False):
    """Monte Carlo search with two-phase naive sampling."""


class TwoPhaseMCTS(Planner, strategy=strategies.TwoPhase):
    """Tree search with two-phase naive sampling."""


class GreedyMC(Planner, strategy=strategies.EpsilonGreedy, tree=False):
    """Monte Carlo search with epsilon-greedy sampling."""


class GreedyMCTS(Planner, strategy=strategies.EpsilonGreedy):
    """Tree search with epsilon-greedy sampling."""


class UCB1MCTS(Planner, strategy=strategies.UCB1):
    """Tree search with UCB1. With depth=1 it is Monte Carlo search."""


class UCB1FPUMCTS(Planner, strategy=strategies.UCB1FPU):
    """Tree search with UCB1 and first-play urgency. With depth=1 it is Monte Carlo search."""


class MLPSMC(Planner, strategy=strategies.MLPS, tree=False):
    """Monte Carlo search with greedy MLPS."""


class MLPSMCTS(Planner, strategy=strategies.MLPS):
    """Tree search with greedy MLPS."""


class LSI(Planner, strategy=strategies.LinearSideInformation, tree=False):
    """Monte Carlo search with linear side information and sequential halving."""
