"""A network in which a player's units attend to each other before they choose.

microrts train --network attention:UnitAttention --out mine.npz
microrts play policy:path=mine.npz,network=attention:UnitAttention worker-rush
"""

import torch
from torch import Tensor, nn

import agents
from microrts_env import Encoding


class UnitAttention(nn.Module):
    """One layer of attention over the rows of an observation.

    In the egocentric layout those are the player's idle units, which choose at the same moment.
    In the units layout they are all units, the enemy's too.
    """

    scale: Tensor

    def __init__(self, encoding: Encoding, width: int = 64, heads: int = 2) -> None:
        super().__init__()
        highest = torch.tensor(encoding.observation_space().high[0])
        scale = (3 / highest).clamp(max=1) if encoding.compact else torch.ones(len(highest))
        self.register_buffer("scale", scale)
        self.type_columns = [
            index for index, name in enumerate(encoding.feature_names) if name.startswith("type_")
        ]
        self.heads = heads
        self.embed = nn.Linear(len(encoding.feature_names), width)
        self.queries_keys_values = nn.Linear(width, 3 * width)
        self.mix = nn.Linear(2 * width, width)
        self.last = nn.Linear(width, len(encoding.choices) + 1)
        nn.init.orthogonal_(self.last.weight, 0.01)

    def forward(self, observations: Tensor) -> tuple[Tensor, Tensor]:
        own = self.embed(observations * self.scale).relu()  # (states, rows, width)
        # Only a unit has a type. Nobody attends to an empty row, so those can be left out.
        is_unit = observations[..., self.type_columns].any(dim=2)
        ignored = torch.where(is_unit, 0.0, -1e4).to(own.dtype)[:, None, None, :]
        by_head = self.queries_keys_values(own).unflatten(2, (3, self.heads, -1))
        queries, keys, values = by_head.permute(2, 0, 3, 1, 4)  # (states, heads, rows, size)
        others = nn.functional.scaled_dot_product_attention(queries, keys, values, ignored)
        hidden = self.mix(torch.cat([own, others.transpose(1, 2).flatten(2)], dim=2)).relu()
        outputs = self.last(hidden)
        return outputs[..., :-1], outputs[..., -1]


if __name__ == "__main__":
    encoding = Encoding(8, 8, "egocentric")
    untrained = agents.PolicyAgent(UnitAttention(encoding), encoding)
    print(agents.play(untrained, "random", games=2, seed=0, max_cycles=500).tally())
