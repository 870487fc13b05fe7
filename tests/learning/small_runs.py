"""Small networks and runs for the tests of training. Importing this needs the extra `train`."""

import contextlib

import numpy as np
import torch
from torch import nn

from agents.learning import training
from agents.learning.collectors import Round, make_collector
from agents.policy import network_of

SMALL = {"batch": 512, "minibatch": 128, "max_cycles": 400, "teacher": "light"}


def weights(result):
    return np.concatenate([array.ravel() for array in network_of(result.agent).weights.values()])


def new_run(map="basesWorkers8x8", opponents=None, **keywords):
    given = {
        name: keywords.pop(name, None)
        for name in ("network", "rewards", "potential", "map_teachers")
    }
    settings = {"steps": 1000, "threads": 1, "teacher": "light"} | keywords
    arguments = training._Arguments(map, None, opponents, None, **given, settings=settings)
    return training._make_run(arguments)


def collect(run, samples, seed=0):
    wanted = Round(samples, run.teacher_bot, run.teacher == "search", False, [seed], lambda: False)
    with contextlib.closing(make_collector(run)) as collector:
        return collector.collect(wanted)


class EachRow(nn.Module):
    """A row's outputs depend on that row alone."""

    def __init__(self, encoding):
        super().__init__()
        self.hidden = nn.Linear(len(encoding.feature_names), 32)
        self.last = nn.Linear(32, len(encoding.choices) + 1)

    def features(self, observations):
        return self.hidden(observations.clamp(max=3)).relu()

    def forward(self, observations):
        outputs = self.last(self.features(observations))
        return outputs[..., :-1], outputs[..., -1]


class EarlierRows(EachRow):
    """A row sees those before it, so the empty ones at the end do not matter."""

    def features(self, observations):
        return super().features(observations).cumsum(dim=1).tanh()


class AllRows(EachRow):
    """It has one value for a state, to which the empty rows add too."""

    def forward(self, observations):
        logits, values = super().forward(observations)
        return logits.flatten(1), values.mean(dim=1)


class Convolution(nn.Module):
    def __init__(self, encoding):
        super().__init__()
        self.hidden = nn.Conv2d(len(encoding.feature_names), 8, 3, padding=1)
        self.last = nn.Linear(8, len(encoding.choices) + 1)

    def forward(self, observations):
        cells = self.hidden(observations.clamp(max=3)).relu().flatten(2).transpose(1, 2)
        outputs = self.last(cells)
        return outputs[..., :-1], outputs[..., -1].mean(dim=1)


class WithState(EachRow):
    """It has all that a checkpoint could miss: buffers, chance, and weights that never change."""

    def __init__(self, encoding):
        super().__init__(encoding)
        self.norm, self.dropout = nn.BatchNorm1d(32), nn.Dropout(0.1)
        self.unused = nn.Parameter(torch.ones(3))
        self.hidden.bias.requires_grad = False

    def features(self, observations):
        hidden = super().features(observations)
        return self.dropout(self.norm(hidden.flatten(0, 1)).view_as(hidden))


NETWORKS = [
    (EachRow, "egocentric"),
    (EarlierRows, "egocentric"),
    (EachRow, "units"),
    (EarlierRows, "units"),
    (AllRows, "units"),
    (Convolution, "grid"),
]
