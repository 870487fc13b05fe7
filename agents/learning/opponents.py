"""Who the learner plays: bots, saved policies, and a league of its present and past selves."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from agents.registry import as_agent
from microrts_env import Rules
from microrts_env.bots.agent import compiled_form
from microrts_env.bots.interface import CompiledBot
from microrts_env.bots.lookup import name_of_agent
from microrts_env.bots.registry import parse_bot
from microrts_env.envs.pools import Pool, make_pool
from microrts_env.networks.unit_network import NetworkBot, UnitNetwork
from microrts_env.support.checks import real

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
_PAST_SELVES = 20  # over a run
_LATEST_SHARE = 0.5  # of the league's games, that are against the present weights
_RECENT_GAMES = 60  # about so many make a win rate
_LEAST_PRIORITY = 0.2  # of an opponent that is always beaten; one that always wins has 1 more


class PlayedGame(NamedTuple):
    opponent: str
    score: float
    """The learner's: 1 for a win, 0.5 for a draw."""
    decisions: int


class Opponents:
    """Each is drawn by its given weight times a priority, which is higher while it wins."""

    def __init__(self, given: Any, rules: Sequence[Rules]) -> None:
        self.weights: dict[str, float] = {}
        self.bots: dict[str, CompiledBot] = {}
        for opponent, weight in _weighted(given, rules):
            name = name_of_agent(opponent)
            if name != LEAGUE:
                bot = _bot(opponent, rules)
                if not isinstance(opponent, str) and self.bots.get(name, bot) != bot:
                    raise ValueError(f"two different opponents are both named {name}")
                self.bots[name] = bot
            weight = real(f"the weight of {name}", weight, 1e-6, 1e6)
            self.weights[name] = self.weights.get(name, 0.0) + weight
        self.names = list(self.weights)
        self.win_rates = dict.fromkeys(self.names, 0.0)
        """The learner's, against each."""
        self.games = dict.fromkeys(self.names, 0)
        self.past_selves: list[UnitNetwork] = []
        self._pool = self._prioritised()

    def start_round(self, latest: UnitNetwork, share: float) -> None:
        """Fix the chances and the league for a round. `share` is that of the budget spent."""
        self._latest = latest
        if LEAGUE in self.weights and share * _PAST_SELVES >= len(self.past_selves) + 1:
            self.past_selves.append(latest)
        self._pool = self._prioritised()

    def draw_name(self, rng: np.random.Generator) -> str:
        return self._pool.draw(rng)[0]

    def draw(self, rng: np.random.Generator) -> tuple[str, CompiledBot]:
        name = self.draw_name(rng)
        if name != LEAGUE:
            return name, self.bots[name]
        if not self.past_selves or rng.random() < _LATEST_SHARE:
            return name, NetworkBot(self._latest)
        return name, NetworkBot(self.past_selves[rng.integers(len(self.past_selves))])

    def record(self, games: Iterable[PlayedGame]) -> None:
        """Count the games into the win rates."""
        for name, score, _ in games:
            self.games[name] += 1
            averaged = min(self.games[name], _RECENT_GAMES)
            self.win_rates[name] += (score - self.win_rates[name]) / averaged

    def _prioritised(self) -> Pool[str]:
        weights = {
            name: weight * (_LEAST_PRIORITY + 1 - self.win_rates[name])
            for name, weight in self.weights.items()
        }
        return make_pool("opponents", weights, str, str)


def _weighted(given: Any, rules: Sequence[Rules]) -> list[tuple[Any, Any]]:
    """Read the argument `opponents`. In a list, each weighs as often as it occurs."""
    if given is None:
        defaults = DEFAULT_OPPONENTS.items()
        return [each for each in defaults if each[0] == LEAGUE or _can_play(each[0], rules)]
    if isinstance(given, Mapping):
        weighted = list(given.items())
    else:
        weighted = [(each, 1) for each in (given if isinstance(given, list | tuple) else [given])]
    if not weighted:
        raise ValueError("the list of opponents is empty")
    return weighted


def _can_play(name: str, rules: Sequence[Rules]) -> bool:
    """Whether a bot can play under all the rules. A rush needs the standard types."""
    try:
        for each in rules:
            parse_bot(name).check(each)
    except ValueError:
        return False
    return True


def _bot(opponent: Any, rules: Sequence[Rules]) -> CompiledBot:
    if (bot := compiled_form(as_agent(opponent))) is None:
        raise ValueError(
            f"{name_of_agent(opponent)} cannot be trained against here: only what runs compiled "
            f"can, which is the bots, scripts, the policies of a unit network, and {LEAGUE!r}. "
            "The envs take any agent"
        )
    for each in rules:
        bot.check(each)
    return bot
