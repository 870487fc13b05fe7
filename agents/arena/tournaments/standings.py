"""A tournament's result: its tallies and ratings, and the standings as JSON, CSV or a plot."""

import collections
import csv
import functools
import io
import math
from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from agents.arena.tally import (
    Counted,
    Tally,
    WithEndKeys,
    seats_of,
    standings_table,
    tally_fields,
    tally_with_repeats,
    with_end_keys,
)
from agents.arena.tournaments.store import GameRecord, open_store
from agents.versions import Versions
from microrts_env.formats.files import PathLike, failure, replacing, suffix_of
from microrts_env.support.checks import one_of
from microrts_env.support.extras import needing_extra

_MEAN_ELO = 1500
_Side = tuple[GameRecord, int, Hashable]
"""A game, an agent's seat in it, and the key of its last state."""


class Standing(NamedTuple):
    """One agent's row of the standings."""

    agent: str
    wins: int
    draws: int
    losses: int
    time_limit_draws: int
    forfeits: int
    """Those of the losses that were faults."""
    win_ratio: float
    """A draw counts half."""
    low: float
    high: float
    """`low` to `high` is the 95% interval of the win ratio."""
    elo: float
    seconds_per_game: float


@dataclass(frozen=True)
class TournamentResult(WithEndKeys):
    """The games that a tournament's file holds, finished or not."""

    agents: tuple[str, ...]
    games: tuple[GameRecord, ...]
    planned: int
    """How many games the whole tournament has."""

    @staticmethod
    def load(path: PathLike) -> "TournamentResult":
        """Read a tournament's file, without playing any game."""
        with open_store(path, create=False) as store:
            settings, games, end_keys = store.contents()
        players = {name for game in games for name in (game.player_0, game.player_1)}
        if strangers := players - set(settings.agents):
            raise failure(str(path), "", f"it has games of {min(strangers)!r}, who is not entered")
        entered = settings.entered()
        of_earlier_versions = sum(not entered.issuperset(game[:2]) for game in games)
        planned = settings.planned() + of_earlier_versions
        result = TournamentResult(tuple(settings.agents), tuple(games), planned)
        vars(result)["_versions"] = settings.versions
        return with_end_keys(result, end_keys)

    @property
    def versions(self) -> dict[str, Versions]:
        """For each agent, the versions of the built-in agents that it is or holds.

        One that an earlier release entered is missing until it is entered again.
        """
        return {name: dict(each) for name, each in vars(self).get("_versions", {}).items()}

    def __getstate__(self) -> dict[str, Any]:
        """Without the cached `_sides`."""
        return {name: value for name, value in vars(self).items() if name != "_sides"}

    @functools.cached_property
    def _sides(self) -> dict[str, dict[str | None, list[_Side]]]:
        """Each agent's games, by opponent or None for all, so that a report takes one pass."""
        sides: dict[str, dict[str | None, list[_Side]]] = {
            agent: collections.defaultdict(list) for agent in self.agents
        }
        for game, key in self._keyed_games():
            players = game.player_0, game.player_1
            for seat, (agent, opponent) in enumerate((players, players[::-1])):
                if agent in sides:
                    sides[agent][None].append(side := (game, seat, key))
                    sides[agent][opponent].append(side)
        return sides

    def tally(self, agent: str, opponent: str | None = None, seat: int | None = None) -> Tally:
        """The agent's results against one opponent or all, and from one seat or both."""
        for name in (agent, agent if opponent is None else opponent):
            if not (isinstance(name, str) and name in self._sides):
                one_of("agent", name, self.agents)
        seats = seats_of(seat)
        sides = [side for side in self._sides[agent].get(opponent, ()) if side[1] in seats]
        return tally_with_repeats(
            Counted(side, g.winner, g.ending == "time limit", (*g[:3], g.cycles), key)
            for g, side, key in sides
        )

    def _repr_html_(self) -> str:
        ranked = ((row.agent, self.tally(row.agent), row.elo) for row in self.standings())
        return standings_table(ranked, len(self.games), self.planned)

    def standings(self) -> list[Standing]:
        """Of the agents that have played, the highest rated first."""
        rows = []
        for agent, elo in zip(self.agents, self._ratings(), strict=True):
            if sides := self._sides[agent].get(None):
                tally = self.tally(agent)
                forfeits = sum(g.ending == "forfeit" and g.winner != side for g, side, _ in sides)
                seconds = sum((g.seconds_0, g.seconds_1)[side] for g, side, _ in sides) / len(sides)
                rows.append(
                    Standing(
                        agent, *tally, forfeits, tally.win_ratio, *tally.interval, elo, seconds
                    )
                )
        return sorted(rows, key=lambda row: -row.elo)

    def _ratings(self) -> list[float]:
        """Elo, by a Bradley-Terry fit. An imagined draw for each pair that met keeps it finite."""
        index = {name: number for number, name in enumerate(self.agents)}
        points = np.zeros((len(index), len(index)))
        for game in self.games:
            share = 0.5 if game.winner is None else 1 - game.winner
            points[index[game.player_0], index[game.player_1]] += share
            points[index[game.player_1], index[game.player_0]] += 1 - share
        points[points + points.T > 0] += 0.5
        met, skill = points + points.T, np.zeros(len(index))
        for _ in range(100):  # Newton's method, with short steps
            chance = 1 / (1 + np.exp(skill - skill[:, None]))
            variance = met * chance * (1 - chance)
            gradient = (points - met * chance).sum(axis=1)
            step = np.linalg.lstsq(np.diag(variance.sum(axis=1)) - variance, gradient, rcond=None)[
                0
            ]
            skill += step / max(1, longest := np.abs(step).max())
            if longest < 1e-13:
                break
        return list((_MEAN_ELO + 400 / math.log(10) * (skill - skill.mean())).tolist())


