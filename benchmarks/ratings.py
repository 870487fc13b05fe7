"""One rating for each of our agents and the Java champions: `python -m benchmarks.ratings`.

A full round robin of the searching agents would take hours, so each meets only a panel. The games
are kept in a tournament's file, so the same command resumes, and a larger `--games` adds to it.
"""

import argparse
from collections.abc import Sequence
from pathlib import Path

import agents
from agents.java.jars import CHAMPIONS
from agents.policy import newest_version
from agents.registry import PAPER_PLANNERS
from benchmarks.matches import COMPETITION, TABLE
from benchmarks.measure import print_heading, table_row
from microrts_env.bots.registry import BOTS

MILLIS, MAX_CYCLES = 10, 4000
PANEL = "worker-rush", "light-rush", "tactician"
QUICK = [
    *BOTS,
    "policy",
    *(f"policy:version={version}" for version in range(2, newest_version())),
    "java:bot=coac",
]
"""They all meet each other. The first shipped policy plays only 8x8 maps, so it is left out."""
SEARCHING = [
    *(f"{name}:millis={MILLIS}" for name in (*PAPER_PLANNERS, "gradient-mc")),
    *(f"java:bot={name},millis={MILLIS}" for name in CHAMPIONS if name != "coac"),
]
STRONGEST = [f"{name}:millis={MILLIS}" for name in ("guided-mcts", "informed-mcts")]
"""These beat the panel, so they also meet each other, the shipped policy and CoacAI."""


def play(args: argparse.Namespace, entrants: Sequence[str], gauntlet: bool = True) -> None:
    agents.tournament(
        list(entrants),
        args.file,
        map=COMPETITION,
        games=args.games,
        gauntlet=gauntlet,
        rules=TABLE,
        max_cycles=MAX_CYCLES,
        workers=args.workers,
    )


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.ratings", description=__doc__)
    parser.add_argument("--file", type=Path, default=Path("ratings.sqlite"))
    parser.add_argument("--games", type=int, default=2, help="for each pair on each map")
    parser.add_argument("--workers", type=int)
    args = parser.parse_args()
    for member in PANEL:
        play(args, [member, *SEARCHING])
    play(args, QUICK, gauntlet=False)
    for number, planner in enumerate(STRONGEST):
        play(args, [planner, *PANEL, "policy", "java:bot=coac", *STRONGEST[:number]])
    print_heading("Ratings", "Agent", "Elo", "Wins-draws-losses", "Forfeits", "Seconds a game")
    for row in agents.TournamentResult.load(args.file).standings():
        record, seconds = f"{row.wins}-{row.draws}-{row.losses}", f"{row.seconds_per_game:.1f}"
        print(table_row(f"`{row.agent}`", f"{row.elo:.0f}", record, row.forfeits, seconds))


if __name__ == "__main__":
    main()
