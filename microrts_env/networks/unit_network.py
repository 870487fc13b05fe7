"""A trained network for each unit, as plain arrays and as a compiled bot."""

import functools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from microrts_env.bots.interface import CompiledBot
from microrts_env.encoding.encoding import Encoding, Observation, codec_of
from microrts_env.model.game import Game
from microrts_env.model.internal import buffer_of
from microrts_env.model.map import Map
from microrts_env.model.rules import Rules
from microrts_env.native.buffers import Buffer
from microrts_env.networks.fog_memory import MEMORY_WORDS
from microrts_env.networks.inference import take_turn, workspace_buffer
from microrts_env.networks.perceptron import MAX_LAYERS, MAX_WIDTH, Array, Layers, pack
from microrts_env.networks.training_conditions import warn_if_unlike
from microrts_env.support.checks import whole

_MAX_WEIGHT = 1e3  # far past any that training gives


class UnitNetwork:
    """A perceptron from a unit's row of an egocentric layout to its logits and, last, a value.

    `learned_under` is all the rules that it was trained with. If it `remembers`, its rows under fog
    also show the units that are out of sight; see fog_memory.py.
    """

    def __init__(
        self,
        encoding: Encoding,
        layers: Layers,
        learned_under: Sequence[Rules] = (),
        remembers: bool = False,
    ) -> None:
        if not codec_of(encoding).is_egocentric:
            raise ValueError("a unit network needs the egocentric layout")
        whole("the number of hidden layers", len(layers) - 1, 1, MAX_LAYERS)
        inputs = len(encoding.feature_names)
        for number, (weight, bias) in enumerate(layers):
            if number == len(layers) - 1:
                outputs = len(codec_of(encoding).choices) + 1
            else:
                outputs = whole("the width of a layer", bias.size, 1, MAX_WIDTH)
            if (weight.shape, bias.shape) != ((outputs, inputs), (outputs,)):
                raise ValueError(f"layer {number} does not have the shape {(outputs, inputs)}")
            if not all((np.abs(array) <= _MAX_WEIGHT).all() for array in (weight, bias)):
                raise ValueError(
                    f"layer {number} holds numbers that are not finite, or past {_MAX_WEIGHT:g}"
                )
            inputs = outputs
        self.encoding, self.learned_under = encoding, tuple(learned_under) or (encoding.rules,)
        self.remembers = remembers
        self.layers = [(np.array(w, np.float32), np.array(b, np.float32)) for w, b in layers]
        # Workspaces hold the addresses of these two, so they must live as long as the network.
        self.packed, self.spec = pack(self.layers), codec_of(encoding).spec

    @property
    def weights(self) -> dict[str, Array]:
        """The layers' arrays, by the names that files give them."""
        arrays = {}
        for number, (weight, bias) in enumerate(self.layers):
            arrays[f"{number}.weight"], arrays[f"{number}.bias"] = weight, bias
        return arrays

    def logits(self, observation: Observation) -> Array:
        """A row for each unit. This NumPy twin of the compiled form serves `probabilities`."""
        hidden = observation.astype(np.float32)
        for weight, bias in self.layers[:-1]:
            hidden = np.maximum(hidden @ weight.T + bias, 0)
        weight, bias = self.layers[-1]
        return (hidden @ weight.T + bias)[:, :-1]

    def __reduce__(self) -> tuple[Any, ...]:
        return UnitNetwork, (self.encoding, self.layers, self.learned_under, self.remembers)

    def __deepcopy__(self, memo: object) -> "UnitNetwork":
        return self


def layers_from(arrays: Mapping[str, Array]) -> Layers:
    """The inverse of `UnitNetwork.weights`."""
    names = [(f"{number}.weight", f"{number}.bias") for number in range(len(arrays) // 2)]
    if arrays.keys() != {name for pair in names for name in pair}:
        raise ValueError("its arrays are not a weight and a bias for each layer")
    return [(arrays[weight], arrays[bias]) for weight, bias in names]


@dataclass(frozen=True)
class NetworkBot(CompiledBot):
    """A unit network as a player. If `deterministic`, it takes the likeliest choice."""

    network: UnitNetwork
    deterministic: bool = False
    uses_memory: bool = True
    """A search turns this off, since its playouts are not one game."""

    take_turn = take_turn

    def __post_init__(self) -> None:
        """Its fields are no options, and are checked already."""

    def check(self, rules: Rules) -> None:
        codec_of(self.network.encoding).check_rules(rules)

    def expect(self, rules: Rules, fog: bool) -> None:
        warn_if_unlike(self.network, self.network.encoding, rules, fog)

    def memory_words(self, width: int, height: int) -> int:
        return MEMORY_WORDS if self.uses_memory and self.network.remembers else 0

    def workspace(self, rules: Rules, width: int, height: int) -> Buffer:
        network = self.network
        view_words = _game_words(rules, width, height) if network.encoding.fog else 0
        belief_words = _game_words(rules, width, height) if self.memory_words(width, height) else 0
        return workspace_buffer(
            network.packed,
            network.spec,
            self.deterministic,
            width,
            height,
            view_words,
            belief_words,
        )


@functools.lru_cache(maxsize=256)
def _game_words(rules: Rules, width: int, height: int) -> int:
    return len(buffer_of(Game(Map(width, height), rules, 0)))
