"""What is trained: the built-in perceptron, or a user's torch module."""

import abc
import dataclasses
import functools
from collections.abc import Sequence
from typing import Any

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor, nn

from agents.learning.batches import Batch, gather_observations
from agents.learning.hyperparameters import TrainSettings
from agents.learning.losses import OPTION
from agents.learning.perceptron_gradients import LAYER, TILE, backpropagate
from agents.learning.training_maps import TrainingMaps
from microrts_env import Encoding, Rules
from microrts_env.encoding.encoding import codec_of
from microrts_env.native.buffers import Buffer, Records, aligned_bytes
from microrts_env.native.callbacks import address_of
from microrts_env.native.vectors import BLOCK
from microrts_env.networks.module_network import ModuleNetwork
from microrts_env.networks.modules import (
    NetworkLike,
    Weights,
    load_weights,
    make_module,
    name_of_network,
    require_storable,
    run_module,
    weights_of,
)
from microrts_env.networks.perceptron import padded
from microrts_env.networks.rows_needed import Rows, rows_needed
from microrts_env.networks.trainable import UnitModule
from microrts_env.networks.unit_network import UnitNetwork, layers_from

Snapshot = UnitNetwork | ModuleNetwork
"""A learner's weights at one moment, in the form that plays and is saved."""
_MOST_KERNEL_THREADS, _MOST_KERNEL_WEIGHTS = 2, 2**17


class Learner(abc.ABC):
    module: nn.Module
    rows_needed: Rows
    kernel: "PerceptronKernel | None" = None
    """If it has one, that gives its gradients in place of torch."""

    def __init__(self, encoding: Encoding, learned_under: Sequence[Rules]) -> None:
        self.encoding, self.learned_under = encoding, learned_under
        codec = codec_of(encoding)
        self.choices = len(codec.choices)
        self.is_grid = encoding.layout == "grid"
        self.most_rows = 1 if self.is_grid else encoding.max_units
        self.row_bytes = codec.observation_bytes // self.most_rows
        _, bytes_of_zero, _ = codec.byte_levels
        self._empty_row = bytes_of_zero.astype(np.uint8)

    def observations(
        self, rows: NDArray[np.uint8], samples: Records, indices: Buffer, count: int
    ) -> Tensor:
        """Those of some samples, with the rows that the module needs, repeated up to `count`."""
        height = 1 if self.rows_needed is Rows.OWN else self.most_rows
        if self.rows_needed is Rows.USED:
            height = int(samples["rows"][indices].max())
        out = np.empty((count, height, self.row_bytes), np.uint8)
        gather_observations(rows, samples, indices, self._empty_row, out)
        if self.is_grid:
            out = out.reshape(count, *codec_of(self.encoding).observation_shape)
        return torch.from_numpy(out)

    @abc.abstractmethod
    def outputs(self, observations: Tensor) -> tuple[Tensor, Tensor]:
        """Logits by observation, actor and choice, and values by the first two, with gradients."""

    @abc.abstractmethod
    def snapshot(self) -> Snapshot: ...

    @abc.abstractmethod
    def snapshot_of(self, weights: Weights) -> Snapshot:
        """The inverse of a snapshot's `weights`."""


class PerceptronLearner(Learner):
    module: UnitModule
    rows_needed = Rows.OWN

    def __init__(
        self,
        encoding: Encoding,
        learned_under: Sequence[Rules],
        settings: TrainSettings,
        start: UnitNetwork | None,
    ) -> None:
        super().__init__(encoding, learned_under)
        if start:
            self.module = UnitModule.from_network(start)
        else:
            generator = torch.Generator().manual_seed(settings.seed)
            self.module = UnitModule(encoding, settings.hidden_widths, generator)
        self._remembers = settings.fog_share > 0 or (start is not None and start.remembers)
        self._device = torch.device(settings.device)
        self._precision = torch.bfloat16 if _has_fast_bfloat16(self._device) else torch.float32
        self.module.to(self._device)
        if _suits_the_kernel(self.module, settings):
            self.kernel = PerceptronKernel(self.module)

    def outputs(self, observations: Tensor) -> tuple[Tensor, Tensor]:
        logits, values = self.module(observations[:, 0].to(self._device), self._precision)
        return logits[:, None], values[:, None]

    def snapshot(self) -> UnitNetwork:
        return self.module.to_network(self.encoding, self.learned_under, self._remembers)

    def snapshot_of(self, weights: Weights) -> UnitNetwork:
        return UnitNetwork(self.encoding, layers_from(weights), remembers=self._remembers)


class PerceptronKernel:
    """Calls `backpropagate` on a module's own weights and gradients, which it lays out for that."""

    def __init__(self, module: UnitModule) -> None:
        self._module, self._scratch = module, list[Buffer]()  # the kernel has their addresses
        for weight in list(module.weights)[:-1]:
            weight.data = weight.data.T.contiguous().T
        most = max(TILE, *(max(weight.shape) for weight in module.weights))
        self._arguments: tuple[Any, ...] = (
            module.scale.numpy(),
            np.zeros((TILE, padded(len(module.scale))), np.uint8),
            np.empty((TILE, len(module.biases[-1]) - 1), np.bool_),
            np.empty(most, np.int32),
            np.empty(most, np.float32),
            np.empty(most, OPTION),
        )

    @functools.cached_property
    def _layers(self) -> Records:
        """Made at the first call, when the optimiser has given each weight its gradient."""
        layers = []
        for weight, bias in zip(self._module.weights, self._module.biases, strict=True):
            outputs, inputs = weight.shape
            sizes = 4 * TILE * outputs, 4 * TILE * outputs, 8 * inputs
            scratch = [aligned_bytes(size)[1].view(np.int64) for size in sizes]
            self._scratch += scratch
            addresses = [each.data_ptr() for each in (weight, bias, weight.grad, bias.grad)]
            layers.append((inputs, outputs, *addresses, *map(address_of, scratch)))
        return np.array(layers, LAYER)

    def backpropagate(
        self, batch: Batch, indices: Buffer, objective: Records, totals: NDArray[np.float64]
    ) -> None:
        arrays = batch.rows, batch.samples, batch.masks, batch.visit_shares
        backpropagate(objective, *arrays, indices, self._layers, totals, *self._arguments)


