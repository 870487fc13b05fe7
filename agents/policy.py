"""Learned policies as agents."""

import copy
import functools
import os
import sys
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from microrts_env import Action, Encoding, Game, Rules
from microrts_env.bots.agent import CompiledAgent
from microrts_env.bots.interface import BotInstance
from microrts_env.encoding.encoding import chances_from_scores, codec_of
from microrts_env.formats.files import as_path
from microrts_env.model.internal import is_deciding, status_of
from microrts_env.networks.convolutional import Network
from microrts_env.networks.policy_files import load_network, save_network
from microrts_env.networks.training_conditions import warn_if_unlike
from microrts_env.networks.unit_network import NetworkBot, UnitNetwork
from microrts_env.support.checks import (
    flag,
    instance,
    player_index,
    refuse_unknown,
    seed_word,
    show,
    whole,
)
from microrts_env.support.locks import synchronised
from microrts_env.support.parameters import parse_options

if TYPE_CHECKING:  # these import torch
    from microrts_env.networks.module_network import ModuleNetwork
    from microrts_env.networks.modules import NetworkLike
    from microrts_env.networks.policy_files import AnyNetwork

_FOLDER = Path(__file__).with_name("policies")
SHIPPED_FILES = {
    1: _FOLDER / "ppo-8x8.npz",
    2: _FOLDER / "generalist.npz",
    3: _FOLDER / "generalist-extended.npz",
}
"""By version; the highest is the default. A released file never changes, and is never removed."""
OPTIONS = {
    "path": "a file from `microrts train` or save_policy (default: the shipped policy)",
    "network": "the class of the torch module whose weights the file holds, as module:Class",
    "deterministic": "take the likeliest action instead of sampling as in training",
    "unpickle": "the file is from Stable-Baselines3's model.save, and may run code",
    "version": f"of the shipped policy, 1 to {max(SHIPPED_FILES)} (default: the newest)",
}


def newest_version() -> int:
    return max(SHIPPED_FILES)


def shipped_path(version: int | None = None) -> Path:
    """The file of this version of the shipped policy, or of the newest."""
    newest = newest_version()
    return SHIPPED_FILES[newest if version is None else whole("version", version, 1, newest)]


def path_named(given: str | os.PathLike[str]) -> Path:
    """A policy's file, from its path, or from `policy` or `policy:version=N` for a shipped one."""
    if not isinstance(given, str) or given.partition(":")[0] != "policy":
        return as_path(given)
    options = parse_options(given.partition(":")[2])
    refuse_unknown("option of a shipped policy's file", options, ["version"])
    return shipped_path(**options)


def shipped_version_of(network: "AnyNetwork | None") -> int | None:
    """The version of the shipped policy that has these weights, if one has."""
    if isinstance(network, Network | UnitNetwork):
        own = network.weights
        for version, path in SHIPPED_FILES.items():
            shipped = _weights_in(path)
            if own.keys() == shipped.keys() and all(
                np.array_equal(own[k], shipped[k]) for k in own
            ):
                return version
    return None


@functools.cache
def _weights_in(path: Path) -> Mapping[str, NDArray[Any]]:
    return load_network(path).weights


