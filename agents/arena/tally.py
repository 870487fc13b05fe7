"""Wins, draws and losses, the score that they make, and their tables in a notebook."""

import collections
import itertools
import math
from collections.abc import Hashable, Iterable, Iterator, Sequence
from typing import Any, NamedTuple, TypeVar

from microrts_env.render.notebook import html_table
from microrts_env.support.checks import whole

Z_95 = 1.959964
"""The standard deviations that a normal 95% interval reaches to each side."""
_COLUMNS = "wins", "draws", "losses", "win ratio", "95% interval", "distinct games"


class _Counts(NamedTuple):
    wins: int
    draws: int
    losses: int
    time_limit_draws: int = 0
    """Those of the draws that reached the cycle limit."""


class Tally(_Counts):
    """A named tuple of the four counts, which also knows how many of its games were distinct."""

    _repeats = 0  # no field, since programs unpack a tally

    @property
    def distinct(self) -> int:
        """The games, without those that repeated another. Deterministic agents repeat a game."""
        return self.games - self._repeats

    def __repr__(self) -> str:
        return super().__repr__() + (f" of {self.distinct} distinct" if self._repeats else "")

    @property
    def games(self) -> int:
        """The number of games: wins, draws and losses together."""
        return self.wins + self.draws + self.losses

    @property
    def win_ratio(self) -> float:
        """The share of games won, with a draw as half. Without games it is NaN."""
        return (self.wins + self.draws / 2) / self.games if self.games else math.nan

    @property
    def interval(self) -> tuple[float, float]:
        """Wilson's 95% interval of the win ratio, for the distinct games. Draws leave it wide."""
        if not self.games:
            return 0.0, 1.0
        ratio, weight = self.win_ratio, Z_95**2 / self.distinct
        middle = (ratio + weight / 2) / (1 + weight)
        reach = math.sqrt(weight * ratio * (1 - ratio) + weight**2 / 4) / (1 + weight)
        return max(min(middle - reach, ratio), 0), min(max(middle + reach, ratio), 1)


def tally_of(games: Iterable[tuple[int, int | None, bool]]) -> Tally:
    """Each game is given as our seat, the winner's, and whether it reached the cycle limit."""
    wins = draws = losses = time_limit_draws = 0
    for seat, winner, at_time_limit in games:
        if winner is None:
            draws += 1
        elif winner == seat:
            wins += 1
        else:
            losses += 1
        time_limit_draws += at_time_limit
    return Tally(wins, draws, losses, time_limit_draws)


class Counted(NamedTuple):
    """A game as `tally_with_repeats` takes it."""

    seat: int
    winner: int | None
    at_time_limit: bool
    circumstances: Hashable
    """Whatever else tells games apart, such as the opponent, the map and the length."""
    end_key: Hashable | None
    """Of its last state. Without one, it is taken to repeat any game that is otherwise alike."""


def tally_with_repeats(games: Iterable[Counted]) -> Tally:
    """A tally that also knows how many of its games were distinct."""
    listed, keys = list(games), collections.defaultdict(set)
    for game in listed:
        keys[game.seat, game.winner, game.circumstances].add(game.end_key)
    distinct = sum(max(len(each - {None}), 1) for each in keys.values())
    return _with_distinct(tally_of(game[:3] for game in listed), distinct)


def _with_distinct(tally: Tally, distinct: int) -> Tally:
    tally._repeats = tally.games - distinct
    return tally


class WithEndKeys:
    """A result that may know the key of each game's last state. One that a user makes does not."""

    games: tuple[Any, ...]
    _end_keys: Sequence[Hashable] = ()

    def _keyed_games(self) -> Iterator[tuple[Any, Hashable | None]]:
        return itertools.zip_longest(self.games, self._end_keys)


R = TypeVar("R", bound=WithEndKeys)


def with_end_keys(result: R, keys: Iterable[Hashable]) -> R:
    vars(result)["_end_keys"] = tuple(keys)
    return result


def total_of(tallies: Iterable[Tally]) -> Tally:
    """Of tallies that have no game in common, such as those of several maps."""
    parts = list(tallies)
    total = Tally(*(sum(part[field] for part in parts) for field in range(len(Tally._fields))))
    return _with_distinct(total, sum(part.distinct for part in parts))


def tally_fields(tally: Tally) -> dict[str, int]:
    """For JSON."""
    return tally._asdict() | {"distinct": tally.distinct}


def seats_of(seat: int | None) -> tuple[int, ...]:
    """That seat, checked, or both for None."""
    return (0, 1) if seat is None else (whole("seat", seat, 0, 1),)


def brief(tally: Tally) -> str:
    """As wins-draws-losses."""
    return f"{tally.wins}-{tally.draws}-{tally.losses}"


def match_table(tallies: Iterable[tuple[str, Tally]]) -> str:
    rows = [(label, *_cells(tally)) for label, tally in tallies if tally.games]
    return html_table("The first agent's results", ("", *_COLUMNS), rows)


def standings_table(ranked: Iterable[tuple[str, Tally, float]], played: int, planned: int) -> str:
    """`ranked` has each agent's name, tally and rating, the best first."""
    rows = [
        (rank, agent, *_cells(tally), f"{elo:.0f}")
        for rank, (agent, tally, elo) in enumerate(ranked, 1)
    ]
    caption = f"Standings after {played:,} of {planned:,} games"
    return html_table(caption, ("", "agent", *_COLUMNS, "Elo"), rows)


def _cells(tally: Tally) -> tuple[object, ...]:
    low, high = tally.interval
    return (
        tally.wins,
        tally.draws,
        tally.losses,
        f"{tally.win_ratio:.0%}",
        f"{low:.0%} to {high:.0%}",
        tally.distinct,
    )
