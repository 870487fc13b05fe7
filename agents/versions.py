"""The version of each built-in agent's behaviour, by which stored games are kept apart.

A version rises whenever the same seed and options give other moves. `tests/test_versions.py` fails
if one has not.
"""

from agents.informed.informed_mcts import InformedMCTS, guiding_policy
from agents.policy import PolicyAgent, network_of, newest_version, shipped_version_of
from agents.registry import PLANNERS
from agents.search.planner import Planner, given_options, settings_of
from microrts_env import Bot
from microrts_env.bots.agent import compiled_bot_of
from microrts_env.bots.registry import BOTS
from microrts_env.networks.unit_network import NetworkBot

VERSIONS = {
    "passive": 1,
    "random": 1,
    "random-biased": 1,
    "random-single-unit": 1,
    "worker-rush": 1,
    "light-rush": 1,
    "heavy-rush": 1,
    "ranged-rush": 1,
    "tactician": 2,
    "naive-mc": 1,
    "naive-mcts": 1,
    "two-phase-mc": 1,
    "two-phase-mcts": 1,
    "greedy-mc": 1,
    "greedy-mcts": 1,
    "ucb1-mcts": 1,
    "ucb1-fpu-mcts": 1,
    "mlps-mc": 1,
    "mlps-mcts": 1,
    "lsi": 1,
    "mcts": 1,
    "gradient-mc": 1,
    "guided-mcts": 3,
    "informed-mcts": 1,  # of the search alone, as the policy that guides it has its own
    "policy": newest_version(),
}
Versions = dict[str, int]
"""Of the built-in agents that one agent is or holds, by their names."""
_NAMES: dict[type, str] = {kind: name for name, kind in (BOTS | PLANNERS).items()}


def versions_of(agent: object) -> Versions:
    """The agent's own version, and that of the bot that plays out or the policy that guides it.

    A user's script or network has none.
    """
    if isinstance(agent, Bot):
        return versions_of(compiled_bot_of(agent))
    if isinstance(agent, PolicyAgent | NetworkBot):
        network = network_of(agent) if isinstance(agent, PolicyAgent) else agent.network
        version = shipped_version_of(network)
        return {} if version is None else {"policy": version}
    names = [_NAMES[kind] for kind in type(agent).__mro__ if kind in _NAMES]
    own = {name: VERSIONS.get(name, 1) for name in names[:1]}
    if isinstance(agent, InformedMCTS):
        return own | versions_of(guiding_policy(agent))
    if isinstance(agent, Planner) and "policy" in given_options(agent):
        return own | versions_of(settings_of(agent).playout_bot)
    return own


def with_versions(text: str, versions: Versions) -> str:
    """A key for stored games. First versions are left out, so that earlier files keep theirs."""
    return text + "".join(f" [{name} {number}]" for name, number in versions.items() if number > 1)