class PolicyAgent:
    """Plays a saved policy, a torch module, a Stable-Baselines3 model, or a function.

    A model knows its encoding. For a module, or a function of observation and mask, pass the
    `encoding` of the env that it is for. It follows a module or a model as that learns; as an
    env's opponent, it keeps the weights of that moment.
    """

    _choose: Any
    """From an observation, a mask and an rng (None for the likeliest) to an action."""
    _is_frozen = False
    _is_compiled = True
    _is_default = False
    """Whether it is the shipped policy, and no version was asked for."""
    _player: CompiledAgent | None = None
    """What plays a unit network."""
    _expected: tuple[Rules, bool] | None = None
    """The rules and the fog that it was last checked against."""

    def __init__(
        self,
        policy: Any,
        encoding: Encoding | None = None,
        *,
        deterministic: bool = False,
        seed: int | None = None,
    ) -> None:
        carried: Encoding | None
        if isinstance(policy, Network | UnitNetwork) or _is_module_network(policy):
            self._choose, carried = policy, policy.encoding
        elif hasattr(policy, "predict") and hasattr(policy, "action_space"):
            from microrts_env.sb3.models import encoding_of, predict

            self._choose = functools.partial(predict, policy)
            carried = encoding_of(policy)
        elif isinstance(policy, type) and hasattr(policy, "parameters"):
            raise TypeError(f"{policy.__name__} is a class: pass {policy.__name__}(encoding)")
        elif callable(policy):
            self._choose, carried = functools.partial(_call, policy), None
        else:
            raise TypeError(
                "a policy is a torch module, a Stable-Baselines3 model or a function, not "
                f"{show(policy)}. PolicyAgent.load opens a file"
            )
        if encoding is None and carried is None:
            raise ValueError("this policy does not know its layout: pass encoding=env.encoding")
        self.encoding = instance("encoding", encoding or carried, Encoding)
        self.deterministic = flag("deterministic", deterministic)
        self._first_word = seed_word(seed)
        if isinstance(policy, UnitNetwork):
            if self.encoding != carried:
                self._choose = UnitNetwork(
                    self.encoding, policy.layers, policy.learned_under, policy.remembers
                )
            self._player = CompiledAgent(NetworkBot(self._choose))
        elif _is_module_network(policy) and self.encoding != carried:
            raise ValueError("this policy has its encoding already")
        elif is_function(self) and _is_torch_module(policy):
            from microrts_env.networks.module_network import ModuleNetwork, gives_logits

            if gives_logits(policy, self.encoding):
                self._choose = ModuleNetwork(policy, self.encoding)
        self.reset()

    @classmethod
    def load(
        cls,
        path: str | os.PathLike[str] | None = None,
        *,
        deterministic: bool = False,
        unpickle: bool = False,
        seed: int | None = None,
        network: "NetworkLike | None" = None,
        version: int | None = None,
    ) -> "PolicyAgent":
        """Without a path, the policy that comes with the package: the newest, or that `version`.

        For the weights of a torch module, `network` is its class, or the `module:Class` of that.
        """
        if path is not None and version is not None:
            raise ValueError("version chooses a shipped policy, so give it or a path, not both")
        if flag("unpickle", unpickle):
            if path is None:
                raise ValueError("unpickle is for the file in path, and there is none")
            if network is not None:
                raise ValueError("network is for a file of weights, which is never unpickled")
            from microrts_env.sb3.models import unpickle_model

            return cls(unpickle_model(path), deterministic=deterministic, seed=seed)
        file = shipped_path(version) if path is None else as_path(path)
        agent = cls(load_network(file, network), deterministic=deterministic, seed=seed)
        agent._is_default = path is None and version is None
        return agent

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the weights of its module or saved policy, with the encoding and no code."""
        if (network := network_of(self)) is None:
            raise TypeError(
                "only a torch module or a saved policy has weights to save here. For a "
                "Stable-Baselines3 model, use microrts_env.sb3.save_policy"
            )
        save_network(network, as_path(path))

    @synchronised
    def reset(self, seed: int | None = None) -> None:
        """Start afresh, with this seed or else the last one given."""
        if seed is not None:
            self._first_word = seed_word(seed)
        self._random = np.random.default_rng(self._first_word)
        if self._player:
            self._player._first_word = self._first_word
            self._player.reset()

    @synchronised
    def act(self, game: Game, player: int) -> dict[int, Action]:
        """The orders that the policy chooses for the player's idle units, by unit id."""
        game, player = instance("game", game, Game).clone(), player_index(player)
        self._expect(game)
        if game.done or not is_deciding(game, player):
            return {}
        if self._player:
            return self._updated_player().act(game, player)
        if not codec_of(self.encoding).is_sequential:
            return self._orders(game, player)
        orders: dict[int, Action] = {}
        known = game.view(player) if self.encoding.fog else game
        while is_deciding(known, player):
            order = self._orders(known, player)
            known.issue(player, order)
            orders |= order
        return orders

    def _orders(self, game: Game, player: int) -> dict[int, Action]:
        observation, mask = self.encoding.observe(game, player)
        action = self._choose(observation, mask, None if self.deterministic else self._random)
        return self.encoding.to_orders(game, player, action)

    @synchronised
    def probabilities(self, game: Game, player: int) -> dict[int, dict[Action, float]]:
        """By unit id, the chance of each option that the policy allows. It changes nothing.

        A bare function has none. In the sequential layout, they are for the first idle unit.
        """
        game, player = instance("game", game, Game).clone(), player_index(player)
        observation, mask = self.encoding.observe(game, player)
        logits, _ = logits_and_values_of(self, observation[None], mask[None])
        if logits is None or game.done:
            return {}
        return chances_from_scores(self.encoding, game, player, logits, mask)

    def _expect(self, game: Game, fog: bool = False) -> None:
        """Refuse a game that the policy does not fit, and warn of one unlike its training."""
        now = game.rules, fog or bool(status_of(game).unseen)
        if self._expected != now or not self._player:
            codec_of(self.encoding).check_fit(game)
        if self._expected != now and not game.done:
            warn_if_unlike_training(self, *now)
            self._expected = now

    @property
    def _compiled(self) -> NetworkBot | None:
        return NetworkBot(self._choose, self.deterministic) if self._player else None

    @property
    def _module_network(self) -> "ModuleNetwork | None":
        """What an env calls for all its games at once."""
        return module_network_of(self)

    def _updated_player(self) -> CompiledAgent:
        """The compiled player, with the present value of `deterministic`."""
        player: Any = self._player
        player._compiled = self._compiled
        return player

    def _instance(self, game: Game, player: int, fog: bool = False) -> BotInstance:
        self._expect(game, fog)
        return self._updated_player()._instance(game, player)

    def _frozen(self) -> "PolicyAgent":
        """This agent or, if it follows weights that may go on learning, a copy that does not."""
        module = module_network_of(self)
        is_following = self._follows_model or (module is not None and not module.is_frozen)
        return copy.deepcopy(self) if is_following else self

    @property
    def _follows_model(self) -> bool:
        return network_of(self) is None and not is_function(self) and not self._is_frozen

    @synchronised
    def __deepcopy__(self, memo: dict[int, Any]) -> "PolicyAgent":
        """A copy keeps the weights as they are now. Copies of that copy share them."""
        twin = copy.copy(self)
        twin._random, twin._player = copy.deepcopy((self._random, self._player))
        if self._follows_model:
            from microrts_env.sb3.models import frozen_copy, predict

            twin._choose = functools.partial(predict, frozen_copy(model_or_function_of(self)))
            twin._is_frozen = True
        elif module := module_network_of(self):
            twin._choose = module.frozen()
        return twin