def _suits_the_kernel(module: UnitModule, settings: TrainSettings) -> bool:
    """Torch is quicker on a GPU, on many threads, and for weights that overflow a core's cache."""
    return (
        settings.device == "cpu"
        and settings.threads <= _MOST_KERNEL_THREADS
        and sum(weight.numel() for weight in module.weights) <= _MOST_KERNEL_WEIGHTS
        and all(len(bias) % BLOCK == 0 for bias in list(module.biases)[:-1])
    )


class ModuleLearner(Learner):
    def __init__(
        self,
        encoding: Encoding,
        learned_under: Sequence[Rules],
        settings: TrainSettings,
        start: Snapshot | None,
        network: NetworkLike,
        first_observation: NDArray[np.uint8],
    ) -> None:
        super().__init__(encoding, learned_under)
        self.name = name_of_network(network)
        self.module = make_module(network, encoding, settings.seed).eval()
        # A first call shows a wrong shape before anything is written, and fills lazy layers.
        with torch.random.fork_rng([]), torch.no_grad():
            torch.default_generator.manual_seed(settings.seed)
            self.outputs(torch.from_numpy(np.stack([first_observation] * 2)))
        if start:
            load_weights(self.module, start.weights)
        require_storable(weights_of(self.module))
        dtypes = {each.dtype for each in self.module.parameters() if each.requires_grad}
        if dtypes != {torch.float32}:
            raise TypeError(f"{self.name} must have weights to train, and all of float32")
        self.rows_needed = rows_needed(self.module, encoding)
        self.module.to(settings.device)

    def outputs(
        self, observations: Tensor, module: nn.Module | None = None
    ) -> tuple[Tensor, Tensor]:
        """Those of `module` if it is given, which is that of a snapshot."""
        module = self.module if module is None else module
        logits, values = run_module(module, self.encoding, observations)
        if values is None:
            raise ValueError(f"to be trained, {self.name} must return the tuple (logits, values)")
        return logits, values

    def snapshot(self) -> ModuleNetwork:
        return ModuleNetwork(self.module, self.encoding, self.learned_under).frozen()

    def snapshot_of(self, weights: Weights) -> ModuleNetwork:
        snapshot = self.snapshot()
        load_weights(snapshot.module, weights)
        return snapshot


def make_learner(
    settings: TrainSettings, maps: TrainingMaps, network: NetworkLike | None, start: Snapshot | None
) -> Learner:
    """`start` is a network to train further; without one, the weights are random."""
    _check_device(settings.device)
    encoding = _encoding(settings, maps, start)
    learned_under = list(dict.fromkeys([*(start.learned_under if start else ()), *maps.rules]))
    if network is None:
        assert not isinstance(start, ModuleNetwork)
        return PerceptronLearner(encoding, learned_under, settings, start)
    observation, _ = encoding.observe(maps.first_games[0], 0)
    return ModuleLearner(encoding, learned_under, settings, start, network, observation)


def as_array(output: Tensor) -> NDArray[np.float32]:
    """A module's output as the kernels take it."""
    return np.ascontiguousarray(output.float().numpy(force=True))


def _encoding(settings: TrainSettings, maps: TrainingMaps, start: Snapshot | None) -> Encoding:
    layout = start.encoding.layout if start else settings.layout
    # The layouts of rows fit every map, whatever size they are given.
    width, height = maps.largest_size() if layout == "grid" else (8, 8)
    if start:
        encoding = dataclasses.replace(start.encoding, fog=settings.fog)
        if layout == "grid" and (width > encoding.width or height > encoding.height):
            raise ValueError(
                f"the maps are up to {width}x{height}, but `start` is for maps up to "
                f"{encoding.width}x{encoding.height}"
            )
    else:
        plain = Encoding(width, height, layout, maps.rules[0], settings.fog)
        encoding = dataclasses.replace(
            plain, mirror=True, max_units=settings.max_units, compact=True
        )
    for rules in maps.rules:
        codec_of(encoding).check_rules(rules)
    return encoding


def _check_device(name: str) -> None:
    try:
        torch.zeros(1, device=name).cpu()
    except (RuntimeError, AssertionError, ImportError) as error:
        cause = str(error).partition("\n")[0][:200]
        raise ValueError(f"torch cannot use the device {name!r}: {cause}") from None


def _has_fast_bfloat16(device: torch.device) -> bool:
    """Without instructions for it, it is far slower than float32."""
    has_instructions = getattr(torch.cpu, "_is_avx512_bf16_supported", lambda: False)()
    return device.type == "cpu" and bool(has_instructions)
