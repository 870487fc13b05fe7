"""The built-in perceptron, written as a network of your own. Copy it, and change it.

microrts train --network perceptron:Perceptron --out mine.npz
microrts play policy:path=mine.npz,network=perceptron:Perceptron worker-rush
"""

import torch
from torch import Tensor, nn

import agents
from microrts_env import Encoding


class Perceptron(nn.Module):
    """Maps each unit's row of the egocentric layout to its logits and its value."""

    scale: Tensor

    def __init__(self, encoding: Encoding, width: int = 128) -> None:
        super().__init__()
        highest = torch.tensor(encoding.observation_space().high[0])
        self.register_buffer("scale", (3 / highest).clamp(max=1))  # so that no input is above 3
        self.first = linear(len(encoding.feature_names), width)
        self.second = linear(width, width)
        self.last = linear(width, len(encoding.choices) + 1, gain=0.01)

    def forward(self, observations: Tensor) -> tuple[Tensor, Tensor]:
        hidden = self.first(observations * self.scale).relu()
        outputs = self.last(self.second(hidden).relu())
        return outputs[..., :-1], outputs[..., -1]


def linear(inputs: int, outputs: int, gain: float = 1.0) -> nn.Linear:
    layer = nn.Linear(inputs, outputs)
    nn.init.orthogonal_(layer.weight, gain)
    nn.init.zeros_(layer.bias)
    return layer


if __name__ == "__main__":
    encoding = Encoding(8, 8, "egocentric")
    untrained = agents.PolicyAgent(Perceptron(encoding), encoding)
    print(agents.play(untrained, "random", games=2, seed=0, max_cycles=500).tally())
