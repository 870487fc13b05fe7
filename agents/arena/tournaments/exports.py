"""A tournament's results as CSV, JSON or a plot."""

import csv
import io
from typing import Any

from agents.arena.tournaments.standings import Standing, TournamentResult
from microrts_env.formats.files import PathLike, replacing, suffix_of
from microrts_env.support.extras import needing_extra


def as_fields(result: TournamentResult) -> dict[str, Any]:
    standings = [
        row._asdict()
        | {"by_seat": [result.tally(row.agent, seat=seat)._asdict() for seat in (0, 1)]}
        | {
            "against": {
                o: result.tally(row.agent, o)._asdict() for o in result.agents if o != row.agent
            }
        }
        for row in result.standings()
    ]
    games = [game._asdict() for game in result.games]
    return {"version": 1, "planned": result.planned, "standings": standings, "games": games}


def as_csv(result: TournamentResult) -> str:
    text = io.StringIO()
    rows = [row._replace(agent=_as_text(row.agent)) for row in result.standings()]
    csv.writer(text).writerows([Standing._fields, *rows])
    return text.getvalue()


def _as_text(name: str) -> str:
    """A spreadsheet would run a cell that starts like a formula."""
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
