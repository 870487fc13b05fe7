"""Learned policies as agents."""

import copy
import functools
import os
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from microrts_env import Action, Encoding, Game
from microrts_env.formats.files import as_path
from microrts_env.networks.convolutional import Network
from microrts_env.support.checks import flag, instance, seed_word, show
from microrts_env.support.locks import synchronised

SHIPPED = Path(__file__).with_name("policies") / "ppo-8x8.npz"
OPTIONS = {
    "path": "a file from microrts_env.sb3.save_policy (default: the shipped 8x8 policy)",
    "deterministic": "take the likeliest action instead of sampling as in training",
    "unpickle": "the file is from Stable-Baselines3's model.save, and may run code",
}


class PolicyAgent:
    """Plays a Stable-Baselines3 model, or a function from `(observation, mask)` to an action.

    A model knows its encoding. For a function, pass the `encoding` of the env that it is for.
    It follows a model as that learns; as an env's opponent, it keeps the weights of that moment.
    """

    _is_frozen = False

    def __init__(
        self,
        policy: Any,
        encoding: Encoding | None = None,
        *,
        deterministic: bool = False,
        seed: int | None = None,
    ) -> None:
        self._choose: Callable[..., Any]
        carried: Encoding | None
        if isinstance(policy, Network):
            self._choose, carried = policy, policy.encoding
        elif hasattr(policy, "predict") and hasattr(policy, "action_space"):
            from microrts_env.sb3.models import encoding_of, predict

            self._choose = functools.partial(predict, policy)
            carried = encoding_of(policy)
        elif callable(policy):
            self._choose, carried = functools.partial(_call, policy), None
        else:
            raise TypeError(
                f"a policy is a Stable-Baselines3 model or a function, not {show(policy)}. "
                "PolicyAgent.load opens a file"
            )
        if encoding is None and carried is None:
            raise ValueError("this policy does not know its layout: pass encoding=env.encoding")
        self.encoding = instance("encoding", encoding or carried, Encoding)
        self.deterministic = flag("deterministic", deterministic)
        self._first_word = seed_word(seed)
        self.reset()

    @classmethod
    def load(
        cls,
        path: str | os.PathLike[str] = SHIPPED,
        *,
        deterministic: bool = False,
        unpickle: bool = False,
        seed: int | None = None,
    ) -> "PolicyAgent":
        """Without a path, the policy that comes with the package."""
        if flag("unpickle", unpickle):
            from microrts_env.sb3.models import unpickle_model

            return cls(unpickle_model(path), deterministic=deterministic, seed=seed)
        return cls(Network.load(as_path(path)), deterministic=deterministic, seed=seed)

    @synchronised
    def reset(self, seed: int | None = None) -> None:
        """Be as new, with this seed or else the last one given."""
        if seed is not None:
            self._first_word = seed_word(seed)
        self._random = np.random.default_rng(self._first_word)

    @synchronised
    def act(self, game: Game, player: int) -> dict[int, Action]:
        self.encoding._check_fit(game)
        game = game.clone()  # another thread may change it
        if game.done or not game.idle_units(player):
            return {}
        if not self.encoding._is_sequential:
            return self._orders(game, player)
        orders: dict[int, Action] = {}
        known = game.view(player) if self.encoding.fog else game
        while known._is_deciding(player):
            order = self._orders(known, player)
            known.issue(player, order)
            orders |= order
        return orders

    def _orders(self, game: Game, player: int) -> dict[int, Action]:
        observation, mask = self.encoding.observe(game, player)
        action = self._choose(observation, mask, None if self.deterministic else self._random)
        return self.encoding.to_orders(game, player, action)

    def _frozen(self) -> "PolicyAgent":
        """This agent or, if it follows a model that may go on learning, a copy that does not."""
        return copy.deepcopy(self) if self._follows_model else self

    @property
    def _follows_model(self) -> bool:
        return getattr(self._choose, "func", _call) is not _call and not self._is_frozen

    def __deepcopy__(self, memo: dict[int, Any]) -> "PolicyAgent":
        """A copy keeps a model's weights as they are now. Copies of that copy share them."""
        twin = copy.copy(self)
        twin._random = copy.deepcopy(self._random)
        if self._follows_model:
            from microrts_env.sb3.models import frozen_copy, predict

            (model,) = self._choose.args  # type: ignore[attr-defined]
            twin._choose, twin._is_frozen = functools.partial(predict, frozen_copy(model)), True
        return twin


def _call(policy: Callable[..., Any], observation: Any, mask: Any, random: object) -> Any:
    return policy(observation, mask)