def _call(policy: Callable[..., Any], observation: Any, mask: Any, rng: object) -> Any:
    """Gives a user's function the signature of `_choose`. Pickles name it."""
    return policy(observation, mask)


def _is_torch_module(policy: object) -> bool:
    """Torch is not imported for this: without it there can be no module."""
    torch = sys.modules.get("torch")
    return torch is not None and isinstance(policy, torch.nn.Module)


def _is_module_network(policy: object) -> bool:
    """It is told by a method, since its class cannot be imported without torch."""
    return hasattr(type(policy), "logits_of")


# What our own code may know of a PolicyAgent beyond its public members.


def network_of(agent: PolicyAgent) -> "AnyNetwork | None":
    """The network of ours or the user's module that it plays; None for a model or a function."""
    return None if isinstance(agent._choose, functools.partial) else agent._choose


def is_default(agent: PolicyAgent) -> bool:
    """Whether it is the shipped policy, and no version was asked for."""
    return agent._is_default


def as_version(agent: PolicyAgent, version: int) -> PolicyAgent:
    """A copy that plays this version of the shipped policy. A subclass keeps its attributes."""
    twin = copy.copy(agent)
    twin._player = twin._expected = None
    network = load_network(shipped_path(version))
    PolicyAgent.__init__(twin, network, deterministic=agent.deterministic)
    return twin


def module_network_of(agent: PolicyAgent) -> "ModuleNetwork | None":
    """The user's module that it plays, if it is one."""
    return agent._choose if _is_module_network(agent._choose) else None


def model_or_function_of(agent: PolicyAgent) -> Any:
    """The Stable-Baselines3 model or the user's function that it plays; None for a network."""
    return agent._choose.args[0] if network_of(agent) is None else None


def is_function(agent: PolicyAgent) -> bool:
    """Whether it plays a bare function, which gives an action and no probabilities."""
    return network_of(agent) is None and agent._choose.func is _call


def likeliest_action(agent: PolicyAgent, observation: NDArray[Any], mask: NDArray[np.int8]) -> Any:
    return agent._choose(observation, mask, None)


def logits_and_values_of(
    agent: PolicyAgent, observations: NDArray[Any], masks: NDArray[np.int8]
) -> tuple[Any, Any]:
    """The policy's outputs for a batch. Either is None if the policy does not give it."""
    network = network_of(agent)
    if isinstance(network, Network | UnitNetwork):
        return np.stack([network.logits(observation) for observation in observations]), None
    if network is not None:
        return network.logits_and_values(observations)
    if is_function(agent):
        return None, None
    from microrts_env.sb3.models import logits_and_values

    return logits_and_values(model_or_function_of(agent), observations, masks) or (None, None)


def warn_if_unlike_training(agent: PolicyAgent, rules: Rules, fog: bool) -> None:
    warn_if_unlike(network_of(agent), agent.encoding, rules, fog)
