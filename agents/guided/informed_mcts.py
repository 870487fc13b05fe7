"""The search guided by a learned policy."""

import dataclasses

from agents.bandits import storage
from agents.bandits.strategies import Strategy
from agents.guided import network_evaluator
from agents.policy import PolicyAgent
from agents.search.evaluator import Iterate
from agents.search.planner import Planner
from microrts_env import Game
from microrts_env.bots.interface import BotInstance
from microrts_env.networks.unit_network import NetworkBot
from microrts_env.support.parameters import chance, number, option, switch


@dataclasses.dataclass(frozen=True)
class Informed(Strategy):
    epsilon_0: float = chance(0.8, "chance to draw by the scores, and not take the highest")
    epsilon_l: float = chance(0.01, "the share of each unit's prior that is spread evenly")
    prior_weight: float = number(0.005, 1e-6, 1000, "the reward that is worth e times the prior")
    temperature: float = number(1.5, 0, 1000, "of the draws")
    value_weight: float = number(1.0, 0, 100, "of the policy's value, beside the material")
    path: str | None = option(None, "", "", lambda n, v: v)
    trust: float = number(10, 0, 1e9, "")
    greedy: bool = switch("x")

    def _policy(self) -> dict[str, float]:
        names = "epsilon_0", "epsilon_l", "prior_weight", "temperature"
        return {"kind": storage.INFORMED} | {name: getattr(self, name) for name in names}


class InformedMCTS(Planner, strategy=Informed):
    """Tree search with naive sampling that starts from a policy's probabilities."""

    def _iterate_for(self, game: Game) -> Iterate:
        s = self._strategy
        net = (PolicyAgent.load(s.path) if s.path else PolicyAgent.load())._choose
        bot = BotInstance(NetworkBot(net, s.greedy), game.rules, game.width, game.height)
        buf = network_evaluator.informing_buffer(bot.address, bot._workspace, game.width*game.height, len(net.encoding._choices), s.value_weight, s.epsilon_l)
        return lambda *a, bot=bot: network_evaluator.run(network_evaluator.iterate.address, buf, *a)
