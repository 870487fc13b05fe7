"""Any kind of policy as one thing: from a batch of states to probabilities and values."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from agents.policy import (
    PolicyAgent,
    is_function,
    likeliest_action,
    logits_and_values_of,
    network_of,
)
from microrts_env import Action, Encoding, Game
from microrts_env.encoding.encoding import chances_from_scores, codec_of
from microrts_env.networks.outputs import (
    require_finite,
    shaped_logits,
    shaped_values,
    split_outputs,
)
from microrts_env.networks.unit_network import UnitNetwork
from microrts_env.support.checks import show

_LEAD = 4.0  # the logit of the chosen action, for a policy that gives no probabilities


class Advice(NamedTuple):
    """A policy's view of one state: the chances of each unit's options, and a value if any."""

    chances: dict[int, dict[Action, float]]
    value: float | None


class Guide:
    """The policy that guides informed-mcts.

    A bare function maps observations and masks to logits, and a torch module observations. Either
    may return values too. The function of a PolicyAgent gives an action, as it does there.
    """

    def __init__(self, policy: Any, encoding: Encoding | None) -> None:
        if isinstance(policy, str):
            raise TypeError(f"policy is an object, not {show(policy)}; a file is given as path")
        is_agent = isinstance(policy, PolicyAgent)
        if is_agent and encoding is not None:
            raise ValueError("this policy has its encoding already")
        self.agent: PolicyAgent = policy if is_agent else _guiding_agent(policy, encoding)
        self._batched = policy if is_function(self.agent) and not is_agent else None

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        if hasattr(self._batched, "parameters"):  # the second release held a module as a function
            self.agent, self._batched = _guiding_agent(self._batched, self.encoding), None

    @property
    def encoding(self) -> Encoding:
        return self.agent.encoding

    @property
    def network(self) -> UnitNetwork | None:
        """The policy if it is a unit network, which the search runs compiled."""
        network = network_of(self.agent)
        return network if isinstance(network, UnitNetwork) else None

    def advise(self, turns: Sequence[tuple[Game, int]]) -> list[Advice]:
        """The advice for each state and player, from one call of the policy."""
        encoding, count = self.encoding, len(turns)
        observed = [encoding.observe(game, player) for game, player in turns]
        observations, masks = (np.stack(arrays) for arrays in zip(*observed, strict=True))
        scores, values = split_outputs(self._call(observations, masks))
        actors, choices = codec_of(encoding).actors, int(codec_of(encoding).part_sizes.sum())
        scores = shaped_logits(_as_array("logits", scores), count, actors, choices)
        if values is not None:
            values = shaped_values(_as_array("values", values), count, actors)
        require_finite(scores, values)
        return [
            Advice(
                chances_from_scores(encoding, game, player, scores[index], masks[index]),
                None if values is None else _mean_value(values[index], masks[index]),
            )
            for index, (game, player) in enumerate(turns)
        ]

    def _call(self, observations: NDArray[Any], masks: NDArray[np.int8]) -> Any:
        """The logits for a batch, or the logits and the values."""
        if self._batched is not None:
            return self._batched(observations, masks)
        logits, values = logits_and_values_of(self.agent, observations, masks)
        if logits is not None:
            return logits, values
        actions = [
            likeliest_action(self.agent, observation, mask)
            for observation, mask in zip(observations, masks, strict=True)
        ]
        return np.stack([self._as_logits(action) for action in actions])

    def _as_logits(self, action: Any) -> NDArray[np.float64]:
        codec = codec_of(self.encoding)
        sizes = np.tile(codec.part_sizes, codec.actors)
        logits = np.zeros(sizes.sum())
        logits[sizes.cumsum() - sizes + codec.checked_actions(action, ())] = _LEAD
        return logits


def _guiding_agent(policy: Any, encoding: Encoding | None) -> PolicyAgent:
    """Here a module always gives logits, even if it could also be called with a mask."""
    agent = PolicyAgent(policy, encoding)
    if is_function(agent) and hasattr(policy, "parameters"):
        from microrts_env.networks.module_network import ModuleNetwork

        return PolicyAgent(ModuleNetwork(policy, agent.encoding))
    return agent


def _as_array(what: str, given: Any) -> NDArray[np.float64]:
    if hasattr(given, "detach"):
        given = given.detach().float().cpu().numpy()
    try:
        return np.asarray(given, np.float64)
    except (TypeError, ValueError):
        raise TypeError(f"the policy's {what} must be an array, not {show(given)}") from None


def _mean_value(values: NDArray[np.float64], mask: NDArray[np.int8]) -> float:
    """A state's value. Where each actor has one, the mean over those that have a choice."""
    has_choice = mask.reshape(len(values), -1)[:, 1:].any(axis=1)
    return float(values[has_choice].mean() if has_choice.any() else values[0])
