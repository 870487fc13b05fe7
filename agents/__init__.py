"""Players for microRTS: scripted bots, bandit planners and learned policies."""

from agents.arena.match import MatchResult, play
from agents.arena.standings import TournamentResult
from agents.arena.tally import Tally
from agents.arena.tournaments import tournament
from agents.policy import PolicyAgent
from agents.registry import make, names
from agents.search.analysis import Analysis
from agents.search.guided import GuidedMCTS
from agents.search.planner import Planner
from agents.search.planners import (
    LSI,
    MLPSMC,
    MLPSMCTS,
    UCB1FPUMCTS,
    UCB1MCTS,
    GreedyMC,
    GreedyMCTS,
    NaiveMC,
    NaiveMCTS,
    TwoPhaseMC,
    TwoPhaseMCTS,
)
from microrts_env import Agent

__all__ = [
    "LSI",
    "MLPSMC",
    "MLPSMCTS",
    "UCB1FPUMCTS",
    "UCB1MCTS",
    "Agent",
    "Analysis",
    "GreedyMC",
    "GreedyMCTS",
    "GuidedMCTS",
    "MatchResult",
    "NaiveMC",
    "NaiveMCTS",
    "Planner",
    "PolicyAgent",
    "Tally",
    "TournamentResult",
    "TwoPhaseMC",
    "TwoPhaseMCTS",
    "make",
    "names",
    "play",
    "tournament",
]