def as_fields(result: TournamentResult) -> dict[str, Any]:
    """The whole report, for JSON."""
    versions = result.versions

    def with_tallies(row: Standing) -> dict[str, Any]:
        opponents = [name for name in result.agents if name != row.agent]
        return row._asdict() | {
            "distinct": result.tally(row.agent).distinct,
            "versions": versions.get(row.agent),
            "by_seat": [tally_fields(result.tally(row.agent, seat=seat)) for seat in (0, 1)],
            "against": {name: tally_fields(result.tally(row.agent, name)) for name in opponents},
        }

    standings = [with_tallies(row) for row in result.standings()]
    games = [game._asdict() for game in result.games]
    return {"version": 1, "planned": result.planned, "standings": standings, "games": games}


def as_csv(result: TournamentResult) -> str:
    text = io.StringIO()
    rows = [row._replace(agent=_as_text(row.agent)) for row in result.standings()]
    csv.writer(text).writerows([Standing._fields, *rows])
    return text.getvalue()


def _as_text(name: str) -> str:
    """Quoted if it starts like a formula, which a spreadsheet would run."""
    return f"'{name}" if name.lstrip().startswith(tuple("=+-@")) or name[:1] in "\t\r" else name


def save_plot(result: TournamentResult, path: PathLike) -> None:
    suffix, rows = suffix_of(path, (".png", ".svg", ".pdf")), result.standings()[::-1]
    with needing_extra("plot"):
        from matplotlib.figure import Figure
    figure = Figure(figsize=(8, 1.2 + 0.4 * len(rows)), layout="constrained")
    axes = figure.subplots()
    errors = [[row.win_ratio - row.low for row in rows], [row.high - row.win_ratio for row in rows]]
    axes.barh(range(len(rows)), [row.win_ratio for row in rows], 0.6, xerr=errors, capsize=3)
    axes.set_yticks(range(len(rows)), [f"{r.agent} ({r.elo:.0f})" for r in rows], parse_math=False)
    axes.set(xlim=(0, 1), xlabel="win ratio, with its 95% interval; Elo in brackets")
    axes.spines[["top", "right"]].set_visible(False)
    with replacing(path) as temporary:
        figure.savefig(temporary, format=suffix[1:], dpi=130)
