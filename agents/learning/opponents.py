"""Who the learner plays: scripts and its own past selves, the ones that it loses to more often."""

from collections.abc import Iterable, Mapping

import numpy as np

from agents.learning.collector import Played
from microrts_env.bots.interface import CompiledBot
from microrts_env.networks.unit_network import NetworkBot, UnitNetwork

LEAGUE = "league"
DEFAULT_OPPONENTS = {
    "random-biased": 0.5,
    "worker-rush": 1.0,
    "light-rush": 1.0,
    "heavy-rush": 1.0,
    "ranged-rush": 1.0,
    "tactician": 1.5,
    "tactician:script=random": 4.0,
    LEAGUE: 3.0,
}
_SNAPSHOTS = 20  # over a run
_MEMORY = 200  # games, about, that a score is the mean of
_LEAST_NEED = 0.2  # of an opponent that is always beaten; one that always wins has 1 more


class Opponents:
    def __init__(self, bots: Mapping[str, CompiledBot], weights: Mapping[str, float]) -> None:
        self._bots, self._weights = bots, weights
        self.scores = dict.fromkeys(weights, 0.0)
        self.games = dict.fromkeys(weights, 0)
        self.past_selves: list[UnitNetwork] = []

    def prepare(self, latest: UnitNetwork, progress: float) -> None:
        """Before each round of games."""
        self._latest = latest
        if LEAGUE in self._weights and progress * _SNAPSHOTS >= len(self.past_selves) + 1:
            self.past_selves.append(latest)
        needs = [w * (_LEAST_NEED + 1 - self.scores[name]) for name, w in self._weights.items()]
        self._bounds = np.cumsum(needs)

    def draw(self, random: np.random.Generator) -> tuple[str, CompiledBot]:
        name = list(self._weights)[
            self._bounds.searchsorted(random.random() * self._bounds[-1], "right")
        ]
        if name != LEAGUE:
            return name, self._bots[name]
        if not self.past_selves or random.random() < 0.5:
            return name, NetworkBot(self._latest)
        return name, NetworkBot(self.past_selves[random.integers(len(self.past_selves))])

    def note(self, games: Iterable[Played]) -> None:
        for name, score, *_ in games:
            self.games[name] += 1
            self.scores[name] += (score - self.scores[name]) / min(self.games[name], _MEMORY)
