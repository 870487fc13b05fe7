"""The search guided by a learned policy."""

import dataclasses
import os
import threading
from typing import Any, ClassVar

from agents.bandits import storage
from agents.bandits.strategies import Strategy
from agents.informed.batched_tree import BatchedTree
from agents.informed.guides import Guide
from agents.informed.network_evaluator import NetworkIterate
from agents.informed.priors import Weighing
from agents.policy import PolicyAgent, newest_version, warn_if_unlike_training
from agents.search.loop import Iterate
from agents.search.planner import Planner
from agents.search.tree import Tree
from microrts_env import Encoding, Game, Rules
from microrts_env.encoding.encoding import codec_of
from microrts_env.model.internal import status_of
from microrts_env.support.checks import instance, whole
from microrts_env.support.parameters import chance, count, number, option, switch

_MAX_BATCH = 4096


def _check_path(name: str, value: Any) -> Any:
    return value if isinstance(value, os.PathLike) else instance(name, value, str)


@dataclasses.dataclass(frozen=True)
class Informed(Strategy):
    """The options of informed-mcts."""

    path: Any = option(None, "a saved policy (default: the shipped one)", "a file", _check_path)
    unpickle: bool = switch("the file is from Stable-Baselines3's model.save, and may run code")
    policy: Any = option(
        None, "or one in memory", "a model, module, function or PolicyAgent", lambda _, value: value
    )
    encoding: Encoding | None = option(
        None, "of a module or a function", "an Encoding", lambda n, v: instance(n, v, Encoding)
    )
    batch: int = count(16, 1, _MAX_BATCH, "leaves for one call of a policy in Python")
    epsilon_0: float = chance(0.8, "chance to draw by the scores, and not take the highest")
    epsilon_l: float = chance(0.01, "the share of each unit's prior that is spread evenly")
    temperature: float = number(1.5, 0, 1000, "of those draws")
    prior_weight: float = number(0.005, 1e-6, 1000, "the reward that offsets a prior e times lower")
    value_weight: float = number(1.0, 0, 100, "of the policy's value, beside the material")
    network: Any = option(
        None, "the class of the torch module in path", "module:Class", lambda _, value: value
    )
    version: int | None = option(
        None,
        "of the shipped policy (default: the newest)",
        f"1 to {newest_version()}",
        lambda name, value: whole(name, value, 1, newest_version()),
    )

    def _policy(self) -> dict[str, float]:
        return {"kind": storage.INFORMED, "epsilon_0": self.epsilon_0}

    @property
    def weighing(self) -> Weighing:
        return Weighing(self.prior_weight, self.temperature, self.epsilon_l, self.value_weight)


class InformedMCTS(Planner, strategy=Informed):
    """Tree search with naive sampling that starts from a learned policy's probabilities."""

    _strategy: Informed
    _defaults: ClassVar[dict[str, Any]] = {"belief": True, "lookahead": 150}
    _lacks = "evaluation", "samples"  # and `policy` is Informed's
    _checked: tuple[Rules, bool] | None = None
    """The rules and the fog that the policy was last checked against."""

    def __init__(self, *, seed: int | None = None, **options: Any) -> None:
        super().__init__(seed=seed, **options)
        given = self._strategy
        if given.policy is not None and given.path is not None:
            raise ValueError("give a policy or a path, not both")
        if given.unpickle and given.path is None:
            raise ValueError("unpickle is for the file in path, and there is none")
        if given.network is not None and given.path is None:
            raise ValueError("network is for the file in path, and there is none")
        if given.policy is not None and given.version is not None:
            raise ValueError("version chooses a shipped policy, so give it or a policy, not both")
        policy = given.policy
        if policy is None:
            policy = PolicyAgent.load(
                given.path, unpickle=given.unpickle, network=given.network, version=given.version
            )
        self._guide = Guide(policy, given.encoding)
        if self._guide.network and "batch" in options:
            raise ValueError("batch is for a policy in Python, and a unit network runs compiled")
        if not (self._guide.network or "lookahead" in options):
            self._settings = dataclasses.replace(self._settings, lookahead=0)

    def _fit_trees(self, game: Game) -> None:
        encoding = self._guide.encoding
        codec_of(encoding).check_fit(game)
        # A belief shows a policy that never saw fog whole states.
        has_fog = bool(status_of(game).unseen) and (encoding.fog or not self._settings.belief)
        if self._checked != (game.rules, has_fog):
            warn_if_unlike_training(self._guide.agent, game.rules, has_fog)
            self._checked = game.rules, has_fog
        super()._fit_trees(game)

    def _kernels(self) -> tuple[Any, ...]:
        """None yet: they depend on the policy, and its evaluator names them when it is made."""
        return ()

    def _make_trees(self, game: Game) -> list[Tree]:
        if self._guide.network:
            return super()._make_trees(game)
        given, one_at_a_time = self._strategy, threading.Lock()
        own = self._guide, one_at_a_time, given.batch, given.weighing
        return [
            BatchedTree(self._settings, given, game, *own) for _ in range(self._settings.threads)
        ]

    def _iterate_for(self, game: Game) -> Iterate:
        assert self._guide.network
        return NetworkIterate(self._guide.network, game, self._strategy.weighing)

    def __getstate__(self) -> dict[str, Any]:
        """The weights are pickled too, since their file may be gone or be another by then."""
        return super().__getstate__() | {"_guide": self._guide}


def guiding_policy(planner: InformedMCTS) -> PolicyAgent:
    return planner._guide.agent
