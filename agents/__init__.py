"""Agents for microRTS: planners and learned policies, with matches, tournaments and training."""

from agents import launch as _launch  # noqa: F401 (it must come first)
from microrts_env.support.interrupts import importing as _importing

with _importing(__name__):
    from agents.arena.match import MatchResult, play
    from agents.arena.tally import Tally
    from agents.arena.tournaments.runner import tournament
    from agents.arena.tournaments.standings import TournamentResult
    from agents.gradient.gradient_mc import GradientMC
    from agents.guided.guided_mcts import GuidedMCTS
    from agents.informed.informed_mcts import InformedMCTS
    from agents.learning.progress import Progress
    from agents.learning.training import TrainingResult, train
    from agents.policy import PolicyAgent
    from agents.registry import make, names
    from agents.search.analysis import Analysis
    from agents.search.mcts import MCTS
    from agents.search.planner import (
        LSI,
        MLPSMC,
        MLPSMCTS,
        UCB1FPUMCTS,
        UCB1MCTS,
        GreedyMC,
        GreedyMCTS,
        NaiveMC,
        NaiveMCTS,
        Planner,
        TwoPhaseMC,
        TwoPhaseMCTS,
    )
    from agents.text.text_agent import TextAgent
    from microrts_env import Agent
    from microrts_env.bots.scripts.evaluation import Evaluation, evaluation

    # isort: split
    from agents import migrations as _migrations  # noqa: F401

__all__ = [
    "LSI",
    "MCTS",
    "MLPSMC",
    "MLPSMCTS",
    "UCB1FPUMCTS",
    "UCB1MCTS",
    "Agent",
    "Analysis",
    "Evaluation",
    "GradientMC",
    "GreedyMC",
    "GreedyMCTS",
    "GuidedMCTS",
    "InformedMCTS",
    "MatchResult",
    "NaiveMC",
    "NaiveMCTS",
    "Planner",
    "PolicyAgent",
    "Progress",
    "Tally",
    "TextAgent",
    "TournamentResult",
    "TrainingResult",
    "TwoPhaseMC",
    "TwoPhaseMCTS",
    "evaluation",
    "make",
    "names",
    "play",
    "tournament",
    "train",
]
