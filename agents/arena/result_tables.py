"""Results as a notebook shows them."""

from collections.abc import Iterable

from agents.arena.tally import Tally
from microrts_env.render.notebook import html_table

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
