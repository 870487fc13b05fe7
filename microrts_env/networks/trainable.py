"""The unit network in torch: the twin of the compiled form that has gradients."""

import itertools
from collections.abc import Sequence

import torch
from torch import Tensor, nn

from microrts_env.encoding.encoding import Encoding, codec_of
from microrts_env.model.rules import Rules
from microrts_env.networks.perceptron import MAX_LAYERS, MAX_WIDTH
from microrts_env.networks.unit_network import UnitNetwork
from microrts_env.support.checks import whole

_HIGHEST_INPUT = 3  # a feature that can be higher is scaled down to this


class UnitModule(nn.Module):
    """Maps rows of an egocentric layout to the logits of their choices, and their values."""

    scale: Tensor

    def __init__(
        self, encoding: Encoding, hidden: Sequence[int], generator: torch.Generator | None = None
    ) -> None:
        super().__init__()
        whole("the number of hidden layers", len(hidden), 1, MAX_LAYERS)
        widths = [whole("the width of a layer", width, 1, MAX_WIDTH) for width in hidden]
        highest = torch.tensor(codec_of(encoding).byte_levels[2], dtype=torch.int64)
        self.register_buffer("scale", (_HIGHEST_INPUT / highest).clamp(max=1), persistent=False)
        sizes = [len(highest), *widths, len(codec_of(encoding).choices) + 1]
        self.weights, self.biases = nn.ParameterList(), nn.ParameterList()
        for number, (inputs, outputs) in enumerate(itertools.pairwise(sizes)):
            gain = 0.01 if number == len(widths) else 1.0
            self.weights.append(nn.init.orthogonal_(torch.empty(outputs, inputs), gain, generator))
            self.biases.append(torch.zeros(outputs))

    def _layers(self) -> list[tuple[Tensor, Tensor]]:
        """The weights and biases. The scale goes into the first, which is cheaper than the rows."""
        first, *others = self.weights
        return list(zip([first * self.scale, *others], self.biases, strict=True))

    def forward(
        self, rows: Tensor, precision: torch.dtype = torch.float32
    ) -> tuple[Tensor, Tensor]:
        *hidden_layers, last = ((w.to(precision), b.to(precision)) for w, b in self._layers())
        hidden = rows.to(precision)
        for layer in hidden_layers:
            hidden = nn.functional.linear(hidden, *layer).relu_()
        outputs = nn.functional.linear(hidden, *last).float()
        return outputs[..., :-1], outputs[..., -1]

    def to_network(
        self, encoding: Encoding, learned_under: Sequence[Rules] = (), remembers: bool = False
    ) -> UnitNetwork:
        layers = [
            (w.contiguous().numpy(force=True), b.numpy(force=True)) for w, b in self._layers()
        ]
        return UnitNetwork(encoding, layers, learned_under, remembers)

    @classmethod
    def from_network(cls, network: UnitNetwork) -> "UnitModule":
        widths = [len(bias) for _, bias in network.layers[:-1]]
        module = cls(network.encoding, widths, torch.Generator())
        with torch.no_grad():
            for number, (weight, bias) in enumerate(network.layers):
                module.weights[number].copy_(torch.tensor(weight))
                module.biases[number].copy_(torch.tensor(bias))
            module.weights[0].div_(module.scale)
        return module
