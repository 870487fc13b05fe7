"""Wins, draws and losses, the score that they make, and their tables in a notebook."""

import math
from collections.abc import Iterable
from typing import NamedTuple

from microrts_env.render.notebook import html_table
from microrts_env.support.checks import whole

Z_95 = 1.959964
"""The standard deviations that a normal 95% interval reaches to each side."""
_COLUMNS = "wins", "draws", "losses", "win ratio", "95% interval"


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
    )
