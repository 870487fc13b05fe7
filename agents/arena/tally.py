"""Wins, draws and losses, and the score that they make."""

import collections
import math
from collections.abc import Iterable
from typing import NamedTuple

from microrts_env.render.notebook import html_table
from microrts_env.support.checks import whole

Z_95 = 1.959964


class Tally(NamedTuple):
    wins: int
    draws: int
    losses: int
    time_limit_draws: int = 0
    """Those of the draws that reached the cycle limit."""

    @property
    def games(self) -> int:
        return self.wins + self.draws + self.losses

    @property
    def win_ratio(self) -> float:
        """A draw counts half. Without games it is NaN."""
        return (self.wins + self.draws / 2) / self.games if self.games else math.nan

    @property
    def interval(self) -> tuple[float, float]:
        """Of the win ratio: Wilson's, at 95%, which draws make a little too wide."""
        if not self.games:
            return 0.0, 1.0
        ratio, weight = self.win_ratio, Z_95**2 / self.games
        middle = (ratio + weight / 2) / (1 + weight)
        reach = math.sqrt(weight * ratio * (1 - ratio) + weight**2 / 4) / (1 + weight)
        return max(min(middle - reach, ratio), 0), min(max(middle + reach, ratio), 1)


def tally_of(games: Iterable[tuple[int, int | None, bool]]) -> Tally:
    """Each game is our seat, the winner's, and whether it reached the cycle limit."""
    outcomes: collections.Counter[bool | None] = collections.Counter()
    at_limit = 0
    for seat, winner, at_time_limit in games:
        outcomes[None if winner is None else winner == seat] += 1
        at_limit += at_time_limit
    return Tally(outcomes[True], outcomes[None], outcomes[False], at_limit)


def seats_of(seat: int | None) -> tuple[int, ...]:
    return (0, 1) if seat is None else (whole("seat", seat, 0, 1),)


def brief(tally: Tally) -> str:
    return f"{tally.wins}-{tally.draws}-{tally.losses}"


# TODO(doc): Results as a notebook shows them.

TALLY_COLUMNS = "wins", "draws", "losses", "win ratio", "95% interval"


def tally_cells(tally: Tally) -> tuple[object, ...]:
    low, high = tally.interval
    return *tally[:3], f"{tally.win_ratio:.0%}", f"{low:.0%} to {high:.0%}"


def match_table(tallies: Iterable[tuple[str, Tally]]) -> str:
    rows = [(label, *tally_cells(tally)) for label, tally in tallies if tally.games]
    return html_table("The first agent's results", ("", *TALLY_COLUMNS), rows)


def standings_table(ranked: Iterable[tuple[str, Tally, float]], played: int, planned: int) -> str:
    """`ranked` has each agent's name, tally and rating, the best first."""
    rows = [
        (rank, agent, *tally_cells(tally), f"{elo:.0f}")
        for rank, (agent, tally, elo) in enumerate(ranked, 1)
    ]
    caption = f"Standings after {played:,} of {planned:,} games"
    return html_table(caption, ("", "agent", *TALLY_COLUMNS, "Elo"), rows)
