"""Who the learner plays: bots, saved policies, and a league of its present and past selves."""

import itertools
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from agents.registry import as_agent
from microrts_env import Rules
from microrts_env.bots.agent import compiled_form
from microrts_env.bots.interface import CompiledBot
from microrts_env.bots.lookup import name_of_agent
from microrts_env.bots.registry import parse_bot
from microrts_env.envs.pools import make_pool
from microrts_env.support.checks import real

if TYPE_CHECKING:  # it imports torch
    from agents.learning.learners import Snapshot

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
_LATEST_SHARE = 0.5  # of the league's samples, that are from games against the present weights
_RECENT_GAMES = 60  # about so many make a win ratio
_EVEN_GAMES = 4  # a new past self starts as if so many games against it had been even
_LEAST_PRIORITY = 0.2  # of an opponent that is always beaten; one that always wins has 1 more


class Opponent(NamedTuple):
    name: str
    past_self: int | None = None

    @property
    def is_latest_self(self) -> bool:
        """The learner then plays both seats, and learns from both."""
        return self.name == LEAGUE and self.past_self is None


class PlayedGame(NamedTuple):
    opponent: Opponent
    score: float
    """The learner's: 1 for a win, 0.5 for a draw."""
    decisions: int
    source: int = 0
    """The number of its map, or of its map's generator."""


@dataclass
class Standing:
    """How the learner does against one opponent."""

    win_rate: float = 0.0
    games: int = 0

    @property
    def priority(self) -> float:
        return _LEAST_PRIORITY + 1 - self.win_rate

    def add(self, games: int, total_score: float) -> None:
        for _ in range(games):
            self.games += 1
            self.win_rate += (total_score / games - self.win_rate) / min(self.games, _RECENT_GAMES)


class PastSelf(NamedTuple):
    network: "Snapshot"
    standing: Standing


class Opponents:
    """Each is drawn by its given weight times a priority, which is higher while it wins.

    The map on which it is met is drawn in the same way, from maps with these weights.
    """

    def __init__(
        self, given: Any, rules: Sequence[Rules], map_weights: Sequence[float] = (1,)
    ) -> None:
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
        self.standings = {name: Standing() for name in self.names}
        self._map_weights = map_weights
        self.by_map = {name: [Standing() for _ in map_weights] for name in self.names}
        self.past_selves: list[PastSelf] = []
        self.start_round()

    def start_round(self) -> None:
        """Fix the chances for a round."""
        weights = {name: self.weights[name] * self.standings[name].priority for name in self.names}
        self._pool = make_pool("opponents", weights, str, str)
        priorities = {
            number: each.standing.priority for number, each in enumerate(self.past_selves)
        }
        self._past_pool = make_pool("past selves", priorities, int) if priorities else None
        self._map_chances = {
            name: np.cumsum(np.multiply(self._map_weights, [each.priority for each in standings]))
            for name, standings in self.by_map.items()
        }

    def draw_map(self, rng: np.random.Generator, name: str) -> int:
        """The number of the map, or generator, on which to meet this opponent."""
        totals = self._map_chances[name]
        if len(totals) == 1:
            return 0
        return int(totals.searchsorted(rng.random() * totals[-1], "right"))

    def draw_name(self, rng: np.random.Generator) -> str:
        return self._pool.draw(rng)[0]

    def draw_self(self, rng: np.random.Generator) -> Opponent:
        """One of the league."""
        if self._past_pool and rng.random() >= _LATEST_SHARE:
            return Opponent(LEAGUE, self._past_pool.draw(rng)[0])
        return Opponent(LEAGUE)

    def draw(self, rng: np.random.Generator, of_league: Opponent | None = None) -> Opponent:
        """If it is of the league, it is the one that is given, or else any."""
        while (name := self.draw_name(rng)) == LEAGUE:
            opponent = of_league or self.draw_self(rng)
            # A game against itself gives the samples of two.
            if not opponent.is_latest_self or rng.random() < 0.5:
                return opponent
        return Opponent(name)

    def tally(self, games: Iterable[PlayedGame]) -> NDArray[np.float64]:
        """For each of `_all_standings`, its games and the learner's score in them."""
        tally = np.zeros((len(self._all_standings()), 2))
        maps_at = len(self.names) + len(self.past_selves)
        for (name, past_self), score, _, source in games:
            number = self.names.index(name)
            tally[number] += 1, score
            tally[maps_at + number * len(self._map_weights) + source] += 1, score
            if past_self is not None:
                tally[len(self.names) + past_self] += 1, score
        return tally

    def record(self, tally: NDArray[np.float64]) -> None:
        """Count a round's games into the win ratios."""
        for standing, (games, score) in zip(self._all_standings(), tally.tolist(), strict=True):
            standing.add(int(games), score)

    def _all_standings(self) -> list[Standing]:
        """Those of the names, of the past selves, and of each name on each map."""
        past = (each.standing for each in self.past_selves)
        return [*self.standings.values(), *past, *itertools.chain(*self.by_map.values())]

    def wants_past_self(self, share: float) -> bool:
        """Whether the league is due another, with this share of the budget spent."""
        is_due = len(self.past_selves) + 1 <= share * _PAST_SELVES < _PAST_SELVES
        return LEAGUE in self.weights and is_due

    def add_past_self(self, network: "Snapshot") -> None:
        self.past_selves.append(PastSelf(network, Standing(0.5, _EVEN_GAMES)))

    def thin_past_selves(self, share: float) -> None:
        """Keep only as many as this share of the budget is due, evenly spread."""
        count = len(self.past_selves)
        kept = min(int(share * _PAST_SELVES), count)
        self.past_selves = [self.past_selves[(n + 1) * count // kept - 1] for n in range(kept)]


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
