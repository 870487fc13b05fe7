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
        self.agent: PolicyAgent = policy if is_agent else PolicyAgent(policy, encoding)
        self._batched = policy if is_function(self.agent) and not is_agent else None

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
        given = self._call(observations, masks)
        scores, values = given if isinstance(given, tuple) and len(given) == 2 else (given, None)
        scores = _numbers("logits", scores, count, [codec_of(encoding).mask_size])
        if np.isnan(scores).any() or np.isposinf(scores).any():
            raise ValueError("the policy's logits hold numbers that are not finite")
        if values is not None:
            values = _numbers("values", values, count, sorted({1, codec_of(encoding).actors}))
            if not np.isfinite(values).all():
                raise ValueError("the policy's values hold numbers that are not finite")
        return [
            Advice(
                chances_from_scores(encoding, game, player, scores[index], masks[index]),
                None if values is None else _mean_value(values[index], masks[index]),
            )
            for index, (game, player) in enumerate(turns)
        ]

    def _call(self, observations: NDArray[Any], masks: NDArray[np.int8]) -> Any:
        """The logits for a batch, or the logits and the values."""
        if hasattr(self._batched, "parameters"):
            return _run_module(self._batched, observations)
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


def _run_module(module: Any, observations: NDArray[Any]) -> Any:
    import torch  # it is there, or there would be no module

    first = next(module.parameters(), torch.zeros(0))
    with torch.no_grad():
        return module(torch.as_tensor(observations).to(first.device, first.dtype))


def _numbers(what: str, given: Any, count: int, widths: list[int]) -> NDArray[np.float64]:
    """A policy's output as an array of `count` rows, each of one of these widths."""
    if hasattr(given, "detach"):
        given = given.detach().float().cpu().numpy()
    try:
        array = np.asarray(given, np.float64)
    except (TypeError, ValueError):
        raise TypeError(f"the policy's {what} must be an array, not {show(given)}") from None
    if array.shape[:1] != (count,) or array.size // count not in widths:
        each = " or ".join(map(str, widths))
        raise ValueError(
            f"the policy's {what} have the shape {array.shape}, and must have {each} for each "
            f"of the batch's {count} states"
        )
    return array.reshape(count, -1)


def _mean_value(values: NDArray[np.float64], mask: NDArray[np.int8]) -> float:
    """A state's value. Where each actor has one, the mean over those that have a choice."""
    has_choice = mask.reshape(len(values), -1)[:, 1:].any(axis=1)
    return float(values[has_choice].mean() if has_choice.any() else values[0])
