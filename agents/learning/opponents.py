"""Who the learner plays: scripts and its own past selves, the ones that it loses to more often."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from agents.registry import as_agent
from microrts_env import Rules
from microrts_env.bots.agent import compiled_form
from microrts_env.bots.interface import CompiledBot
from microrts_env.bots.registry import parse_bot
from microrts_env.networks.unit_network import NetworkBot, UnitNetwork
from microrts_env.support.checks import instance, real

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
_MEMORY = 60  # games, about, that a win rate is the mean of
_LEAST_NEED = 0.2  # of an opponent that is always beaten; one that always wins has 1 more


class Played(NamedTuple):
    opponent: str
    score: float
    """1 for a win, 0.5 for a draw."""
    decisions: int


class Opponents:
    def __init__(
        self, given: Mapping[str, float] | Sequence[str] | str | None, rules: Sequence[Rules]
    ) -> None:
        self.weights = _weights(given, rules)
        self.bots = {name: _bot(name, rules) for name in self.weights if name != LEAGUE}
        self.win_rates = dict.fromkeys(self.weights, 0.0)
        self.games = dict.fromkeys(self.weights, 0)
        self.past_selves: list[UnitNetwork] = []
        self._weigh()

    def prepare(self, latest: UnitNetwork, progress: float) -> None:
        """Before each round of games."""
        self._latest = latest
        if LEAGUE in self.weights and progress * _SNAPSHOTS >= len(self.past_selves) + 1:
            self.past_selves.append(latest)
        self._weigh()

    def _weigh(self) -> None:
        needs = [w * (_LEAST_NEED + 1 - self.win_rates[name]) for name, w in self.weights.items()]
        self._bounds = np.cumsum(needs)

    def draw_name(self, random: np.random.Generator) -> str:
        return list(self.weights)[self._bounds.searchsorted(random.random() * self._bounds[-1])]

    def draw(self, random: np.random.Generator) -> tuple[str, CompiledBot]:
        if (name := self.draw_name(random)) != LEAGUE:
            return name, self.bots[name]
        if not self.past_selves or random.random() < 0.5:
            return name, NetworkBot(self._latest)
        return name, NetworkBot(self.past_selves[random.integers(len(self.past_selves))])

    def note(self, games: Iterable[Played]) -> None:
        for name, score, *_ in games:
            self.games[name] += 1
            self.win_rates[name] += (score - self.win_rates[name]) / min(self.games[name], _MEMORY)


def _weights(given: Any, rules: Sequence[Rules]) -> dict[str, float]:
    if given is None:
        return {name: w for name, w in DEFAULT_OPPONENTS.items() if _can_play(name, rules)}
    if not isinstance(given, Mapping):
        names = given if isinstance(given, list | tuple) else [given]
        given = {instance("an opponent's name", name, str): names.count(name) for name in names}
    if not given:
        raise ValueError("the list of opponents is empty")
    return {
        instance("an opponent's name", name, str): real(f"the weight of {name}", weight, 1e-6, 1e6)
        for name, weight in given.items()
    }


def _can_play(name: str, rules: Sequence[Rules]) -> bool:
    """A rush needs the standard types."""
    try:
        for each in rules if name != LEAGUE else ():
            parse_bot(name).check(each)
    except ValueError:
        return False
    return True


def _bot(name: str, rules: Sequence[Rules]) -> CompiledBot:
    if (bot := compiled_form(as_agent(name))) is None:
        raise ValueError(
            f"{name} cannot be trained against here: only what runs compiled can, which is the "
            f"bots, the policies of a unit network, and {LEAGUE!r}. The envs take any agent"
        )
    for each in rules:
        bot.check(each)
    return bot
