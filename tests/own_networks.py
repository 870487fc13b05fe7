"""Torch modules as a user would write them. A sample in tests/data holds the weights of `Small`."""

import torch
from torch import nn


class Small(nn.Module):
    """For any layout but gridnet: the same few weights for each row or cell."""

    def __init__(self, encoding, width=8):
        super().__init__()
        self.in_planes = encoding.layout in ("grid", "sequential")
        self.is_sequential = encoding.layout == "sequential"
        self.first = nn.Linear(len(encoding.feature_names), width)
        self.norm = nn.BatchNorm1d(width)
        self.dropout = nn.Dropout()
        self.last = nn.Linear(width, len(encoding.choices) + 1)

    def hidden(self, observations):
        rows = observations.flatten(2).mT if self.in_planes else observations
        return self.dropout(self.norm(self.first(rows).mT).mT.tanh())

    def forward(self, observations):
        outputs = self.last(self.hidden(observations))
        if self.is_sequential:
            outputs = outputs.mean(dim=1, keepdim=True)
        return outputs[..., :-1], outputs[..., -1]


class Pooling(Small):
    """Its value is a mean over all rows, the empty ones too."""

    def forward(self, observations):
        logits, values = super().forward(observations)
        return logits, values.mean(dim=1)


class Gated(Small):
    """It mixes all rows through a gate that starts shut."""

    def __init__(self, encoding):
        super().__init__(encoding)
        self.gate = nn.Parameter(torch.zeros(()))

    def hidden(self, observations):
        hidden = super().hidden(observations)
        return hidden + self.gate * hidden.mean(dim=1, keepdim=True)


class Placed(Small):
    """A row's place matters to it."""

    def hidden(self, observations):
        return super().hidden(observations) + torch.arange(observations.shape[1])[:, None]


class Transformer(Small):
    """Torch's own attention, which takes another path when it is evaluated without gradients."""

    def __init__(self, encoding):
        super().__init__(encoding)
        layer = nn.TransformerEncoderLayer(8, 2, 16, batch_first=True)
        self.encoder = nn.TransformerEncoder(layer, 2, enable_nested_tensor=False)

    def hidden(self, observations):
        is_empty = ~observations.any(dim=2)
        return self.encoder(super().hidden(observations), src_key_padding_mask=is_empty)


class Flat(nn.Module):
    """It takes only whole observations, and gives flat logits and no values."""

    def __init__(self, encoding):
        super().__init__()
        self.first = nn.LazyLinear(4)
        self.last = nn.Linear(4, int(encoding.action_space().nvec.sum()))

    def forward(self, observations):
        return self.last(self.first(observations.flatten(1)))
